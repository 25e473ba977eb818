"""An input changes the result or is named, in `evaluate`, `sweep` and `plan` alike."""

import functools
import json
import warnings

import numpy as np
import pytest

import ccf_fast as ccf
from ccf_fast._cli import main
from ccf_fast._schemes.link import LINK_FIELDS

SIZE = {"num_users": 4, "num_aps": 8}
# Near enough for every power and every floor to matter.
MODEL = {"radius_m": 2000}
OPTIONS = {
    "angular_spread_deg": 10,
    "coherence": 50,
    "fusion": "sum",
    "target_rate": 0.01,
    "pilot_rule": "random",
    "rician_factor": 3,
    "estimator": "lmmse",
    "ap_power_w": 1e-4,
    "uplink_power_w": 0.5,
    "rate_floor": 0.999,
}
SCHEMES = [
    {"precoder": precoder, "direction": direction} | extra
    for precoder in ("zf", "p-mmse", "l-mr")
    for direction in ("downlink", "uplink")
    for extra in ({}, {"antennas": 2, "pilots": 2})
] + [{"power": power} for power in ("backoff", "efficient", "max-min", "fractional", "sum-rate")]
SCHEMES += [{"rician_factor": "distance"}, {"rician_factor": 1, "pilots": 2}]


def by_evaluate(given, _):
    given = dict(given)
    link = ccf.Link(**{name: given.pop(name) for name in LINK_FIELDS if name in given})
    system = ccf.System(**{n: given.pop(n) for n in ("ap_power_w", "uplink_power_w") if n in given})
    network = ccf.random_network(**SIZE, **MODEL)
    plan = ccf.partition(network, 2, ratio=1.5, link=link)
    return ccf.evaluate(
        network, plan, link=link, system=system, draws=16, **given
    ).energy_efficiency


def by_sweep(given, _):
    study = ccf.sweep(**SIZE, **MODEL, num_subnetworks=2, ratio=1.5, layouts=1, draws=16, **given)
    return study.summary["energy_efficiency"][0]


def by_plan(given, capsys):
    flags = SIZE | MODEL | {"subnetworks": 2, "ratio": 1.5, "draws": 16, "power": "equal"} | given
    words = [f"--{name.replace('_', '-')}={value}" for name, value in flags.items()]
    main(["plan", "--json", "--method=ucr-apsel", *words])
    out, err = capsys.readouterr()
    warnings.warn(err.replace("--", "").replace("-", "_"), ccf.CcfWarning, stacklevel=1)
    return json.loads(out)["energy_efficiency"] if out else None


def outcome(route, given, capsys):
    """The efficiency, and all that was said."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            return route(given, capsys), " ".join(str(each.message) for each in caught)
        except ccf.InputError as error:
            return None, str(error)


@pytest.mark.parametrize("route", [by_evaluate, by_sweep, by_plan])
@pytest.mark.parametrize("scheme", SCHEMES, ids=lambda scheme: " ".join(map(str, scheme.values())))
def test_an_option_is_used_or_named(route, scheme, capsys):
    run = functools.partial(outcome, route, capsys=capsys)
    plain, said = run(scheme)
    assert plain is not None, said
    for name, value in OPTIONS.items():
        found, said = run(scheme | {name: value})
        used = found is not None and abs(found / plain - 1) > 1e-6
        named = name in said or (name == "target_rate" and found is None and "target" in said)
        assert used != named, (name, plain, found, said)


def test_a_parameter_of_a_method_that_no_point_reads_is_named():
    with pytest.warns(ccf.CcfWarning, match="ratio is ignored"):
        ccf.sweep(**SIZE, method="user-centric", ratio=1.5, layouts=1)


def test_a_correlation_for_one_antenna_is_named():
    network = ccf.random_network(**SIZE)
    with pytest.warns(ccf.CcfWarning, match="correlation is ignored"):
        ccf.evaluate(network, ccf.partition(network, 2), correlation=np.ones((4, 8, 1, 1)))


@pytest.mark.parametrize("over_noise", [False, True])
def test_fading_that_still_has_its_path_loss_warns(over_noise):
    network = ccf.random_network(10, 20)
    plan, fading = ccf.partition(network, 2), ccf.draw_fading(10, 20, 8)
    amplitudes = 10 ** ((network.gains_db + 134 * over_noise) / 20)
    with pytest.warns(ccf.CcfWarning, match="divide each channel by"):
        ccf.evaluate(network, plan, fading=fading * amplitudes)


def test_ordinary_fading_does_not_warn():
    network = ccf.random_network(2, 3)
    plan = ccf.partition(network, 1)
    with warnings.catch_warnings(action="error"):
        for seed in range(200):
            ccf.evaluate(network, plan, fading=ccf.draw_fading(2, 3, 1 + seed % 3, seed))
