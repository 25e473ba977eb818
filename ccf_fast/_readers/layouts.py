"""Arrays that hold several layouts: which axis counts them, and the choice of one."""

from .._checks import check_choice, check_count
from .source import Source, option, shape_text

_AXES = {"first": 0, "middle": 1, "last": -1, "0": 0, "1": 1, "2": 2, "-1": -1}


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
