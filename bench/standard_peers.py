"""The fastest ways that we know to run the standard model with NumPy and SciPy, in complex64.

Gains are divided by the noise. The peers are given the correlation matrices, pilots and clusters.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

UPLINK_POWER_W, AP_POWER_W, COHERENCE = 0.1, 0.2, 200
BATCH_DRAWS = 16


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
