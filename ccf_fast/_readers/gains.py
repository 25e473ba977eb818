"""Gain matrices from files: their orientation, their unit and the links that were not heard."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import BoolArray, FloatArray
from .._checks import check_choice, check_count, check_number
from .._disk import PathLike
from .._errors import InputError
from .._model.gains import GAIN_LIMIT_DB
from .arrays import read_array
from .gain_tables import common_stem, gain_columns, pick_columns, split_gain_header
from .labels import Labels, as_labels, words
from .matlab import Variable
from .numerals import any_number
from .source import Source, listing, option, shape_text
from .tables import Table, TextForm
from .text import read_text

ROW_NAMES = ("users", "aps")
UNIT_NAMES = ("db", "linear", "amplitude", "path-loss")

_AXES = {"first": 0, "middle": 1, "last": 2, "0": 0, "1": 1, "2": 2, "-1": 2}
_NAMED_KINDS = {"ap": "aps", "wap": "aps", "bs": "aps", "user": "users", "ue": "users"}
_IMPLAUSIBLY_WEAK_DB = -300.0


@dataclass(frozen=True)
class GainFile:
    """`gains_db` is `[layouts, users, APs]`, with `-inf` where a link was not heard."""

    source: Source
    gains_db: FloatArray
    user_names: Labels
    ap_names: Labels

    def layout(self, layout: int | None) -> FloatArray:
        count = len(self.gains_db)
        if layout is None and count == 1:
            layout = 0
        if layout is None or check_count("layout", layout, 0) >= count:
            raise self.source.error(
                f"holds {count} layout{'s' * (count > 1)}; "
                f"set {option('layout')} to a number from 0 to {count - 1}"
            )
        return np.asarray(self.gains_db[int(layout)])


@dataclass(frozen=True)
class _Matrix:
    """The numbers as the file has them. `place` names the cell at an index."""

    values: FloatArray
    place: Callable[[tuple[int, ...]], str]
    blank: BoolArray | bool = False
    row_names: Labels = None
    column_names: Labels = None


def read_gain_stack(path: PathLike, **options: Any) -> FloatArray:
    """Every layout in the file, as `[layouts, users, APs]` dB. Options are `read_gain_file`'s."""
    return read_gain_file(path, **options).gains_db


def read_gain_file(
    path: PathLike,
    *,
    rows: str | None = None,
    units: str | None = None,
    variable: str | None = None,
    columns: str | Sequence[str] | None = None,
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
    source = Source(path)
    if source.kind in ("text", "workbook"):
        source.refuse_options(variable=variable)
        text = read_text(source, encoding) if source.kind == "text" else None
        matrix = _from_table(Table(source, text, sheet, form), columns, marker, header)
    else:
        source.refuse_options(sheet=sheet, header=header)
        matrix = _from_array(source, variable, columns)
    if not rows or not units:
        raise _unsettled(source, matrix.values, rows, units)
    _refuse_contrary_header(source, matrix, rows)
    axis = _layout_axis(source, matrix.values.shape, layout_axis)
    gains_db = _decibels(source, matrix, units, marker, offset_db)
    stack = gains_db[None] if axis is None else np.moveaxis(gains_db, axis, 0)
    if rows == "users":
        return GainFile(source, np.ascontiguousarray(stack), matrix.row_names, matrix.column_names)
    stack = np.ascontiguousarray(stack.transpose(0, 2, 1))
    return GainFile(source, stack, matrix.column_names, matrix.row_names)


def _from_table(
    table: Table, wanted: str | Sequence[str] | None, marker: str | None, header: bool | None
) -> _Matrix:
    split_gain_header(table, header, marker)
    table.require_full_rows()
    columns, row_names = gain_columns(table, wanted, marker)
    _warn_of_empty_lines(table, row_names)
    unheard = {"", marker}
    values = table.numbers(
        columns,
        f"correct it, or set {option('missing')} to it if it means not heard",
        lambda cell, _: 0.0 if cell in unheard else None,
    )
    blank = np.array([[cell in unheard for cell in row] for row in table.cells(columns)])
    names = as_labels(table.header[index] for index in columns) if table.header else None
    return _Matrix(
        values, lambda at: table.cell_name(at[0], columns[at[1]]), blank, row_names, names
    )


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


def _from_array(
    source: Source, variable: str | None, wanted: str | Sequence[str] | None
) -> _Matrix:
    name, values = read_array(source, variable, _could_be_gains)
    subject = f": {name or 'its array'}"
    if values.dtype.kind == "c":
        raise source.error(
            f"{subject} is complex, as channels with fading are; give the large-scale gains, "
            "such as the mean of |h|² over the fading"
        )
    if values.ndim not in (2, 3):
        raise source.error(
            f"{subject} is {shape_text(values.shape)}; give a matrix of users and APs, "
            "or a 3-D stack of them"
        )
    columns = list(range(values.shape[1]))
    if wanted is not None:
        if values.ndim == 3:
            source.refuse_options(columns=wanted)
        columns = pick_columns(source, wanted, None, values.shape[1])
        values = values[:, columns]

    def place(at: tuple[int, ...]) -> str:
        page = f", page {at[2] + 1}" if len(at) == 3 else ""
        return f"row {at[0] + 1}, column {columns[at[1]] + 1}{page}"

    return _Matrix(values, place)


def _unsettled(
    source: Source, values: FloatArray, rows: str | None, units: str | None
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


def _refuse_contrary_header(source: Source, matrix: _Matrix, rows: str) -> None:
    for names, line in ((matrix.column_names, "columns"), (matrix.row_names, "rows")):
        stem = common_stem(names or ())
        kind = _NAMED_KINDS.get(" ".join(words(stem or "")))
        if names and kind and (kind == rows) != (line == "rows"):
            other = ROW_NAMES[rows == "users"]
            raise source.error(
                f"has {line} named {listing(names, 2)}, so its rows are not {rows}; "
                f"set {option('rows')} to {other}"
            )


def _layout_axis(source: Source, shape: tuple[int, ...], given: int | str | None) -> int | None:
    if len(shape) == 2:
        source.refuse_options(layout_axis=given)
        return None
    if given is not None:
        return _AXES[check_choice("layout_axis", str(given), _AXES)]
    if shape.count(1) == 1:
        return shape.index(1)
    raise source.error(
        f"holds {shape_text(shape)} values, and any axis could count the layouts; "
        f"set {option('layout_axis')} to first, middle or last"
    )


def _decibels(
    source: Source, matrix: _Matrix, units: str, marker: str | None, offset_db: float
) -> FloatArray:
    values = matrix.values

    def refuse(bad: BoolArray, problem: str) -> None:
        if bad.any():
            at = tuple(int(index) for index in np.unravel_index(bad.argmax(), bad.shape))
            raise source.error(f", {matrix.place(at)}: {values[at]:g} {problem}")

    heard = ~(_marked(values, marker) | matrix.blank)
    unless_unheard = f"or set {option('missing')} to it if it means not heard"
    refuse(heard & np.isnan(values), f"is not a gain; correct it, {unless_unheard}")
    if units in ("linear", "amplitude"):
        refuse(
            heard & (values < 0),
            f"is negative, which no {units} gain is; set {option('units')} to db, {unless_unheard}",
        )
        with np.errstate(divide="ignore", invalid="ignore"):
            gains_db = (10 if units == "linear" else 20) * np.log10(values)
    else:
        gains_db = values.copy() if units == "db" else -values
    gains_db[~heard] = -np.inf
    gains_db += offset_db
    heard = gains_db > -np.inf
    refuse(
        heard & (np.abs(gains_db) > GAIN_LIMIT_DB),
        f"gives a gain beyond ±{GAIN_LIMIT_DB:g} dB; check {option('units')}, {unless_unheard}",
    )
    if heard.any() and (doubt := _doubt(values[heard], gains_db[heard], units)):
        source.warn(doubt)
    return gains_db


def _marked(values: FloatArray, marker: str | None) -> BoolArray:
    number = None if marker is None else any_number(marker)
    if number is None:
        return np.zeros(values.shape, dtype=bool)
    if math.isnan(number):
        return np.asarray(np.isnan(values))
    # The file may have held the marker in single precision.
    with np.errstate(over="ignore"):
        return np.asarray((values == number) | (values == float(np.float32(number))))


def _doubt(values: FloatArray, gains_db: FloatArray, units: str) -> str | None:
    """What is unlikely about the links that were heard, if anything is."""
    strongest_db, weakest_db = gains_db.max(), gains_db.min()
    for extreme in (gains_db.argmax(), gains_db.argmin()):
        same = gains_db == gains_db[extreme]
        if same.all():
            break
        gap_db = np.abs(gains_db[~same] - gains_db[extreme]).min()
        repeated = same.sum() > max(2, 0.02 * same.size) and gap_db > 10
        impossible = not _IMPLAUSIBLY_WEAK_DB < gains_db[extreme] < 0 and gap_db > 30
        if (impossible or repeated) and values[extreme].is_integer():
            return (
                f"has {values[extreme]:g} in {same.sum():,} of its cells, far from all other "
                f"values; if that means not heard, set {option('missing')} to it"
            )
    if units in ("db", "path-loss") and values.min() >= 0 and values.max() < 1:
        return (
            f"has only values from 0 to 1; if they are not in dB, set {option('units')} to linear"
        )
    if strongest_db > 0:
        found = f"gives gains of up to +{strongest_db:.0f} dB, more than was sent"
        if weakest_db > 0 and units != "path-loss":
            return f"{found}; if it holds path losses, set {option('units')} to path-loss"
        if weakest_db > 0:
            return f"{found}; if it holds gains, set {option('units')} to db"
        return f"{found}; if they are over the noise, set {option('offset_db')} to the noise in dBm"
    if strongest_db < -200:
        return (
            f"gives no gain above {strongest_db:.0f} dB, so no link will carry anything; "
            f"check {option('units')} and {option('offset_db')}"
        )
    return None
