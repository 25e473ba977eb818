"""Arrays that hold several layouts: which axis counts them, and the choice of one."""

from typing import Any

from numpy.typing import NDArray

from .._checks import check_choice, check_count
from .source import Source, option, shape_text

_AXES = {"first": 0, "middle": 1, "last": -1, "0": 0, "1": 1, "2": 2, "-1": -1}


def without_single_axes(array: NDArray[Any], layout_axis: int | str | None) -> NDArray[Any]:
    """An array of over three axes without those of length 1, such as a single antenna's.

    Two axes always stay. So do all if `layout_axis` is a number, whose meaning would shift.
    """
    if array.ndim <= 3 or str(layout_axis) in ("1", "2"):
        return array
    single = [axis for axis, size in enumerate(array.shape) if size == 1]
    return array.squeeze(tuple(single[::-1][: array.ndim - 2]))


def lost_last_axis(source: Source, layout_axis: int | str | None) -> bool:
    """Whether a matrix is a stack of one, as MATLAB saves no last axis of length 1."""
    return source.kind in ("mat", "mat73") and str(layout_axis) in ("last", "2", "-1")


def find_layout_axis(
    source: Source, shape: tuple[int, ...], given: int | str | None, otherwise: str = ""
) -> int:
    """The axis of a stack that counts its layouts. `otherwise` ends the advice for giving none."""
    if given is not None:
        axis = _AXES[check_choice("layout_axis", str(given), _AXES)]
        if axis >= len(shape) or (given == "middle" and len(shape) != 3):
            raise source.error(
                f"holds {shape_text(shape)} values; set {option('layout_axis')} to first or last"
            )
        return axis
    if shape.count(1) == 1:
        return shape.index(1)
    choices = "first, middle or last" if len(shape) == 3 else "first or last"
    raise source.error(
        f"holds {shape_text(shape)} values, and any axis could count the layouts; "
        f"set {option('layout_axis')} to {choices}{otherwise}"
    )


def check_layout_of(source: Source, count: int, layout: int | None) -> int:
    """One of a file's `count` layouts, which may be left out if there is no other."""
    if layout is None and count == 1:
        return 0
    if layout is None or check_count("layout", layout, 0) >= count:
        raise source.error(
            f"holds {count} layout{'s' * (count > 1)}; "
            f"set {option('layout')} to a number from 0 to {count - 1}"
        )
    return int(layout)
