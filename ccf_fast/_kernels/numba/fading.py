"""Rayleigh fading in vectors. The reference's `fading.py` defines it."""

import math
from typing import Any

import numpy as np

from ..._arrays import FloatArray
from ..routines import DONE, WORKSPACE_TOO_SMALL, Inputs, Tasks
from .jit import double_only, helper, kernel
from .lanes import (
    DRAW,
    LAYOUT,
    MULTIPLES,
    NETWORK,
    STRATA_HIGH,
    STRATA_LOW,
    Source,
    Span,
    Table,
    after,
    assign_lanes,
    open_block,
    report,
    set_word,
    source_size,
    word,
)
from .target import TILE
from .vectors import (
    Cursor,
    Pointer,
    by_precision,
    convert,
    cursor_at,
    elements,
    interleave,
    lane_numbers,
    lanes,
    never_inline,
    pair_numbers,
    pointer,
    polynomial,
    prefetch,
    recast,
    registers,
    reinterpret,
    sqrt,
    vectors_at,
)

_LOW_WORD = 0xFFFFFFFF
_ONE_BITS = 0x3F800000
_ROOT_HALF_BITS = 0x3F3504F3
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_SCRAMBLERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)
_LN_2 = math.log(2)

# For float64, in the square of the argument: a Chebyshev fit of 2 atanh(s) / s, within 1e-17 up to
# s = 0.172, and the Taylor series of sin(πt) / t and cos(πt).
ATANH = (
    *(2.0, 0.666666666666667, 0.39999999999899444, 0.2857142862600327),
    *(0.22222211130259878, 0.18182889455674947, 0.15331710618210773, 0.14616585424888623),
)
_SINE = tuple((-1) ** n * math.pi ** (2 * n + 1) / math.factorial(2 * n + 1) for n in range(11))
_COSINE = tuple((-1) ** n * math.pi ** (2 * n) / math.factorial(2 * n) for n in range(11))
# For float32, minimax fits, each within 5e-8. The first is -log(1 + f) / f, in f itself.
_SHORT_LOGARITHM = (
    *(-0.999999974, 0.49999988, -0.333341856, 0.250020741, -0.199568336),
    *(0.165623926, -0.149522659, 0.143668459, -0.0872236089),
)
_SHORT_SINE = 3.14159258, -5.16770688, 2.55003138, -0.598045174, 0.0772201296
_SHORT_COSINE = 0.999999953, -4.93479286, 4.05841191, -1.33188016, 0.219696799


@helper
def fill_panel(panel: Cursor, source: Source, users: Span, aps: Span) -> None:
    """The channel of up to TILE users on `aps`, padded with zeros to whole tiles."""
    never_inline()
    rows = min(users.size, TILE)
    # A missing row repeats the last user, and is cleared below.
    members = (users.first, users.first + min(1, rows - 1), users.first + rows - 1)
    if source.block.is_supplied:
        _copy_supplied(panel, source, members, aps)
    else:
        _draw_columns(panel, source, members, aps)
    for column in range(aps.size):
        for row in range(rows, TILE):
            panel[2 * (column * TILE + row)] = 0.0
            panel[2 * (column * TILE + row) + 1] = 0.0
    for index in range(2 * TILE * aps.size, 2 * TILE * (aps.size + -aps.size % TILE)):
        panel[index] = 0.0


@helper
def _first_link(source: Source, user: int, lane: int) -> int:
    """Where the amplitudes of the user in this slot begin."""
    block, table = source.block, source.table
    row = word(table, NETWORK, lane) * block.num_users + (word(table, user, lane) & 0x7FFFFFFF)
    return row * block.num_aps


@helper
def _draws_of(array: Pointer, source: Source, link: int, part: int) -> Cursor:
    """One vector of an array `[users, APs, 2, draws]`, for a source that is not packed."""
    place = (2 * link + part) * source.block.num_draws + word(source.table, DRAW, 0)
    return vectors_at(array, place, source.scales)


@double_only
def _copy_supplied(panel: Cursor, source: Source, members: Any, aps: Span) -> None:
    block, table = source.block, source.table
    for column in range(aps.size * TILE):
        user, ap = members[column % TILE], word(table, aps.first + column // TILE, 0)
        link = word(table, user, 0) * block.num_aps + ap
        amplitude = block.amplitudes[_first_link(source, user, 0) + ap]
        panel[2 * column] = _draws_of(block.supplied, source, link, 0)[0] * amplitude
        panel[2 * column + 1] = _draws_of(block.supplied, source, link, 1)[0] * amplitude


@helper
def _draw_columns(panel: Cursor, source: Source, members: Any, aps: Span) -> None:
    table, amplitudes, scales = source.table, source.block.amplitudes, source.scales
    for row in range(TILE * table.packed):
        _draw_packed_words(panel + 2 * row, source, members[row], aps)
    draw_powers(panel, table, members, aps)
    for lane in range(lanes(panel) * table.packed):
        for row in range(TILE):
            first = _first_link(source, members[row], lane)
            for column in range(aps.size):
                ap = word(table, aps.first + column, lane) & 0x7FFFFFFF
                elements(scales + (column * TILE + row))[lane] = amplitudes[first + ap]
    if table.packed:
        for n in range(aps.size * TILE):
            # The padding has the sign bit, and gets the amplitude 0.
            both = table.slots[members[n % TILE]] | table.slots[aps.first + n // TILE]
            gaussian(panel + 2 * n, scales[n] * convert((both >> 31) + 1, panel))
        return
    firsts = (
        _first_link(source, members[0], 0),
        _first_link(source, members[1], 0),
        _first_link(source, members[2], 0),
    )
    for column in range(aps.size):
        ap = word(table, aps.first + column, 0)
        for row in range(TILE):
            gaussian(panel, amplitudes[firsts[row] + ap])
            panel += 2


@helper
def draw_powers(panel: Cursor, table: Table, members: Any, aps: Span) -> None:
    """Leave each entry's squared radius in its real part, and its phase words in the other.

    `members` has the slot of each row. A packed panel holds its words already. It takes several
    passes, as one loop over all of it is too long for the CPU to overlap its turns.
    """
    if not table.packed:
        _draw_words(panel, table, members, aps)
    for row in range(TILE):
        if table.key[4]:
            _stratify(panel + 2 * row, table, members[row], aps)
    for index in range(0, 2 * TILE * aps.size, 2):
        _exponential(panel + index)


@helper
def _draw_words(panel: Cursor, table: Table, members: Any, aps: Span) -> None:
    """Leave each entry's radius words in place of its real part, and its phase words after it."""
    key_low, key_high, layout = table.key[0], table.key[1], word(table, LAYOUT, 0)
    pairs = pair_numbers(panel, np.uint64) + (table.key[3] + word(table, DRAW, 0)) // 2
    words = registers(pairs)
    users = word(table, members[0], 0), word(table, members[1], 0), word(table, members[2], 0)
    for column in range(aps.size):
        for row in range(TILE):
            words[4 * row], words[4 * row + 1] = pairs, users[row]
            words[4 * row + 2], words[4 * row + 3] = word(table, aps.first + column, 0), layout
        # Written out, because LLVM does not unroll loops of this size. Unrolled, much of the
        # first two rounds is the same for all columns.
        _five_rounds(words, TILE, key_low, key_high, 0)
        _five_rounds(words, TILE, key_low, key_high, 5)
        for row in range(TILE):
            recast(panel, np.uint32)[0] = interleave(words[4 * row], words[4 * row + 2])
            recast(panel + 1, np.uint32)[0] = interleave(words[4 * row + 1], words[4 * row + 3])
            panel += 2


@helper
def _draw_packed_words(row: Cursor, source: Source, user: int, aps: Span) -> None:
    """The same for one row of a packed panel.

    Each lane has its own counter, and takes half of the words. The even and the odd lanes go
    through each round together. Meanwhile the row's amplitudes, which lie all over the block, are
    fetched.
    """
    never_inline()
    table, firsts = source.table, elements(registers(lane_numbers(np.int64)))
    for lane in range(lanes(row)):
        firsts[lane] = _first_link(source, user, lane)
    slots, key_low, key_high = recast(table.slots, np.uint32), table.key[0], table.key[1]
    draws = slots[DRAW] + table.key[3]
    numbers, odd = reinterpret(draws >> 1, np.uint64), 0 - (draws & 1)
    users, layouts = reinterpret(slots[user], np.uint64), reinterpret(slots[LAYOUT], np.uint64)
    words = registers(numbers)
    for column in range(aps.size):
        for lane in range(lanes(row)):
            link = firsts[lane] + word(table, aps.first + column, lane)
            prefetch(vectors_at(source.block.amplitudes, link, row), 0)
        words[0], words[1], words[3] = numbers, users, layouts
        words[2] = reinterpret(slots[aps.first + column], np.uint64)
        for n in range(4):
            words[4 + n] = words[n] >> 32
        _five_rounds(words, 2, key_low, key_high, 0)
        _five_rounds(words, 2, key_low, key_high, 5)
        for n in range(2):
            first, second = (
                interleave(words[n], words[4 + n]),
                interleave(words[2 + n], words[6 + n]),
            )
            recast(row + n, np.uint32)[0] = first ^ ((first ^ second) & odd)
        row += 2 * TILE


@helper
def _scrambled(bits: Any) -> Any:
    """The output function of SplitMix64."""
    bits = (bits ^ bits >> np.uint64(30)) * _SCRAMBLERS[0]
    bits = (bits ^ bits >> np.uint64(27)) * _SCRAMBLERS[1]
    return bits ^ bits >> np.uint64(31)


@helper
def begin_draws(table: Table, offset: int) -> None:
    """Move the lanes on to the draws from `offset`, or in a packed vector leave each its own."""
    never_inline()
    key = table.key
    for lane in range(0 if table.packed else lanes(table.slots)):
        set_word(table, DRAW, lane, offset + lane)
    if not key[4]:
        return
    seed = _scrambled(np.uint64(key[1] << 32 | key[0]) + _GOLDEN)
    for lane in range(table.tasks):
        batch = (key[3] + word(table, DRAW, lane)) >> 4
        strata = _scrambled(seed ^ np.uint64(word(table, LAYOUT, lane) << 32 | batch))
        set_word(table, STRATA_LOW, lane, strata)
        set_word(table, STRATA_HIGH, lane, strata >> np.uint64(32))
    # a times the draw in GF(16), for each a, in the top four bits.
    multiples = recast(table.slots + MULTIPLES, np.uint32)
    multiples[1] = recast(table.slots, np.uint32)[DRAW] << 28
    for half in range(1, 8):
        multiples[2 * half] = multiples[half] << 1 ^ (multiples[half] >> 31) * 0x30000000
        multiples[2 * half + 1] = multiples[2 * half] ^ multiples[1]


@helper
def _stratify(row: Cursor, table: Table, user: int, aps: Span) -> None:
    """Put each draw's stratum in front of one row's radius words."""
    never_inline()
    for lane in range(table.tasks):
        strata = word(table, STRATA_HIGH, lane) << 32 | word(table, STRATA_LOW, lane) & _LOW_WORD
        high = word(table, user, lane) << 32
        for column in range(aps.size):
            link = high | word(table, aps.first + column, lane) & _LOW_WORD
            bits = np.int64(_scrambled(np.uint64(strata) + np.uint64(link) * _GOLDEN))
            multiple = recast(table.slots, np.uint32) + (
                MULTIPLES + 1 + ((bits >> 32 & _LOW_WORD) * 15 >> 32)
            )
            radii = recast(row + 2 * TILE * column, np.uint32)
            if table.packed:
                own = elements(radii)
                own[lane] = (elements(multiple)[lane] ^ bits << 28) | own[lane] >> 4
            else:
                radii[0] = (multiple[0] ^ bits << 28) | radii[0] >> 4


@helper
def _five_rounds(words: Cursor, rows: int, key_low: int, key_high: int, first: int) -> None:
    _round(words, rows, key_low, key_high, first)
    _round(words, rows, key_low, key_high, first + 1)
    _round(words, rows, key_low, key_high, first + 2)
    _round(words, rows, key_low, key_high, first + 3)
    _round(words, rows, key_low, key_high, first + 4)


@helper
def _round(words: Cursor, rows: int, key_low: int, key_high: int, step: int) -> None:
    """One round of Philox4x32. Each word is the low half of a 64-bit lane.

    The rows go through it together, so that their multiplications overlap.
    """
    for _ in range(rows):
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
    rest = by_precision(f, f * polynomial(f, _SHORT_LOGARITHM), s * polynomial(s * s, ATANH))
    place[0] = rest - convert(bits >> 23, place) * _LN_2


@helper
def gaussian(place: Cursor, amplitude: Any) -> None:
    """Turn a squared radius and phase words into the two parts of CN(0, amplitude²)."""
    phase_words = recast(place + 1, np.uint32)[0]
    sign = convert(reinterpret((phase_words << 31) | _ONE_BITS, np.float32), place)
    radius = sqrt(place[0]) * (sign * amplitude)
    t = convert(phase_words >> 8, place) * (1 / 16777216) - 0.5
    cosine = by_precision(t, polynomial(t * t, _SHORT_COSINE), polynomial(t * t, _COSINE))
    sine_over_t = by_precision(t, polynomial(t * t, _SHORT_SINE), polynomial(t * t, _SINE))
    place[0], place[1] = radius * cosine, radius * t * sine_over_t


@kernel
def draw_fading(inputs: Inputs, tasks: Tasks, workspace: FloatArray, out: FloatArray) -> int:
    """See `Routines.draw_fading`."""
    block, start = open_block(inputs), cursor_at(workspace, 0)
    used = source_size(block, False, 0)
    if report(tasks, workspace, 0, used + 2 * TILE * (block.num_aps + TILE)) != DONE:
        return WORKSPACE_TOO_SMALL
    source = assign_lanes(start, block, pointer(inputs[1]), pointer(tasks[0]), 1, tasks[1], 0)
    panel = start + used
    for offset in range(0, block.num_draws, lanes(start)):
        begin_draws(source.table, offset)
        for user in range(block.num_users):
            if user % TILE == 0:
                fill_panel(panel, source, after(source.users, user, TILE), source.aps)
            for ap in range(block.num_aps):
                for part in range(2):
                    place = _draws_of(pointer(out), source, user * block.num_aps + ap, part)
                    place[0] = panel[2 * (ap * TILE + user % TILE) + part]
    return report(tasks, workspace, 1, used)
