"""From what users receive to their mean rates, and the spread of the samples about them."""

import math

from ..._arrays import FloatArray
from ..routines import DONE
from .elementary import load_some, logarithm, store_some
from .jit import helper, kernel
from .vectors import WIDE, Pointer, pointer

_BITS_PER_NAT = 1 / math.log(2)


@kernel
def mean_rates(
    received: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
    batch: int,
    scratch: FloatArray,
    out: FloatArray,
) -> int:
    """See `Routines.mean_rates`."""
    gain, interference = pointer(received[0]), pointer(received[1])
    user_power, noise, rates = pointer(received[2]), pointer(received[3]), pointer(scratch)
    num_rows, num_users, draws = received[0].shape
    size = num_users * draws
    for row in range(num_rows):
        for k in range(num_users):
            power = user_power[row * num_users + k]
            for d in range(k * draws, (k + 1) * draws):
                rates[d] = gain[row * size + d] * power
        for i in range(0, size, WIDE):
            disturbance = load_some(interference, row * size + i, size - i) + noise[row]
            sinr = load_some(rates, i, size - i) / disturbance
            store_some(rates, i, size - i, logarithm(sinr, True) * _BITS_PER_NAT)
        for d in range(draws):
            rates[size + d] = 0.0
        for k in range(num_users + 1):
            for d in range(draws if k < num_users else 0):
                rates[size + d] += rates[k * draws + d]
            mean = _sum_of(rates, k * draws, draws) / draws
            pointer(out)[row * (num_users + 1) + k] = mean
            squares = _squares_about(mean, rates, k * draws, draws, batch)
            pointer(out)[(num_rows + row) * (num_users + 1) + k] = squares
    return DONE


@helper
def _sum_of(values: Pointer, first: int, count: int) -> float:
    total = 0.0
    for n in range(first, first + count):
        total += values[n]
    return total


@helper
def _squares_about(mean: float, values: Pointer, first: int, count: int, batch: int) -> float:
    total, end = 0.0, first + count
    if batch == 1:
        for n in range(first, end):
            total += (values[n] - mean) * (values[n] - mean)
        return total
    while first < end:
        size = min(batch, end - first)
        deviation = _sum_of(values, first, size) / size - mean
        total += deviation * deviation * size
        first += size
    return total
