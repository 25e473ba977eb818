"""`StatisticsKernels` over the compiled routines. Rare, ill-conditioned links go to LAPACK."""

import contextlib
import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

from ..._arrays import BoolArray, ComplexArray, FloatArray, IntArray
from ..._stopping import check_stop
from .. import statistics_routines as jobs
from ..standard_interface import ApMoments, Pilots
from ..statistics_interface import WEAKEST_DB, MatchedFilters
from ..statistics_routines import WIDEST, StatisticsRoutines
from ..workspace import aligned_empty, require_done, round_up
from .series import series_by_lag

_Job = TypeVar("_Job")

# Where an AP hears a pilot this far above the noise, R - B has lost seven digits.
_LOUD_PILOT = 1e7
# About a tenth of a second of work, after which Python can act on Ctrl-C.
_PRODUCTS_PER_CALL = 2 * 10**8
_LANES = 8
_FLAT_TYPES = {"b": np.int8, "i": np.int64, "f": np.float64, "c": np.float64}
_NO_LABELS = np.empty(0, np.int64)


def run(routine: Callable[[_Job], int], job: Callable[..., _Job], *fields: Any) -> None:
    """Call a routine. An array that it writes to must be C-ordered; any other may be copied."""
    check_stop()
    _keep_freed_memory()
    require_done(routine(job(*[_flat(f) if isinstance(f, np.ndarray) else f for f in fields])))


def matrices_in_lanes(count: int, size: int) -> FloatArray:
    """Scratch for so many matrices in each lane."""
    return aligned_empty(count * 2 * size * size * _LANES)


class CompiledStatistics:
    """See `StatisticsKernels`."""

    def __init__(self, routines: StatisticsRoutines) -> None:
        self._routines = routines

    def cooperate(self, gains_db: FloatArray, pilots: int | IntArray) -> tuple[BoolArray, IntArray]:
        _, users, aps = shape = gains_db.shape
        if isinstance(pilots, int):
            labels, count = np.empty(shape[:2], np.int64), pilots
        else:
            labels, count = pilots, 0
        serving, scratch = np.empty(shape, np.bool_), np.empty(2 * users + aps)
        arrays = gains_db, labels, serving, scratch, np.empty(2 * users + 1, np.int64)
        run(self._routines.cooperate, jobs.Cooperation, *arrays, *shape, count)
        return serving, labels

    def subnetworks(self, serving: BoolArray) -> tuple[IntArray, IntArray]:
        count, users, aps = serving.shape
        labels = np.full((count, users), -1, np.int64), np.full((count, aps), -1, np.int64)
        arrays = serving, *labels, np.empty(aps, np.bool_)
        run(self._routines.label_parts, jobs.Parts, *arrays, *serving.shape)
        return labels

    def local_scattering(
        self, offsets_m: FloatArray, gains: FloatArray, antennas: int, spread_deg: float
    ) -> ComplexArray:
        matrices = np.empty((*gains.shape, antennas, antennas), np.complex128)
        for first, series in series_by_lag(antennas, math.radians(spread_deg)):
            orders = np.array([len(each) for each in series], np.int64)
            terms = np.concatenate(series, axis=None)
            scratch = aligned_empty((2 * len(series[-1]) + 2) * WIDEST)
            for users in _turns(len(gains), gains.shape[1] * len(terms)):
                arrays = offsets_m[:, users], gains[users], terms, orders, matrices[users], scratch
                sizes = gains[users].size, antennas, first, len(series)
                run(self._routines.scatter_locally, jobs.Scattering, *arrays, *sizes)
        return matrices

    def square_roots(self, matrices: ComplexArray) -> ComplexArray:
        size = matrices.shape[-1]
        flat, scratch = matrices.reshape(-1, size, size), matrices_in_lanes(1, size)
        roots, regular = np.empty(flat.shape, np.complex128), np.empty(len(flat), np.bool_)
        for some in _turns(len(flat), 16 * size**3):
            arrays = flat[some], roots[some], regular[some], scratch
            run(self._routines.square_roots, jobs.Roots, *arrays, len(flat[some]), size)
            if len(singular := np.flatnonzero(~regular[some]) + some.start):
                values, vectors = np.linalg.eigh(flat[singular])
                # At a high SNR, an eigenvalue that is only rounding would pass for a path.
                values[values < 4 * size * np.finfo(float).eps * values[:, -1:]] = 0
                roots[singular] = (vectors * np.sqrt(values)[:, None]) @ _adjoint(vectors)
        return roots.reshape(matrices.shape)

    def estimators(
        self, covariances: ComplexArray, labels: IntArray, energy: float
    ) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        users, aps, size, _ = covariances.shape
        results = np.empty((3, *covariances.shape), np.complex128)
        scratch = matrices_in_lanes(5, size), np.empty(users + 1, np.int64)
        for some in _turns(aps, 4 * users * size**3, _LANES):
            fields = (
                covariances,
                labels,
                *results,
                *scratch,
                users,
                aps,
                size,
                some.start,
                some.stop,
            )
            run(self._routines.form_estimators, jobs.Estimators, *fields, float(energy))
        heard = energy * np.einsum("klnn->kl", covariances.real)
        for pilot in np.unique(labels) if heard.sum(axis=0).max() > _LOUD_PILOT else ():
            links = np.ix_(labels == pilot, heard[labels == pilot].sum(axis=0) > _LOUD_PILOT)
            if links[1].size:
                redone = _from_roots(self.square_roots(covariances[links]), energy)
                results[:, links[0], links[1]] = redone
        return results[0], results[1], results[2]

    def matched_moments(
        self,
        covariances: ComplexArray,
        estimates: ComplexArray,
        pilots: Pilots | None,
        serving: BoolArray,
        antennas: int,
    ) -> ApMoments:
        users, aps, size, _ = covariances.shape
        links, repeats = np.flatnonzero(serving), antennas / size
        energies = repeats * np.einsum("klnn->kl", estimates.real).take(links)
        means = np.zeros((len(links), users), np.complex128)
        variances = np.empty(means.shape)
        if pilots is None:
            means[np.arange(len(links)), links // aps] = energies
            pilots = Pilots(_NO_LABELS, 0.0, estimates, estimates)
        given = covariances, estimates, pilots.estimators, pilots.labels
        for some in _turns(len(links), users * size**2):
            arrays = *given, links[some], means[some], variances[some]
            numbers = len(links[some]), users, aps, size, pilots.amplitude, repeats
            run(self._routines.matched_moments, jobs.MatchedMoments, *arrays, *numbers)
        return ApMoments(means, variances, energies)

    def fusion_weights(
        self, moments: ApMoments, serving: BoolArray, heeded: FloatArray
    ) -> ComplexArray:
        sizes, users = np.count_nonzero(serving, axis=1), len(serving)
        starts, most = np.concatenate([[0], sizes.cumsum()]), int(sizes.max())
        weights, scratch = np.empty(starts[-1], np.complex128), _room_to_solve(most, users)
        arrays = np.asarray(moments.means, np.complex128), *moments[1:], starts, heeded, weights
        for some in _turns(users, most * users * min(most, users)):
            span = some.start, some.stop
            run(self._routines.fusion_weights, jobs.Fusion, *arrays, scratch, users, *span)
        return weights

    def matched_sinrs(
        self,
        gains_db: FloatArray,
        serving: BoolArray,
        labels: IntArray | None,
        filters: MatchedFilters,
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        count, users, aps = gains_db.shape
        out = np.empty((count, users)), np.empty((count, users)), np.zeros((count, aps))
        width, routines = round_up(aps, WIDEST), self._routines
        rows = (2 * users + 5) * width
        scratch = _room_to_solve(aps, users, rows) if filters.uplink else aligned_empty(rows)
        routine = routines.matched_uplink if filters.uplink else routines.matched_downlink
        lists = np.empty(users + aps + 2, np.int64)
        for some in _turns(count, users * users * aps):
            given = gains_db[some], serving[some], _NO_LABELS if labels is None else labels[some]
            arrays = *given, *(each[some] for each in out), scratch, lists
            run(routine, jobs.Matched, *arrays, *given[0].shape, width, WEAKEST_DB, *filters[1:])
        return out


@functools.cache
def _keep_freed_memory() -> None:
    """Spare each layout the page faults for its statistics, which took a fifth of its time.

    glibc keeps free memory up to twice the largest block that it has taken back, if that was under
    32 MiB; see mallopt(3). This block is never touched, so it costs no memory.
    """
    with contextlib.suppress(MemoryError):
        np.empty(31 * 2**20, np.int8)


def _flat(array: Any) -> Any:
    """Read-only, whatever it was, so that Numba compiles once."""
    flat = array.ravel().view(_FLAT_TYPES[array.dtype.kind])
    flat.setflags(write=False)
    return flat


def _turns(count: int, products_each: int, least: int = 1) -> Iterator[slice]:
    step = round_up(_PRODUCTS_PER_CALL // max(products_each, 1) + 1, least)
    return (slice(first, min(first + step, count)) for first in range(0, count, step))


def _room_to_solve(aps: int, users: int, before: int = 0) -> FloatArray:
    """For a user's APs, the others' gains at them, and the factor of the smaller Gram matrix."""
    lines = 2 * round_up(min(aps, users), _LANES) * (1 + aps + users)
    return aligned_empty(before + aps * (1 + 2 * users) + lines)


def _adjoint(matrices: ComplexArray) -> ComplexArray:
    return matrices.conj().swapaxes(-1, -2)


def _from_roots(roots: ComplexArray, energy: float) -> tuple[ComplexArray, ...]:
    """The estimators of one pilot's users, without forming Ψ, in which the noise would be lost.

    The pilot is `y = G z`, where z stacks the users' white fading and the noise. With Gᴴ = Q T,
    the estimate of z is `Q Qᴴ z`, and the last rows of Q are T⁻¹.
    """
    num_users, num_aps, size, _ = roots.shape
    rows = math.sqrt(energy) * _adjoint(roots).swapaxes(0, 1).reshape(num_aps, -1, size)
    noise = np.broadcast_to(np.eye(size), (num_aps, size, size))
    q = np.linalg.qr(np.concatenate([rows, noise], axis=1)).Q
    factors = roots @ q[:, :-size].reshape(num_aps, num_users, size, size).swapaxes(0, 1)
    errors = np.empty_like(roots)
    for user in range(num_users):
        error_root = factors[user] @ _adjoint(q)
        error_root[:, :, user * size : (user + 1) * size] -= roots[user]
        errors[user] = error_root @ _adjoint(error_root)
    return factors @ _adjoint(q[:, -size:]), factors @ _adjoint(factors), errors
