"""Saving, loading and exporting a study."""

import io
import json
import shutil
import subprocess
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import ccf_fast as ccf
from ccf_fast._cli import main

pytestmark = pytest.mark.filterwarnings("ignore:With draws=")

STORED = Path(__file__).parent / "stored"
# The call that wrote the files in `stored`. Never write them again: add files for a new format.
FORMAT_1 = {
    "num_users": [4, 5],
    "num_aps": 10,
    "num_subnetworks": 2,
    "method": ["ucr-apsel", "user-centric"],
    "ratio": [None, 1.25],
    "bandwidth_hz": 20e6,
    "layouts": 3,
    "draws": 2,
    "seed": 7,
    "user_rates": True,
    "backend": "reference",
}
FORMAT_2 = FORMAT_1 | {
    "num_subnetworks": None,
    "max_users": 3,
    "method": ["ucr-apsel", "dcc"],
    "ratio": 1.25,
    "link": ccf.Link(precoder="l-mr", antennas=2, pilots=2),
    "measures": ["jain_index"],
}


@pytest.fixture(scope="module")
def study():
    return ccf.sweep(**FORMAT_1)


def with_member(path, name, array):
    with np.load(path) as stored:
        arrays = dict(stored)
    np.savez(path, **arrays | {name: array})


def test_a_saved_study_loads_bit_for_bit(study, tmp_path):
    study.save(tmp_path / "any name")
    loaded = ccf.load_study(tmp_path / "any name")
    for table in ("summary", "trials", "user_rates"):
        pd.testing.assert_frame_equal(
            getattr(loaded, table), getattr(study, table), check_exact=True
        )
    assert loaded.parameters == study.parameters


def test_a_study_of_format_1_still_opens_and_its_numbers_still_come_out(study):
    old = ccf.load_study(STORED / "format-1.npz")
    assert {name: old.parameters[name] for name in ("seed", "ratio")} == {
        "seed": 7,
        "ratio": [None, 1.25],
    }
    pd.testing.assert_frame_equal(old.trials, study.trials[old.trials.columns], rtol=1e-9)
    np.testing.assert_allclose(old.user_rates["rate"], study.user_rates["rate"], rtol=1e-9)


def test_a_checkpoint_of_format_1_still_resumes(tmp_path):
    journal = shutil.copy(STORED / "format-1.ccf", tmp_path)
    resumed = ccf.sweep(**FORMAT_1, checkpoint=journal)
    assert Path(journal).read_bytes() == (STORED / "format-1.ccf").read_bytes()
    old = ccf.load_study(STORED / "format-1.npz")
    np.testing.assert_array_equal(resumed.trials["sum_rate"], old.trials["sum_rate"])
    assert len(ccf.sweep(**FORMAT_1 | {"layouts": 4}, checkpoint=journal).trials) == 6 * 4


def test_a_checkpoint_that_names_no_sampling_has_independent_draws(tmp_path):
    journal = shutil.copy(STORED / "format-1.ccf", tmp_path)
    with pytest.raises(ccf.InputError, match="sampling is 'independent' there and 'stratified'"):
        ccf.sweep(**FORMAT_1, sampling="stratified", checkpoint=journal)


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


@pytest.mark.parametrize("member", ["ccf_fast_study", "design", "sum_rate", "user_rates"])
def test_nothing_is_unpickled(study, tmp_path, member):
    path = tmp_path / "study.npz"
    study.save(path)
    with_member(path, member, np.array([Trap(tmp_path / "sprung")]))
    with pytest.raises(ccf.InputError, match="not a stored study"):
        ccf.load_study(path)
    assert not (tmp_path / "sprung").exists()


def test_a_newer_format_asks_for_an_upgrade(study, tmp_path):
    study.save(tmp_path / "study.npz")
    with_member(tmp_path / "study.npz", "ccf_fast_study", np.array(3))
    with pytest.raises(ccf.InputError, match=r"format 3.*upgrade"):
        ccf.load_study(tmp_path / "study.npz")


def test_damage_is_refused_or_harmless(study, tmp_path):
    path = tmp_path / "study.npz"
    study.save(path)
    whole = path.read_bytes()
    for place in range(0, len(whole), 23):
        path.write_bytes(whole[:place])
        with pytest.raises(ccf.InputError):
            ccf.load_study(path)
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        try:
            loaded = ccf.load_study(path)
        except ccf.InputError:
            continue
        assert loaded.summary.equals(study.summary)


@pytest.mark.parametrize(
    "edit",
    [
        lambda design: design.pop("points"),
        lambda design: design["points"]["ratio"].pop(),
        lambda design: design["points"].pop("num_users"),
        lambda design: design["axes"].append("colour"),
        lambda design: design.update(settings=[]),
    ],
)
def test_inconsistent_parameters_are_refused(study, tmp_path, edit):
    path = tmp_path / "study.npz"
    study.save(path)
    with np.load(path) as stored:
        design = json.loads(stored["design"].tobytes())
    edit(design)
    with_member(path, "design", np.frombuffer(json.dumps(design).encode(), np.uint8))
    with pytest.raises(ccf.InputError, match="parameters"):
        ccf.load_study(path)


def test_an_array_that_claims_to_be_huge_is_refused(tmp_path):
    header = io.BytesIO()
    claim = {"descr": "<f8", "fortran_order": False, "shape": (10**8, 10**8)}
    np.lib.format.write_array_header_1_0(header, claim)
    with zipfile.ZipFile(tmp_path / "study.npz", "w") as archive:
        archive.writestr("ccf_fast_study.npy", header.getvalue())
    with pytest.raises(ccf.InputError, match="damaged"):
        ccf.load_study(tmp_path / "study.npz")


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    with pytest.raises(ccf.InputError, match="no such file"):
        ccf.load_study(tmp_path / "absent.npz")
    with pytest.raises(ccf.InputError, match=r"study\.npz in that folder"):
        ccf.load_study(tmp_path)


@pytest.mark.parametrize("table", ["summary", "trials", "user_rates"])
def test_csv_keeps_every_digit(study, tmp_path, table, monkeypatch):
    monkeypatch.setattr("ccf_fast._sweeps.study.storage._CSV_ROWS_AT_ONCE", 4)
    study.to_csv(tmp_path / "table.csv", table=table)
    expected = getattr(study, table).reset_index(drop=table != "summary")
    # The default parser of some pandas releases is off in the last digit.
    exact = dict.fromkeys(expected.select_dtypes(float), lambda cell: float(cell or "nan"))
    read = pd.read_csv(tmp_path / "table.csv", converters=exact)
    assert (read.pop("format_version") == 1).all()
    pd.testing.assert_frame_equal(read, expected, check_exact=True, check_dtype=False)


def test_a_name_stays_one_cell_of_text(tmp_path):
    def method(network, num_subnetworks):
        return ccf.partition(network, num_subnetworks)

    method.__name__ = '=SUM(1,"é")'
    ccf.sweep(**FORMAT_1 | {"method": method}).to_csv(tmp_path / "summary.csv")
    assert set(pd.read_csv(tmp_path / "summary.csv")["method"]) == {"'" + method.__name__}


def test_mat_holds_columns_and_matrices(study, tmp_path):
    study.to_mat(tmp_path / "study.mat")
    read = loadmat(tmp_path / "study.mat", simplify_cells=True)
    assert list(read["summary"]["method"]) == list(study.summary["method"])
    np.testing.assert_array_equal(read["summary"]["ratio"], study.summary["ratio"])
    np.testing.assert_array_equal(read["trials"]["sum_rate"].ravel(), study.trials["sum_rate"])
    np.testing.assert_allclose(read["user_rates"][5].sum(axis=1), read["trials"]["sum_rate"][5])
    assert read["parameters"]["seed"] == 7


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_octave_loads_the_mat_file(study, tmp_path):
    study.to_mat(tmp_path / "study.mat")
    script = "load study.mat; printf('%s %.17g', summary.method{3}, trials.sum_rate(3, 2))"
    command = ["octave", "--no-gui", "--norc", "--quiet", "--eval", script]
    name, rate = subprocess.check_output(command, cwd=tmp_path, text=True).split()
    assert (name, float(rate)) == ("user-centric", study.trials["sum_rate"][2 * 3 + 1])


def test_a_folder_of_format_1_resumes_and_is_written_as_it_was(tmp_path, capsys):
    old, new = STORED / "folder-1", shutil.copytree(STORED / "folder-1", tmp_path / "folder")
    assert main(["sweep", str(new / "study.toml"), "--out", str(new), "--json"]) == 0
    out, err = capsys.readouterr()
    assert err.splitlines()[1:] == ["Reusing 3 layouts from the checkpoint."]
    assert "under the thermal noise" in err.splitlines()[0]
    assert (new / "checkpoint.ccf").read_bytes() == (old / "checkpoint.ccf").read_bytes()
    for name in ("summary.csv", "trials.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(new / name), pd.read_csv(old / name), rtol=1e-12)
    printed, before = json.loads(out), json.loads((old / "printed.json").read_text("utf-8"))
    assert printed["format_version"] == 1
    assert printed["summary"] == [pytest.approx(row) for row in before["summary"]]
    now, then = (loadmat(each / "study.mat", simplify_cells=True) for each in (new, old))
    np.testing.assert_equal(now["trials"], then["trials"])
    assert now["summary"].keys() == then["summary"].keys()
    with np.load(new / "study.npz") as stored:
        assert stored["ccf_fast_study"] == 1


def test_files_of_format_2_still_open_and_resume(tmp_path):
    old = ccf.load_study(STORED / "format-2.npz")
    pd.testing.assert_frame_equal(old.trials, ccf.sweep(**FORMAT_2).trials, rtol=1e-7)
    journal = Path(shutil.copy(STORED / "format-2.ccf", tmp_path))
    resumed = ccf.sweep(**FORMAT_2, checkpoint=journal)
    pd.testing.assert_frame_equal(resumed.trials, old.trials, check_exact=True)
    assert journal.read_bytes() == (STORED / "format-2.ccf").read_bytes()
    assert journal.read_bytes().startswith(b"ccf-fast checkpoint 2\n")
    with_options = ccf.load_study(STORED / "format-2-options.npz")
    assert with_options.parameters["method_options"] == {"beta": [0, 1]}
    assert with_options.summary["awake"].tolist() == [4, 8]
