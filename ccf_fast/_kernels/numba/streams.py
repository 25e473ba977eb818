"""The numbers of NumPy's generator for a layout's stream, without the cost of making one.

The seed goes through O'Neill's seed_seq hash, the stream is PCG64 (XSL RR 128/64), and normals
come from Marsaglia and Tsang's ziggurat. `sampler.py` is their definition.

Numba mixes signed and unsigned integers into floats, so all bits are held in int64 here.
"""

import math
from typing import Any, TypeAlias

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..routines import DONE
from .jit import helper, kernel
from .vectors import Pointer, cursor_at, elements, high_product, pointer, registers

_WORD = 0xFFFFFFFF
_FACTOR_HIGH, _FACTOR_LOW = 0x2360ED051FC65DA4, 0x4385DF649FCCF645

_Generator: TypeAlias = Pointer
"""The high and low half of the state, and then of its increment."""


@kernel
def draw_streams(key: IntArray, layouts: IntArray, ziggurat: FloatArray, out: FloatArray) -> int:
    """See `Routines.draw_streams`."""
    generator, pool = elements(registers(cursor_at(key, 0))), elements(registers(cursor_at(key, 0)))
    numbers, count = pointer(out), out.shape[1]
    for n in range(len(layouts)):
        pool[0], pool[1], pool[2], pool[3] = key[0], key[1], layouts[n], key[2]
        _seed(generator, pool)
        for i in range(n * count, (n + 1) * count):
            if ziggurat.size:
                numbers[i] = _next_normal(generator, pointer(ziggurat))
            else:
                numbers[i] = _next_uniform(generator)
    return DONE


@helper
def _shifted(bits: int, places: int) -> Any:
    return np.int64(np.uint64(bits) >> np.uint64(places))


@helper
def _add(generator: _Generator, high: int, low: int) -> None:
    """Set the state to this number plus the increment."""
    generator[1] = low + generator[3]
    generator[0] = high + generator[2] + (np.uint64(generator[1]) < np.uint64(low))


@helper
def _next_bits(generator: _Generator) -> Any:
    high, low = generator[0], generator[1]
    high = high * _FACTOR_LOW + low * _FACTOR_HIGH + np.int64(high_product(low, _FACTOR_LOW))
    _add(generator, high, low * _FACTOR_LOW)
    folded, turn = generator[0] ^ generator[1], _shifted(generator[0], 58)
    return _shifted(folded, turn) | folded << (-turn & 63)


@helper
def _next_uniform(generator: _Generator) -> Any:
    return _shifted(_next_bits(generator), 11) * 2.0**-53


@helper
def _hashed(word: int, factor: int, growth: int) -> tuple[int, int]:
    """The hash, and the factor for the next one."""
    word = (word ^ factor) * (factor * growth) & _WORD
    return word ^ word >> 16, factor * growth & _WORD


@helper
def _seed(generator: _Generator, pool: Pointer) -> None:
    factor = 0x43B0D7E5
    for i in range(4):
        pool[i], factor = _hashed(pool[i], factor, 0x931E8875)
    for pair in range(16):
        i, j = pair >> 2, pair & 3
        if i != j:
            word, factor = _hashed(pool[i], factor, 0x931E8875)
            mixed = (0xCA01F9DD * pool[j] - 0x4973F715 * word) & _WORD
            pool[j] = mixed ^ mixed >> 16
    factor = 0x8B51F9DD
    for i in range(4):
        low, factor = _hashed(pool[2 * i & 3], factor, 0x58F38DED)
        high, factor = _hashed(pool[2 * i + 1 & 3], factor, 0x58F38DED)
        generator[i] = high << 32 | low
    generator[2], generator[3] = (
        generator[2] << 1 | _shifted(generator[3], 63),
        generator[3] << 1 | 1,
    )
    _add(generator, generator[0], generator[1])
    _next_bits(generator)


@helper
def _next_normal(generator: _Generator, ziggurat: Pointer) -> Any:
    while True:
        bits = _next_bits(generator)
        steps = float(bits >> 9 & 0xFFFFFFFFFFFFF)
        x = steps * ziggurat[bits & 511]
        if steps < ziggurat[512 + (bits & 511)]:
            return x
        layer, start = bits & 255, ziggurat[255] * 2.0**52
        while layer == 0:
            beyond = -(1 / start) * math.log1p(-_next_uniform(generator))
            if -2 * math.log1p(-_next_uniform(generator)) > beyond * beyond:
                return (1 - (bits >> 16 & 2)) * (start + beyond)
        low, high = ziggurat[1024 + layer], ziggurat[1023 + layer]
        if low + (high - low) * _next_uniform(generator) < math.exp(-0.5 * x * x):
            return x
