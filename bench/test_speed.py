"""Races of single calls. Each first checks that the peer gives our answer."""

from collections.abc import Callable
from functools import partial
from itertools import cycle

import fma
import numpy as np
import peers
import pytest

import ccf_fast as ccf

RNG = np.random.default_rng(0)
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


@pytest.mark.parametrize("backend", ["numba", "c", "c-avx2"], indirect=True)
@pytest.mark.parametrize("subnetworks", [3, 7])
def test_evaluate(race, backend, subnetworks):
    cases = planned(backend, 100, subnetworks, 7)
    ours, peer = evaluator(cases, 256, backend), checked_peer(cases, 256, backend)
    race(f"`evaluate`, K = 100, M = {subnetworks}", "NumPy peer", ours, peer, 7)


def test_evaluate_against_sionna(race, backend):
    pytest.importorskip("sionna.phy")
    cases = planned(backend, 100, 3, 1)
    peer = checked_peer(cases, 256, backend, peers.sionna_precoders)
    race("`evaluate`, K = 100, M = 3", "Sionna", evaluator(cases, 256, backend), peer, 5)


@pytest.mark.parametrize(("users", "layouts", "draws"), [(100, 7, 256), (500, 1, 32)])
def test_evaluate_against_the_fma_limit(race, backend, users, layouts, draws):
    cases = planned(backend, users, 3, layouts)
    flops = cycle([draws * fma.flops_per_draw(plan) for _, plan in cases])
    ours, limit = evaluator(cases, draws, backend), lambda: fma.spend_flops(next(flops))
    # The row at K = 100 shows how much room is left; the NumPy peer guards that work.
    work = f"`evaluate`, K = {users}, M = 3"
    race(work, "FMA limit", ours, limit, 7, guarded=users == 500)


def test_evaluate_a_small_network(race, backend):
    cases = planned(backend, 20, 3, 100)
    ours, peer = evaluator(cases, 16, backend), checked_peer(cases, 16, backend)
    race("`evaluate`, K = 20, 16 draws", "NumPy peer", repeated(100, ours), repeated(100, peer), 7)


def test_evaluate_many(race, backend):
    cases = planned(backend, 20, 3, 100)
    networks, plans = zip(*cases * 10, strict=True)
    labels = [np.array([getattr(p, name) for p in plans]) for name in ("user_labels", "ap_labels")]
    ours = partial(ccf.evaluate_many, networks, *labels, draws=16, backend=backend, workers=1)
    assert np.array_equal(ours().rates[0], evaluator(cases, 16, backend)().rates)
    peer = repeated(100, checked_peer(cases, 16, backend))
    race("`evaluate_many`, K = 20, 16 draws", "NumPy peer", ours, peer, 7, peer_share=1 / 10)


def test_stratified_draws(race, backend):
    cases = planned(backend, 100, 3, 3)

    def rates(sampling, seed=0):
        options = {"sampling": sampling, "seed": seed, "backend": backend, "workers": 1}
        return [ccf.evaluate(*case, draws=256, **options).rates for case in cases]

    # The spread over seeds, not the reported errors. Work is counted as 1 / variance.
    ours, theirs = (
        np.var([rates(sampling, seed) for seed in range(24)], axis=0).mean()
        for sampling in ("stratified", "independent")
    )
    runs = partial(rates, "stratified"), partial(rates, "independent")
    race("Error of a user's rate, stratified", "independent draws", *runs, 7, ours / theirs)


@SIZES
def test_cosine_distances(race, backend, users, calls, rounds):
    gains_db = ccf.random_network(users, 2 * users).gains_db
    ours = repeated(calls, ccf.cosine_distances, gains_db, backend=backend)
    peer = repeated(calls, peers.cosine_distances, gains_db)
    np.testing.assert_allclose(peer()[0], ours()[0], atol=1e-13)
    race(f"`cosine_distances`, K = {users}", "NumPy, BLAS", ours, peer, rounds)


@SIZES
def test_average_linkage(race, backend, users, calls, rounds):
    distances = peers.cosine_distances(ccf.random_network(users, 2 * users).gains_db)
    ours = repeated(calls, ccf.average_linkage, distances, backend=backend)
    peer = repeated(calls, peers.average_linkage, distances)
    np.testing.assert_allclose(peer()[0], ours()[0], rtol=1e-10)
    race(f"`average_linkage`, K = {users}", "fastcluster", ours, peer, rounds)


@SIZES
def test_select_aps(race, backend, users, calls, rounds):
    ((network, plan),) = planned(backend, users, 3, 1)
    ours = repeated(calls, ccf.select_aps, network.gains_db, plan.user_labels, 1.3, backend=backend)
    peer = repeated(calls, peers.select_aps, network.gains_db, plan.user_labels, 1.3)
    assert np.array_equal(peer()[0], ours()[0])
    race(f"`select_aps`, K = {users}", "NumPy, sorting", ours, peer, rounds)
