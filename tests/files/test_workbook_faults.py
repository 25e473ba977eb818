"""Errors and formulas without values, in each format of workbook."""

import struct
import zipfile
from pathlib import Path

import pytest

import ccf_fast as ccf

pytestmark = pytest.mark.filterwarnings("error::ccf_fast.CcfWarning")

CASES = Path(__file__).with_name("cases")


def read(path, **options):
    return ccf.read_gains(path, rows="users", units="db", **options).gains_db.tolist()


@pytest.fixture
def altered(tmp_path):
    """A copy of a workbook, with some of its XML replaced."""

    def save(name, old, new):
        with zipfile.ZipFile(CASES / name) as given, zipfile.ZipFile(tmp_path / name, "w") as copy:
            assert any(old.encode() in given.read(member) for member in given.namelist())
            for member in given.namelist():
                copy.writestr(member, given.read(member).replace(old.encode(), new.encode()))
        return tmp_path / name

    return save


@pytest.mark.parametrize("name", ["error-in-long-formula.xlsx", "error-cell.xls", "error-cell.ods"])
def test_an_error_can_be_declared_to_mean_not_heard(name):
    assert read(CASES / name, missing="#DIV/0!")[0] == [-80.5, -105.5, -90.5]
    assert read(CASES / name, columns="1,3")[0] == [-80.5, -90.5]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("error-in-long-formula.xlsx", 'r="B1" t="e"', "t='e'", "row 1, column 2: '#DIV/0!'"),
        ("error-in-long-formula.xlsx", "1/0", "1/0" + " " * 10_000, "row 1, column 2: '#DIV/0!'"),
        ("never-calculated.xlsx", "<f>A1+20</f><v>0</v>", '<f t="shared" si="0"/>', "never"),
        ("error-cell.ods", ' calcext:value-type="error"', "", "row 1, column 2: '#DIV/0!'"),
        ("error-cell.ods", "#DIV/0!", "Err:502", "row 1, column 2: 'Err:502'"),
        (
            "error-cell.ods",
            ' office:value-type="string" office:string-value="" calcext:value-type="error">'
            "<text:p>#DIV/0!</text:p>",
            ">",
            "row 1, column 2: '=1/0' was never calculated",
        ),
        (
            "error-cell.ods",
            'name="S">',
            'name="S"><table:table-row table:number-rows-repeated="3"><table:table-cell/>'
            "</table:table-row>",
            "row 4, column 2: '#DIV/0!'",
        ),
        (
            "error-cell.ods",
            'office:value="-95.5"',
            'office:value="-95.5" table:number-columns-repeated="99999999"',
            "over the limit",
        ),
    ],
    ids=range(8),
)
def test_faults_however_they_are_written(name, old, new, message, altered):
    with pytest.raises(ccf.InputError, match=message):
        read(altered(name, old, new))


def test_a_calculated_formula_is_its_value(altered):
    assert read(altered("never-calculated.xlsx", "<v>0</v>", "<v>-60.5</v>"))[0][1] == -60.5
    path = altered("never-calculated.xlsx", ' fullCalcOnLoad="1"', "")
    with pytest.warns(ccf.CcfWarning, match="has 0 in 1 of its cells"):
        assert read(path)[0][1] == 0


@pytest.mark.parametrize("fault", ["#REF!", "=A2+1"])
def test_a_whole_line_of_faults_is_no_label_and_no_edge(fault, workbook):
    for rows in (
        [["north", "south"], [-80, fault], [-70, fault]],
        [[fault, -80], [fault, -70]],
        [[-80, -70], [fault, fault]],
        [[fault, fault], [-80, -70]],
        [[fault, fault]],
    ):
        with pytest.raises(ccf.InputError, match=r"'(#REF!|=A2\+1)' (is not a n|was never)"):
            read(workbook(gains=rows))


def test_binary_workbooks(tmp_path):
    def record(kind, body=b""):
        return (
            bytes([kind] if kind < 128 else [kind & 127 | 128, kind >> 7])
            + bytes([len(body)])
            + body
        )

    def text(letters):
        return struct.pack("<I", len(letters)) + letters.encode("utf-16-le")

    def save(second_cell):
        cells = record(0, bytes(25)) + record(5, struct.pack("<IId", 0, 0, -80.5)) + second_cell
        sheet = record(148, struct.pack("<4I", 0, 0, 0, 1)) + record(145) + cells + record(146)
        listed = record(156, struct.pack("<II", 0, 1) + text("rId1") + text("Gains"))
        with zipfile.ZipFile(tmp_path / "g.xlsb", "w") as archive:
            archive.writestr("xl/workbook.bin", record(143) + listed + record(144) + record(132))
            archive.writestr("xl/worksheets/sheet1.bin", record(129) + sheet + record(130))
            archive.writestr(
                "xl/_rels/workbook.bin.rels",
                '<Relationships><Relationship Id="rId1" Target="worksheets/sheet1.bin"/>'
                "</Relationships>",
            )
        return tmp_path / "g.xlsb"

    assert read(save(record(5, struct.pack("<IId", 1, 0, -70.5)))) == [[-80.5, -70.5]]
    for kind, formula in ((3, b""), (11, bytes(10))):
        with pytest.raises(ccf.InputError, match="row 1, column 2: '#DIV/0!'"):
            read(save(record(kind, struct.pack("<IIB", 1, 0, 7) + formula)))
