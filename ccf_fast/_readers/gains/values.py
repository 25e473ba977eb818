"""From the numbers in a file to gains in dB: their unit, and the links that were not heard."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays import BoolArray, FloatArray
from ..._model.gains import GAIN_LIMIT_DB
from ..formats.input_file import InputFile, option
from ..formats.labels import Labels
from ..formats.numerals import any_number
from ..formats.tables import Table

UNIT_NAMES = ("db", "linear", "amplitude", "path-loss")
IMPLAUSIBLY_WEAK_DB = -300.0
_NORMALISED_DB = 1e-3


@dataclass(frozen=True)
class Matrix:
    """The numbers as the file has them. `place` names the cell at an index."""

    values: FloatArray
    place: Callable[[tuple[int, ...]], str]
    blank: BoolArray | bool = False
    row_names: Labels = None
    column_names: Labels = None

    def heard(self, marker: str | None) -> BoolArray:
        return np.asarray(~(_marked(self.values, marker) | self.blank))


def table_matrix(table: Table, columns: Sequence[int], marker: str | None) -> Matrix:
    """These columns of a table, in which an empty cell and `marker` mean not heard."""
    unheard = {"", marker}
    values = table.numbers(
        columns,
        f"correct it, or set {option('missing')} to it if it means not heard",
        lambda cell, _: 0.0 if cell in unheard else None,
    )
    blank = np.array([[cell in unheard for cell in row] for row in table.cells(columns)], bool)
    return Matrix(values, lambda at: table.cell_name(at[0], columns[at[1]]), blank)


def in_db(values: FloatArray, units: str) -> FloatArray:
    """A new array. A negative linear value gives NaN."""
    if units in ("db", "path-loss"):
        return values.copy() if units == "db" else -values
    with np.errstate(divide="ignore", invalid="ignore"):
        return (10 if units == "linear" else 20) * np.log10(values)


def decibels(
    source: InputFile, matrix: Matrix, units: str, marker: str | None, offset_db: float
) -> FloatArray:
    """The checked gains in dB, with `-inf` where a link was not heard."""
    values = matrix.values

    def refuse(bad: BoolArray, problem: str) -> None:
        if bad.any():
            at = tuple(int(index) for index in np.unravel_index(bad.argmax(), bad.shape))
            raise source.error(f", {matrix.place(at)}: {values[at]:g} {problem}")

    heard = matrix.heard(marker)
    unless_unheard = f"or set {option('missing')} to it if it means not heard"
    refuse(heard & np.isnan(values), f"is not a gain; correct it, {unless_unheard}")
    if units in ("linear", "amplitude"):
        refuse(
            heard & (values < 0),
            f"is negative, which no {units} gain is; set {option('units')} to db, {unless_unheard}",
        )
    gains_db = in_db(values, units)
    gains_db[~heard] = -np.inf
    gains_db += offset_db
    heard = gains_db > -np.inf
    refuse(
        heard & (np.abs(gains_db) > GAIN_LIMIT_DB),
        f"gives a gain beyond ±{GAIN_LIMIT_DB:g} dB; check {option('units')}, {unless_unheard}",
    )
    if heard.any() and (warning := _warning(values[heard], gains_db[heard], units)):
        source.warn(warning)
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


def _warning(values: FloatArray, gains_db: FloatArray, units: str) -> str | None:
    """What is unlikely about the links that were heard, if anything is."""
    strongest_db, weakest_db = gains_db.max(), gains_db.min()
    for extreme in (gains_db.argmax(), gains_db.argmin()):
        same = gains_db == gains_db[extreme]
        if same.all():
            break
        gap_db = np.abs(gains_db[~same] - gains_db[extreme]).min()
        repeated = same.sum() > max(2, 0.02 * same.size) and gap_db > 10
        impossible = not IMPLAUSIBLY_WEAK_DB < gains_db[extreme] < 0 and gap_db > 30
        if (impossible or repeated) and values[extreme].is_integer():
            return (
                f"has {values[extreme]:g} in {same.sum():,} of its cells, far from all other "
                f"values; if that means not heard, set {option('missing')} to it"
            )
    if units in ("db", "path-loss") and values.min() >= 0 and values.max() < 1:
        return (
            f"has only values from 0 to 1; if they are not in dB, set {option('units')} to linear"
        )
    if abs(strongest_db) < _NORMALISED_DB:
        return (
            "has a strongest gain of 0 dB, which looks normalised, and no real link loses nothing; "
            f"if so, set {option('offset_db')} to that link's true gain in dB"
        )
    if strongest_db > 0:
        found = f"gives gains of up to +{strongest_db:.0f} dB, more than was sent"
        if weakest_db > 0 and units != "path-loss":
            return f"{found}; if it holds path losses, set {option('units')} to path-loss"
        if weakest_db > 0:
            return f"{found}; if it holds gains, set {option('units')} to db"
        return (
            f"{found}; if they are over the noise, set {option('offset_db')} to the noise in dBm, "
            f"and {option('noise_dbm')} too"
        )
    if strongest_db < -200:
        return (
            f"gives no gain above {strongest_db:.0f} dB, so no link will carry anything; "
            f"check {option('units')} and {option('offset_db')}"
        )
    return None
