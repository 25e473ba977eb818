"""Races in the running example of Demir, Björnson and Sanguinetti."""

import time
import warnings
from functools import partial

import numpy as np
import pytest
import standard_peers as peers
from standard_peers import PILOTS, SPREAD_DEG, USERS

import ccf_fast as ccf
from ccf_fast._machine import check_workers
from ccf_fast._model.network import geometry_of

DRAWS, PEER_BLOCK = 1000, 32
RNG = np.random.default_rng(0)
SYSTEM = ccf.System(ap_power_w=peers.AP_POWER_W, bandwidth_hz=20e6, noise_figure_db=7)
SCENARIO = {"propagation": "urban-microcell", "wrap_around": True}
SCHEMES = {
    "p-mmse": ("uplink", "equal", peers.uplink_p_mmse),
    "lp-mmse": ("downlink", "fractional", peers.downlink_lp_mmse),
}


def checked_runners(backend: str, precoder: str, aps: int, antennas: int):
    """`evaluate` and its peer on one layout, once they agree on given channels."""
    direction, power, peer = SCHEMES[precoder]
    network = ccf.random_network(USERS, aps, **SCENARIO)
    spread = {"angular_spread_deg": SPREAD_DEG} if antennas > 1 else {}
    link = ccf.Link(
        direction=direction, precoder=precoder, antennas=antennas, pilots=PILOTS, **spread
    )
    clusters = ccf.associate(network, link=link)
    options = {"link": link, "system": SYSTEM, "power": power, "backend": backend, "workers": 1}
    ours = partial(ccf.evaluate, network, clusters, **options)

    offsets_m = geometry_of(network).offsets_m(network.user_positions, network.ap_positions)
    correlation = np.ones((USERS, aps, 1, 1), complex)
    if antennas > 1:
        correlation = peers.local_scattering(*offsets_m[:2], antennas)
    gains = 10 ** (network.gains_db[:, :, None] / 10) / SYSTEM.noise_w
    layout = peers.Layout(gains[..., None] * correlation, clusters.pilot_labels, clusters.serving)

    rng = np.random.default_rng(0)
    white = rng.normal(size=(20, USERS + PILOTS, aps, antennas, 2)) @ [1, 1j] / np.sqrt(2)
    fading = np.einsum("klmn,dkln->dklm", np.linalg.cholesky(correlation), white[:, :USERS])
    given = peers.Given(np.sqrt(gains) * fading, white[:, USERS:])
    expected = ours(fading=fading, pilot_noise=given.noise).rates
    np.testing.assert_allclose(peer(layout, len(fading), given), expected, atol=5e-3)
    # The peer's own draws, and ours in float32 as they are timed, give the same mean rate.
    assert peer(layout, 128, rng).mean() == pytest.approx(ours(draws=128).rates.mean(), rel=0.02)
    return partial(ours, draws=DRAWS), partial(peer, layout, DRAWS, rng)


@pytest.mark.parametrize(("aps", "antennas"), [(400, 1), (100, 4)])
@pytest.mark.parametrize("precoder", SCHEMES)
def test_running_example(race, backend, precoder, aps, antennas):
    ours, peer = checked_runners(backend, precoder, aps, antennas)
    work = f"`{precoder}` on the {SCHEMES[precoder][0]}, L = {aps}, N = {antennas}"
    race(work, "NumPy peer", ours, peer, 5)


def sweeper(backend, aps, power, workers=1, **fields):
    options = {"num_users": USERS, "num_aps": aps, "method": "dcc", "system": SYSTEM, **SCENARIO}
    options |= {"link": ccf.Link(pilots=PILOTS, **fields), "power": power, "backend": backend}
    return partial(ccf.sweep, workers=workers, progress=False, **options)


def assert_same_mean(sum_rates, study):
    ours = study.trials["sum_rate"]
    error = ours.std() * np.sqrt(1 / len(ours) + 1 / len(sum_rates))
    assert abs(np.mean(sum_rates) - ours.mean()) < 4 * error


@pytest.mark.parametrize("antennas", [1, 4])
def test_error_bar_in_closed_form(race, backend, antennas):
    """Neither side draws any fading, so a layout's variance is the same for both."""
    sweep = sweeper(backend, 100, "fractional", precoder="l-mr", antennas=antennas)
    ours = partial(sweep, stderr={"sum_rate": 0.04 * antennas**0.3})
    study = ours()
    gains_db = ccf.random_network(USERS, 100, **SCENARIO).gains_db[None] - peers.NOISE_DB
    first = peers.downlink_l_mr(10 ** (gains_db / 20).astype(np.float32), antennas).sum()
    assert first == pytest.approx(study.trials["sum_rate"][0], rel=1e-4)

    def peer():
        blocks = (peers.random_amplitudes(RNG, PEER_BLOCK, 100)[0] for _ in range(32))
        return np.concatenate([peers.downlink_l_mr(each, antennas).sum(axis=1) for each in blocks])

    assert_same_mean(peer(), study)
    share = 32 * PEER_BLOCK / study.parameters["layouts"]
    work = f"Error bar, `l-mr` on the downlink, L = 100, N = {antennas}"
    race(work, "NumPy pipeline", ours, peer, 5, share)


@pytest.mark.parametrize(
    ("precoder", "aps", "antennas", "peer_draws"),
    # Fewer than 16 draws would bias the downlink. The peer is not charged for removing that bias.
    [("p-mmse", 400, 1, (1, 2, 4)), ("lp-mmse", 100, 4, (16,))],
    ids=["p-mmse", "lp-mmse"],
)
def test_error_bar_from_draws(race, benchmark, backend, precoder, aps, antennas, peer_draws):
    """The cost is time × variance, and the peer takes the draws that suit it best."""
    direction, power, rate = SCHEMES[precoder]
    spread = {"angular_spread_deg": SPREAD_DEG} if antennas > 1 else {}
    fields = {"precoder": precoder, "direction": direction, "antennas": antennas, **spread}
    sweep = sweeper(backend, aps, power, **fields)
    ours = partial(sweep, stderr={"sum_rate": 1.5})
    study, costs = ours(), {}
    layouts = study.parameters["layouts"]
    for draws in peer_draws:
        # The peer's random number is ours on so many draws, without the removal of bias.
        with warnings.catch_warnings(action="ignore"):
            plain = sweep(layouts=layouts, draws=draws)
        started = time.perf_counter()
        assert_same_mean(peers.pipeline(rate, RNG, 16, aps, antennas, draws), plain)
        variance = plain.trials["sum_rate"].var()
        costs[(time.perf_counter() - started) * variance] = draws, variance
    draws, variance = costs[min(costs)]
    benchmark.extra_info["peer_draws"] = draws
    share = 16 / variance * study.trials["sum_rate"].var() / layouts
    peer = partial(peers.pipeline, rate, RNG, 16, aps, antennas, draws)
    work = f"Error bar, `{precoder}` on the {direction}, L = {aps}, N = {antennas}"
    race(work, "NumPy pipeline", ours, peer, 3, share)


@pytest.mark.skipif(check_workers(None) < 2, reason="it needs two CPUs")
def test_closed_form_on_two_workers(race, backend):
    sweeps = (sweeper(backend, 100, "fractional", count, precoder="l-mr") for count in (2, 1))
    two, one = (partial(sweep, stderr={"sum_rate": 0.02}) for sweep in sweeps)
    assert two().trials.equals(one().trials)
    race("Error bar, `l-mr`, 2 workers", "1 worker", two, one, 3, guarded=False)


@pytest.mark.parametrize("part", ["method", "pilot_rule", "power"])
def test_own_part_against_the_built_in_one(race, backend, part):
    """The functions look up what the built-in part gives, so they take no time of their own."""
    fields = {"precoder": "p-mmse", "antennas": 4, "angular_spread_deg": SPREAD_DEG}
    built_in = partial(sweeper(backend, 100, "equal", **fields), layouts=16, draws=16, debias=True)
    link = ccf.Link(pilots=PILOTS, **fields)
    networks = [ccf.random_network(USERS, 100, layout=n, **SCENARIO) for n in range(16)]
    plans = [ccf.associate(each, link=link) for each in networks]
    problems = map(partial(ccf.power_problem, link=link, system=SYSTEM), networks, plans)
    watts = [each.equal_w for each in problems] if part == "power" else []
    functions = {
        "method": lambda network, layout: plans[layout],
        "pilot_rule": lambda network, pilots, layout: plans[layout].pilot_labels,
        "power": lambda problem, layout: watts[layout],
    }
    own = partial(built_in, **{part: functions[part]})
    with warnings.catch_warnings(action="ignore", category=ccf.CcfWarning):
        rates = [sweep().trials["sum_rate"].mean() for sweep in (own, built_in)]
        assert rates[0] == pytest.approx(rates[1], rel=0.03)
        race(f"`sweep` of `p-mmse`, own `{part}`", "the built-in part", own, built_in, 5)
