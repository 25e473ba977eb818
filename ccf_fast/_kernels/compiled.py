"""The kernels over compiled routines. Numba and C share all of this."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .._arrays import BoolArray, ComplexArray, FloatArray, IntArray, read_only
from .families import Families
from .interface import (
    CORRELATION_JITTER,
    RATE_SCORE_NAMES,
    STRONGEST_DB,
    Channels,
    Combiners,
    Draws,
    Links,
    PathLoss,
    Scores,
    UnusableValuesError,
    Updates,
)
from .paper.links import LinkFinder, block_inputs
from .paper.tasks import run_tasks
from .routines import COSINE_DEPTH, UNUSABLE_VALUES, Routines
from .standard.runs import CompiledCombiners
from .standard.statistics import CompiledStatistics
from .standard_interface import Combining
from .workspace import aligned_empty, linkage_scratch, require_done, round_up
from .ziggurat import ziggurat

_Scalar = TypeVar("_Scalar", bound=np.generic)

# Their squared distances stay in the first-level cache.
_PATHS_AT_ONCE = 1024
_NO_ZIGGURAT = read_only(np.empty((0, 0)))


class CompiledKernels:
    """Allocates for the routines, and turns their status into errors. See `Kernels`."""

    def __init__(self, name: str, routines: Routines) -> None:
        self.name = name
        self.routines = routines
        self.statistics = CompiledStatistics(routines.statistics)

    def cosine_distances(self, features: FloatArray) -> FloatArray:
        *leading, count, length = features.shape
        problems, rows = _flat(features, 2), round_up(count, 24)
        scratch = aligned_empty(rows * min(length, COSINE_DEPTH)), np.empty((3, max(rows, 192)))
        out = np.empty((len(problems), count * (count - 1) // 2))
        _check(self.routines.cosine_distances(problems, scratch, out))
        return out.reshape(*leading, out.shape[1]) if leading else out[0]

    def average_linkage(self, distances: FloatArray, num_points: int) -> FloatArray:
        problems = _flat(distances, 1)
        out = np.empty((len(problems), num_points - 1, 4))
        _check(self.routines.average_linkage(problems, *linkage_scratch(num_points), out))
        return out.reshape(distances.shape[:-1] + out.shape[1:]) if distances.ndim > 1 else out[0]

    def select_aps(self, gains_db: FloatArray, user_labels: IntArray, quotas: IntArray) -> IntArray:
        subnetworks, num_aps = quotas.shape[-1], gains_db.shape[-1]
        shape = subnetworks + 3, max(num_aps, subnetworks)
        scratch = np.empty(shape, np.int64), np.empty(shape)
        inputs = _flat(gains_db, 2), _flat(user_labels, 1), _flat(quotas, 2)
        ap_labels = np.empty((*inputs[2].shape[:2], num_aps), np.int64)
        _check(self.routines.select_aps(*inputs, scratch, ap_labels))
        return ap_labels.reshape(*quotas.shape[:-1], num_aps)

    def draw_streams(
        self, seed: int, stream: int, layouts: IntArray, out: FloatArray, *, normal: bool = False
    ) -> None:
        key = read_only(np.array([seed & 0xFFFFFFFF, seed >> 32, int(stream)], np.int64))
        layers, rows = ziggurat() if normal else _NO_ZIGGURAT, out.reshape(len(layouts), -1)
        require_done(self.routines.draw_streams(key, read_only(layouts), layers, rows))

    def path_gains(
        self, users: FloatArray, aps: FloatArray, model: PathLoss, gains_db: FloatArray
    ) -> None:
        by_axis = [read_only(points.transpose(0, 2, 1).copy()) for points in (users, aps)]
        offsets_db = np.tile(model.offsets_db, (_PATHS_AT_ONCE // aps.shape[1] + 1, 1))
        positions = by_axis[0], by_axis[1], read_only(model.squared_rises_m2), offsets_db
        numbers = model.period_m, model.slope_db, model.shadowing_db, *model[5:]
        _check(self.routines.path_gains(positions, numbers, np.empty_like(offsets_db), gains_db))

    def correlate(
        self, points: FloatArray, decorrelation_m: float, period_m: float, values: FloatArray
    ) -> BoolArray:
        num_networks, count, columns = values.shape
        by_axis = np.zeros((num_networks, 2, round_up(count, 32)))
        by_axis[..., :count] = points.transpose(0, 2, 1)
        # An odd number of cache lines per row keeps a column from crowding into one cache set.
        width = by_axis.shape[2] + round_up(columns, 32) + 8
        rows = aligned_empty((count + 1) * width).reshape(-1, width)
        rows.fill(0)
        field, factored = (
            (period_m, decorrelation_m, CORRELATION_JITTER),
            np.empty(num_networks, np.int8),
        )
        scratch = np.empty((1, width), np.int64), rows
        require_done(self.routines.correlate(by_axis, field, scratch, values, factored))
        return factored.view(np.bool_)

    def amplitudes(self, gains_db: FloatArray, out: FloatArray) -> FloatArray:
        extremes_db = np.empty((len(gains_db), 2))
        require_done(self.routines.amplitudes(read_only(gains_db), STRONGEST_DB, out, extremes_db))
        return extremes_db

    def draw_fading(self, num_users: int, num_aps: int, draws: Draws) -> ComplexArray:
        # One subnetwork that holds everyone, on links of amplitude 1.
        ones = np.ones((1, num_users, num_aps))
        channels = Channels(ones, np.zeros((1, 2), np.int64), np.zeros(1, np.bool_))
        whole = Families.of(np.zeros((1, num_users), np.int64), np.zeros((1, 1, num_aps), np.int64))
        fading = np.empty((draws.size, num_users, num_aps), np.complex128)
        size = min(round_up(max(4096 // ones.size, 1)), round_up(draws.size))
        parts = np.empty((num_users, num_aps, 2, size))
        for first in range(0, draws.size, size):
            later = draws._replace(first=draws.first + first)
            inputs = block_inputs(channels, whole, ones, later, size)
            run_tasks(self.routines.draw_fading, inputs, np.zeros(1, np.int64), parts)
            run = fading[first : first + size]
            run.real, run.imag = parts[..., : len(run)].transpose(2, 3, 0, 1)
        return fading

    def zero_forcing(
        self,
        channels: Channels,
        families: Families,
        user_power: FloatArray,
        draws: Draws,
        *,
        updates: Updates = None,
        coupling: bool = False,
        ap_power: bool = False,
    ) -> Links:
        finder = LinkFinder(self.routines, channels, families, user_power, draws)
        return finder.links(updates, coupling, ap_power)

    def mean_rates(self, links: Links, noise: FloatArray, batch: int) -> FloatArray:
        count, rows, num_users, draws = links.gain.shape
        flat = count * rows, num_users, draws
        gain, interference = links.gain.reshape(flat), links.interference.reshape(flat)
        received = gain, interference, links.user_power, noise.repeat(rows)
        out, scratch = np.empty((2, count, rows, num_users + 1)), np.empty((num_users + 1) * draws)
        require_done(self.routines.mean_rates(received, batch, scratch, out))
        return out

    def score(
        self, families: Families, rates: FloatArray, antennas: int, antenna_each: bool
    ) -> Scores:
        # Copies, as any of these may be a strided or a read-only view.
        members = read_only(families.user_labels), families.users.copy(), families.aps.copy()
        table = np.empty((*rates.shape[:2], len(RATE_SCORE_NAMES)))
        out = table, np.empty(families.aps.shape), np.empty(rates.shape, np.int8)
        require_done(self.routines.score(members, rates.copy(), (antennas, antenna_each), out))
        return Scores(table, out[1], out[2].view(np.bool_))

    def combiners(self, scheme: Combining, *, single: bool) -> Combiners:
        return CompiledCombiners(self.routines, scheme, single)


def _flat(array: NDArray[_Scalar], kept_axes: int) -> NDArray[_Scalar]:
    """A read-only view with one axis in front of the kept ones."""
    shape = array.shape
    view = (
        array[None]
        if len(shape) == kept_axes
        else array.reshape(math.prod(shape[:-kept_axes]), *shape[-kept_axes:])
    )
    view.setflags(write=False)
    return view


def _check(status: int) -> None:
    if status == UNUSABLE_VALUES:
        raise UnusableValuesError
    require_done(status)
