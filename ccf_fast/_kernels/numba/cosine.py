"""Cosine distances by a blocked matrix product in float64.

With z the unit rows less the first of them, the distance is (|z_i|² + |z_j|²) / 2 - z_i·z_j. Rows
of gains are nearly parallel, so z is small and keeps the digits that 1 - x·y would lose.
"""

import math

from ..._arrays import FloatArray
from ..routines import COSINE_DEPTH, DONE, UNUSABLE_VALUES
from .jit import helper, kernel
from .panels import clear_vectors
from .target import REGISTERS, VECTOR_BYTES
from .vectors import (
    cursor_at,
    lane,
    never_inline,
    prefetch,
    prefetch_near,
    registers,
    splat,
    with_lane,
)

_LANES = VECTOR_BYTES // 8
_GROUP = 3 * _LANES
"""Rows are packed in groups of three vectors, feature by feature."""
_STRIP = _LANES if REGISTERS == 32 else min(_LANES, 4)
"""The rows that meet a group at a time."""
_CACHED_ROWS = 192 if VECTOR_BYTES == 64 else 96
"""Their packed features stay in the second-level cache, which is larger beside AVX-512."""


@kernel
def cosine_distances(
    features: FloatArray, scratch: tuple[FloatArray, FloatArray], out: FloatArray
) -> int:
    """See `Routines.cosine_distances`."""
    for problem in range(len(out)):
        if _distances(features[problem], scratch, out[problem]) != DONE:
            return UNUSABLE_VALUES
    return DONE


@helper
def _distances(
    features: FloatArray, scratch: tuple[FloatArray, FloatArray], out: FloatArray
) -> int:
    count, length = features.shape
    packed, per_row = scratch
    scales, halves, tile = per_row[0], per_row[1], per_row[2]
    for i in range(count):
        squared_norm = _squared_norm(features[i])
        if not 1e-280 <= squared_norm <= 1e280:
            return UNUSABLE_VALUES
        scales[i] = 1.0 / math.sqrt(squared_norm)

    for first in range(0, length, COSINE_DEPTH):
        depth = min(COSINE_DEPTH, length - first)
        _pack(packed, halves, features, scales, first, depth)
        for block in range(0, count, _CACHED_ROWS):
            end = min(block + _CACHED_ROWS, count)
            for top in range(0, end - 1, _STRIP):
                for left in range(max(block, top - top % _GROUP), end, _GROUP):
                    for i in range(top, min(top + _STRIP, count)):
                        for line in range(0, 3 * VECTOR_BYTES + 64, 64):
                            prefetch(cursor_at(out, _row_start(i, count) + left), line)
                    part = max(top - left, 0) // _LANES
                    if min(_GROUP, count - left) <= (part + 1) * _LANES:
                        _multiply_part(tile, packed, top, left, depth, part)
                    else:
                        _multiply(tile, packed, top, left, depth)
                    if top < left and left + _GROUP <= count:
                        _add_whole_tile(out, tile, halves, count, top, left, first == 0)
                    else:
                        _add_edge_tile(out, tile, halves, count, top, left, first == 0)
    for index in range(len(out)):
        out[index] = 0.0 if out[index] < 0.0 else 2.0 if out[index] > 2.0 else out[index]
    return DONE


@helper
def _row_start(i: int, count: int) -> int:
    """The pair (i, j) is at this plus j."""
    return i * (2 * count - i - 3) // 2 - 1


@helper
def _packed_place(i: int, depth: int) -> int:
    return i // _GROUP * _GROUP * depth + i % _GROUP


@helper
def _squared_norm(row: FloatArray) -> float:
    never_inline()
    values = cursor_at(row, 0)
    sums, whole = registers(values), len(row) // (4 * _LANES)
    clear_vectors(sums, 4)
    for index in range(whole):
        for part in range(4):
            sums[part] += values[4 * index + part] * values[4 * index + part]
    total, vector = 0.0, sums[0] + sums[1] + sums[2] + sums[3]
    for index in range(_LANES):
        total += lane(vector, index)
    for value in row[whole * 4 * _LANES :]:
        total += value * value
    return total


@helper
def _row_or_first(i: int, count: int) -> int:
    """Rows of padding repeat the first row."""
    return i if i < count else 0


@helper
def _pack(
    packed: FloatArray,
    halves: FloatArray,
    features: FloatArray,
    scales: FloatArray,
    first: int,
    depth: int,
) -> None:
    """Pack `depth` features of z, and put half of their squared norms in `halves`."""
    never_inline()
    count, length = features.shape
    origin, origin_scale = features[0, first : first + depth], scales[0]
    for top in range(0, count + -count % _GROUP, _LANES):
        target = cursor_at(packed, _packed_place(top, depth))
        scale = squares = splat(target, 0.0)
        for r in range(_LANES):
            scale = with_lane(scale, r, scales[_row_or_first(top + r, count)])
        for k in range(depth):
            prefetch(cursor_at(features, (top + _LANES + k % _LANES) * length + first + k), 0)
            column = scale
            for r in range(_LANES):
                column = with_lane(column, r, features[_row_or_first(top + r, count), first + k])
            column = column * scale - origin[k] * origin_scale
            target[3 * k] = column
            squares += column * column
        cursor_at(halves, top)[0] = squares * 0.5


@helper
def _multiply(tile: FloatArray, packed: FloatArray, top: int, left: int, depth: int) -> None:
    """The products of the strip of rows at `top` with the group at `left`."""
    strip = packed[_packed_place(top, depth) :]
    group = cursor_at(packed, left * depth)
    sums = registers(group)
    clear_vectors(sums, 3 * _STRIP)
    next_strip = cursor_at(packed, _packed_place(top + _STRIP, depth))
    for k in range(depth):
        # The group's features 8 steps on, and the next strip. Narrower vectors lose by it.
        if VECTOR_BYTES == 64:
            for part in range(3):
                prefetch_near(group + 3 * (k + 8), 64 * part)
            prefetch(next_strip + 3 * k, 0)
        for r in range(_STRIP):
            for part in range(3):
                sums[3 * r + part] += group[3 * k + part] * strip[k * _GROUP + r]
    for index in range(3 * _STRIP):
        cursor_at(tile, 0)[index] = sums[index]


@helper
def _multiply_part(
    tile: FloatArray, packed: FloatArray, top: int, left: int, depth: int, part: int
) -> None:
    """The same for one of the group's vectors, if the others are padding or under the diagonal."""
    strip = packed[_packed_place(top, depth) :]
    group = cursor_at(packed, left * depth) + part
    sums = registers(group)
    clear_vectors(sums, _STRIP)
    for k in range(depth):
        for r in range(_STRIP):
            sums[r] += group[3 * k] * strip[k * _GROUP + r]
    for r in range(_STRIP):
        cursor_at(tile, 0)[3 * r + part] = sums[r]


@helper
def _add_whole_tile(
    out: FloatArray,
    tile: FloatArray,
    halves: FloatArray,
    count: int,
    top: int,
    left: int,
    fresh: bool,
) -> None:
    """A tile that lies wholly above the diagonal, and inside the matrix."""
    products, columns = cursor_at(tile, 0), cursor_at(halves, left)
    for r in range(_STRIP):
        target, half = cursor_at(out, _row_start(top + r, count) + left), halves[top + r]
        for part in range(3):
            share = half + columns[part] - products[3 * r + part]
            target[part] = share if fresh else target[part] + share


@helper
def _add_edge_tile(
    out: FloatArray,
    tile: FloatArray,
    halves: FloatArray,
    count: int,
    top: int,
    left: int,
    fresh: bool,
) -> None:
    for i in range(top, min(top + _STRIP, count)):
        start, products = _row_start(i, count), (i - top) * _GROUP - left
        for j in range(max(left, top - top % _LANES), min(left + _GROUP, count), _LANES):
            if i < j and j + _LANES <= count:
                target = cursor_at(out, start + j)
                share = halves[i] + cursor_at(halves, j)[0] - cursor_at(tile, products + j)[0]
                target[0] = share if fresh else target[0] + share
                continue
            for edge in range(max(j, i + 1), min(j + _LANES, count)):
                rest = halves[i] + halves[edge] - tile[products + edge]
                out[start + edge] = rest if fresh else out[start + edge] + rest
