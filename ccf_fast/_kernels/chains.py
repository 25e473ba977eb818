"""A family's links: by rank-one updates where they pay and are safe, and row by row elsewhere."""

import numpy as np

from .._arrays import BoolArray, FloatArray, IntArray, read_only
from .accuracy import Job, accurate_links, lanes_last
from .counting import count_aps
from .interface import Draws, FamilyLinks
from .routines import Routines
from .workspace import generator_key, precoder_vectors, require_done, round_up, vector_workspace

# In units of one row on its own: the cost of starting a chain, and of an update for every AP.
_START_COST = 2.5
_UPDATE_COST = 2.5
# The kernel's bound counts one rounding where an update has about ten. This is the square of a
# relative error of 1e-4 in those units.
_DOUBTFUL = 1e22
# The steps of one run should stay in the second-level cache.
_RUN_STEPS = 24


class Rows:
    """Rows of AP labels over one set of user clusters, and one run of draws."""

    def __init__(
        self,
        routines: Routines,
        amplitudes: FloatArray,
        user_labels: IntArray,
        ap_labels: IntArray,
        draws: Draws,
        single: bool,
    ) -> None:
        self._routines, self._amplitudes, self._draws = routines, amplitudes, draws
        self._user_labels, self._ap_labels, self._single = user_labels, ap_labels, single
        self._users = np.bincount(user_labels)
        self._aps = count_aps(ap_labels, len(self._users))
        self._power = self._aps.take(user_labels, axis=1) / self._users.take(user_labels)

    def links(self, from_first: bool) -> FamilyLinks:
        """See `Kernels.zero_forcing_family`."""
        count = len(self._ap_labels)
        if count == 1:
            gain, interference, deficient = self._alone(0)
            return FamilyLinks(gain[None], interference[None], np.array([deficient]), self._power)
        shape = count, len(self._user_labels), self._draws.size
        out = FamilyLinks(np.empty(shape), np.empty(shape), np.zeros(count, np.int64), self._power)
        pending = np.ones(count, dtype=bool)
        for rows, most_changes in self._chains(from_first) if self._single else ():
            while len(rows) > _START_COST:
                gain, interference, trusted = self._chain(rows, from_first, most_changes)
                if len(rows) == count and trusted.all():
                    return out._replace(gain=gain, interference=interference)
                done = rows[trusted]
                out.gain[done], out.interference[done] = gain[trusted], interference[trusted]
                pending[done] = False
                # Start afresh after the first doubtful row, unless that would hardly get further.
                reached = int(trusted.argmin())
                if from_first or trusted.all():
                    break
                rows = rows[reached + 1 + (reached < _START_COST) * len(rows) // 4 :]
        for row in np.flatnonzero(pending).tolist():
            out.gain[row], out.interference[row], out.rank_deficient[row] = self._alone(row)
        return out

    def _chains(self, from_first: bool) -> list[tuple[IntArray, int]]:
        """The rows that are cheaper together than alone, and the most APs that one changes."""
        labels, outage = self._ap_labels, self._aps < self._users
        origin = slice(1) if from_first else slice(-1)
        changes = np.append(0, (labels[1:] != labels[origin]).sum(axis=1))
        savings = 1 - changes * _UPDATE_COST / np.maximum(self._aps.sum(axis=1), 1)
        near = (savings > 0) & np.append(True, (outage[1:] == outage[origin]).all(axis=1))
        changes[~near] = 0
        if from_first:
            groups = [np.flatnonzero(near)]
        else:
            groups = np.split(np.arange(len(labels)), np.flatnonzero(~near))
        return [
            (rows, int(changes[rows].max()))
            for rows in groups
            if 1 + savings[rows[1:]].sum() > _START_COST
        ]

    def _chain(
        self, rows: IntArray, from_first: bool, most_changes: int
    ) -> tuple[FloatArray, FloatArray, BoolArray]:
        routines, size = self._routines, self._draws.size
        num_users, num_aps = self._amplitudes.shape
        padded = round_up(size, routines.vector_bytes // 8)
        capacity = max(most_changes, _RUN_STEPS)
        users, aps = int(self._users.max()), int(self._aps[rows[0]].max())
        # Beside the precoder: A and C, and the lines and results of one run.
        beside = 2 * (num_users + 16) + 6 * (capacity + 4)
        vectors = precoder_vectors(users, aps, routines.tile) + beside * (users + 6)
        scratch = (
            np.empty(num_users + num_aps + 3 * capacity, np.int64),
            vector_workspace(vectors, routines.vector_bytes, np.float64),
        )
        no_fading = lanes_last(self._draws, padded, np.float64)
        channel = read_only(self._amplitudes), generator_key(self._draws), no_fading
        labels = read_only(self._user_labels), read_only(self._ap_labels[rows])
        gain, interference = np.zeros((2, len(rows), num_users, padded))
        doubt = np.zeros((len(rows), padded))
        out = gain, interference, doubt
        require_done(routines.rank_one(channel, labels, from_first, capacity, scratch, out))
        return gain[..., :size], interference[..., :size], doubt[:, :size].max(axis=1) <= _DOUBTFUL

    def _alone(self, row: int) -> tuple[FloatArray, FloatArray, int]:
        sizes = self._users.tolist(), self._aps[row].tolist()
        job = Job(
            self._amplitudes, self._user_labels, self._ap_labels[row], self._power[row], *sizes
        )
        return accurate_links(self._routines, job, self._draws, self._single)[:3]
