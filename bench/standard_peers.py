"""The fastest ways that we know to run the standard model with NumPy and SciPy, in complex64.

Gains are divided by the noise. The peers of one layout are given the correlation matrices, pilots
and clusters. `pipeline` goes from a seed to them, in the wrapped urban microcell at 20 MHz.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from ccf_fast._kernels.standard.series import series_by_lag

UPLINK_POWER_W, AP_POWER_W, COHERENCE = 0.1, 0.2, 200
BATCH_DRAWS = 16
USERS, PILOTS, SPREAD_DEG = 40, 10, 15
SIDE_M, HEIGHT_M, NOISE_DB = 1000, 10, -204 + 10 * np.log10(20e6) + 7


class Layout(NamedTuple):
    """`[users, APs, N, N]`, `[users]` and `[users, APs]`."""

    correlations: NDArray
    pilots: NDArray
    serving: NDArray


class Given(NamedTuple):
    """Channels `[draws, users, APs, N]` and pilot noise `[draws, pilots, APs, N]`, for checks."""

    channels: NDArray
    noise: NDArray


def _adjoint(matrices: NDArray) -> NDArray:
    return matrices.conj().swapaxes(-1, -2)


def _apply(matrices: NDArray, columns: NDArray) -> NDArray:
    """Each link's matrix times its draws `[..., N, draws]`."""
    return matrices * columns if matrices.shape[-1] == 1 else matrices @ columns


def _normals(rng: np.random.Generator, *shape: int) -> NDArray:
    """CN(0, 1) by Box-Muller, as NumPy's vector functions beat its own normal generator."""
    radii, angles = rng.random((2, *shape), np.float32)
    np.subtract(1, radii, out=radii)
    np.sqrt(np.negative(np.log(radii, out=radii), out=radii), out=radii)
    angles *= np.float32(2 * np.pi)
    out = np.empty(shape, np.complex64)
    np.multiply(np.cos(angles), radii, out=out.real)
    np.multiply(np.sin(angles, out=angles), radii, out=out.imag)
    return out


class _Statistics:
    def __init__(self, layout: Layout) -> None:
        r, self.pilots = layout.correlations, layout.pilots
        self.sharing = self.pilots == np.arange(self.pilots.max() + 1)[:, None]
        self.amplitude = np.sqrt(UPLINK_POWER_W * len(self.sharing))
        self.data_share = 1 - len(self.sharing) / COHERENCE
        psi = self.amplitude**2 * np.tensordot(self.sharing, r, 1) + np.eye(r.shape[-1])
        estimators = self.amplitude * r @ np.linalg.inv(psi)[self.pilots]
        self.errors = r - self.amplitude * estimators @ r
        self.estimators = estimators.astype(np.complex64)
        self.roots = np.linalg.cholesky(r).astype(np.complex64)

    def batches(self, draws: int, source: Given | np.random.Generator) -> Iterator[tuple]:
        """The channels `[users, APs, N, draws]`, and what each pilot hears."""
        sums = (self.amplitude * self.sharing).astype(np.float32)
        for first in range(0, draws, BATCH_DRAWS):
            size = min(BATCH_DRAWS, draws - first)
            if isinstance(source, Given):
                channels, heard = (
                    np.moveaxis(part[first : first + size], 0, -1).astype(np.complex64, order="C")
                    for part in source
                )
            else:
                channels = _apply(self.roots, _normals(source, *self.roots.shape[:3], size))
                heard = _normals(source, len(sums), *channels.shape[1:])
            parts = sums @ channels.reshape(len(channels), -1).view(np.float32)
            heard += parts.view(np.complex64).reshape(heard.shape)
            yield channels, heard


def uplink_p_mmse(layout: Layout, draws: int, source: Given | np.random.Generator) -> NDArray:
    """Achievable rates, by a Hermitian product and a Cholesky solve for each user and draw."""
    statistics, serving = _Statistics(layout), layout.serving
    num_users, num_aps, antennas, _ = layout.correlations.shape
    unit = np.eye(antennas) / UPLINK_POWER_W
    noise_roots = _adjoint(np.linalg.cholesky(statistics.errors.sum(axis=0) + unit))
    noise_roots = noise_roots.astype(np.complex64)
    clusters = []
    for k, own in enumerate(serving):
        aps, users = np.flatnonzero(own), np.flatnonzero(serving[:, own].any(axis=1))
        whiten = np.linalg.inv(np.linalg.cholesky(statistics.errors[users][:, aps].sum(0) + unit))
        # The whitened estimates come straight from the pilots.
        estimators = (whiten @ statistics.estimators[users][:, aps]).astype(np.complex64)
        rows = (statistics.pilots[users, None] * num_aps + aps).ravel()
        identity = np.eye(len(users), dtype=np.complex64, order="F")
        colour = _adjoint(whiten).astype(np.complex64)
        clusters.append((aps, rows, estimators, colour, identity, identity[:, users == k]))

    totals = np.zeros(num_users)
    for _, heard in statistics.batches(draws, source):
        size = heard.shape[-1]
        estimates = _apply(statistics.estimators, heard[statistics.pilots])
        combiners = np.zeros((size, num_users, num_aps, antennas), np.complex64)
        noise = np.empty((size, num_users), np.float32)
        by_draw = np.ascontiguousarray(np.moveaxis(heard, -1, 0)).reshape(size, -1)
        for k, (aps, rows, estimators, colour, identity, target) in enumerate(clusters):
            if antennas == 1:
                stacks = by_draw.take(rows, axis=1).reshape(size, len(identity), -1)
                stacks *= estimators[:, :, 0, 0]
            else:
                picked = heard.reshape(-1, antennas, size).take(rows, axis=0)
                stacks = estimators.reshape(-1, antennas, antennas) @ picked
                stacks = stacks.reshape(-1, size).T.copy().reshape(size, len(identity), -1)
            solved = np.empty((size, 1, len(identity)), np.complex64)
            for draw, stack in enumerate(stacks):
                gram = blas.cherk(1, stack.T, 1, identity, 2, 1)
                solved[draw, 0] = lapack.cposv(gram, target, 1, 1)[1][:, 0]
            own = _apply(colour, (solved @ stacks).reshape(size, -1).T.reshape(-1, antennas, size))
            noise[:, k] = np.sum(np.abs(_apply(noise_roots[aps], own)) ** 2, axis=(0, 1))
            combiners[:, k, aps] = np.moveaxis(own, -1, 0).conj()
        estimates = estimates.reshape(-1, size).T.copy().reshape(size, num_users, -1)
        powers = np.abs(combiners.reshape(estimates.shape) @ estimates.swapaxes(1, 2)) ** 2
        signal = np.einsum("dkk->dk", powers).copy()
        np.einsum("dkk->dk", powers)[:] = 0
        totals += np.log2(1 + signal / (powers.sum(axis=2) + noise)).sum(axis=0)
    return statistics.data_share * totals / draws


def _solve_in_place(matrices: NDArray, sides: NDArray) -> None:
    """Gaussian elimination on `[N, N, ...]` and `[N, ...]`, which beats LAPACK at these sizes."""
    for n in range(len(matrices)):
        reciprocal = 1 / matrices[n, n].real
        matrices[n, n + 1 :] *= reciprocal
        sides[n] *= reciprocal
        for m in range(n + 1, len(matrices)):
            matrices[m, n + 1 :] -= matrices[m, n] * matrices[n, n + 1 :]
            sides[m] -= matrices[m, n] * sides[n]
    for n in range(len(matrices) - 1, 0, -1):
        for m in range(n):
            sides[m] -= matrices[m, n] * sides[n]


def downlink_lp_mmse(layout: Layout, draws: int, source: Given | np.random.Generator) -> NDArray:
    """Hardening rates at fractional power. It keeps every draw, and so draws only once."""
    statistics, serving = _Statistics(layout), layout.serving
    num_users, num_aps, antennas, _ = layout.correlations.shape
    # Each AP's users in slots `[slots, APs]`. Spare slots have estimators of zero.
    users = np.argsort(~serving, axis=0, kind="stable")[: serving.sum(axis=0).max()]
    links = users, np.arange(num_aps)
    used = serving[links][:, :, None, None]
    estimators = statistics.estimators[links] * used
    z = (statistics.errors[links] * used).sum(axis=0) + np.eye(antennas) / UPLINK_POWER_W
    z = z.transpose(1, 2, 0)[..., None].astype(np.complex64)

    kept, energies = [], np.zeros(users.shape)
    for channels, heard in statistics.batches(draws, source):
        estimates = _apply(estimators, heard[statistics.pilots[users], links[1]])
        combiners = np.ascontiguousarray(estimates.transpose(2, 0, 1, 3))
        conjugates = combiners.conj()
        gram = np.empty((antennas, antennas, *combiners.shape[2:]), np.complex64)
        for m in range(antennas):
            for n in range(m + 1):
                gram[m, n] = (combiners[m] * conjugates[n]).sum(axis=0) + z[m, n]
                gram[n, m] = gram[m, n].conj()
        _solve_in_place(gram, combiners)
        parts = combiners.view(np.float32)
        energies += np.einsum("nslx,nslx->sl", parts, parts)
        kept.append((channels, combiners))

    shares = np.sqrt(layout.correlations[:, :, 0, 0].real) * serving
    watts = (AP_POWER_W * shares / shares.sum(axis=0))[links]
    scales = np.sqrt(watts * draws / np.maximum(energies, 1e-300)).astype(np.float32)[:, :, None]
    # Each user's antennas, and where its combiner lies among the slots.
    antenna, slot, ap = np.nonzero(np.broadcast_to(serving[links], (antennas, *users.shape)))
    places = (users[slot, ap] * num_aps + ap) * antennas + antenna
    sources = np.ravel_multi_index((antenna, slot, ap), (antennas, *users.shape))
    means, powers = np.zeros(num_users, complex), np.zeros(num_users)
    precoders = np.zeros((BATCH_DRAWS, num_users, num_aps * antennas), np.complex64)
    for channels, combiners in kept:
        size = channels.shape[-1]
        combiners *= scales
        values = combiners.reshape(-1, size).take(sources, axis=0).conj()
        precoders.reshape(BATCH_DRAWS, -1)[:size, places] = values.T
        rows = channels.reshape(-1, size).T.copy().reshape(size, num_users, -1)
        gains = (rows @ precoders[:size].swapaxes(1, 2)).astype(np.complex128)
        means += np.einsum("dkk->k", gains) / draws
        powers += np.einsum("dki,dki->k", gains.view(float), gains.view(float)) / draws
    signal = np.abs(means) ** 2
    return statistics.data_share * np.log2(1 + signal / (powers - signal + 1))


def _squared_distances(first: NDArray, second: NDArray) -> NDArray:
    total = 0
    for here, there in zip(first, second, strict=True):
        gaps = np.abs(here[:, :, None] - there[:, None])
        gaps = np.minimum(gaps, SIDE_M - gaps, out=gaps)
        total += np.square(gaps, out=gaps)
    return total


def random_amplitudes(rng: np.random.Generator, count: int, num_aps: int) -> tuple[NDArray, ...]:
    """√β `[layouts, users, APs]`, and the users' and APs' positions `[2, layouts, points]`."""
    single = np.float32
    users, aps = (SIDE_M * rng.random((2, count, size), single) for size in (USERS, num_aps))
    mixing = np.linalg.cholesky(np.exp2(np.sqrt(_squared_distances(users, users)) / single(-9)))
    # Each part of a complex normal has the variance 1/2.
    white = _normals(rng, count, USERS, num_aps // 2).view(single)
    logs = (mixing * single(4 * np.sqrt(2) * np.log(10) / 20)) @ white
    logs -= single(36.7 / 40) * np.log(_squared_distances(users, aps) + HEIGHT_M**2)
    logs += single((-30.5 - NOISE_DB) * np.log(10) / 20)
    return np.exp(logs, out=logs), users, aps


def dcc(gains: NDArray) -> tuple[NDArray, ...]:
    """A block's pilots and clusters, and the sum of the gains on each pilot."""
    rows, masters = np.arange(len(gains)), gains.argmax(axis=2)
    pilots = np.tile(np.arange(USERS), (len(gains), 1))
    loads, tops = gains[:, :PILOTS].copy(), gains[:, :PILOTS].copy()
    for user in range(PILOTS, USERS):
        pilots[:, user] = own = loads[rows, :, masters[:, user]].argmin(axis=1)
        loads[rows, own] += gains[:, user]
        tops[rows, own] = np.maximum(tops[rows, own], gains[:, user])
    serving = gains == tops[rows[:, None], pilots]
    serving[rows[:, None], np.arange(USERS), masters] = True
    return pilots, serving, loads


def downlink_l_mr(amplitudes: NDArray, antennas: int) -> NDArray:
    """A block's rates in closed form, on uncorrelated antennas at fractional power."""
    gains, energy = amplitudes * amplitudes, UPLINK_POWER_W * PILOTS
    pilots, serving, loads = dcc(gains)
    watts = amplitudes * serving
    watts *= AP_POWER_W / watts.sum(axis=1, keepdims=True)
    factors = np.sqrt(antennas / (loads + 1 / energy))[np.arange(len(gains))[:, None], pilots]
    coherent = ((gains * factors) @ np.sqrt(watts, out=watts).swapaxes(1, 2)) ** 2
    coherent *= pilots[:, :, None] == pilots[:, None]
    signal = np.einsum("nkk->nk", coherent)
    rest = coherent.sum(axis=2) - signal + AP_POWER_W * gains.sum(axis=2) + 1
    return (1 - PILOTS / COHERENCE) * np.log2(1 + signal / rest)


def local_scattering(east_m: NDArray, north_m: NDArray, antennas: int) -> NDArray:
    """Correlations from the Fourier series, whose constant terms are ours."""
    ((_, series),) = series_by_lag(antennas, np.radians(SPREAD_DEG))
    level = (east_m + 1j * north_m).ravel()
    angles = np.stack([level, np.abs(level) + 1j * HEIGHT_M])
    powers = np.ones((len(series[-1]), *angles.shape), complex)
    powers[1] = angles / np.abs(angles)
    for order in range(2, len(powers)):
        np.multiply(powers[order - 1], powers[1], out=powers[order])
    by_lag = np.ones((len(level), 2 * antennas - 1), complex)
    for odd, part, unit in ((0, np.real, 1), (1, np.imag, -1)):
        azimuths, elevations = part(powers[odd::2, 0]).copy(), powers[odd::2, 1].real.copy()
        for lag in range(1, antennas):
            terms = series[lag][odd::2, odd::2].copy()
            total = np.einsum("ml,ml->l", azimuths[: len(terms)], terms @ elevations[: len(terms)])
            part(by_lag)[:, antennas - 1 + lag] = total
            part(by_lag)[:, antennas - 1 - lag] = unit * total
    lags = antennas - 1 + np.arange(antennas) - np.arange(antennas)[:, None]
    return by_lag[:, lags].reshape(*east_m.shape, antennas, antennas)


def pipeline(
    rate: Callable, rng: np.random.Generator, count: int, num_aps: int, antennas: int, draws: int
) -> list[float]:
    """The sum rates of so many random layouts."""
    amplitudes, users, aps = random_amplitudes(rng, count, num_aps)
    pilots, serving, _ = dcc(gains := amplitudes**2)
    sums = []
    for n in range(count):
        matrices = gains[n, :, :, None, None].astype(complex)
        if antennas > 1:
            gaps = users[:, n, :, None] - aps[:, n, None].astype(float)
            matrices = matrices * local_scattering(
                *(gaps - SIDE_M * np.rint(gaps / SIDE_M)), antennas
            )
        sums.append(rate(Layout(matrices, pilots[n], serving[n]), draws, rng).sum())
    return sums
