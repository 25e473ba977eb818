"""The kernels over compiled routines. Numba and C share all of this."""

import numpy as np

from .._arrays import ComplexArray, FloatArray, IntArray, read_only
from . import accuracy, chains
from .combining import Scheme
from .combining_runs import CompiledCombiners
from .counting import count_aps
from .interface import Combiners, Draws, FamilyLinks, Links, UnusableValuesError
from .routines import COSINE_DEPTH, UNUSABLE_VALUES, Routines
from .workspace import aligned_empty, generator_key, require_done, round_up, vector_workspace


class CompiledKernels:
    """Allocates for the routines, and turns their status into errors. See `Kernels`."""

    def __init__(self, name: str, routines: Routines) -> None:
        self.name = name
        self.routines = routines

    def cosine_distances(self, features: FloatArray) -> FloatArray:
        count, length = features.shape
        rows = round_up(count, 24)
        scratch = aligned_empty(rows * min(length, COSINE_DEPTH)), np.empty((3, max(rows, 192)))
        out = np.empty(count * (count - 1) // 2)
        _check(self.routines.cosine_distances(read_only(features), scratch, out))
        return out

    def average_linkage(self, distances: FloatArray, num_points: int) -> FloatArray:
        # An odd number of cache lines per row keeps a column from crowding into one cache set.
        width = round_up(num_points, 8) | 8
        sums = aligned_empty(num_points * width).reshape(num_points, width)
        scratch = np.empty((7, width), np.int64), np.empty((3, width))
        out = np.empty((num_points - 1, 4))
        _check(self.routines.average_linkage(read_only(distances), sums, scratch, out))
        return out

    def select_aps(self, gains_db: FloatArray, user_labels: IntArray, quotas: IntArray) -> IntArray:
        (rows, subnetworks), num_aps = quotas.shape, gains_db.shape[1]
        shape = subnetworks + 3, max(num_aps, subnetworks)
        scratch = np.empty(shape, np.int64), np.empty(shape)
        inputs = read_only(gains_db), read_only(user_labels), read_only(quotas)
        ap_labels = np.empty((rows, num_aps), np.int64)
        _check(self.routines.select_aps(*inputs, scratch, ap_labels))
        return ap_labels

    def draw_fading(self, num_users: int, num_aps: int, draws: Draws) -> ComplexArray:
        routines = self.routines
        ones = read_only(np.ones((num_users, num_aps)))
        indices = np.empty(max(num_users, num_aps), np.int64)
        vectors = 2 * routines.tile * (num_aps + routines.tile)
        workspace = vector_workspace(vectors, routines.vector_bytes, np.float64)
        fading = np.empty((draws.size, num_users, num_aps), np.complex128)
        size = min(round_up(max(4096 // ones.size, 1)), round_up(draws.size))
        parts = np.empty((num_users, num_aps, 2, size))
        for first in range(0, draws.size, size):
            key = generator_key(draws._replace(first=draws.first + first))
            require_done(routines.draw_fading(ones, key, indices, workspace, parts))
            run = fading[first : first + size]
            run.real, run.imag = parts[..., : len(run)].transpose(2, 3, 0, 1)
        return fading

    def zero_forcing(
        self,
        amplitudes: FloatArray,
        user_labels: IntArray,
        ap_labels: IntArray,
        user_power: FloatArray,
        draws: Draws,
        *,
        single: bool,
        coupling: bool = False,
        ap_power: bool = False,
    ) -> Links:
        users = np.bincount(user_labels).tolist()
        sizes = users, count_aps(ap_labels, len(users)).tolist()
        job = accuracy.Job(
            amplitudes, user_labels, ap_labels, user_power, *sizes, coupling, ap_power
        )
        single = single and draws.supplied is None and accuracy.suits_single(user_power)
        return accuracy.accurate_links(self.routines, job, draws, single)

    def zero_forcing_family(
        self,
        amplitudes: FloatArray,
        user_labels: IntArray,
        ap_labels: IntArray,
        draws: Draws,
        *,
        single: bool,
        from_first: bool = False,
    ) -> FamilyLinks:
        family = chains.Rows(self.routines, amplitudes, user_labels, ap_labels, draws, single)
        return family.links(from_first)

    def combiners(self, scheme: Scheme, *, single: bool) -> Combiners:
        return CompiledCombiners(self.routines, scheme, single)


def _check(status: int) -> None:
    if status == UNUSABLE_VALUES:
        raise UnusableValuesError
    require_done(status)
