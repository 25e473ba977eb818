"""Logarithms and powers of vectors of float64, to a few roundings."""

import math

import numpy as np

from .fading import ATANH
from .jit import helper
from .target import VECTOR_BYTES
from .vectors import (
    Pointer,
    Vector,
    lane,
    lane_numbers,
    polynomial,
    reinterpret,
    vectors_at,
    where_less,
    with_lane,
)

LANES = VECTOR_BYTES // 8
ROUNDING_SHIFT = 1.5 * 2**52
"""Adding this leaves a number's nearest integer in the low bits."""

_LN_2 = math.log(2)
_POWER_OF_TWO = tuple(_LN_2**n / math.factorial(n) for n in range(13))
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@helper
def logarithm(total: Vector, x: Vector) -> Vector:
    """ln(1 + x), for x of at least 0. `total` is 1 + x, which may have lost a small x's digits."""
    bits = reinterpret(total, np.uint64) - _ROOT_HALF_BITS
    whole = reinterpret(bits >> 52 | 0x4330000000000000, np.float64) - 2.0**52
    f = reinterpret((bits & 0xFFFFFFFFFFFFF) + _ROOT_HALF_BITS, np.float64) - 1.0
    f = where_less(x, 0.4, x, f)
    s = f / (f + 2.0)
    return s * polynomial(s * s, ATANH) + whole * _LN_2


@helper
def power_of_two(t: Vector) -> Vector:
    """2^t, for t within 1000 of 0."""
    shifted = t + ROUNDING_SHIFT
    near_one = polynomial(t - (shifted - ROUNDING_SHIFT), _POWER_OF_TWO)
    bits = reinterpret(near_one, np.uint64) + (reinterpret(shifted, np.uint64) << 52)
    return reinterpret(bits, np.float64)


@helper
def load_some(values: Pointer, first: int, count: int) -> Vector:
    """A vector of `count` numbers, of which the last is repeated if they are too few."""
    some = lane_numbers(np.float64)
    if count >= LANES:
        return vectors_at(values, first, some)[0]
    for index in range(LANES):
        some = with_lane(some, index, values[first + min(index, count - 1)])
    return some


@helper
def store_some(values: Pointer, first: int, count: int, some: Vector) -> None:
    """Store no more than `count` lanes."""
    if count >= LANES:
        vectors_at(values, first, some)[0] = some
    else:
        for index in range(count):
            values[first + index] = lane(some, index)
