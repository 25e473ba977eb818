import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat
from scipy.sparse import csc_array

import ccf_fast as ccf

pytestmark = pytest.mark.filterwarnings("error::ccf_fast.CcfWarning")

GAINS = [[-80.5, -90, -101.25], [-70, -95.5, -99]]
BODY = "-80.5,-90,-101.25\n-70,-95.5,-99\n"
NAMED = "user,AP1,AP2,AP3\nanna,-80.5,-90,-101.25\nbob,-70,-95.5,-99\n"
UNITS = {
    "db": lambda db: db,
    "linear": lambda db: 10 ** (db / 10),
    "amplitude": lambda db: 10 ** (db / 20),
    "path-loss": lambda db: -db,
}


def read(path, **options):
    return ccf.read_gains(path, **({"rows": "users", "units": "db"} | options))


@pytest.mark.parametrize("rows", ["users", "aps"])
@pytest.mark.parametrize("units", UNITS)
@pytest.mark.parametrize("form", ["csv", "txt", "xlsx", "npy", "npz", "v4", "v5", "v7", "v7.3"])
def test_one_result_in_every_format_unit_and_orientation(
    form, units, rows, tmp_path, workbook, mat73
):
    network = ccf.random_network(6, 13, seed=4)
    values = UNITS[units](network.gains_db if rows == "users" else network.gains_db.T)
    path = tmp_path / f"gains.{'mat' if form[0] == 'v' else form}"
    if form in ("csv", "txt"):
        np.savetxt(path, values, delimiter="," if form == "csv" else " ")
    elif form == "xlsx":
        path = workbook(gains=values.tolist())
    elif form in ("npy", "npz"):
        (np.save if form == "npy" else np.savez_compressed)(path, values)
    elif form == "v7.3":
        path = mat73(gains=values)
    else:
        savemat(
            path, {"g": values}, format="4" if form == "v4" else "5", do_compression=form == "v7"
        )
    found = read(path, rows=rows, units=units)
    assert_allclose(found.gains_db, network.gains_db, rtol=0, atol=1e-12)
    assert ccf.partition(found, 2) == ccf.partition(network, 2)


@pytest.mark.parametrize(
    "text",
    [
        BODY,
        NAMED,
        "AP1,AP2,AP3\n" + BODY,
        "north,south,roof\n" + BODY,
        "00:11:22,00:11:23,00:11:24\n" + BODY,
        "Measured gains\n\n" + BODY,
        "Measured gains,,\n" + BODY,
        "# saved in 2024\n# a,b,c\n" + BODY,
        "Survey,,,\n,Floor one,,\n" + NAMED,
        NAMED.replace("\nanna", "\n,dB,dB,dB\nanna"),
        NAMED.replace("\nbob", "\n,,,\nbob"),
        NAMED.replace("\n", ",\n"),
        NAMED.replace(",", ";").replace(".", ","),
        NAMED.replace("-", "\u2212"),
        NAMED.replace("AP", ""),
        NAMED.replace("anna", "7").replace("bob", "12"),
        "anna,-80.5,-90,-101.25\nbob,-70,-95.5,-99\n",
        "#1,-80.5,-90,-101.25\n#2,-70,-95.5,-99\n",
        ",0,1,2\n0,-80.5,-90,-101.25\n1,-70,-95.5,-99\n",
        ",101,205,309\nanna,-80.5,-90,-101.25\nbob,-70,-95.5,-99\n",
        "  -8.05e+01\t -9.0e+01  -1.0125e+02\n  -70   -95.5  -99\n",
    ],
)
def test_headers_ids_and_titles_are_never_data(text, write):
    assert_array_equal(read(write(text)).gains_db, GAINS)


def test_names_follow_the_orientation(write):
    network = read(write("site,anna,bob\nroof,-80,-70\nmast,-90,-95\n"), rows="aps")
    assert (network.user_names, network.ap_names) == (("anna", "bob"), ("roof", "mast"))
    assert_array_equal(network.gains_db, [[-80, -90], [-70, -95]])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (BODY, {"rows": None}, "2 x 3 values from -101.2 to -70.*--rows"),
        (BODY, {"units": None}, "--units"),
        (BODY, {"units": "linear"}, "row 1, column 1: -80.5 is negative"),
        (BODY, {"variable": "g"}, "no use for --variable"),
        (BODY, {"layout": 1}, "holds 1 layout"),
        (BODY, {"columns": "WAP*"}, "no column that fits 'WAP"),
        (NAMED, {"rows": "aps"}, "its rows are not aps"),
        (NAMED.replace("-95.5", "weak"), {}, r"row 3, column 3 \('AP2'\): 'weak'"),
        (NAMED.replace("-95.5", "NaN"), {}, "row 3, column 3.*--missing"),
        (NAMED.replace("-95.5", "1_0"), {}, "'1_0' is not a number"),
        (NAMED.replace("-95.5", "inf"), {}, "row 3, column 3.*beyond"),
        (NAMED.replace(",-99", ""), {}, "row 3: has 3 cells"),
        (NAMED.replace("-80.5,-90,-101.25", "n/a,n/a,n/a"), {}, "row 2, column 2.*'n/a'"),
        (NAMED.replace("-80.5,-90,-101.25", "(80.5),(90),(1)"), {}, "row 2, column 2"),
        (NAMED.replace("-80.5,-90,-101.25", ",,"), {}, r"user 0 \('anna'\).*hears no AP"),
        (NAMED.replace("AP3", "floor"), {}, "'floor'.*--columns.*'AP\\*'"),
        (NAMED + "Total,-150.5,-185.5,-200.25\n", {}, "row 4: 'Total'"),
        ("n/a,n/a,n/a\n" + BODY, {}, "row 1, column 1: 'n/a'"),
        ("#DIV/0!,-1,-2\n" + BODY, {}, "row 1, column 1: '#DIV/0!'"),
        ("101,205,309\n" + BODY, {}, "could be IDs or gains.*--header"),
        ("17,-80,-90\n4,-70,-95\n", {}, "could be IDs or gains.*--columns"),
        ("-80,125\t-90,500\n-70,250\t-95,500\n", {}, "--decimal"),
        ("user,AP1\n", {}, "no rows of data"),
    ],
)
def test_what_is_in_doubt_is_refused(text, options, message, write):
    with pytest.raises(ccf.InputError, match=message):
        read(write(text), **options)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("101,205,309\n" + BODY, {"header": True}),
        ("17,-80.5,-90,-101.25\n4,-70,-95.5,-99\n", {"columns": "2-"}),
        ("AP_ID,AP1,AP2,floor,ap3\n7,-80.5,-90,1,-101.25\n8,-70,-95.5,2,-99\n", {"columns": "AP*"}),
        ("-80,500\t-90,000\t-101,250\n-70,000\t-95,500\t-99,000\n", {"decimal": ","}),
        ("-60.5,-70,-81.25\n-50,-75.5,-79\n", {"offset_db": -20}),
    ],
)
def test_the_named_option_settles_it(text, options, write):
    assert_array_equal(read(write(text), **options).gains_db, GAINS)


@pytest.mark.parametrize(
    ("cell", "missing"),
    [("", None), ("-inf", None), ("100", 100), ("100.0", "100"), ("NA", "NA"), ("NaN", np.nan)],
)
def test_links_that_were_not_heard_get_the_floor(cell, missing, write):
    path = write(f"a,{cell},{cell}\nb,-80,{cell}\nc,-70,-90\n")
    found = read(path, rows="aps", missing=missing, offset_db=-5)
    assert_array_equal(found.gains_db, [[-105, -85, -75], [-105, -105, -95]])
    assert read(path, rows="aps", missing=missing, floor_db=-200).gains_db.min() == -200


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("-80,100,100\n100,-70,-90\n", {}, "100 in 3 of its cells.*--missing"),
        ("-80,-999,-75\n-85,-70,-90\n", {}, "-999 in 1 of its cells"),
        (BODY.replace("-", ""), {}, "path-loss"),
        (BODY, {"units": "path-loss"}, "--units.* to db"),
        ("1e-9,2e-8\n3e-10,1e-7\n", {}, "linear"),
        ("12.5,-3.5\n-20.5,7.5\n", {}, "over the noise.*--offset-db"),
        ("0,1,2\n" + BODY, {}, "row 1 counts up"),
        ("1,-80,-90\n2,-70,-95\n3,-60,-99\n", {}, "column 1 counts up"),
        (BODY.replace("\n-70", "\n,,\n-70"), {}, "row 2 is empty"),
        (BODY.replace("\n", ",\n"), {}, "column 4 is empty"),
    ],
)
def test_what_is_unlikely_is_warned_of(text, options, message, write):
    with pytest.warns(ccf.CcfWarning, match=message):
        read(write(text), **options)


def test_variables_are_listed_and_reached_as_in_matlab(tmp_path):
    gains = np.array(GAINS)
    cells = np.empty(2, dtype=object)
    cells[:] = [gains - 1, gains]
    variables = {"run": {"out": {"beta": gains}}, "c": cells, "K": 2, "note": "text"}
    savemat(tmp_path / "w.mat", variables | {"thin": csc_array(10 ** (gains / 10))})
    for name in ("run.out.beta", "c{2}"):
        assert_array_equal(read(tmp_path / "w.mat", variable=name).gains_db, GAINS)
    assert_allclose(read(tmp_path / "w.mat", variable="thin", units="linear").gains_db, GAINS)
    with pytest.raises(ccf.InputError, match=r"--variable.*run.out.beta \(2 x 3\), c\{1\}"):
        read(tmp_path / "w.mat")
    with pytest.raises(ccf.InputError, match=r"Did you mean 'run\.out\.beta'"):
        read(tmp_path / "w.mat", variable="run.beta")


@pytest.mark.parametrize(("axis", "name"), [(0, "first"), (1, "middle"), (2, "last")])
def test_a_layout_of_a_stack(axis, name, mat73):
    path = mat73(run={"beta": np.stack([np.array(GAINS) - n for n in (3, 2, 0, 1)], axis)})
    assert_array_equal(read(path, layout=2, layout_axis=name).gains_db, GAINS)
    with pytest.raises(ccf.InputError, match="--layout-axis"):
        read(path, layout=2)
    with pytest.raises(ccf.InputError, match=r"holds 4 layouts.*0 to 3"):
        read(path, layout_axis=name)


def test_complex_channels_are_refused(mat73):
    with pytest.raises(ccf.InputError, match="is complex"):
        read(mat73(h=np.ones((2, 3)) * 1j))


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1/2"])
def test_a_spreadsheet_fault_is_not_an_unheard_link(cell, workbook):
    path = workbook(notes=[], gains=[[-80, -90, -70], [-75, cell, -60]])
    with pytest.raises(ccf.InputError, match=f"row 2, column 2: '{cell}'"):
        read(path)


def test_sheets(workbook):
    with pytest.warns(ccf.CcfWarning, match="only on the sheet 'gains'"):
        assert_array_equal(read(workbook(notes=[["Read me"]], gains=GAINS)).gains_db, GAINS)
    path = workbook(day=[[-1, -2]], night=GAINS)
    assert_array_equal(read(path, sheet="night").gains_db, GAINS)
    with pytest.raises(ccf.InputError, match=r"--sheet.*'day', 'night'"):
        read(path)


def test_sampled_users_keep_their_names(write):
    path = write("".join(f"u{n},{-60 - n},{-90 - n}\n" for n in range(20)))
    sample = read(path, sample_users=5, seed=3)
    numbers = [int(name[1:]) for name in sample.user_names]
    assert numbers == sorted(set(numbers))
    assert_array_equal(sample.gains_db[:, 0], [-60 - n for n in numbers])
    assert read(path, sample_users=5, seed=3).user_names == sample.user_names
    assert read(path, sample_users=5, seed=4).user_names != sample.user_names
