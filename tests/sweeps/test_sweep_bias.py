"""The draws that a sweep chooses, and the bias and skew that its standard errors cannot show."""

import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest

import ccf_fast as ccf

DCC = {"num_users": 4, "num_aps": 8, "method": "dcc", "precoder": "p-mmse", "pilots": 2}
SMALL = {"num_users": 6, "num_aps": 12, "num_subnetworks": 2}


@pytest.mark.parametrize(
    ("request_", "draws", "debias"),
    [
        ({}, 16, True),
        ({"debias": False}, 256, False),
        ({"stderr": None}, 256, False),
        ({"stderr": None, "debias": True}, 16, True),
        ({"draws": 64}, 64, False),
        ({"sampling": "stratified"}, 32, True),
        ({"measures": "rate_p5"}, 256, True),
        ({"power": "max-min"}, 256, True),
        ({"direction": "uplink"}, 4, False),
        ({"precoder": "lp-mmse"}, 256, True),
        ({"precoder": "l-mr"}, 16, False),
    ],
)
def test_the_draws_and_debias_follow_from_the_request(request_, draws, debias):
    parameters = ccf.sweep(**DCC | {"stderr": 100, "layouts": 2} | request_).parameters
    assert (parameters["draws"], parameters["debias"]) == (draws, debias)


def test_a_checkpoint_of_the_second_release_goes_on_with_its_draws(needs_c, tmp_path):
    path = shutil.copy(Path(__file__).parent / "stored" / "default-draws.ccf", tmp_path)
    with pytest.warns(ccf.CcfWarning, match="begun with draws=256 and no debias"):
        study = ccf.sweep(**DCC, stderr={"sum_rate": 0.5}, checkpoint=path, backend="c")
    assert (study.parameters["draws"], study.parameters["debias"]) == (256, False)
    assert study.parameters["layouts"] > 128
    assert study.trials["sum_rate"][:128].mean() == pytest.approx(14.763516, abs=1e-6)
    with pytest.raises(ccf.InputError, match="debias is False there and True here"):
        ccf.sweep(**DCC, stderr=1, debias=True, checkpoint=path, backend="c")


def test_a_debiased_checkpoint_resumes_in_silence(tmp_path):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        first, second = (ccf.sweep(**DCC, stderr=1, checkpoint=tmp_path) for _ in range(2))
    assert first.trials.equals(second.trials)


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        (
            {"num_subnetworks": 1, "ratio": 1, "ap_power_w": 0.2, "stderr": 0.004},
            r"draws=1, energy_efficiency has a bias of about -0\.0[1-4].* or more",
        ),
        (
            {"num_users": 6, "power": "max-min", "stderr": {"min_rate": 0.15}, "draws": 64},
            "min_rate has a bias of about -0",
        ),
        (
            {"method": "dcc", "precoder": "lp-mmse", "pilots": 10, "layouts": 16},
            "has a bias of about -.*give debias=True",
        ),
    ],
)
def test_a_bias_above_half_the_error_is_warned_of(request_, message):
    with pytest.warns(ccf.CcfWarning, match=message):
        ccf.sweep(**{"num_users": 20, "num_aps": 40} | request_)


@pytest.mark.parametrize(
    "request_",
    [
        SMALL | {"layouts": 1000},
        SMALL | {"stderr": {"min_rate": 0.1}},
        {"stderr": 0.002},
        DCC | {"layouts": 50},
        DCC | {"stderr": {"sum_rate": 0.55}},
    ],
)
def test_ordinary_sweeps_do_not_warn(request_):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        ccf.sweep(**request_)


def test_a_skewed_measure_takes_the_layouts_that_its_error_needs():
    def rare(trial):
        return np.random.default_rng(trial.layout).exponential() ** 1.5

    request = SMALL | {"measures": rare, "stderr": {"rare": 100}, "draws": 64}
    values = ccf.sweep(**request).trials["rare"]
    assert len(values) >= 50 * values.skew() ** 2 * 0.95 > 100
    with pytest.warns(ccf.CcfWarning, match="rare is so skewed"):
        ccf.sweep(**request, layouts=64)
    spread = ccf.sweep(**SMALL, stderr={"rate_variance": 100}, draws=64)
    assert spread.parameters["layouts"] >= 256


def test_a_bias_that_no_probe_can_find_is_warned_of():
    request = DCC | {"precoder": "lp-mmse", "rician_factor": 3, "layouts": 4, "debias": True}
    with pytest.warns(ccf.CcfWarning, match="one antenna under Rician fading can have a bias"):
        ccf.sweep(**request)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*Rician")
        ccf.sweep(**request, antennas=2)
