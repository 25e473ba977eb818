"""Shadowing that is correlated in space.

Column j of the Cholesky factor, and row j of the result, are both sums of earlier rows that are
weighted by the factor's row j. Points far apart have weights under rounding, which are skipped.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ..._arrays import FloatArray, IntArray
from ..routines import DONE
from .elementary import power_of_two, store_some
from .gains import wrapped
from .jit import helper, kernel
from .vectors import WIDE, Pointer, Vector, pointer, sqrt, vectors_at, where_less, wide

_NEGLIGIBLE_WEIGHT = 2.0**-46
_LEAST_PIVOT = 1e-5


@kernel
def correlate(
    points: FloatArray,
    field: tuple[float, float, float],
    scratch: tuple[IntArray, FloatArray],
    values: FloatArray,
    factored: NDArray[np.int8],
) -> int:
    """See `Routines.correlate`."""
    period, decorrelation, jitter = field
    (num_networks, count, columns), width, stride = (
        values.shape,
        points.shape[2],
        scratch[1].shape[1],
    )
    starts, rows, places = pointer(scratch[0]), pointer(scratch[1]), pointer(points)
    weights, numbers = pointer(scratch[1][count]), pointer(values)
    for n in range(num_networks):
        pointer(factored)[n], xs, ys = 1, 2 * n * width, (2 * n + 1) * width
        for j in range(count):
            terms, pivot, first = 0, 1 + jitter, (n * count + j) * columns
            for k in range(j):
                starts[terms], weights[terms] = k * stride, rows[k * stride + j]
                terms += abs(rows[k * stride + j]) > _NEGLIGIBLE_WEIGHT
            for term in range(terms):
                pivot -= weights[term] * weights[term]
            if not pivot > _LEAST_PIVOT:
                pointer(factored)[n] = 0
                break
            root = math.sqrt(pivot)
            for i in range((j + 1) // WIDE * WIDE, count, WIDE):
                total = _weighted_sum(rows, i, starts, weights, terms)
                x = vectors_at(places, xs + i, total)[0] - places[xs + j]
                y = vectors_at(places, ys + i, total)[0] - places[ys + j]
                if period > 0:
                    x, y = wrapped(x, period), wrapped(y, period)
                octaves = sqrt(x * x + y * y) * (-1 / decorrelation)
                # The floor keeps products clear of subnormal numbers, which are slow.
                own = power_of_two(where_less(-100.0, octaves, octaves, -100.0))
                vectors_at(rows, j * stride + i, own)[0] = (own - total) * (1 / root)
            for i in range(columns):
                rows[j * stride + width + i] = numbers[first + i]
            starts[terms], weights[terms] = j * stride, root
            for i in range(0, columns, WIDE):
                total = _weighted_sum(rows, width + i, starts, weights, terms + 1)
                store_some(numbers, first + i, columns - i, total)
    return DONE


@helper
def _weighted_sum(
    rows: Pointer, first: int, starts: Pointer, weights: Pointer, terms: int
) -> Vector:
    total = wide(0.0)
    for term in range(terms):
        total += vectors_at(rows, first + starts[term], total)[0] * weights[term]
    return total
