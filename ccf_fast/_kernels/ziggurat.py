"""The layers of Marsaglia and Tsang's ziggurat for the normal density, from their definition."""

import math
from functools import cache

import numpy as np

from .._arrays import FloatArray, read_only

_LAYERS = 256
# Where the tail begins, such that 256 layers of equal area end at the peak.
_TAIL_START = 3.6541528853610088


@cache
def ziggurat() -> FloatArray:
    """`[3, layers]`: each layer's width, the width of its part that is wholly under exp(-x² / 2),
    and the height of its lower edge. Layer 0 is the base with the tail; 1 is the top.
    """
    base_height = math.exp(-(_TAIL_START**2) / 2)
    tail = math.sqrt(math.pi / 2) * math.erfc(_TAIL_START / math.sqrt(2))
    area = _TAIL_START * base_height + tail
    widths, heights = [_TAIL_START], [base_height]
    for _ in range(_LAYERS - 2):
        heights.append(heights[-1] + area / widths[-1])
        widths.append(math.sqrt(-2 * math.log(heights[-1])))
    rising = widths[::-1]
    table = [area / base_height, *rising], [_TAIL_START, 0, *rising[:-1]], [1, *heights[::-1]]
    return read_only(np.array(table))
