"""Columns that would pass for one more AP: coordinates, distances, labels and cell numbers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._arrays import BoolArray, FloatArray
from ..._errors import InputError
from ..._model.gains import GAIN_LIMIT_DB
from ..formats.input_file import InputFile, listing, quoted, setting
from ..formats.labels import words
from ..formats.tables import Table, array_table
from .columns import common_stem, pick_columns
from .links import refuse_list_of_links
from .values import IMPLAUSIBLY_WEAK_DB, Matrix, in_db

_NOT_GAINS = {"x", "y", "z", "lat", "latitude", "lon", "lng", "longitude", "easting", "northing"}
_NOT_GAINS |= {"height", "alt", "altitude", "elevation", "floor", "dist", "distance", "azimuth"}
_NOT_GAINS |= {"time", "timestamp", "date", "total", "sum", "mean", "average", "speed", "heading"}
_NOT_GAINS |= {"freq", "frequency", "pci", "earfcn", "accuracy"}
# These can describe a gain when a number names its AP, as in ap1_mean or ap7_floor.
_ALSO_OF_GAINS = {"total", "sum", "mean", "average", "floor"}
# The values are judged on so many rows at most, evenly spaced.
_MOST_ROWS = 2000


class Choice(NamedTuple):
    """The columns, of the file's `width`, that a matrix holds. `wanted` is what the user asked for.

    `left_out` are those that were not even read, for their names, and `labels` hold IDs or text.
    """

    columns: list[int]
    width: int
    wanted: str | Sequence[str] | None
    table: Table | None = None
    left_out: Sequence[int] = ()
    labels: Sequence[int] = ()

    @property
    def header(self) -> list[str] | None:
        return None if self.table is None else self.table.header


def named_otherwise(header: list[str] | None, columns: list[int]) -> list[int]:
    """The columns whose names say that they hold something else: floor, van-1_x, dist2."""
    if header is None:
        return []
    plain, numbered = [], []
    for index in columns:
        name = header[index]
        if not re.search(r"\d", name):
            plain += [index] * bool(_NOT_GAINS.intersection(words(name)))
            continue
        # In Floor2-AP1 the word only says where the AP is.
        telling = words(re.split(r"\d", name)[-1]) or (words(name) * (len(words(name)) == 1))
        numbered += [index] * bool((_NOT_GAINS - _ALSO_OF_GAINS).intersection(telling))
    # If nothing else is there, X1, Y1 and Z1 are what the APs are called.
    return plain if len(plain) + len(numbered) == len(columns) else sorted(plain + numbered)


def check_columns(
    source: InputFile,
    matrix: Matrix,
    choice: Choice,
    units: str | None,
    marker: str | None,
    *,
    rows_are_aps: bool,
) -> None:
    """Refuse columns that are plainly no gains, and warn of those that may not be.

    Columns that the user picked get at most a warning.
    """
    heard = matrix.heard(marker)
    plain, doubtful = (
        [choice.columns[place] for place in np.flatnonzero(found)]
        for found in _stand_apart(matrix.values, heard, units)
    )
    if choice.wanted is None:
        others = sorted({*choice.left_out, *plain, *doubtful})
        unsure = [index for index in _unlike_the_rest(choice) if index not in others]
    else:
        header, asked = choice.header or [], str(choice.wanted).casefold()
        named = named_otherwise(choice.header, choice.columns)
        named = [index for index in named if header[index].casefold() not in asked]
        others, unsure = sorted({*named, *plain, *doubtful}), []
    gains = sorted(set(choice.columns) - set(others))
    refused = choice.wanted is None and bool(choice.left_out or plain or unsure)
    if choice.table is not None and (choice.wanted is None or len(gains) == 1):
        refuse_list_of_links(choice.table, gains, by_values=choice.wanted is None)
    elif choice.wanted is None and choice.width == 3:
        refuse_list_of_links(array_table(source, matrix.values[:_MOST_ROWS]), gains, by_values=True)
    if refused:
        raise source.error(_advice(source, choice, others, unsure))
    skipped = sorted(set(choice.labels) - {0})
    if choice.table is not None and choice.wanted is None and skipped:
        names = listing(map(choice.table.column_name, skipped))
        source.warn(f": {names} was taken for labels, not gains")
    if others:
        source.warn(_advice(source, choice, others, unsure))
    elif rows_are_aps:
        odd = np.flatnonzero(np.logical_or(*_stand_apart(matrix.values.T, heard.T, units)))
        if odd.size:
            rows = listing((matrix.place((int(row), 0)).partition(",")[0] for row in odd), 5)
            source.warn(f"has rows that may not be gains: {rows}; if they are not, remove them")


def _unlike_the_rest(choice: Choice) -> list[int]:
    """The columns without a number in their names, where most are named as AP1, AP2 and so on."""
    header = choice.header
    if header is None or not common_stem([header[i] for i in (*choice.columns, *choice.left_out)]):
        return []
    return [index for index in choice.columns if not re.search(r"\d", header[index])]


def _stand_apart(
    values: FloatArray, heard: BoolArray, units: str | None
) -> tuple[BoolArray, BoolArray]:
    """The columns whose values are plainly no gains, and those whose values are unlike the rest.

    No offset is added first: it would move a column of labels in among the gains.
    """
    nothing = np.zeros(values.shape[1], dtype=bool)
    if units is None or len(values) < 2 or values.shape[1] < 2:
        return nothing, nothing
    step = -(-len(values) // _MOST_ROWS)
    values, heard = values[::step], heard[::step]
    levels_db = np.where(np.isfinite(values), in_db(values, units), -np.inf)
    levels_db[np.isnan(levels_db)] = 0
    heard = heard & (levels_db > -np.inf)
    count = heard.sum(axis=0)
    top_db = levels_db.max(axis=0, where=heard, initial=-np.inf)
    bottom_db = levels_db.min(axis=0, where=heard, initial=np.inf)
    span_db = np.where(count > 1, top_db - bottom_db, 0)
    whole = ((values == np.round(values)) & (values >= 0)).all(axis=0, where=heard) & (count > 1)

    def unless_usual(found: BoolArray, usual: BoolArray) -> BoolArray:
        """`found`, if nearly all that was heard in the other columns is `usual`."""
        rest = heard & ~found
        return found if rest.any() and usual[rest].mean() >= 0.95 else nothing

    # Hardly any loss, where the other columns lose much.
    ceiling_db = -20 if units == "path-loss" else 0
    high = heard & (levels_db >= ceiling_db)
    # One value that stands in for gains here and there is a mark for "not heard".
    marks = (levels_db.min(axis=0, where=high, initial=np.inf) == top_db) & (bottom_db < ceiling_db)
    often = high.sum(axis=0) >= np.maximum(2, count / 4)
    strong = unless_usual(often & ~np.isin(top_db, top_db[marks]), levels_db < ceiling_db - 30)
    remote = (top_db < IMPLAUSIBLY_WEAK_DB) & (span_db > 0) & (units in ("db", "path-loss"))
    remote = unless_usual(remote, levels_db > IMPLAUSIBLY_WEAK_DB / 2)
    counted = whole & (span_db > 0) & (count >= 6)
    counted = unless_usual(counted, values != np.round(values))
    flat = (span_db > 0) & (span_db < 0.1) & (count > 2)
    flat &= (~flat).any() and np.median(span_db[~flat]) > 15
    huge = np.maximum(top_db, -bottom_db) > GAIN_LIMIT_DB
    plain = (strong & whole) | ((strong | remote) & huge)
    return plain, strong | remote | counted | flat | _scattered(levels_db, heard, span_db)


def _scattered(levels_db: FloatArray, heard: BoolArray, span_db: FloatArray) -> BoolArray:
    """The columns that spread far more than any AP's gains do, as distances in metres will."""

    def spread_db(column: int) -> float:
        # Between the quartiles of the different values, which no mark for "not heard" can move.
        distinct = np.unique(levels_db[heard[:, column], column])
        inset = -(-(len(distinct) - 1) // 4)
        return float(distinct[-1 - inset] - distinct[inset]) if len(distinct) > 3 else np.nan

    found = np.zeros(len(span_db), dtype=bool)
    if (span_db > 100).any():
        spreads_db = np.array([spread_db(column) for column in range(len(span_db))])
        wide = spreads_db > 60
        usual_db = spreads_db[~wide & np.isfinite(spreads_db)]
        if wide.any() and not wide.all():
            found = wide & (spreads_db > 3 * (np.median(usual_db) if usual_db.size else 0))
    return found


def _advice(source: InputFile, choice: Choice, others: list[int], unsure: list[int]) -> str:
    """What is odd, and the columns to ask for. `unsure` are odd in nothing but their names."""
    header = choice.header

    def names(columns: list[int], most: int) -> str:
        titles = (f" ({quoted(header[i])})" if header and header[i] else "" for i in columns)
        pairs = zip(columns, titles, strict=True)
        return listing((f"column {index + 1}{title}" for index, title in pairs), most)

    def pick(columns: set[int]) -> str:
        return setting("columns", _spell(source, choice, sorted(columns)))

    read, odd = {*choice.columns, *choice.left_out}, {*others, *unsure}
    found = f"has columns that may not be gains: {names(sorted(odd), 8)}"
    if odd == read:
        return f"{found}; if they are, give {pick(read)}"
    advice = f"{found}; leave them out with {pick(read - odd)}"
    if unsure and others:
        return f"{advice}, or keep {names(unsure, 4)} with {pick(read - set(others))}"
    return f"{advice}, or keep them with {pick(read)}" if choice.wanted is None else advice


def _spell(source: InputFile, choice: Choice, columns: list[int]) -> str:
    """A value for `columns` that picks exactly these: a pattern if one does, or else numbers."""
    header = choice.header
    if header:
        names = [header[index] for index in columns]
        ending = re.split(r"\d", names[0])[-1]
        for pattern in (f"{common_stem(names) or ''}*", f"*{ending}"):
            with suppress(InputError):
                usable = len(names) > 1 and "'" not in pattern and pattern != "*"
                if usable and pick_columns(source, pattern, header, choice.width) == columns:
                    return pattern
    numbers = np.array(columns) + 1
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    # A lone number would be taken for the name of a column that has it as its name.
    return ",".join(
        str(run[0])
        if len(run) == 1 and str(run[0]) not in (header or ())
        else f"{run[0]}-{run[-1]}"
        for run in runs
    )
