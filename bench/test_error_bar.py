"""Races of sweeps. Each first checks that the peer gives our answer."""

import functools
import time
from functools import partial

import numpy as np
import peers
import pytest

import ccf_fast as ccf
from ccf_fast._machine import check_workers

RNG = np.random.default_rng(0)
RATIOS = tuple(np.linspace(1.05, 2, 20).round(2).tolist())
PEER_DRAWS = 1, 2, 4, 8


def sweeper(backend, users=100, subnetworks=3, ratios=(1.3,), workers=1, **options):
    sizes = {"num_users": users, "num_aps": 2 * users, "num_subnetworks": subnetworks}
    options |= {"backend": backend, "workers": workers, "progress": False}
    return partial(ccf.sweep, ratio=ratios, **sizes, **options)


def checked_pipeline(backend, layouts, draws, users=100, subnetworks=3, ratios=(1.3,)):
    ours = sweeper(backend, users, subnetworks, ratios, layouts=1, draws=draws)().trials
    fading = np.sqrt(2) * ccf.draw_fading(users, 2 * users, draws, backend=backend)
    gains_db = ccf.random_network(users, 2 * users).gains_db
    theirs = peers.layout_efficiencies(gains_db, subnetworks, ratios, draws, fading)
    np.testing.assert_allclose(theirs, ours["energy_efficiency"], rtol=1e-4)

    def pipeline():
        for _ in range(layouts):
            gains_db = peers.random_gains_db(RNG, users, 2 * users)
            peers.layout_efficiencies(gains_db, subnetworks, ratios, draws, RNG)

    return pipeline


@functools.cache
def variance(case, draws):
    """Of one layout's energy efficiency, in the mean over the ratios.

    The peer computes the same random number as we do, so our quicker sample serves for both.
    """
    layouts = 100_000 // case[0] // (1 + len(case[2]) // 10)
    study = sweeper(None, *case, layouts=layouts, draws=draws)()
    return float((study.summary["energy_efficiency_stderr"] ** 2).mean()) * layouts


def seconds(work):
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


@pytest.mark.parametrize(
    ("name", "case", "stderr", "peer_layouts"),
    [
        ("K = 100, M = 3", (100, 3, (1.3,)), 0.002, 100),
        ("K = 100, M = 7", (100, 7, (1.3,)), 0.0016, 100),
        ("K = 20, M = 3", (20, 3, (1.3,)), 0.001, 300),
        ("K = 100, M = 3, 20 ratios", (100, 3, RATIOS), 0.003, 20),
    ],
    ids=["K100-M3", "K100-M7", "K20-M3", "20-ratios"],
)
def test_error_bar(race, benchmark, backend, name, case, stderr, peer_layouts):
    """The cost is time × variance, and the peer takes the draws that suit it best."""
    ours = sweeper(backend, *case, stderr=stderr)
    study = ours()
    assert study.summary["energy_efficiency_stderr"].max() <= stderr
    trials = {
        draws: checked_pipeline(backend, peer_layouts // 4, draws, *case) for draws in PEER_DRAWS
    }
    times = np.min([[seconds(trial) for trial in trials.values()] for _ in range(3)], axis=0)
    draws = PEER_DRAWS[np.argmin(times * [variance(case, each) for each in PEER_DRAWS])]
    benchmark.extra_info["peer_draws"] = draws

    our_work = study.parameters["layouts"] / variance(case, study.parameters["draws"])
    share = peer_layouts / variance(case, draws) / our_work
    peer = checked_pipeline(backend, peer_layouts, draws, *case)
    race(f"Error bar, {name}", "NumPy pipeline", ours, peer, 7, share)


@pytest.mark.parametrize(
    ("name", "ratios", "layouts"),
    [("one point", (1.3,), 100), ("20 ratios", RATIOS, 20)],
    ids=["one-point", "20-ratios"],
)
def test_sweep(race, backend, name, ratios, layouts):
    ours = sweeper(backend, ratios=ratios, layouts=layouts, draws=16)
    peer = checked_pipeline(backend, layouts // 20, 16, ratios=ratios)
    race(f"`sweep`, 16 draws, {name}", "NumPy pipeline", ours, peer, 7, peer_share=1 / 20)


def test_sweep_of_ratios_against_one_point(race, backend):
    ours, peer = sweeper(backend, ratios=RATIOS, layouts=20), sweeper(backend, layouts=100)
    race("`sweep`, 16 draws, 20 ratios", "our one-point sweep", ours, peer, 5, peer_share=5)


@pytest.mark.parametrize("propagation", ["urban-microcell", "three-slope"])
def test_propagation_against_the_papers(race, backend, propagation):
    ours, peer = (
        sweeper(backend, layouts=1000, draws=1, propagation=name) for name in (propagation, "paper")
    )
    race(f"`sweep`, 1 draw, {propagation}", "our sweep under the paper's model", ours, peer, 7)


def test_many_layouts_against_a_loop(race, backend, monkeypatch):
    monkeypatch.setenv("CCF_FAST_BACKEND", backend)

    def loop():
        return [ccf.random_network(8, 20, layout=n).gains_db for n in range(200)]

    ours = partial(ccf.random_network, 8, 20, layout=range(20_000))
    np.testing.assert_allclose(ours().gains_db[:200], loop(), rtol=1e-12)
    race("20,000 small networks", "a loop over `random_network`", ours, loop, 7, 1 / 100)


@pytest.mark.skipif(check_workers(None) < 2, reason="it needs two CPUs")
@pytest.mark.parametrize(("users", "stderr"), [(20, 0.0006), (100, 0.0012)])
def test_sweep_on_two_workers(race, backend, users, stderr):
    two, one = (sweeper(backend, users, workers=count, stderr=stderr) for count in (2, 1))
    assert two().trials.equals(one().trials)
    # Not guarded: on a shared host this ratio can sit at 1 for a minute, with unchanged code.
    race(f"Error bar, K = {users}, 2 workers", "1 worker", two, one, 5, guarded=False)
