"""Logarithms and powers of float64, to a few roundings.

Each is one long chain of dependent steps. So they take `wide` vectors.
"""

import math

import numpy as np

from .fading import ATANH
from .jit import helper
from .vectors import (
    WIDE,
    Pointer,
    Vector,
    elements,
    polynomial,
    registers,
    reinterpret,
    vectors_at,
    where_less,
    wide,
)

ROUNDING_SHIFT = 1.5 * 2**52
"""Adding this leaves a number's nearest integer in the low bits."""

_LN_2 = math.log(2)
# A Chebyshev fit of 2^f, within 1e-17 for f up to 1/2 in size.
_POWER_OF_TWO = (
    *(1.0, 0.6931471805599453, 0.24022650695910097, 0.0555041086648216),
    *(0.009618129107606888, 0.0013333558146416936, 0.0001540353044173605, 1.525273382983612e-05),
    *(1.321544258792169e-06, 1.0178062445845774e-07, 7.072585949269223e-09, 4.4549605981865186e-10),
)
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@helper
def logarithm(x: Vector, plus_one: bool) -> Vector:
    """ln(x) for x of at least 1, or with `plus_one`, ln(1 + x) for x of at least 0."""
    bits = reinterpret(x + 1.0 if plus_one else x, np.uint64) - _ROOT_HALF_BITS
    whole = reinterpret(bits >> 52 | 0x4330000000000000, np.float64) - 2.0**52
    f = reinterpret((bits & 0xFFFFFFFFFFFFF) + _ROOT_HALF_BITS, np.float64) - 1.0
    if plus_one:  # The sum has lost the digits of a small x.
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
    """WIDE numbers, of which the last is repeated if `count` is too few."""
    padded = registers(wide(0.0))
    if count >= WIDE:
        return vectors_at(values, first, padded)[0]
    # LLVM would unroll a loop of fixed length, and work out its indices for whole vectors too.
    padded[0] = wide(values[first + count - 1])
    for index in range(count):
        elements(padded)[index] = values[first + index]
    return padded[0]


@helper
def store_some(values: Pointer, first: int, count: int, some: Vector) -> None:
    """Store no more than `count` lanes."""
    if count >= WIDE:
        vectors_at(values, first, some)[0] = some
        return
    padded = registers(some)
    padded[0] = some
    for index in range(count):
        values[first + index] = elements(padded)[index]
