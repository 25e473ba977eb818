from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import rngs, seeds
from hypothesis import given
from hypothesis import strategies as st

import ccf_fast as ccf
from ccf_fast._kernels import (
    CENTRALISED_PRECODERS,
    LOCAL_PRECODERS,
    Draws,
    Pilots,
    Scheme,
    combining_runs,
    load_kernels,
)

PRECODERS = (*CENTRALISED_PRECODERS, *LOCAL_PRECODERS)
QUIRKS = ("none", "twins", "on top", "spread", "singular")
TOLERANCES = {True: 1e-3, False: 1e-7}


def normals(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def estimated(roots, labels, amplitude):
    """The MMSE estimators, through factors, so that the errors stay positive semidefinite."""
    estimators, errors = np.empty((2, *roots.shape), complex)
    size = roots.shape[-1]
    for pilot in set(labels):
        users = np.flatnonzero(labels == pilot)
        noise = np.broadcast_to(np.eye(size), roots.shape[1:])
        heard = np.concatenate([*(amplitude * roots[users]), noise], axis=-1)
        q, r = np.linalg.qr(heard.conj().swapaxes(1, 2), mode="complete")
        for n, user in enumerate(users):
            own = roots[user] @ q[:, n * size : (n + 1) * size]
            estimators[user] = own[..., :size] @ np.linalg.inv(r[:, :size].conj().swapaxes(1, 2))
            errors[user] = own[..., size:] @ own[..., size:].conj().swapaxes(1, 2)
    return Pilots(labels, amplitude, estimators, errors)


def random_scheme(rng, precoder, users, aps, antennas, pilots, quirk="none", peak_db=50):
    """Gains are in dB over the noise. `pilots` is 0 for perfect knowledge."""
    gains_db = rng.uniform(-25, 10, (users, aps))
    gains_db[np.arange(users), rng.integers(aps, size=users)] = rng.uniform(0, peak_db, users)
    rank = max(antennas // 2, 1) if quirk == "singular" else antennas
    shapes = normals(rng, users, aps, antennas, antennas) * (np.arange(antennas) < rank)
    if quirk == "twins":
        twins = rng.integers(max(users // 2, 1), size=users)
        gains_db, shapes = gains_db[twins], shapes[twins]
    elif quirk == "on top":
        gains_db[:3, 0] = peak_db
    elif quirk == "spread":
        gains_db = rng.uniform(peak_db - 150, peak_db, (users, aps))
    roots = 10 ** (gains_db / 20)[:, :, None, None] * shapes / np.sqrt(rank)
    if precoder == "zf" or rng.random() < 0.3:
        count = rng.integers(1, 4)
        serving = rng.integers(count, size=(users, 1)) == rng.integers(-1, count, size=aps)
    else:
        serving = rng.random((users, aps)) < rng.uniform(0.1, 1)
    known = estimated(roots, rng.integers(pilots, size=users), 1.0) if pilots else None
    return Scheme(precoder, serving, rng.uniform(0.05, 0.2, users), roots, known, 1.0)


@st.composite
def schemes(draw, precoders=PRECODERS):
    sizes = [draw(st.integers(1, most)) for most in (11, 14, 4)]
    return random_scheme(
        draw(rngs),
        draw(st.sampled_from(precoders)),
        *sizes,
        pilots=draw(st.integers(0, sizes[0])),
        quirk=draw(st.sampled_from(QUIRKS)),
        peak_db=draw(st.sampled_from([30, 60, 90])),
    )


def ratio(top, bottom):
    return np.divide(
        top, bottom, out=np.zeros(np.shape(top), np.result_type(top)), where=bottom > 0
    )


def all_rates(backend, scheme, draws, single):
    """Every kind of rate that the kernels' results lead to, and the rank-deficient draws."""
    combiners, power = load_kernels(backend).combiners(scheme, single=single), scheme.user_power
    local, rates = scheme.precoder in LOCAL_PRECODERS, {}

    def add_mean_rates(name, found, power):
        sinr = ratio(power[:, None] * abs(found.gain) ** 2, found.disturbance)
        rates[name] = np.log2(1 + sinr).mean(axis=1)

    energies = combiners.energies(draws)
    energies = energies if local else energies.sum(axis=1, keepdims=True) * scheme.serving
    sent = np.linspace(0.2, 1, len(power))
    found = combiners.receive(
        draws, "downlink", sent, np.sqrt(ratio(scheme.serving * 1.0, energies))
    )
    add_mean_rates("downlink genie", found, sent)
    disturbance = sent * found.gain.var(axis=1) + found.coupling @ sent + 1
    rates["hardening"] = np.log2(1 + sent * abs(found.gain.mean(axis=1)) ** 2 / disturbance)
    if not local:
        for view in ("uplink", "uplink-estimates"):
            add_mean_rates(view, combiners.receive(draws, view, power / 2), power / 2)
        return rates, found.rank_deficient

    means, variances, energies = combiners.ap_moments(draws)
    users, aps = np.nonzero(scheme.serving)
    # Weights that ignore how the APs' interference correlates, and so need no solve.
    others = (abs(means) ** 2 * (users[:, None] != np.arange(len(power))) + variances) @ power
    weights = np.zeros(scheme.serving.shape, complex)
    weights[users, aps] = fused = means[np.arange(len(users)), users] / (others + energies)
    member = users == np.arange(len(power))[:, None]
    coherent = power * abs((member * fused.conj()) @ means) ** 2
    disturbance = member @ (abs(fused) ** 2 * (variances @ power + energies))
    disturbance += (coherent * (1 - np.eye(len(power)))).sum(axis=1)
    rates["fused"] = np.log2(1 + ratio(coherent.diagonal(), disturbance))
    add_mean_rates("fused genie", combiners.receive(draws, "uplink", power, weights), power)
    return rates, found.rank_deficient


def assert_rates_match(backend, scheme, draws):
    expected, rank_deficient = all_rates("reference", scheme, draws, False)
    for single, tolerance in TOLERANCES.items():
        found, count = all_rates(backend, scheme, draws, single)
        for name, rates in expected.items():
            assert np.isfinite(rates).all()
            np.testing.assert_allclose(found[name], rates, rtol=0, atol=tolerance, err_msg=name)
        assert count == rank_deficient
    return rank_deficient
