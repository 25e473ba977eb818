"""Points from arrays: plain, complex, with further columns, or stacked by layout."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import FloatArray
from ..formats.arrays import find_layout_axis, lost_last_axis, read_array, without_single_axes
from ..formats.input_file import InputFile, setting, shape_text
from ..formats.labels import cell_names
from ..formats.matlab import Variable
from ..formats.tables import array_table, counts_up
from .coordinates import Frame, Points
from .from_tables import points_below_header
from .roles import Asked, heights_in_metres


def array_points(
    source: InputFile,
    variable: str | None,
    asked: Asked,
    frame: Frame,
    layout_axis: int | str | None,
    flatten: bool,
) -> Points:
    by_column = bool(asked.columns.keys() - {"height"})
    suits = partial(_could_be_positions, wide=by_column, stacked=layout_axis is not None)
    maps = [partial(suits, stacked=True)] if flatten else []
    name, array = read_array(source, variable, suits, *maps)
    subject = f": {name or 'its array'} is {shape_text(array.shape)}"
    is_complex = array.dtype.kind == "c"
    is_stack = array.ndim > 2 - is_complex or lost_last_axis(source, layout_axis)
    array = without_single_axes(array, layout_axis)
    grid: tuple[int, ...] = ()
    axes_of_a_list = 2 - is_complex + (layout_axis is not None)
    if flatten and sum(size > 1 for size in array.shape) > axes_of_a_list:
        stack, grid = _cells_in_rows(source, subject, array, layout_axis, by_column)
    else:
        stack = _by_layout(source, subject, array, layout_axis)
    if is_complex and by_column:
        source.refuse_options(columns=asked)
    elif not (is_complex or by_column or grid):
        stack = _points_in_rows(source, subject, stack)
    points = _stack_points(source, subject, stack, asked, frame, is_complex)
    ids = points.ids or cell_names(np.ndindex(grid)) * len(stack) if grid else points.ids
    return replace(points, ids=ids, is_stack=is_stack, grid=grid)


def _stack_points(
    source: InputFile, subject: str, stack: FloatArray, asked: Asked, frame: Frame, is_complex: bool
) -> Points:
    by_column = bool(asked.columns.keys() - {"height"})
    layouts, count, width = stack.shape
    values = stack.reshape(-1, width)
    page = ", layout {}" * (layouts > 1)
    places = tuple(f"point {n + 1}{page.format(at)}" for at in range(layouts) for n in range(count))
    height = asked.columns.get("height", "").casefold()
    if by_column or height not in ("", "none", "z", "3") or (height in ("z", "3") and width < 3):
        points = points_below_header(array_table(source, values), asked, frame)
        return replace(points, places=places, layouts=layouts)
    ids = None
    if width == 3 and count > 3 and counts_up(values[:count, 0].tolist()):
        source.warn(f"{subject}, and its first column counts up, so it was read as IDs")
        ids, values = tuple(f"{number:.0f}" for number in values[:, 0]), values[:, 1:]
    pair, unit = (frame.lengths if is_complex else frame.settle)(source, values[:, :2])
    heights_m = None
    if values.shape[1] == 3 and height != "none":
        heights_m = heights_in_metres(source, values[:, 2], asked.height_unit, unit)
    return Points(source, pair, unit, places, heights_m, ids, layouts=layouts)


def _could_be_positions(variable: Variable, *, wide: bool, stacked: bool) -> bool:
    sizes = [size for size in variable.shape if size > 1]
    if variable.is_complex:
        return len(sizes) <= 1 + stacked
    narrow = bool({2, 3}.intersection(sizes))
    return len(variable.shape) <= 2 + stacked and (narrow or (wide and len(sizes) > 1))


def _cells_in_rows(
    source: InputFile,
    subject: str,
    array: NDArray[Any],
    layout_axis: int | str | None,
    by_column: bool,
) -> tuple[FloatArray, tuple[int, ...]]:
    """The positions of a map's cells as `[layouts, cells, columns]`, and the map's shape."""
    if layout_axis is None:
        stack = array[None]
    else:
        stack = np.moveaxis(array, find_layout_axis(source, array.shape, layout_axis), 0)
    first, last = stack.shape[1] in (2, 3), stack.shape[-1] in (2, 3)
    if array.dtype.kind == "c":
        stack = np.stack([stack.real, stack.imag], axis=-1)
    elif not (first or last or by_column):
        raise source.error(f"{subject}; give a map with 2 or 3 coordinates on its last axis")
    elif first and not (last or by_column):
        stack = np.moveaxis(stack, 1, -1)
    elif first and not by_column:
        source.warn(f"{subject}, and its last axis was read as the coordinates; if not, move them")
    return stack.reshape(len(stack), -1, stack.shape[-1]), stack.shape[1:-1]


def _by_layout(
    source: InputFile, subject: str, array: NDArray[Any], layout_axis: int | str | None
) -> NDArray[Any]:
    """A real `[layouts, rows, columns]` array, of one layout if the file has no stack."""
    is_complex = array.dtype.kind == "c"
    as_map = f", or give {setting('flatten')} if it is a map whose cells are the users"
    as_map *= source.role != "ap"
    if is_complex and array.size == max(array.shape, default=1):
        array = array.reshape(1, -1)
    elif array.ndim == 3 - is_complex:
        array = np.moveaxis(array, find_layout_axis(source, array.shape, layout_axis, as_map), 0)
    elif array.ndim < 3 and not is_complex:
        array = np.atleast_2d(array)[None]
    else:
        raise source.error(
            f"{subject}; give N x 2 coordinates, N x 3 with heights, a vector of x + iy, "
            f"or a stack of one of these{as_map}"
        )
    return np.stack([array.real, array.imag], axis=-1) if is_complex else array


def _points_in_rows(source: InputFile, subject: str, stack: NDArray[Any]) -> NDArray[Any]:
    rows, columns = stack.shape[1:]
    by_column = f"name its columns with {source.option('columns')}, as x=2,y=3,height=4"
    if not {2, 3} & {rows, columns}:
        raise source.error(
            f"{subject}; give N x 2 coordinates, N x 3 with heights or a vector of x + iy, "
            f"or {by_column}"
        )
    if columns not in (2, 3):
        if counts_up(stack[0, :, 0].tolist()):
            source.warn(f"{subject}, and each column was read as a point; if not, {by_column}")
        return stack.transpose(0, 2, 1)
    if rows in (2, 3):
        source.warn(f"{subject}, and each row was read as a point; if not, transpose it")
    return stack
