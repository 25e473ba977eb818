"""Positions in metres: their check, and the distances between them."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import FloatArray
from .._checks import real_array, require_finite, shaped_array
from .._errors import InputError

# Beyond any orbit in use, and far from overflow when squared.
LENGTH_LIMIT_M = 1e9


def checked_positions(name: str, positions: ArrayLike) -> FloatArray:
    """A new `[points, 2]` or `[points, 3]` array. A complex vector is read as x + iy."""
    if _is_complex(positions):
        points = shaped_array(
            name, np.ravel(positions) if _is_vector(positions) else positions, ("points",)
        )
        positions = np.column_stack([points.real, points.imag])
    array = real_array(name, positions, ("points", "x y [height]"))
    if array.shape[1] not in (2, 3):
        hint = " Transpose it." if array.shape[0] in (2, 3) else ""
        raise InputError(
            f"{name} has shape {array.shape}; give a row for each point, "
            f"with x, y and optionally the height, in metres.{hint}"
        )
    require_finite(name, array)
    largest_m = np.abs(array).max()
    if largest_m > LENGTH_LIMIT_M:
        raise InputError(
            f"{name} reaches {largest_m:g} m; give coordinates in metres, "
            f"within {LENGTH_LIMIT_M:g} of the origin."
        )
    return array.copy()


def squared_distances(
    rows: FloatArray, columns: FloatArray, period_m: float | None = None
) -> FloatArray:
    """`[rows, columns]` squared distances in the plane, or on a torus of side `period_m`."""
    # The product [x, 1] · [1, -x'] is exactly x - x', and three times faster than broadcasting.
    left = np.ones((len(rows), 2))
    right = np.ones((2, len(columns)))

    def squared_offsets(axis: int) -> FloatArray:
        left[:, 0] = rows[:, axis]
        right[1] = -columns[:, axis]
        offsets: FloatArray = left @ right
        if period_m is not None:
            offsets -= period_m * np.rint(offsets / period_m)
        return np.square(offsets, out=offsets)

    total = squared_offsets(0)
    total += squared_offsets(1)
    return total


def _is_complex(positions: ArrayLike) -> bool:
    try:
        return bool(np.iscomplexobj(positions))
    except ValueError:  # Ragged, which real_array reports.
        return False


def _is_vector(positions: ArrayLike) -> bool:
    """MATLAB has no vectors, only matrices of one row or one column."""
    return np.ndim(positions) == 2 and 1 in np.shape(positions)
