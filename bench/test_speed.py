"""Each race first checks that the peer gives our answer. All go through the public API."""

from collections.abc import Callable
from functools import partial
from itertools import cycle

import fma
import numpy as np
import peers
import pytest

import ccf_fast as ccf
from ccf_fast._machine import check_workers

RNG = np.random.default_rng(0)
RATIOS = np.linspace(1.05, 2, 20).round(2).tolist()
# The sizes of the stand-alone kernels, with the calls in a round and the rounds.
SIZES = pytest.mark.parametrize(
    ("users", "calls", "rounds"), [(100, 100, 21), (500, 5, 21), (2000, 1, 7)]
)


def repeated(calls: int, function: Callable[..., object], *arguments, **options):
    return lambda: [function(*arguments, **options) for _ in range(calls)]


def planned(backend: str, users: int, subnetworks: int, layouts: int):
    """Layouts to take in turn, as the work depends on how even the subnetworks are."""
    networks = [ccf.random_network(users, 2 * users, layout=n) for n in range(layouts)]
    return [(net, ccf.partition(net, subnetworks, ratio=1.3, backend=backend)) for net in networks]


def evaluator(cases, draws: int, backend: str):
    turns = cycle(cases)
    return lambda: ccf.evaluate(*next(turns), draws=draws, backend=backend, workers=1)


def checked_peer(cases, draws: int, backend: str, precoders=peers.gram_precoders):
    def rates(network, plan, draws, fading):
        labels = plan.user_labels, plan.ap_labels
        return peers.rates(network.gains_db, *labels, draws, fading, precoders)

    network, plan = cases[0]
    ours = ccf.evaluate(network, plan, draws=16, backend=backend).rates
    fading = np.sqrt(2) * ccf.draw_fading(*network.gains_db.shape, 16, backend=backend)
    np.testing.assert_allclose(rates(network, plan, 16, fading), ours, atol=1e-3)
    # In complex64, as it is timed, the Gram matrix leaves the peer less accurate than we are.
    single = rates(network, plan, 16, fading.astype(np.complex64))
    assert single.sum() == pytest.approx(ours.sum(), rel=1e-2)
    turns = cycle(cases)
    return lambda: rates(*next(turns), draws, RNG)


def sweeper(backend: str, ratios: list[float], layouts: int, workers: int = 1):
    options = {"draws": 16, "backend": backend, "workers": workers, "progress": False}
    return partial(ccf.sweep, ratio=ratios, layouts=layouts, **options)


def checked_pipeline(backend: str, ratios: list[float], layouts: int):
    ours = sweeper(backend, ratios, 1)().trials["energy_efficiency"]
    fading = np.sqrt(2) * ccf.draw_fading(100, 200, 16, backend=backend)
    theirs = peers.layout_efficiencies(ccf.random_network().gains_db, 3, ratios, 16, fading)
    np.testing.assert_allclose(theirs, ours, rtol=1e-4)

    def pipeline():
        for _ in range(layouts):
            peers.layout_efficiencies(peers.random_gains_db(RNG, 100, 200), 3, ratios, 16, RNG)

    return pipeline


@pytest.mark.parametrize("backend", ["numba", "c", "c-avx2"], indirect=True)
@pytest.mark.parametrize("subnetworks", [3, 7])
def test_evaluate(race, request, backend, subnetworks):
    cases = planned(backend, 100, subnetworks, 7)
    target = 4 if request.node.callspec.params["backend"] == "c-avx2" else 12
    ours, peer = evaluator(cases, 256, backend), checked_peer(cases, 256, backend)
    race(f"`evaluate`, K = 100, M = {subnetworks}", "NumPy peer", target, ours, peer, 7)


def test_evaluate_against_sionna(race, backend):
    pytest.importorskip("sionna.phy")
    cases = planned(backend, 100, 3, 1)
    peer = checked_peer(cases, 256, backend, peers.sionna_precoders)
    race("`evaluate`, K = 100, M = 3", "Sionna", None, evaluator(cases, 256, backend), peer, 5)


@pytest.mark.parametrize(
    ("users", "layouts", "draws", "target"), [(100, 7, 256, None), (500, 1, 32, 0.7)]
)
def test_evaluate_against_the_fma_limit(race, backend, users, layouts, draws, target):
    cases = planned(backend, users, 3, layouts)
    flops = cycle([draws * fma.flops_per_draw(plan) for _, plan in cases])
    ours, limit = evaluator(cases, draws, backend), lambda: fma.spend_flops(next(flops))
    # The row without a target shows how much room is left; the NumPy peer guards that work.
    work = f"`evaluate`, K = {users}, M = 3"
    race(work, "FMA limit", target, ours, limit, 7, guarded=target is not None)


@pytest.mark.parametrize(
    ("name", "ratios", "layouts", "target"),
    [("one point", [1.3], 100, 10), ("20 ratios", RATIOS, 20, 25)],
)
def test_sweep(race, backend, name, ratios, layouts, target):
    ours, peer = sweeper(backend, ratios, layouts), checked_pipeline(backend, ratios, layouts // 20)
    race(f"`sweep`, {name}", "NumPy pipeline", target, ours, peer, 7, peer_share=1 / 20)


def test_sweep_of_ratios_against_one_point(race, backend):
    ours, peer = sweeper(backend, RATIOS, 20), sweeper(backend, [1.3], 100)
    race("`sweep`, 20 ratios", "our one-point sweep", 1 / 6, ours, peer, 5, peer_share=5)


@pytest.mark.skipif(check_workers(None) < 2, reason="it needs two CPUs")
def test_sweep_on_two_workers(race, backend):
    two, one = (sweeper(backend, [1.3], 200, workers) for workers in (2, 1))
    assert two().trials.equals(one().trials)
    # Not guarded: on a shared host this ratio can sit at 1 for a minute, with unchanged code.
    race("`sweep`, 2 workers", "1 worker", 1.8, two, one, 5, guarded=False)


@SIZES
def test_cosine_distances(race, backend, users, calls, rounds):
    gains_db = ccf.random_network(users, 2 * users).gains_db
    ours = repeated(calls, ccf.cosine_distances, gains_db, backend=backend)
    peer = repeated(calls, peers.cosine_distances, gains_db)
    np.testing.assert_allclose(peer()[0], ours()[0], atol=1e-13)
    race(f"`cosine_distances`, K = {users}", "NumPy, BLAS", 1, ours, peer, rounds)


@SIZES
def test_average_linkage(race, backend, users, calls, rounds):
    distances = peers.cosine_distances(ccf.random_network(users, 2 * users).gains_db)
    ours = repeated(calls, ccf.average_linkage, distances, backend=backend)
    peer = repeated(calls, peers.average_linkage, distances)
    np.testing.assert_allclose(peer()[0], ours()[0], rtol=1e-10)
    race(f"`average_linkage`, K = {users}", "fastcluster", 1, ours, peer, rounds)


@SIZES
def test_select_aps(race, backend, users, calls, rounds):
    ((network, plan),) = planned(backend, users, 3, 1)
    ours = repeated(calls, ccf.select_aps, network.gains_db, plan.user_labels, 1.3, backend=backend)
    peer = repeated(calls, peers.select_aps, network.gains_db, plan.user_labels, 1.3)
    assert np.array_equal(peer()[0], ours()[0])
    race(f"`select_aps`, K = {users}", "NumPy, sorting", 2, ours, peer, rounds)
