"""From the users' mean rates to the model's measures."""

import numpy as np
from numpy.typing import NDArray

from ..._arrays import FloatArray, IntArray
from ..routines import DONE
from .jit import kernel
from .vectors import pointer


@kernel
def score(
    members: tuple[IntArray, IntArray, IntArray],
    sent: tuple[FloatArray, FloatArray],
    costs: tuple[float, float, float, float, int, bool],
    out: tuple[FloatArray, FloatArray, NDArray[np.int8]],
) -> int:
    """See `Routines.score`."""
    labels, users, aps = pointer(members[0]), pointer(members[1]), pointer(members[2])
    rates, table, means = pointer(sent[0]), pointer(out[0]), pointer(out[1])
    amplifier_efficiency, circuit_w, w_per_bps_hz, fixed_w, antennas, antenna_each = costs
    (count, rows, size), num_users = members[2].shape, members[0].shape[1]
    for row in range(count * rows):
        family, first = row // rows, row * size
        total = mean = squares = 0.0
        lowest, silent, active, largest, occupied = np.inf, 0, 0, 0, 0
        for m in range(size):
            means[first + m] = 0.0
        for k in range(num_users):
            m, rate = labels[family * num_users + k], rates[row * num_users + k]
            total += rate
            means[first + m] += rate
            lowest = min(lowest, rate)
            short = aps[first + m] * antennas < (users[family * size + m] if antenna_each else 1)
            pointer(out[2])[row * num_users + k] = short
            silent += short
        for m in range(size):
            own = users[family * size + m]
            means[first + m] = means[first + m] / own if own else np.nan
            if own:
                mean, occupied = mean + means[first + m], occupied + 1
            active, largest = active + aps[first + m], max(largest, own)
        for m in range(size):
            gap = means[first + m] - mean / occupied
            if users[family * size + m]:
                squares += gap * gap
        consumed = pointer(sent[1])[row] / amplifier_efficiency + active * antennas * circuit_w
        consumed = consumed + total * w_per_bps_hz + fixed_w
        table[8 * row] = total / consumed if consumed > 0 else 0.0
        table[8 * row + 1], table[8 * row + 2], table[8 * row + 3] = total, lowest, active
        table[8 * row + 4], table[8 * row + 5] = largest, squares / occupied
        table[8 * row + 6], table[8 * row + 7] = silent / num_users, consumed
    return DONE
