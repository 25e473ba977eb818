"""Moving users between subnetworks, each with its own AP, on large-scale gains alone.

The kernels cannot move a user by a cheap update, and moving one at a time gains little: what pays
is to lay whole boundaries through empty ground. So this anneals on a rough model of the rates, in
which a user hears its own AP against the own APs of the users of other subnetworks.
"""

import math

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._machine import require_memory
from ..._schemes.streams import Stream, layout_generator
from ..._stopping import check_stop
from ..options import Options

_CHAINS = 32
_STEPS_PER_SELECTION = 20
# In nats of the summed rate, at the start and the end.
_TEMPERATURES = 6.0, 0.6
# A step takes a user and up to this many of its neighbours to the subnetwork of a close one.
_LARGEST_GROUP = 25
_CLOSE_NEIGHBOURS = 6
# Keeps ratios of powers, and their sums, inside float32.
_RANGE_DB = 200.0


def regroup(
    own_gains_db: FloatArray, user_labels: IntArray, steps: int, options: Options
) -> IntArray:
    """New user labels, with no subnetwork empty or larger than the largest of `user_labels`.

    `own_gains_db[k, j]` is user k's gain from the AP of user j.
    """
    count, sizes = len(user_labels), np.bincount(user_labels)
    if len(sizes) == 1 or sizes.min() == sizes.max():
        return user_labels  # No subnetwork has room.
    require_memory(40 * count**2, f"Regrouping {count:,} users", 'use method="matched"')
    chains = _Chains(own_gains_db, user_labels, options)
    closeness_db = np.maximum(own_gains_db, own_gains_db.T)
    np.fill_diagonal(closeness_db, np.inf)
    neighbours = np.argsort(-closeness_db, axis=1, kind="stable")
    ranks = neighbours.argsort(axis=1).astype(np.int32)
    close = neighbours[:, 1 : _CLOSE_NEIGHBOURS + 1].T.copy()

    random = layout_generator(options.seed, options.layout, Stream.CLUSTERING)
    each = np.arange(_CHAINS)
    for step, temperature in enumerate(np.geomspace(*_TEMPERATURES, steps), 1):
        check_stop()
        labels = chains.labels
        beside = labels[:, close[step % len(close)]]
        # A random user among those whose neighbour is across a boundary.
        users = ((beside != labels) + random.random(labels.shape, np.float32)).argmax(axis=1)
        source, target = labels[each, users, None], beside[each, users, None]
        reach = (_LARGEST_GROUP ** random.random((_CHAINS, 1))).astype(np.int32)
        moved = np.where((ranks[users] < reach) & (labels == source), target, labels)
        chains.offer(moved, source, target, temperature * random.standard_exponential(_CHAINS))
        if step % _STEPS_PER_SELECTION == 0:
            chains.select()
    return chains.labels[int(chains.merits.argmax()), :]


class _Chains:
    """Several groupings side by side, as `[chains, users]`. The model is rough: float32 will do."""

    def __init__(self, own_gains_db: FloatArray, user_labels: IntArray, options: Options) -> None:
        def relative(power_db: FloatArray) -> FloatArray:
            below_db = np.clip(power_db - own_gains_db.diagonal(), -_RANGE_DB, _RANGE_DB)
            return np.ascontiguousarray(10 ** (below_db / 10), np.float32)

        noise_db = 10 * math.log10(options.system.noise_w / options.system.ap_power_w)
        self._leaks = relative(own_gains_db.T)
        self._noise = relative(np.full(len(user_labels), noise_db))
        self._largest = np.bincount(user_labels).max()
        self.labels = np.tile(user_labels, (_CHAINS, 1))
        outside = user_labels[:, None] != user_labels
        worths = self._worth(self._leaks.sum(axis=0, where=outside))
        self._worths = np.tile(worths, (_CHAINS, 1))
        self.merits = self._worths.sum(axis=1)

    def offer(
        self, labels: IntArray, source: IntArray, target: IntArray, bearable_loss: FloatArray
    ) -> None:
        """Take each chain's new labels if they fit and lose little. Two subnetworks differ."""
        stayed, joined = labels == source, labels == target
        outside = np.concatenate([~stayed, ~joined], dtype=np.float32)
        of_source, of_target = (outside @ self._leaks).reshape(2, *labels.shape)
        changed = self._worth(np.where(stayed, of_source, of_target))
        worths = np.where(stayed | joined, changed, self._worths)
        merits = worths.sum(axis=1)
        fits = stayed.any(axis=1) & (joined.sum(axis=1) <= self._largest)
        taken = np.flatnonzero(fits & (self.merits - merits < bearable_loss))
        self.labels[taken], self._worths[taken] = labels[taken], worths[taken]
        self.merits[taken] = merits[taken]

    def select(self) -> None:
        """Replace the worst quarter of the chains with copies of the best."""
        order = np.argsort(self.merits, kind="stable")
        for state in (self.labels, self._worths, self.merits):
            state[order[: _CHAINS // 4]] = state[order[-_CHAINS // 4 :]]

    def _worth(self, leaked: FloatArray) -> FloatArray:
        """Each user's rate in nats, plus its logarithm, so that none is given up lightly."""
        rates = np.log1p(1 / (leaked + self._noise))
        worths: FloatArray = rates + np.log(rates)
        return worths
