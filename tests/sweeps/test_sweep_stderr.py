"""Sweeps that run until a standard error is reached."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import ccf_fast as ccf
from ccf_fast._cli import main

SMALL = {"num_users": 6, "num_aps": 14, "num_subnetworks": 2, "ratio": [1.2, 2]}
NETWORK = ccf.random_network(6, 14)
PLACES = {"ap_positions": NETWORK.ap_positions, "user_positions": NETWORK.user_positions}


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.trials, second.trials, check_exact=True)


@pytest.fixture(scope="module")
def study():
    return ccf.sweep(**SMALL, stderr=0.015, workers=1)


@pytest.mark.parametrize(
    "targets",
    [
        {"energy_efficiency": 0.015},
        {"energy_efficiency": 1, "sum_rate": 0.7},
        {"sum_rate_mbps": 14},
    ],
)
def test_it_stops_at_the_first_look_that_meets_every_target_at_every_point(targets):
    trials = ccf.sweep(**SMALL, bandwidth_hz=20e6, stderr=targets).trials
    count = trials["layout"].max() + 1

    def met(look):
        errors = trials[trials["layout"] < look].groupby("point")[list(targets)].sem()
        return (errors <= pd.Series(targets)).all(axis=None)

    assert count > 48
    assert [look for look in range(32, count + 1, 16) if met(look)] == [count]


@pytest.mark.parametrize("chunk_s", [0, 1e6])
def test_workers_and_chunks_change_no_number(study, chunk_s, monkeypatch):
    monkeypatch.setattr("ccf_fast._sweeps.run.dispatch._CHUNK_S", chunk_s)
    assert_same(ccf.sweep(**SMALL, stderr=0.015, workers=3), study)
    with ThreadPoolExecutor(2) as pool:
        assert_same(ccf.sweep(**SMALL, stderr=0.015, executor=pool), study)


def test_a_checkpoint_is_tightened_and_loosened(study, tmp_path, capsys):
    loose = ccf.sweep(**SMALL, stderr=0.025, checkpoint=tmp_path)
    assert loose.parameters["layouts"] < study.parameters["layouts"]
    assert_same(ccf.sweep(**SMALL, stderr=0.015, checkpoint=tmp_path), study)
    assert int(capsys.readouterr().err.split()[1]) >= loose.parameters["layouts"]
    saved = (tmp_path / "checkpoint.ccf").read_bytes()
    assert_same(ccf.sweep(**SMALL, stderr=0.025, checkpoint=tmp_path), loose)
    assert (tmp_path / "checkpoint.ccf").read_bytes() == saved


def test_a_gap_in_the_checkpoint_changes_no_number(study, tmp_path):
    ccf.sweep(**SMALL, layouts=400, draws=1, checkpoint=tmp_path, workers=1)
    path = tmp_path / "checkpoint.ccf"
    content = bytearray(path.read_bytes())
    for layout in (3, 40, 41):
        content[-152 * (400 - layout)] ^= 1
    path.write_bytes(content)
    with pytest.warns(ccf.CcfWarning, match="397 whole"):
        assert_same(ccf.sweep(**SMALL, stderr=0.015, checkpoint=path), study)
    assert path.stat().st_size == len(content) + 3 * 152


def test_the_cap_is_reported_with_what_the_target_would_take():
    with pytest.warns(ccf.CcfWarning, match="cap of 40 layouts") as caught:
        capped = ccf.sweep(**SMALL, stderr=0.001, layouts=40)
    worst = capped.summary["energy_efficiency_stderr"].max()
    needed = float(f"{40 * (worst / 0.001) ** 2:.2g}")
    assert f"up to {worst:.3g}" in str(caught[0].message)
    assert f"about {needed:,.0f} layouts" in str(caught[0].message)


@pytest.mark.filterwarnings("error")
def test_a_target_that_is_met_at_the_cap_gives_no_warning():
    assert ccf.sweep(**SMALL, stderr=1, layouts=5).parameters["layouts"] == 5


@pytest.mark.parametrize(
    ("request_", "draws"),
    [
        ({}, 1),
        ({"stderr": None}, 16),
        ({"draws": 3}, 3),
        ({"stderr": {"sum_rate": 100}}, 1),
        ({"stderr": {"min_rate": 100}}, 256),
        ({"user_rates": True}, 256),
        ({"power": "backoff"}, 16),
        ({"gains_db": NETWORK}, 256),
        ({"gains_db": NETWORK, "num_users": 4}, 1),
        ({"gains_db": [NETWORK, NETWORK]}, 16),
        (PLACES, 256),
        (PLACES | {"shadowing_db": 4}, 1),
    ],
)
def test_the_draws_follow_from_the_request(request_, draws):
    study = ccf.sweep(**SMALL | {"stderr": 100, "layouts": 2} | request_)
    assert study.parameters["draws"] == draws
    assert (study.trials[["min_rate", "rate_variance"]].isna() == (draws == 1)).all(axis=None)


def test_a_target_on_a_measure_that_few_draws_bias_is_warned_of():
    with pytest.warns(ccf.CcfWarning, match="min_rate has a bias"):
        ccf.sweep(**SMALL, stderr={"min_rate": 100}, draws=4, layouts=2)


def test_it_is_the_sweep_of_that_many_layouts(study):
    fixed = ccf.sweep(**SMALL, layouts=study.parameters["layouts"], draws=1)
    np.testing.assert_array_equal(fixed.trials["sum_rate"], study.trials["sum_rate"])


@pytest.mark.parametrize(
    ("stderr", "message"),
    [
        (0, "above 0"),
        ([0.1, 0.2], "stderr is"),
        ({}, "names no measure"),
        ({"sumrate": 1}, "Did you mean 'sum_rate'"),
        ({"sum_rate": "1"}, "stderr of sum_rate"),
        ({"sum_rate_mbps": 1}, "needs bandwidth_hz"),
    ],
)
def test_a_bad_target_is_refused(stderr, message):
    with pytest.raises(ccf.InputError, match=message):
        ccf.sweep(**SMALL, stderr=stderr)


def test_a_study_file_and_the_flag_set_the_target(study, tmp_path):
    path = tmp_path / "study.toml"
    lines = [f"{key} = {value}" for key, value in SMALL.items()]
    path.write_text("\n".join([*lines, "stderr = {sum_rate = 100}"]), "utf-8")
    words = ["sweep", str(path), "--out", str(tmp_path)]
    assert main(words) == 0
    assert ccf.load_study(tmp_path / "study.npz").parameters["layouts"] == 32
    assert main([*words, "--stderr", "0.015"]) == 0
    assert_same(ccf.load_study(tmp_path / "study.npz"), study)
