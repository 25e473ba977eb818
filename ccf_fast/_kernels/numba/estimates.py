"""Correlated channels and their MMSE estimates, one fading draw per lane."""

from typing import NamedTuple

import numpy as np

from ..._arrays import IntArray, RealArray
from ..combining import FIRST_PILOT_WORD
from ..combining_routines import Estimation, Signals
from ..routines import DONE, WORKSPACE_TOO_SMALL
from .fading import begin_draws, draw_powers, gaussian
from .jit import helper, kernel
from .lanes import LAYOUT, MEMBERS, Span, Table, set_word
from .panels import COLUMN, copy_vectors, tiles_for
from .target import TILE
from .vectors import Cursor, Pointer, cursor_at, lanes, never_inline, pointer, recast, splat

_DRAWN_COLUMNS = 64
"""So many columns of a panel stay in the first-level cache."""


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
    out: Cursor, steps: tuple[int, int], m: Pointer, at: int, line: Cursor, size: int, lower: bool
) -> None:
    """out = M line, for one AP's matrix, which all lanes share. It may be `lower` triangular.

    `steps` are the vectors between the entries of `out`, and between those of `line`.
    """
    if size == 1:
        multiply(out, m, at, line)
        return
    for row in range(size):
        real = imag = real_by_imag = imag_by_imag = splat(out, 0.0)
        value, place = line, at + 2 * size * row
        for _ in range(row + 1 if lower else size):
            real, imag = real + value[0] * m[place], imag + value[1] * m[place]
            real_by_imag += value[0] * m[place + 1]
            imag_by_imag += value[1] * m[place + 1]
            value, place = value + steps[1], place + 2
        out[0], out[1] = real - imag_by_imag, imag + real_by_imag
        out += steps[0]


@helper
def _draw_normals(panel: Cursor, table: Table, antennas: Span) -> None:
    """CN(0, 1), for the users' words in the first slots of members."""
    never_inline()
    draw_powers(panel, table, (MEMBERS, MEMBERS + 1, MEMBERS + TILE - 1), antennas)
    for index in range(0, COLUMN * antennas.size, 2):
        gaussian(panel + index, 1.0)


@helper
def _correlate(own: Cursor, roots: Pointer, at: int, aps: int, size: int, fading: Cursor) -> None:
    """Turn one user's fading at some APs into its channels."""
    never_inline()
    for ap in range(aps if size == 1 else 0):
        multiply(own + ap * COLUMN, roots, at + 2 * ap, own + ap * COLUMN)
    for ap in range(aps if size > 1 else 0):
        for n in range(size):
            copy_vectors(fading + 2 * n, own + n * COLUMN, 2)
        transform(own, (COLUMN, 2), roots, at + 2 * size * size * ap, fading, size, False)
        own += size * COLUMN


@kernel
def estimate_channels(signals: Signals, job: Estimation, key: IntArray) -> int:
    """See `CombiningRoutines.estimate_channels`."""
    num_vectors, num_panels, num_aps, size, _ = signals.channels.shape
    fading, num_users = cursor_at(signals.workspace, 0), signals.num_users
    if (2 * size + MEMBERS + TILE + num_aps * size) * lanes(fading) > len(signals.workspace):
        return WORKSPACE_TOO_SMALL
    table = Table(recast(fading + 2 * size, np.int32), pointer(key), False, 1)
    set_word(table, LAYOUT, 0, pointer(key)[2])
    for column in range(num_aps * size):
        set_word(table, MEMBERS + TILE + column, 0, pointer(job.antenna_words)[column])
    user_panels, group = tiles_for(num_users), max(_DRAWN_COLUMNS // size, 1)
    pilot_rows, links = pointer(job.pilot_rows), pointer(job.links)

    for index in range(num_vectors):
        channels = vector_of(signals.channels, index)
        begin_draws(table, index * lanes(fading))
        # From the last, so that the noise is there before the users' pilots are added to it.
        for panel in range(num_panels - 1, -1, -1):
            is_noise = panel >= user_panels
            word = panel * TILE + is_noise * (FIRST_PILOT_WORD - user_panels * TILE)
            for row in range(TILE):
                set_word(table, MEMBERS + row, 0, word + row)
            for first in range(0, num_aps, group):
                aps, place = min(group, num_aps - first), first * size * COLUMN
                if job.draws_noise if is_noise else job.draws_fading:
                    antennas = Span(MEMBERS + TILE + first * size, aps * size)
                    _draw_normals(user_row(channels, panel * TILE) + place, table, antennas)
                for user in range(panel * TILE, min((panel + 1) * TILE, num_users)):
                    own, at = user_row(channels, user) + place, (user * num_aps + first) * size
                    _correlate(own, pointer(job.roots), 2 * size * at, aps, size, fading)
                    if len(job.pilot_rows):
                        heard = user_row(channels, pilot_rows[user]) + place
                        _add_pilot(heard, own, pointer(job.pilot_amplitudes)[user], aps * size)
        estimates, estimators = vector_of(signals.estimates, index), pointer(job.estimators)
        for link in range(len(job.links)):
            user, place = links[2 * link], links[2 * link + 1] * size * COLUMN
            own, heard = user_row(estimates, user), user_row(channels, pilot_rows[user])
            at = 2 * size * size * link
            transform(own + place, (COLUMN, COLUMN), estimators, at, heard + place, size, False)
    return DONE


@helper
def _add_pilot(heard: Cursor, own: Cursor, amplitude: float, columns: int) -> None:
    for n in range(0, columns * COLUMN, COLUMN):
        heard[n] += own[n] * amplitude
        heard[n + 1] += own[n + 1] * amplitude
