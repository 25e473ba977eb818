"""Gain matrices from files: tables and arrays, and which of their axes is which."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._checks import check_choice, check_number
from ..._disk import PathLike
from ..._errors import InputError
from ..._model.gains import GAIN_LIMIT_DB
from ..._model.keywords import check_flag
from ..formats.arrays import (
    check_layout_of,
    find_layout_axis,
    lost_last_axis,
    read_array,
    without_single_axes,
)
from ..formats.input_file import InputFile, listing, option, setting, shape_text
from ..formats.labels import Labels, as_labels, cell_names, words
from ..formats.matlab import Variable
from ..formats.tables import Table, TextForm, array_table, read_table
from ..formats.text import read_text
from .columns import common_stem, gain_columns, pick_columns, split_gain_header
from .links import Links, read_links, split_links_header
from .other_columns import Choice, check_columns, named_otherwise
from .values import UNIT_NAMES, Matrix, decibels, table_matrix

ROW_NAMES = ("users", "aps")

_NAMED_KINDS = {"ap": "aps", "wap": "aps", "bs": "aps", "user": "users", "ue": "users"}
_OTHER_AXES = (
    ". If some axes count antennas, average the linear power gains over those axes, and save that. "
    f"Only if it is a map whose cells are the users, give {setting('flatten')}"
)


@dataclass(frozen=True)
class GainFile:
    """`gains_db` is `[layouts, users, APs]`, with `-inf` where a link was not heard.

    `grid` is the shape of a map whose cells are the users. `from_links` says that the users and APs
    are only in the order in which a list of measurements first names them.
    """

    source: InputFile
    gains_db: FloatArray
    user_names: Labels
    ap_names: Labels
    grid: tuple[int, ...] = ()
    from_links: bool = False

    def layout(self, layout: int | None) -> FloatArray:
        return np.asarray(self.gains_db[check_layout_of(self.source, len(self.gains_db), layout)])

    def names_of(self, users: IntArray) -> Labels:
        """The names of some users."""
        if self.grid:
            return cell_names(np.transpose(np.unravel_index(users, self.grid)).tolist())
        return self.user_names and tuple(self.user_names[index] for index in users)


def read_gain_file(
    path: PathLike,
    *,
    rows: str | None = None,
    units: str | None = None,
    variable: str | None = None,
    columns: str | Sequence[str] | None = None,
    links: Links | None = None,
    flatten: bool | None = None,
    missing: float | str | None = None,
    offset_db: float = 0.0,
    layout_axis: int | str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> GainFile:
    """Read and check a file of gains. The options are those of `ccf_fast.read_gains`."""
    rows = rows and check_choice("rows", str(rows).lower(), ROW_NAMES)
    units = units and check_choice("units", str(units).lower(), UNIT_NAMES)
    offset_db = check_number("offset_db", offset_db, -GAIN_LIMIT_DB, GAIN_LIMIT_DB)
    form = TextForm(encoding=encoding, decimal=decimal)
    marker = None if missing is None else str(missing).strip()
    flatten = (flatten is not None and check_flag("flatten", flatten)) or None
    if links is not None and (columns is not None or flatten):
        other = option("flatten" if flatten else "columns")
        raise InputError(f"{other} has no meaning with {option('links')}; leave it out.")
    source = InputFile(path)
    table = None
    if source.kind in ("text", "workbook"):
        source.refuse_options(variable=variable, flatten=flatten)
        text = read_text(source, encoding) if source.kind == "text" else None
        table = read_table(source, text, sheet, form)
    else:
        source.refuse_options(sheet=sheet, header=header)
        values, layout_axis = _read_values(source, variable, bool(flatten), layout_axis)

    if links is not None:
        source.refuse_options(layout_axis=layout_axis)
        if table is not None:
            split_links_header(table, links, header, marker)
        elif values.ndim == 2:
            table = array_table(source, values)
        else:
            raise source.error(f"holds {shape_text(values.shape)} values; give a row per link")
        gains_db, *names = read_links(table, links, units, marker, offset_db)
        return GainFile(source, gains_db[None], names[0], names[1], from_links=True)

    if table is None:
        matrix, choice = _from_array(source, values, columns)
    else:
        matrix, choice = _from_table(table, columns, marker, header)
    if choice is not None:
        check_columns(source, matrix, choice, units, marker, rows_are_aps=rows == "aps")
    if not rows or not units:
        raise _unsettled(source, matrix.values, rows, units)
    _refuse_contrary_header(source, matrix, rows)
    axis = _layout_axis(source, matrix.values.shape, layout_axis, bool(flatten))
    gains_db = decibels(source, matrix, units, marker, offset_db)
    stack = gains_db[None] if axis is None else np.moveaxis(gains_db, axis, 0)
    user_names, ap_names = matrix.row_names, matrix.column_names
    if rows == "aps":
        stack, user_names, ap_names = np.moveaxis(stack, 1, -1), ap_names, user_names
    grid = stack.shape[1:-1] if stack.ndim > 3 else ()
    stack = np.ascontiguousarray(stack).reshape(len(stack), -1, stack.shape[-1])
    return GainFile(source, stack, user_names, ap_names, grid)


def _from_table(
    table: Table, wanted: str | Sequence[str] | None, marker: str | None, header: bool | None
) -> tuple[Matrix, Choice]:
    split_gain_header(table, header, marker)
    table.require_full_rows()
    columns, labels = gain_columns(table, wanted, marker)
    row_names = as_labels(table.column(labels[0])) if labels else None
    _warn_of_empty_lines(table, row_names)
    # Dates and the like would be reported as bad cells, and not as a column to leave out.
    left_out = named_otherwise(table.header, columns) if wanted is None else []
    columns = sorted(set(columns) - set(left_out))
    names = as_labels(table.header[index] for index in columns) if table.header else None
    matrix = replace(table_matrix(table, columns, marker), row_names=row_names, column_names=names)
    return matrix, Choice(columns, table.width, wanted, table, left_out, labels)


def _warn_of_empty_lines(table: Table, row_names: Labels) -> None:
    """Without names, an AP that nobody hears looks like a blank row or a last separator."""
    remedy = "if that is an AP that nobody hears, write -inf in it"
    if table.empty_rows and row_names is None:
        table.source.warn(f": row {listing(table.empty_rows)} is empty, and was skipped; {remedy}")
    if table.header is None and all(len(row.cells) > table.width for row in table.rows):
        table.source.warn(f": column {table.width + 1} is empty, and was skipped; {remedy}")


def _could_be_gains(variable: Variable) -> bool:
    shape = variable.shape
    return not variable.is_complex and len(shape) in (2, 3) and math.prod(shape) > 1


def _could_be_a_map(variable: Variable) -> bool:
    return not variable.is_complex and len(variable.shape) > 2


def _read_values(
    source: InputFile, variable: str | None, flatten: bool, layout_axis: int | str | None
) -> tuple[FloatArray, int | str | None]:
    """The array, and `layout_axis` unless the array is a stack of one that has lost that axis."""
    name, values = read_array(source, variable, _could_be_a_map if flatten else _could_be_gains)
    subject = f": {name or 'its array'}"
    if values.dtype.kind == "c":
        raise source.error(
            f"{subject} is complex, as channels with fading are; give the large-scale gains, "
            "such as the mean of |h|² over the fading"
        )
    shape = values.shape
    if not flatten:
        values = without_single_axes(values, layout_axis)
    is_stack = values.ndim == 3 and (len(shape) == 3 or layout_axis is not None)
    if values.ndim < 2 or not (values.ndim == 2 or is_stack or flatten):
        raise source.error(
            f"{subject} is {shape_text(shape)}; give a matrix of users and APs, or a 3-D stack of "
            f"them with {option('layout_axis')}{_OTHER_AXES if len(shape) > 3 else ''}"
        )
    is_whole = values.ndim == 2 and (len(shape) > 2 or lost_last_axis(source, layout_axis))
    return values, None if is_whole else layout_axis


def _from_array(
    source: InputFile, values: FloatArray, wanted: str | Sequence[str] | None
) -> tuple[Matrix, Choice | None]:
    width = values.shape[1]
    columns = list(range(width))
    if wanted is not None:
        if values.ndim > 2:
            source.refuse_options(columns=wanted)
        columns = pick_columns(source, wanted, None, width)
        values = values[:, columns]

    def place(at: tuple[int, ...]) -> str:
        page = f", page {listing(index + 1 for index in at[2:])}" if at[2:] else ""
        return f"row {at[0] + 1}, column {columns[at[1]] + 1}{page}"

    return Matrix(values, place), Choice(columns, width, wanted) if values.ndim == 2 else None


def _unsettled(
    source: InputFile, values: FloatArray, rows: str | None, units: str | None
) -> InputError:
    finite = values[np.isfinite(values)]
    span = f" from {finite.min():.4g} to {finite.max():.4g}" if finite.size else ""
    asks = [
        f"{option(name)} to {choices}"
        for name, given, choices in (
            ("rows", rows, "users or aps"),
            ("units", units, "db, linear, amplitude or path-loss"),
        )
        if not given
    ]
    return source.error(
        f"holds {shape_text(values.shape)} values{span}, and a wrong guess at their meaning would "
        f"give plausible results; set {', and '.join(asks)}"
    )


def _refuse_contrary_header(source: InputFile, matrix: Matrix, rows: str) -> None:
    for names, line in ((matrix.column_names, "columns"), (matrix.row_names, "rows")):
        stem = common_stem(names or ())
        kind = _NAMED_KINDS.get(" ".join(words(stem or "")))
        if names and kind and (kind == rows) != (line == "rows"):
            other = ROW_NAMES[rows == "users"]
            raise source.error(
                f"has {line} named {listing(names, 2)}, so its rows are not {rows}; "
                f"set {option('rows')} to {other}"
            )


def _layout_axis(
    source: InputFile, shape: tuple[int, ...], given: int | str | None, flatten: bool
) -> int | None:
    if len(shape) == 2:
        source.refuse_options(layout_axis=given)
    if len(shape) == 2 or (flatten and given is None):
        return None
    return find_layout_axis(source, shape, given, _OTHER_AXES)
