"""Correlated channels and their MMSE estimates, one fading draw per lane."""

from typing import NamedTuple

import numpy as np

from ..._arrays import IntArray, RealArray
from ..routines import DONE, WORKSPACE_TOO_SMALL
from ..standard_interface import FIRST_PHASE_WORD, FIRST_PILOT_WORD
from ..standard_routines import Estimation, Signals
from .fading import begin_draws, draw_powers, gaussian
from .jit import helper, kernel
from .lanes import LAYOUT, MEMBERS, Span, Table, set_word
from .panels import COLUMN, copy_vectors, tiles_for
from .target import TILE
from .vectors import (
    Cursor,
    Pointer,
    cursor_at,
    lanes,
    never_inline,
    pointer,
    recast,
    registers,
    splat,
    sqrt,
)

_DRAWN_COLUMNS = 64
"""So many columns of a panel stay in the first-level cache."""
_PHASE_COLUMNS = 16


class ByUser(NamedTuple):
    """One vector of draws of the channels or the estimates.

    It has a row for each user, from the next panel on one for each pilot, and a column for each
    antenna.
    """

    start: Cursor
    stride: int


@helper
def vector_of(array: RealArray, index: int) -> ByUser:
    """One of a block's vectors."""
    _, panels, num_aps, antennas, _ = array.shape
    stride = num_aps * antennas * COLUMN
    return ByUser(cursor_at(array, 0) + index * panels * stride, stride)


@helper
def user_row(rows: ByUser, row: int) -> Cursor:
    """Its entries are COLUMN vectors apart."""
    panel = np.int64(np.uint64(row) // np.uint64(TILE))
    return rows.start + (panel * rows.stride + 2 * (row - panel * TILE))


@helper
def combiners_of(array: RealArray, index: int) -> Cursor:
    """One of a block's vectors of combiners."""
    return cursor_at(array, 0) + 2 * index * array.shape[1] * array.shape[2]


@helper
def multiply(out: Cursor, numbers: Pointer, at: int, value: Cursor) -> None:
    """out = the complex number at `at`, times value. They may be the same entry."""
    real, imag, a, b = value[0], value[1], numbers[at], numbers[at + 1]
    out[0], out[1] = real * a - imag * b, real * b + imag * a


@helper
def transform(
    out: Cursor,
    steps: tuple[int, int],
    m: Pointer,
    at: int,
    line: Cursor,
    form: tuple[int, int, bool],
) -> None:
    """out = M line, for one AP's matrix, which all lanes share.

    Its `form` is N, its side, which is 1 for a multiple of I, and whether it is lower triangular.
    `steps` are the vectors between the entries of `out`, and between those of `line`. The two
    may be the same if the matrix is lower triangular. The commonest size is unrolled.
    """
    size, side, lower = form
    if side == 1:
        for n in range(size):
            multiply(out + n * steps[0], m, at, line + n * steps[1])
    elif size == 4:
        _transform_rows(out, steps, m, at, line, 4, lower)
    else:
        _transform_rows(out, steps, m, at, line, size, lower)


@helper
def _transform_rows(
    out: Cursor, steps: tuple[int, int], m: Pointer, at: int, line: Cursor, size: int, lower: bool
) -> None:
    for row in range(size - 1, -1, -1):
        real = imag = real_by_imag = imag_by_imag = splat(out, 0.0)
        value, place = line, at + 2 * size * row
        for _ in range(row + 1 if lower else size):
            real, imag = real + value[0] * m[place], imag + value[1] * m[place]
            real_by_imag += value[0] * m[place + 1]
            imag_by_imag += value[1] * m[place + 1]
            value, place = value + steps[1], place + 2
        out[row * steps[0]], out[row * steps[0] + 1] = real - imag_by_imag, imag + real_by_imag


@helper
def _draw_normals(panel: Cursor, table: Table, antennas: Span) -> None:
    """CN(0, 1), for the users' words in the first slots of members."""
    never_inline()
    draw_powers(panel, table, (MEMBERS, MEMBERS + 1, MEMBERS + TILE - 1), antennas)
    for index in range(0, COLUMN * antennas.size, 2):
        gaussian(panel + index, 1.0)


@helper
def _correlate(
    own: Cursor, roots: Pointer, at: int, aps: int, form: tuple[int, int, bool], spare: Cursor
) -> None:
    """Turn one user's fading at some APs into its channels."""
    never_inline()
    size, side, lower = form
    for ap in range(aps if lower else 0):
        link = own + ap * size * COLUMN
        transform(
            link, (COLUMN, COLUMN), roots, at + 2 * side * side * ap, link, (size, side, True)
        )
    for ap in range(0 if lower else aps):
        link = own + ap * size * COLUMN
        for n in range(size):
            copy_vectors(spare + 2 * n, link + n * COLUMN, 2)
        transform(link, (COLUMN, 2), roots, at + 2 * side * side * ap, spare, (size, side, False))


@helper
def _add_multiple(total: Cursor, own: Cursor, amplitude: float, columns: int) -> None:
    for n in range(columns):
        total[n * COLUMN] += own[n * COLUMN] * amplitude
        total[n * COLUMN + 1] += own[n * COLUMN + 1] * amplitude


@kernel
def estimate_channels(signals: Signals, job: Estimation, key: IntArray) -> int:
    """See `CombiningRoutines.estimate_channels`."""
    num_vectors, num_panels, num_aps, size, _ = signals.channels.shape
    spare, num_users, side = cursor_at(signals.workspace, 0), signals.num_users, signals.side
    if (2 * size + MEMBERS + TILE + num_aps * size) * lanes(spare) > len(signals.workspace):
        return WORKSPACE_TOO_SMALL
    table = Table(recast(spare + 2 * size, np.int32), pointer(key), False, 1)
    set_word(table, LAYOUT, 0, pointer(key)[2])
    for column in range(num_aps * size):
        set_word(table, MEMBERS + TILE + column, 0, pointer(job.antenna_words)[column])
    user_panels, group = tiles_for(num_users), max(_DRAWN_COLUMNS // size, 1)
    roots, pilot_rows = pointer(job.roots), pointer(job.pilot_rows)

    # A group's roots stay in the cache for all the vectors.
    for task in range((num_aps + group - 1) // group * num_vectors):
        first, index = task // num_vectors * group, task % num_vectors
        aps, place = min(group, num_aps - first), first * size * COLUMN
        channels = vector_of(signals.channels, index)
        begin_draws(table, job.first_draw + index * lanes(spare))
        # From the last, so that the noise is there before the users' pilots are added to it.
        for panel in range(num_panels - 1, -1, -1):
            is_noise, top = panel >= user_panels, panel * TILE
            word = top + is_noise * (FIRST_PILOT_WORD - user_panels * TILE)
            for row in range(TILE):
                set_word(table, MEMBERS + row, 0, word + row)
            rows = user_row(channels, top * (is_noise | job.keeps_channels)) + place
            if job.draws_noise if is_noise else job.draws_fading:
                _draw_normals(rows, table, Span(MEMBERS + TILE + first * size, aps * size))
            for user in range(top, min(top + TILE, num_users)):
                own, at = rows + 2 * (user - top), 2 * side * side * (user * num_aps + first)
                _correlate(own, roots, at, aps, (size, side, job.roots_are_lower), spare)
                if len(job.pilot_rows):
                    heard = user_row(channels, pilot_rows[user]) + place
                    _add_multiple(heard, own, pointer(job.pilot_amplitudes)[user], aps * size)
    _store_estimates(signals, job)
    return DONE


@helper
def _store_estimates(signals: Signals, job: Estimation) -> None:
    num_vectors, _, num_aps, size, _ = signals.channels.shape
    pilot_rows, links, side = pointer(job.pilot_rows), pointer(job.links), signals.side
    for index in range(num_vectors):
        channels, estimates = (
            vector_of(signals.channels, index),
            vector_of(signals.estimates, index),
        )
        for user in range(len(job.links) // num_aps):
            own, heard = user_row(estimates, user), user_row(channels, pilot_rows[user])
            for ap in range(num_aps):
                if links[user * num_aps + ap]:
                    place, at = ap * size * COLUMN, 2 * side * side * (user * num_aps + ap)
                    steps, shape = (COLUMN, COLUMN), (size, side, False)
                    transform(own + place, steps, pointer(job.estimators), at, heard + place, shape)


@kernel
def add_sight(
    signals: Signals, job: Estimation, key: IntArray, sight: RealArray, is_known: bool
) -> int:
    """See `CombiningRoutines.add_sight`."""
    num_vectors, _, num_aps, size, _ = signals.channels.shape
    phases, num_users = cursor_at(signals.workspace, 0), signals.num_users
    if (_PHASE_COLUMNS * (COLUMN + 1) + MEMBERS + TILE) * lanes(phases) > len(signals.workspace):
        return WORKSPACE_TOO_SMALL
    table = Table(recast(phases + _PHASE_COLUMNS * COLUMN, np.int32), pointer(key), False, 1)
    set_word(table, LAYOUT, 0, pointer(key)[2])
    value, has_pilots = registers(phases), len(job.pilot_rows) > 0
    for task in range((num_aps + _PHASE_COLUMNS - 1) // _PHASE_COLUMNS * num_vectors):
        first, index = task // num_vectors * _PHASE_COLUMNS, task % num_vectors
        aps, place = min(_PHASE_COLUMNS, num_aps - first), first * size * COLUMN
        channels = vector_of(signals.channels, index)
        begin_draws(table, job.first_draw + index * lanes(phases))
        for ap in range(aps):
            set_word(table, MEMBERS + TILE + ap, 0, first + ap)
        for user in range(num_users):
            if user % TILE == 0:
                for row in range(TILE):
                    set_word(table, MEMBERS + row, 0, FIRST_PHASE_WORD + user + row)
                _draw_normals(phases, table, Span(MEMBERS + TILE, aps))
            own = user_row(channels, user) + place
            other, amplitude = user_row(vector_of(signals.estimates, index), user) + place, 1.0
            if has_pilots and not is_known:
                other = user_row(channels, pointer(job.pilot_rows)[user]) + place
                amplitude = pointer(job.pilot_amplitudes)[user]
            for ap in range(aps):
                phase = phases + (ap * COLUMN + 2 * (user % TILE))
                scale = 1.0 / sqrt(phase[0] * phase[0] + phase[1] * phase[1])
                phase[0], phase[1] = phase[0] * scale, phase[1] * scale
                for n in range(ap * size, (ap + 1) * size):
                    multiply(
                        value, pointer(sight), 2 * ((user * num_aps + first) * size + n), phase
                    )
                    _add_multiple(own + n * COLUMN, value, 1.0, 1)
                    if has_pilots:
                        _add_multiple(other + n * COLUMN, value, amplitude, 1)
    if not is_known:
        _store_estimates(signals, job)
    return DONE
