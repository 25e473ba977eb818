"""The standard model's statistics and closed form, against the reference."""

import numpy as np
import pytest
from cases import rngs
from hypothesis import given
from hypothesis import strategies as st

from ccf_fast._kernels import ApMoments, Pilots, load_kernels
from ccf_fast._kernels.standard import series, statistics
from ccf_fast._kernels.statistics_interface import MatchedFilters

USERS, APS = st.integers(1, 20), st.sampled_from([1, 2, 3, 8, 13, 33, 70])
ANTENNAS = st.integers(1, 5)


def both(backend, name, *arguments):
    return [getattr(load_kernels(b).statistics, name)(*arguments) for b in (backend, "reference")]


def random_covariances(rng, users, aps, antennas, peak_db=40, rank=None):
    factors = rng.normal(size=(users, aps, antennas, rank or antennas + 2, 2)) @ [1, 1j]
    gains = 10 ** (rng.uniform(peak_db - 60, peak_db, (users, aps, 1, 1)) / 10)
    return gains * factors @ factors.conj().swapaxes(2, 3)


def assert_close_by_link(found, expected, tolerance, scales=None):
    scales = abs(expected if scales is None else scales).max(axis=(-1, -2), keepdims=True)
    assert (abs(found - expected) <= tolerance * scales).all()


@given(rngs, USERS, APS, st.integers(1, 22), st.booleans(), st.booleans())
def test_pilots_and_clusters(backend, rng, users, aps, pilots, own_labels, ties):
    shape = 3, users, aps
    gains_db = rng.choice([-70.0, -83.7], shape) if ties else rng.uniform(-1000, 1000, shape)
    # Equal loads that were summed in another order may differ in their last bit.
    given = rng.integers(pilots, size=shape[:2]) * 10**6 if own_labels or ties else pilots
    for found, expected in zip(*both(backend, "cooperate", gains_db, given), strict=True):
        np.testing.assert_array_equal(found, expected)


def test_equal_loads_go_to_the_first_pilot(backend):
    _, labels = load_kernels(backend).statistics.cooperate(np.full((1, 8, 5), -80.0), 3)
    assert labels.tolist() == [[0, 1, 2, 0, 1, 2, 0, 1]]


@given(rngs, USERS, APS, st.floats(0, 3))
def test_subnetworks(backend, rng, users, aps, aps_each):
    serving = rng.random((3, users, aps)) < aps_each / aps
    for found, expected in zip(*both(backend, "subnetworks", serving), strict=True):
        np.testing.assert_array_equal(found, expected)


@given(rngs, st.integers(1, 4), APS, st.integers(2, 9), st.sampled_from([0, 0.5, 15, 360]))
def test_local_scattering(backend, rng, users, aps, antennas, spread_deg):
    # Some users stand under their AP, or in it.
    offsets_m = rng.normal(size=(3, users, aps)) * (rng.random((3, users, aps)) < 0.7)
    gains = 10 ** rng.uniform(-9, 9, (users, aps))
    results = both(backend, "local_scattering", offsets_m, gains, antennas, spread_deg)
    assert_close_by_link(*results, 1e-12)


@given(rngs, APS, ANTENNAS, st.integers(1, 7))
def test_square_roots(backend, rng, aps, antennas, rank):
    matrices = random_covariances(rng, 3, aps, antennas, rank=rank)
    assert_close_by_link(*both(backend, "square_roots", matrices), 1e-7)


@given(rngs, st.integers(1, 6), APS, ANTENNAS, st.sampled_from([0, 50, 120]), st.booleans())
def test_estimators(backend, rng, users, aps, antennas, peak_db, singular):
    covariances = random_covariances(rng, users, aps, antennas, peak_db, 1 if singular else None)
    results = both(backend, "estimators", covariances, rng.choice([0, 3, 7], users), 0.7)
    for found, expected in zip(*results, strict=True):
        assert_close_by_link(found, expected, 1e-6)


@given(rngs, USERS, APS, ANTENNAS, st.booleans(), st.booleans())
def test_matched_moments(backend, rng, users, aps, antennas, correlated, known):
    estimates = covariances = random_covariances(rng, users, aps, antennas if correlated else 1)
    pilots, labels = None, rng.integers(3, size=users)
    if not known:
        estimate = load_kernels(backend).statistics.estimators
        estimators, estimates, errors = estimate(covariances, labels, 4.0)
        pilots = Pilots(labels, 2.0, estimators, errors)
    arguments = covariances, estimates, pilots, rng.random((users, aps)) < 0.5, antennas
    for found, expected in zip(*both(backend, "matched_moments", *arguments), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9)


@given(rngs, USERS, APS, st.floats(0.1, 1), st.floats(0, 1))
def test_fusion_weights(backend, rng, users, aps, served_share, coherent_share):
    serving = rng.random((users, aps)) < served_share
    shape = serving.sum(), users
    means = rng.normal(size=(*shape, 2)) @ [9, 9j] * (rng.random(users) < coherent_share)
    # A combiner of zero has no weight.
    alive = rng.random((shape[0], 1)) < 0.9
    moments = ApMoments(means * alive, rng.random(shape) * alive, alive[:, 0] * 0.3)
    heeded = rng.random((users, users)) * (rng.random((users, users)) < 0.8)
    found, expected = both(backend, "fusion_weights", moments, serving, heeded)
    np.testing.assert_allclose(found, expected, atol=1e-9 * abs(expected).max(initial=0))


FILTERS = st.builds(
    MatchedFilters,
    uplink=st.booleans(),
    noise_db=st.just(-124.0),
    pilot_energy=st.sampled_from([0.01, 1.0]),
    limit_w=st.sampled_from([0.2, 5.0]),
    antennas=st.sampled_from([1, 4, 100]),
    fractional=st.booleans(),
    weighs=st.booleans(),
    heeds_all=st.booleans(),
)


@given(rngs, USERS, APS, FILTERS, st.integers(0, 6), st.floats(0.05, 1), st.booleans())
def test_matched_sinrs(backend, rng, users, aps, filters, pilots, served_share, faint):
    gains_db = rng.uniform(-1000 if faint else -150, -50, (3, users, aps))
    serving = rng.random(gains_db.shape) < served_share
    labels = rng.integers(pilots, size=(3, users)) if pilots else None
    results = both(backend, "matched_sinrs", gains_db, serving, labels, filters)
    for found, expected in zip(*results, strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-14)
    last = gains_db[2:], serving[2:], labels[2:] if pilots else None
    alone = load_kernels(backend).statistics.matched_sinrs(*last, filters)
    np.testing.assert_array_equal(alone[0][0], results[0][0][2])


@pytest.mark.parametrize("uplink", [False, True])
def test_the_shortest_calls_give_the_same(backend, monkeypatch, uplink):
    def everything():
        kernels, rng = load_kernels(backend).statistics, np.random.default_rng(0)
        gains_db = rng.uniform(-130, -80, (2, 5, 19))
        serving, labels = kernels.cooperate(gains_db, 2)
        matrices = kernels.local_scattering(rng.normal(size=(3, 5, 19)), np.ones((5, 19)), 6, 1)
        estimators, estimates, errors = kernels.estimators(matrices, labels[0], 1.0)
        pilots = Pilots(labels[0], 1.0, estimators, errors)
        moments = kernels.matched_moments(matrices, estimates, pilots, serving[0], 6)
        filters = MatchedFilters(uplink, -124.0, 1.0, 0.2, 4, True, True, True)
        return (
            kernels.square_roots(matrices),
            errors,
            kernels.fusion_weights(moments, serving[0], np.ones((5, 5))),
            *kernels.matched_sinrs(gains_db, serving, labels, filters),
        )

    expected = everything()
    monkeypatch.setattr(statistics, "_PRODUCTS_PER_CALL", 0)
    monkeypatch.setattr(series, "_TERMS_AT_ONCE", 0)
    for found, same in zip(everything(), expected, strict=True):
        np.testing.assert_allclose(found, same, rtol=1e-7, atol=1e-8)
