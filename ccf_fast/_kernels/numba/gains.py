"""From positions to gains in dB, and from those to amplitudes."""

import math
from typing import Any

import numpy as np

from ..._arrays import FloatArray
from ..routines import DONE, UNUSABLE_VALUES
from .elementary import ROUNDING_SHIFT, load_some, logarithm, power_of_two, store_some
from .jit import helper, kernel
from .vectors import WIDE, cursor_at, lane, pointer, prefetch, where_less, wide

_OCTAVES_PER_DB = math.log2(10) / 20


@kernel
def path_gains(
    positions: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    model: tuple[float, float, float, float, float, float],
    scratch: FloatArray,
    gains_db: FloatArray,
) -> int:
    """See `Routines.path_gains`."""
    users, aps, rises = pointer(positions[0]), pointer(positions[1]), pointer(positions[2])
    period, slope_db, shadowing_db, nearest, knee, near_slope_db = model
    offsets_db, knee_log = pointer(positions[3]), math.log(knee) if knee > 0 else 0.0
    (num_networks, num_users, num_aps), gains = gains_db.shape, pointer(gains_db)
    squares, largest, all_rows = pointer(scratch), wide(0.0), num_networks * num_users
    for top in range(0, all_rows, len(scratch)):
        rows = min(len(scratch), all_rows - top)
        for row in range(rows):
            network = (top + row) // num_users
            user, first_ap = top + row + network * num_users, network * 2 * num_aps
            user_x, user_y = users[user], users[user + num_users]
            for ap in range(num_aps):
                x, y = user_x - aps[first_ap + ap], user_y - aps[first_ap + num_aps + ap]
                if period > 0:
                    x, y = wrapped(x, period), wrapped(y, period)
                squares[row * num_aps + ap] = rises[ap] + x * x + y * y
        for link in range(0, rows * num_aps, WIDE):
            left = rows * num_aps - link
            square = load_some(squares, link, left)
            logs = logarithm(where_less(nearest, square, square, nearest), False)
            term = load_some(offsets_db, link, left)
            gain = logs * slope_db + term
            if shadowing_db > 0:
                term = load_some(gains, top * num_aps + link, left)
            if knee > 0:
                bend = (logs - knee_log) * near_slope_db
                gain += where_less(knee, square, term * shadowing_db, bend)
            elif shadowing_db > 0:
                gain += term * shadowing_db
            largest = where_less(largest, gain * gain, gain * gain, largest)
            store_some(gains, top * num_aps + link, left, gain)
    for index in range(WIDE):
        if lane(largest, index) > 1e6:
            return UNUSABLE_VALUES
    return DONE


@helper
def wrapped(offset: Any, period: float) -> Any:
    """The shortest way round a torus, for a number or a vector."""
    return offset - ((offset * (1 / period) + ROUNDING_SHIFT) - ROUNDING_SHIFT) * period


@kernel
def amplitudes(
    gains_db: FloatArray, strongest_db: float, out: FloatArray, extremes: FloatArray
) -> int:
    """See `Routines.amplitudes`."""
    gains, links = pointer(gains_db), gains_db.shape[1] * gains_db.shape[2]
    for network in range(len(gains_db)):
        end = (network + 1) * links
        lowest, highest = wide(np.inf), wide(-np.inf)
        for link in range(end - links, end, WIDE):
            gain = load_some(gains, link, end - link)
            lowest = where_less(gain, lowest, gain, lowest)
            highest = where_less(highest, gain, gain, highest)
        lowest_db, highest_db = np.inf, -np.inf
        for index in range(WIDE):
            lowest_db = min(lowest_db, lane(lowest, index))
            highest_db = max(highest_db, lane(highest, index))
        pointer(extremes)[2 * network], pointer(extremes)[2 * network + 1] = lowest_db, highest_db
        for link in range(end - links, end, WIDE):
            # The next network's first pass would otherwise only wait for memory.
            for line in range(0, 8 * WIDE, 64):
                prefetch(cursor_at(gains_db, link + links), line)
                prefetch(cursor_at(out, link), 1024 + line)
            t = (load_some(gains, link, end - link) - (highest_db - strongest_db)) * _OCTAVES_PER_DB
            store_some(pointer(out), link, end - link, power_of_two(t))
    return DONE
