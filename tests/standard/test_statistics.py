"""Correlations, their roots and the estimates' statistics, against their definitions."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ccf_fast as ccf
from ccf_fast._evaluation.standard.estimation import Covariances, estimate
from ccf_fast._kernels import load_kernels
from ccf_fast._model.network import geometry_of

SEEDS = st.integers(0, 2**32 - 1)


@pytest.fixture(scope="module", params=[None, "reference"])
def kernels(request):
    return load_kernels(request.param).statistics


def adjoint(matrices):
    return matrices.conj().swapaxes(-1, -2)


@given(SEEDS, st.sampled_from([2, 3, 8, 24]), st.sampled_from([0, 0.5, 5, 15, 40]))
def test_local_scattering_is_the_mean_over_both_angles(kernels, seed, antennas, spread_deg):
    east, north, up = offsets_m = np.random.default_rng(seed).normal(size=(3, 1, 1))
    steps = np.linspace(-8, 8, 321)
    weights = np.exp(-(steps**2) / 2) / np.exp(-(steps**2) / 2).sum()
    azimuths = np.angle(east + 1j * north) + np.radians(spread_deg) * steps[:, None]
    elevations = np.arcsin(up / np.linalg.norm(offsets_m)) + np.radians(spread_deg) * steps
    found = kernels.local_scattering(offsets_m, np.ones((1, 1)), antennas, spread_deg)[0, 0]
    for m, n in ((0, 1), (antennas - 1, 0), (1, antennas - 1)):
        phases = np.exp(1j * np.pi * (n - m) * np.sin(azimuths) * np.cos(elevations))
        assert abs(found[m, n] - weights @ phases @ weights) < 1e-11


def test_directions_follow_wrap_around_and_heights_through_a_pickle():
    users, aps = [[990.0, 10.0]], [[20.0, 50.0, 25.0]]
    network = ccf.Network.from_positions(users, aps, wrap_around=True, user_height_m=1.5)
    network = pickle.loads(pickle.dumps(network))
    offsets_m = geometry_of(network).offsets_m(network.user_positions, network.ap_positions)
    assert offsets_m.ravel().tolist() == [-30, -40, 23.5]
    drawn = ccf.random_network(2, 3, propagation="three-slope", wrap_around=True)
    assert geometry_of(drawn) == (1000, 1.65, 15)


def random_correlation(rng, shape, antennas, rank):
    factors = rng.normal(size=(*shape, antennas, rank, 2)) @ [1, 1j]
    factors *= np.sqrt(antennas) / np.linalg.norm(factors, axis=(-1, -2), keepdims=True)
    return factors @ adjoint(factors)


@given(SEEDS, st.integers(1, 6), st.integers(1, 7))
def test_roots_give_the_matrix_back_and_keep_its_rank(kernels, seed, antennas, rank):
    matrices = random_correlation(np.random.default_rng(seed), (3, 2), antennas, rank)
    roots = kernels.square_roots(matrices)
    np.testing.assert_allclose(roots @ adjoint(roots), matrices, atol=1e-12)
    assert (np.linalg.matrix_rank(roots, tol=1e-11) == min(rank, antennas)).all()


@given(SEEDS, st.integers(1, 4), st.booleans(), st.sampled_from([0, 75]))
def test_estimates_follow_their_equations(kernels, seed, antennas, correlated, strongest_db):
    rng = np.random.default_rng(seed)
    gains = 10 ** (rng.uniform(strongest_db - 30, strongest_db, (5, 3)) / 10)
    matrices = random_correlation(rng, gains.shape, antennas, 9) * gains[:, :, None, None]
    channels = Covariances(kernels, gains, antennas, matrices if correlated else None)
    labels, identity = rng.choice([0, 2, 5], 5), np.eye(antennas if correlated else 1)
    _, pilots, estimates, _ = estimate(channels, labels, 0.7)
    for user, r in enumerate(channels.matrices):
        psi = 0.7 * channels.matrices[labels == labels[user]].sum(axis=0) + identity
        rest = 0.7 * channels.matrices[(labels == labels[user]) & (np.arange(5) != user)].sum(
            axis=0
        )
        weighted = r @ np.linalg.inv(psi)
        for found, expected in (
            (pilots.estimators, np.sqrt(0.7) * weighted),
            (estimates, 0.7 * weighted @ r),
            (pilots.errors, weighted @ (rest + identity)),
        ):
            np.testing.assert_allclose(found[user], expected, atol=1e-8 * np.abs(expected).max())


@pytest.mark.parametrize("snr_db", [0, 60, 100, 160, 200])
def test_the_error_of_a_singular_channel_is_right_at_any_snr(snr_db):
    kernels = load_kernels(None).statistics
    gain = 10 ** (snr_db / 10)
    correlation = random_correlation(np.random.default_rng(1), (1, 4), 4, 1)
    channels = Covariances(kernels, np.full((1, 4), gain), 4, gain * correlation)
    errors = estimate(channels, np.array([0]), 1.0).pilots.errors
    np.testing.assert_allclose(errors, correlation * gain / (1 + 4 * gain), atol=1e-8)
