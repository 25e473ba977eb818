"""`ccf-fast sweep` and its study files."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

import ccf_fast as ccf
from ccf_fast._cli import main
from ccf_fast._cli.study_file import read_study_file

EXAMPLES = Path(__file__).parents[2] / "examples"
STUDY = """\
# Étude
num_users = 8
num_aps = 20
method = ["ucr-apsel", "user-centric"]
ratio = ["default", {start = 1.1, stop = 1.3, step = 0.1}]
layouts = 3
draws = 2
"""
KEYWORDS = {
    "num_users": 8,
    "num_aps": 20,
    "method": ["ucr-apsel", "user-centric"],
    "ratio": [None, 1.1, 1.2, 1.3],
    "layouts": 3,
    "draws": 2,
}


@pytest.fixture
def run(tmp_path, capsys):
    def run_study(content, *flags):
        path = tmp_path / "study.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        status = main(["sweep", str(path), "--out", str(tmp_path / "out"), *flags])
        return status, *capsys.readouterr()

    return run_study


def assert_wrote(folder, **keywords):
    written = ccf.load_study(folder / "out" / "study.npz")
    pd.testing.assert_frame_equal(written.trials, ccf.sweep(**keywords).trials, check_exact=True)


def test_a_study_file_gives_the_tables_of_the_python_call(run, tmp_path):
    status, out, _ = run(STUDY + "user_rates = true")
    assert status == 0
    assert "5 points on 3 layouts" in out
    assert_wrote(tmp_path, **KEYWORDS)
    assert len(pd.read_csv(tmp_path / "out" / "trials.csv")) == 15
    assert {path.name for path in (tmp_path / "out").iterdir()} == {
        *("checkpoint.ccf", "study.npz", "study.mat", "summary.csv", "trials.csv"),
        *("user_rates.csv", "energy_efficiency.png", "user_rates.png"),
    }


def test_more_layouts_extend_a_folder_and_other_parameters_leave_it_alone(run, tmp_path):
    run(STUDY)
    journal = (tmp_path / "out" / "checkpoint.ccf").read_bytes()
    _, out, _ = run(STUDY, "--layouts", "5", "--json")
    assert (tmp_path / "out" / "checkpoint.ccf").read_bytes().startswith(journal)
    assert [row["layouts"] for row in json.loads(out)["summary"]] == [5] * 5
    status, _, err = run(STUDY + "seed = 1")
    assert (status, "seed is 0 there and 1 here" in err) == (2, True)
    assert_wrote(tmp_path, **KEYWORDS | {"layouts": 5})


def test_fewer_layouts_do_not_replace_the_results_of_more(run, tmp_path):
    run(STUDY)
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    status, out, err = run(STUDY, "--layouts", "2")
    assert (status, "on 2 layouts" in out, "Wrote" in out) == (0, True, False)
    assert "holds this study with 3 layouts, so its files are left" in err
    assert {path: path.read_bytes() for path in before} == before
    (tmp_path / "out" / "checkpoint.ccf").unlink()
    assert "another study, and are replaced" in run(STUDY + "seed = 1", "--layouts", "2")[2]
    assert_wrote(tmp_path, **KEYWORDS | {"layouts": 2, "seed": 1})


@pytest.mark.parametrize(("key", "flags"), [("progress = true", []), ("", ["--progress"])])
def test_a_batch_job_gets_plain_lines_of_progress(run, key, flags, monkeypatch):
    monkeypatch.setattr("ccf_fast._sweeps.run.progress._LINE_INTERVAL_S", 0)
    assert run(STUDY)[2] == ""
    reused, *lines = run(STUDY + key, "--layouts", "9", "--workers", "1", *flags)[2].split("\n")
    assert reused == "Reusing 3 layouts from the checkpoint."
    assert re.fullmatch(r"[45]/9 layouts after 0:00:\d\d, about 0:\d\d:\d\d left", lines[0])
    assert re.fullmatch(r"9/9 layouts after 0:00:\d\d", lines[-2])


def test_labels_measures_and_a_byte_order_mark(run, tmp_path):
    text = "num_users = 8\nlayouts = 2\nmeasures = ['jain_index']\n[method]\n'Étude' = 'matched'"
    assert run(text, "--bom")[0] == 0
    keywords = {"num_users": 8, "layouts": 2, "measures": "jain_index"}
    assert_wrote(tmp_path, **keywords, method={"Étude": "matched"})
    ccf.load_study(tmp_path / "out" / "study.npz").to_csv(tmp_path / "plain.csv")
    plain = (tmp_path / "plain.csv").read_bytes()
    assert (tmp_path / "out" / "summary.csv").read_bytes() == b"\xef\xbb\xbf" + plain


def test_the_sampling_is_a_flag_and_belongs_to_the_checkpoint(run, tmp_path):
    text = STUDY.replace("draws = 2", "draws = 16")
    assert run(text, "--sampling", "stratified")[0] == 0
    assert_wrote(tmp_path, **KEYWORDS | {"draws": 16}, sampling="stratified")
    assert "sampling is 'stratified' there and 'independent' here" in run(text)[2]


def test_a_table_too_long_for_a_spreadsheet_is_skipped_aloud(run, tmp_path, monkeypatch):
    run(STUDY)
    monkeypatch.setattr("ccf_fast._sweeps.study.folder._SPREADSHEET_ROWS", 15)
    status, _, err = run(STUDY, "--layouts", "4")
    assert (status, "trials.csv was not written" in err) == (0, True)
    assert not (tmp_path / "out" / "trials.csv").exists()


@pytest.mark.parametrize("name", ["study.toml", "own-sites.toml"])
def test_the_examples_run(name, tmp_path):
    assert main(["sweep", str(EXAMPLES / name), "--out", str(tmp_path), "--layouts", "2"]) == 0
    assert (pd.read_csv(tmp_path / "summary.csv")["energy_efficiency"] > 0).all()


def test_ranges_hold_the_decimals_that_were_meant(tmp_path):
    path = tmp_path / "study.toml"
    path.write_text(
        "ratio = {start = 1.05, stop = 2, step = 0.05}\n"
        "num_subnetworks = {start = 2, stop = 4}\n"
        "noise_dbm = [{start = -100, stop = -91, step = 5}, -80]"
    )
    assert read_study_file(path) == {
        "ratio": [hundredths / 100 for hundredths in range(105, 201, 5)],
        "num_subnetworks": [2, 3, 4],
        "noise_dbm": [-100, -95, -80],
    }


@pytest.mark.filterwarnings("ignore:.*cp1252")
@pytest.mark.parametrize(
    "content",
    [
        STUDY.encode("utf-8-sig"),
        STUDY.encode("utf-16"),
        STUDY.encode("cp1252"),
        STUDY.replace("\n", "\r\n").encode(),
        STUDY.replace("\n", "\r").encode(),
        STUDY.replace(" ", "\u00a0").encode(),
        STUDY.replace('"default"', "“default”").encode(),
    ],
)
def test_a_study_file_as_editors_save_it(tmp_path, content):
    (tmp_path / "clean.toml").write_bytes(STUDY.encode())
    (tmp_path / "saved.toml").write_bytes(content)
    assert read_study_file(tmp_path / "saved.toml") == read_study_file(tmp_path / "clean.toml")


def test_sites_and_users_from_files(run, tmp_path):
    sites, people = np.random.default_rng(0).integers(0, 400, (2, 20, 2))
    (tmp_path / "data").mkdir()
    for name, points in (("aps", sites), ("users", people)):
        pd.DataFrame(points, columns=["x", "y"]).to_csv(tmp_path / f"data/{name}.csv", index=False)
    text = (
        "num_users = 8\nlayouts = 2\naps = 'data\\aps.csv'\n[users]\nfile = 'data/users.csv'\n"
        "[system]\nbandwidth_hz = 1e7"
    )
    assert run(text)[0] == 0
    fixed = {"ap_positions": sites, "user_positions": people}
    assert_wrote(tmp_path, num_users=8, layouts=2, bandwidth_hz=1e7, **fixed)


def test_a_stack_of_gains_from_a_matlab_file(run, tmp_path):
    stack = np.array([ccf.random_network(6, 15, layout=n).gains_db for n in range(4)])
    stack[:, 0, 0] = -np.inf
    savemat(tmp_path / "drops.mat", {"loss": -stack.transpose(2, 1, 0), "other": np.eye(3)})
    table = "[gains]\nfile = 'drops.mat'\nvariable = 'loss'\nunits = 'path-loss'\nrows = 'aps'\n"
    status, _, err = run(table)
    assert (status, "set the key layout_axis" in err) == (2, True)
    assert run(table + "layout_axis = 'last'\nfloor_db = -150")[0] == 0
    assert_wrote(tmp_path, gains_db=np.where(np.isinf(stack), -150, stack))


def test_a_doubt_about_a_file_names_the_key_that_settles_it(run, tmp_path):
    np.save(tmp_path / "snr.npy", ccf.random_network(6, 15).gains_db + 110)
    status, _, err = run("layouts = 1\ngains = {file = 'snr.npy', rows = 'users', units = 'db'}")
    assert (status, "set the key offset_db" in err) == (0, True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("num_user = 8", "Unknown key 'num_user'. Did you mean 'num_users'?"),
        ("M = 3", "Did you mean 'num_subnetworks'?"),
        ("executor = 'x'", "Unknown key 'executor'"),
        ("[study]\nlayouts = 3", "Remove the line [study]"),
        ("[system]\nlayouts = 3", "above the first [table]"),
        ("[system]\nap_power = 3", "Did you mean 'ap_power_w'?"),
        ("ap_power_w = 1\n[system]\nap_power_w = 3", "remove one"),
        ("method = 'ucr'", "method is 'ucr'"),
        ("method = ucr-apsel", "quotes"),
        ("method = 'mine:cluster'", "import the function in Python"),
        ("measures = ['mine.fairness']", "import the function in Python"),
        ("[method_options]\nbeta = 1", "need Python"),
        ("[link]\nantenna = 2", "Did you mean 'antennas'?"),
        ("ratio = 1,2", "decimals with a point"),
        ("ratio = [1,1, 1,2]", "decimals with a point"),
        ("ratio = 1:0.1:2", "write a range as"),
        ("ratio = [1.1, 1.2", "not valid TOML"),
        ("ratio = 1.1\nratio = 1.2", "each key once"),
        ("ratio = {start = 1, stop = 2}", "ratio.step"),
        ("ratio = {start = 2, stop = 1, step = 0.1}", "ratio.stop"),
        ("ratio = {start = 1, end = 2, step = 0.1}", "Unknown key 'end'"),
        ("ratio = {start = 1, stop = 2, step = 1e-300}", "more than 1,000,000"),
        ("ratio = '1.5'", "without quotes"),
        ("ratio = 2.5", "ratio is 2.5"),
        ("ratio = 2026-01-01", "ratio is"),
        ("user_rates = True", "lower case"),
        ("layouts = [1, 2]", "layouts is"),
        ("format_version = 2", "upgrade"),
        ("# nothing", "sets nothing"),
        ("aps = 200", "num_aps for a count"),
        ("aps = 'absent.csv'", "does not exist"),
        ('aps = "C:\\sites.csv"', "single quotes"),
        ("[aps]\nfile = 'a.csv'\ncolumn = 'x'", "Did you mean 'columns'?"),
        ("aps = 'a.csv'\ngains = 'g.csv'", "both given"),
    ],
)
def test_a_bad_study_is_refused_with_its_remedy(run, tmp_path, text, message):
    status, out, err = run(text)
    assert (status, out) == (2, "")
    assert message in err
    assert err.count("\n") == 1
    assert not (tmp_path / "out").exists()
