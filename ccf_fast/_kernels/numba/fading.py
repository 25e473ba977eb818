"""Rayleigh fading in vectors, one draw per lane. The reference's `fading.py` defines it."""

import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import FloatArray, IntArray, RealArray
from ..routines import DONE, WORKSPACE_TOO_SMALL
from .jit import double_only, helper, kernel
from .target import TILE
from .vectors import (
    Cursor,
    by_precision,
    convert,
    cursor_at,
    interleave,
    lanes,
    never_inline,
    pair_numbers,
    polynomial,
    recast,
    registers,
    reinterpret,
    sqrt,
)

_LOW_WORD = 0xFFFFFFFF
_ONE_BITS = 0x3F800000
_ROOT_HALF_BITS = 0x3F3504F3
_LN_2 = math.log(2)

# For float64, Taylor series in the square of the argument: 2 atanh(s) / s, sin(πt) / t and cos(πt).
_ATANH = tuple(2 / (2 * n + 1) for n in range(11))
_SINE = tuple((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(11))
_COSINE = tuple((-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(11))
# For float32, minimax fits, each within 5e-8. The first is -log(1 + f) / f, in f itself.
_SHORT_LOGARITHM = (
    *(-0.999999974, 0.49999988, -0.333341856, 0.250020741, -0.199568336),
    *(0.165623926, -0.149522659, 0.143668459, -0.0872236089),
)
_SHORT_SINE = 3.14159258, -5.16770688, 2.55003138, -0.598045174, 0.0772201296
_SHORT_COSINE = 0.999999953, -4.93479286, 4.05841191, -1.33188016, 0.219696799


class Source(NamedTuple):
    """Where one vector of draws of the channel comes from."""

    amplitudes: FloatArray
    key: IntArray
    """The seed's low and high words, the layout's number and the first draw of the run."""
    supplied: RealArray
    """The user's fading `[users, APs, 2, draws]`, in float64 only, or an empty array."""
    offset: int
    """The first lane's draw, counted from the start of the run."""


@helper
def fill_panel(panel: Cursor, source: Source, users: IntArray, aps: IntArray) -> None:
    """The channel of up to TILE users on `aps`, padded with zeros to whole tiles."""
    never_inline()
    rows = min(len(users), TILE)
    # A missing row repeats the last user, and is cleared below.
    members = (users[0], users[min(1, rows - 1)], users[rows - 1])
    if source.supplied.size:
        _copy_supplied(panel, source, members, aps)
    else:
        _draw_columns(panel, source, members, aps)
    for column in range(len(aps)):
        for row in range(rows, TILE):
            panel[2 * (column * TILE + row)] = 0.0
            panel[2 * (column * TILE + row) + 1] = 0.0
    for index in range(2 * TILE * len(aps), 2 * TILE * (len(aps) + -len(aps) % TILE)):
        panel[index] = 0.0


@double_only
def _copy_supplied(panel: Cursor, source: Source, members: Any, aps: IntArray) -> None:
    _, num_aps, _, draws = source.supplied.shape
    for column in range(len(aps)):
        for row in range(TILE):
            link = members[row] * num_aps + aps[column]
            amplitude = source.amplitudes[members[row], aps[column]]
            for part in range(2):
                fading = cursor_at(source.supplied, (2 * link + part) * draws + source.offset)[0]
                panel[2 * (column * TILE + row) + part] = fading * amplitude


@helper
def _draw_columns(panel: Cursor, source: Source, members: Any, aps: IntArray) -> None:
    """In three passes, as one loop over all of it is too long for the CPU to overlap its turns."""
    _draw_words(panel, source, members, aps)
    for index in range(0, 2 * TILE * len(aps), 2):
        _exponential(panel + index)
    for ap in aps:
        for row in range(TILE):
            # Unsigned, so that Numba does not look for negative indices.
            _gaussian(panel, source.amplitudes[np.uint64(members[row]), np.uint64(ap)])
            panel += 2


@helper
def _draw_words(panel: Cursor, source: Source, members: Any, aps: IntArray) -> None:
    """Leave each entry's radius words in place of its real part, and its phase words after it."""
    key_low, key_high, layout = source.key[0], source.key[1], source.key[2]
    pairs = pair_numbers(panel, np.uint64) + (source.key[3] + source.offset) // 2
    words = registers(pairs)
    for ap in aps:
        for row in range(TILE):
            words[4 * row], words[4 * row + 1] = pairs, members[row]
            words[4 * row + 2], words[4 * row + 3] = ap, layout
        # Written out, because LLVM does not unroll loops of this size. Unrolled, much of the
        # first two rounds is the same for all columns.
        _five_rounds(words, key_low, key_high, 0)
        _five_rounds(words, key_low, key_high, 5)
        for row in range(TILE):
            recast(panel, np.uint32)[0] = interleave(words[4 * row], words[4 * row + 2])
            recast(panel + 1, np.uint32)[0] = interleave(words[4 * row + 1], words[4 * row + 3])
            panel += 2


@helper
def _five_rounds(words: Cursor, key_low: int, key_high: int, first: int) -> None:
    _round(words, key_low, key_high, first)
    _round(words, key_low, key_high, first + 1)
    _round(words, key_low, key_high, first + 2)
    _round(words, key_low, key_high, first + 3)
    _round(words, key_low, key_high, first + 4)


@helper
def _round(words: Cursor, key_low: int, key_high: int, step: int) -> None:
    """One round of Philox4x32. Each word is the low half of a 64-bit lane.

    The rows go through it together, so that their multiplications overlap.
    """
    for _ in range(TILE):
        first = (words[0] & _LOW_WORD) * 0xD2511F53
        second = (words[2] & _LOW_WORD) * 0xCD9E8D57
        words[0] = (second >> 32) ^ words[1] ^ (key_low + step * 0x9E3779B9)
        words[1] = second
        words[2] = (first >> 32) ^ words[3] ^ (key_high + step * 0xBB67AE85)
        words[3] = first
        words += 4


@helper
def _exponential(place: Cursor) -> None:
    """Turn radius words into Box-Muller's squared radius: -log of the uniform."""
    # The uniform is n / 2^24 with n odd. Split it as m 2^e, with m within a factor √2 of 1.
    n = convert((recast(place, np.uint32)[0] >> 8) | 1, np.float32)
    bits = reinterpret(n, np.int32) - (_ROOT_HALF_BITS + (24 << 23))
    f = convert(reinterpret((bits & 0x7FFFFF) + _ROOT_HALF_BITS, np.float32), place) - 1.0
    s = f / (-2.0 - f)
    rest = by_precision(f, f * polynomial(f, _SHORT_LOGARITHM), s * polynomial(s * s, _ATANH))
    place[0] = rest - convert(bits >> 23, place) * _LN_2


@helper
def _gaussian(place: Cursor, amplitude: float) -> None:
    """Turn a squared radius and phase words into the two parts of CN(0, amplitude²)."""
    phase_words = recast(place + 1, np.uint32)[0]
    sign = convert(reinterpret((phase_words << 31) | _ONE_BITS, np.float32), place)
    radius = sqrt(place[0]) * (sign * amplitude)
    t = convert(phase_words >> 8, place) * (1 / 16777216) - 0.5
    cosine = by_precision(t, polynomial(t * t, _SHORT_COSINE), polynomial(t * t, _COSINE))
    sine_over_t = by_precision(t, polynomial(t * t, _SHORT_SINE), polynomial(t * t, _SINE))
    place[0], place[1] = radius * cosine, radius * t * sine_over_t


@kernel
def draw_fading(
    amplitudes: FloatArray, key: IntArray, indices: IntArray, workspace: FloatArray, out: FloatArray
) -> int:
    """Fill `out`, `[users, APs, 2, draws]`."""
    num_users, num_aps, _, draws = out.shape
    panel = cursor_at(workspace, 0)
    if 2 * TILE * (num_aps + TILE) * lanes(panel) > len(workspace):
        return WORKSPACE_TOO_SMALL
    for index in range(len(indices)):
        indices[index] = index
    for offset in range(0, draws, lanes(panel)):
        source = Source(amplitudes, key, out[:0], offset)
        for first in range(0, num_users, TILE):
            fill_panel(panel, source, indices[first:num_users], indices[:num_aps])
            for row in range(min(TILE, num_users - first)):
                for ap in range(num_aps):
                    for part in range(2):
                        place = (2 * ((first + row) * num_aps + ap) + part) * draws + offset
                        cursor_at(out, place)[0] = panel[2 * (ap * TILE + row) + part]
    return DONE
