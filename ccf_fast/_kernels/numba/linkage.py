"""Average linkage by the nearest-neighbour chain, in O(K²).

A cluster goes by its lowest member. The matrix holds the summed distances between clusters. A
merge adds two rows and leaves the columns stale. When a row is next read, it copies its entries
from the rows of the few clusters that have formed since and are still there. Pairs are ordered by
(distance, lower, higher), which settles ties.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..routines import DONE, UNUSABLE_VALUES
from .heap import pop, push
from .jit import helper, kernel
from .target import VECTOR_BYTES
from .vectors import (
    Pointer,
    cursor_at,
    lane,
    lane_numbers,
    never_inline,
    pointer,
    splat,
    swapped,
    where_less,
)

_BAND_ROWS = 8
_LANES = VECTOR_BYTES // 8
_HALVINGS = _LANES.bit_length() - 1


class _Log(NamedTuple):
    """The merges in the order in which the chain finds them."""

    kept: IntArray
    dropped: IntArray
    heights: FloatArray


@kernel
def average_linkage(
    distances: FloatArray, sums: FloatArray, scratch: tuple[IntArray, FloatArray], out: FloatArray
) -> int:
    """See `Routines.average_linkage`."""
    integers, reals = scratch
    log = _Log(integers[0], integers[1], reals[0])
    for problem in range(len(out)):
        if not _fill_square(sums, distances[problem]):
            return UNUSABLE_VALUES
        _follow_chain(sums, log, reals[1:], integers[2:])
        _write_in_order(out[problem], log, reals[1], integers[2:])
    return DONE


@helper
def _fill_square(sums: FloatArray, distances: FloatArray) -> bool:
    """Infinity marks the diagonal and the padding. Returns whether all distances are usable."""
    never_inline()
    count, width = sums.shape
    unusable = place = 0
    for top in range(0, count, _BAND_ROWS):
        bottom = min(top + _BAND_ROWS, count)
        for i in range(top, bottom):
            given, right = distances[place : place + count - i - 1], sums[i, i + 1 :]
            for j in range(len(given)):
                right[j] = given[j]
                unusable |= not ((given[j] >= 0.0) & (given[j] <= 1e280))
            place += len(given)
            sums[i, i] = np.inf
            for j in range(count, width):
                sums[i, j] = np.inf
        # A band at a time, so that each write below the diagonal fills a cache line.
        for j in range(top + 1, bottom):
            for i in range(top, j):
                sums[j, i] = sums[i, j]
        for j in range(bottom, count):
            for i in range(_BAND_ROWS):
                # Unsigned, so that Numba does not look for negative indices.
                above, below = np.uint64(top + i), np.uint64(j)
                sums[below, above] = sums[above, below]
    return unusable == 0


@helper
def _follow_chain(sums: FloatArray, log: _Log, reals: FloatArray, integers: IntArray) -> None:
    never_inline()
    sizes, shares = reals[0], reals[1]
    chain, chained, seen = integers[0], integers[1], integers[2]
    recent, listed = pointer(integers[3]), 0
    count, width = sums.shape
    for i in range(width):
        sizes[i], shares[i], chained[i], seen[i] = 1.0, 1.0, 0, 0
    chain[0], chained[0] = 0, 1
    length, merges = 1, 0
    extent = count  # No cluster is left from here on.
    while merges < count - 1:
        tip = chain[length - 1]
        _catch_up(pointer(sums), width, tip, recent, listed, seen[tip])
        seen[tip] = merges
        nearest = _nearest(sums[tip], sizes, shares, tip, extent)
        if not chained[nearest]:
            chain[length], chained[nearest] = nearest, 1
            length += 1
            continue
        # It is the one before the tip, or as near within rounding.
        other = chain[length - 2]
        _catch_up(pointer(sums), width, other, recent, listed, seen[other])
        kept, dropped = min(tip, other), max(tip, other)
        log.kept[merges], log.dropped[merges] = kept, dropped
        log.heights[merges] = sums[tip, other] / (sizes[tip] * sizes[other])
        target, added = cursor_at(sums, kept * width), cursor_at(sums, dropped * width)
        for j in range(_vectors_for(extent)):
            target[j] += added[j]
        left = 0
        for n in range(listed):
            recent[left], cluster = recent[n], recent[n] & 0xFFFFFFFF
            left += (cluster != kept) & (cluster != dropped)
        recent[left], listed = merges << 32 | kept, left + 1
        sizes[kept] += sizes[dropped]
        shares[kept], shares[dropped] = 1.0 / sizes[kept], np.nan
        while np.isnan(shares[extent - 1]):
            extent -= 1
        merges += 1
        seen[kept], chained[tip], chained[other] = merges, 0, 0
        length -= 2
        if length == 0:
            chain[0], chained[0], length = 0, 1, 1


@helper
def _vectors_for(count: int) -> int:
    return (count + _LANES - 1) // _LANES


@helper
def _catch_up(sums: Pointer, width: int, own: int, recent: Pointer, listed: int, seen: int) -> None:
    """`recent` lists the merged clusters, oldest first, as the merge's number << 32 | the name."""
    while listed > 0 and recent[listed - 1] >= seen << 32:
        listed -= 1
        cluster = recent[listed] & 0xFFFFFFFF
        sums[own * width + cluster] = sums[cluster * width + own]


@helper
def _nearest(row: FloatArray, sizes: FloatArray, shares: FloatArray, own: int, extent: int) -> int:
    """The lowest cluster at the least mean distance.

    `shares` are the reciprocals of the sizes, and NaN for clusters that are gone, which every
    comparison passes over.
    """
    totals, factors = cursor_at(row, 0), cursor_at(shares, 0)
    # Places count from the extent, so that the sum of two is too large to be one.
    found = places = lane_numbers(np.float64) + extent
    lowest = second = splat(places, np.inf)
    for index in range(_vectors_for(extent)):
        means = totals[index] * factors[index]
        loser = where_less(means, lowest, lowest, means)
        second = where_less(loser, second, loser, second)
        found = where_less(means, lowest, places, found)
        lowest = where_less(means, lowest, means, lowest)
        places += _LANES
    limit = lowest
    for bit in range(_HALVINGS):
        other = swapped(limit, 1 << bit)
        limit = where_less(other, limit, other, limit)
    limit = limit * (1 + 1e-15) + 1e-300
    close = where_less(lowest, limit, where_less(second, limit, places, found), 0.0)
    for bit in range(_HALVINGS):
        close += swapped(close, 1 << bit)
    nearest = int(lane(close, 0)) - extent
    if nearest < extent:
        return nearest

    # Too close to call. With a true division, equal means compare equal.
    least = np.inf
    for j in range(extent):
        if row[j] * shares[j] < lane(limit, 0) and row[j] / (sizes[j] * sizes[own]) < least:
            least, nearest = row[j] / (sizes[j] * sizes[own]), j
    return nearest


@helper
def _write_in_order(out: FloatArray, log: _Log, keys: FloatArray, scratch: IntArray) -> None:
    """Write the merges by rising distance, each after the two that made its clusters."""
    never_inline()
    count = len(out) + 1
    latest, parents, waiting, tags, merge_of = (
        scratch[0],
        scratch[1],
        scratch[2],
        scratch[3],
        scratch[4],
    )
    for i in range(count):
        latest[i], parents[i], waiting[i] = -1, -1, 0
    size = 0
    for merge in range(count - 1):
        kept, dropped = log.kept[merge], log.dropped[merge]
        for child in (latest[kept], latest[dropped]):
            if child >= 0:
                parents[child] = merge
                waiting[merge] += 1
        latest[kept], merge_of[dropped] = merge, merge
        if waiting[merge] == 0:
            push(keys, tags, size, log.heights[merge], kept << 32 | dropped)
            size += 1

    names, height = latest, 0.0
    for i in range(count):
        names[i] = i
    for step in range(count - 1):
        # Rounding may put a merge a hair under the one before it.
        height, kept, dropped = max(height, keys[0]), tags[0] >> 32, tags[0] & 0xFFFFFFFF
        pop(keys, tags, size)
        size -= 1
        low, high = min(names[kept], names[dropped]), max(names[kept], names[dropped])
        out[step, 0], out[step, 1], out[step, 2], out[step, 3] = low, high, height, 0.0
        for name in (low, high):
            out[step, 3] += 1.0 if name < count else out[name - count, 3]
        names[kept] = count + step
        parent = parents[merge_of[dropped]]
        if parent >= 0:
            waiting[parent] -= 1
            if waiting[parent] == 0:
                push(
                    keys,
                    tags,
                    size,
                    log.heights[parent],
                    log.kept[parent] << 32 | log.dropped[parent],
                )
                size += 1
