"""A tiny kernel that shows whether this Numba can compile ours, before the backend is chosen.

It is cached like any other, so only the first run with each Numba compiles it.
"""

import numpy as np

from ..._arrays import FloatArray
from .jit import compile_helpers_plainly, helper, kernel
from .vectors import lane, never_inline, pointer, wide


def require_compiler() -> None:
    """Raise what Numba raises, if it fails even without our shortcut for helpers."""
    values = np.array([3.0])
    try:
        square = _trial(values)
    except Exception:  # Numba's private parts can move in any way.
        compile_helpers_plainly()
        square = _trial(values)
    if square != 9:
        raise ArithmeticError(f"Numba's code gives {square} for the square of 3")


@kernel
def _trial(values: FloatArray) -> float:
    return _square(pointer(values)[0])


@helper
def _square(value: float) -> float:
    never_inline()
    square: float = lane(wide(value) * value, 0)
    return square
