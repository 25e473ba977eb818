"""Which rows of a subnetwork are cheaper to reach by rank-one updates than to factorise afresh."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import BoolArray, IntArray
from ..families import Families

# In units of one row on its own: the cost of starting a chain, and of an update for every AP.
_START_COST = 2.5
_UPDATE_COST = 2.5
# The steps of one run should stay in the second-level cache.
_RUN_STEPS = 24
_MOST_RESTARTS = 8


class Chains(NamedTuple):
    """The `walk` of the routine `rank_one`."""

    heads: IntArray
    """`[families, rows, subnetworks]`: the row at which its chain starts, or -1 for none."""
    capacity: int
    from_first: bool


def find_chains(families: Families, served: BoolArray, from_first: bool) -> Chains | None:
    """The chains that pay, if there may be any. A family's do not depend on the other families."""
    count, rows, size = served.shape
    if rows <= _START_COST:
        return None
    origins = slice(1) if from_first else slice(-1)
    changes = np.zeros(served.shape, np.int64)
    changes[:, 1:] = _count_changes(families.ap_labels[:, origins], families.ap_labels[:, 1:], size)
    savings = 1 - changes * _UPDATE_COST / np.maximum(families.aps, 1)
    follows = served & (savings > 0)
    follows[:, 1:] &= served[:, origins]
    follows[:, 0] = False

    starts = np.where(follows, 0, np.arange(rows)[:, None])
    if not from_first:
        starts = np.maximum.accumulate(starts, axis=1)
    heads = (np.arange(count)[:, None, None] * rows + starts) * size + np.arange(size)
    saved = np.bincount(heads.ravel(), (savings * follows).ravel(), served.size)
    pays = 1 + saved[heads] > _START_COST
    capacity = int(changes.max(where=follows & pays, initial=_RUN_STEPS))
    return Chains(np.where(pays, starts, -1), capacity, from_first)


def restarts(rejected: NDArray[np.int8]) -> Iterator[IntArray]:
    """Round after round, the tasks that take up each lane's chain at its first rejected row.

    A chain's bound on its error only grows, and at a ratio of 1 it starts high. The caller runs the
    tasks, which clears some of `rejected`.
    """
    tried = np.zeros(rejected.shape, np.bool_)
    for _ in range(_MOST_RESTARTS):
        if not np.count_nonzero(rejected):
            return
        left = (rejected != 0) & ~tried
        firsts = left & (left.cumsum(axis=1) == 1) & (left.sum(axis=1, keepdims=True) > _START_COST)
        if not firsts.any():
            return
        tried |= firsts
        yield np.flatnonzero(firsts)


def _count_changes(before: IntArray, after: IntArray, size: int) -> IntArray:
    """How many APs join or leave each subnetwork, `[families, rows, subnetworks]`."""
    count, rows, num_aps = after.shape
    steps, aps = np.divmod(np.flatnonzero(before != after), num_aps)
    places = *np.divmod(steps, rows), aps
    # Bin 0 of each step is for the sleeping APs.
    bins = [
        steps * (size + 1) + 1 + np.broadcast_to(side, after.shape)[places]
        for side in (before, after)
    ]
    counts = np.bincount(np.concatenate(bins), minlength=count * rows * (size + 1))
    return counts.reshape(count, rows, size + 1)[..., 1:]
