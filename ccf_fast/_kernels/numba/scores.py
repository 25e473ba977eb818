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
    all_rates: FloatArray,
    outage: tuple[int, bool],
    out: tuple[FloatArray, FloatArray, NDArray[np.int8]],
) -> int:
    """See `Routines.score`."""
    labels, users, aps = pointer(members[0]), pointer(members[1]), pointer(members[2])
    rates, table, means = pointer(all_rates), pointer(out[0]), pointer(out[1])
    antennas, antenna_each = outage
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
        table[6 * row], table[6 * row + 1], table[6 * row + 2] = total, lowest, active
        table[6 * row + 3], table[6 * row + 4] = largest, squares / occupied
        table[6 * row + 5] = silent / num_users
    return DONE
