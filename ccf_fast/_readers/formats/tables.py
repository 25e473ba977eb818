"""A table in a user's file: its header and its numbers, with faults placed by row and column."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ..._arrays import FloatArray
from ..._checks import check_choice
from .cells import Row, Uncalculated, is_fault, text_rows
from .input_file import InputFile, listing, option, quoted
from .numerals import any_number, parse_number
from .workbooks import number_text, sheet_rows

# How far down a header is looked for.
TOP_ROWS = 40

_BYTES_PER_CELL = 120

_UNIT = re.compile(
    r"[(\[]?(|-+|m|km|ft|met(er|re)s?|°[NE]?|deg(rees?)?(_north|_east)?|dbm?|text)[)\]]?", re.I
)
_SUMMARY = re.compile(r"(grand |sub)?(totals?|sum|mean|average):?", re.I)


@dataclass(frozen=True, kw_only=True)
class TextForm:
    """What the user says of a text file where its content leaves doubt."""

    encoding: str | None = None
    decimal: str | None = None

    def __post_init__(self) -> None:
        if self.decimal is not None:
            check_choice("decimal", self.decimal, (".", ","))


class Table:
    """Rows of text cells. `split_header` must run before the columns are read."""

    def __init__(
        self, source: InputFile, rows: list[Row], delimiter: str = "", decimal: str | None = None
    ) -> None:
        self.source = source
        self._delimiter, self._decimal = delimiter, decimal
        self.rows = [row for row in rows if any(row.cells)]
        self.empty_rows = [row.number for row in rows if not any(row.cells)]
        self.header: list[str] | None = None
        self.width = 0
        if not self.rows:
            raise source.error("has no rows; export it again")

    def split_header(self, index: int | None) -> None:
        """Take row `index` as the header and what is above as a title; `None` is no header."""
        if index is None:
            self._drop_above(self._count_title_rows())
        else:
            self._drop_above(index)
            header_row, self.header = self.rows.pop(0)
            self.empty_rows = [number for number in self.empty_rows if number > header_row]
            if self.rows and is_units_row(self.rows[0]):
                units = self.rows.pop(0).cells + [""] * len(self.header)
                self.header = [
                    f"{name} ({unit.strip('()[]')})" if name and unit.strip("-") else name
                    for name, unit in zip(self.header, units, strict=False)
                ]
        if not self.rows:
            raise self.source.error("has a header and no rows of data; export it again")
        self._refuse_summary_row()
        self._settle_width()

    def locate(self, name: str, options: str) -> int:
        """The index of a column that the user gave, in `options`, by name or by number from 1."""
        names = [cell.casefold() for cell in self.header or ()]
        if name.casefold() in names:
            return names.index(name.casefold())
        for index, cell in enumerate(names):
            if cell.startswith(f"{name.casefold()} ("):
                return index
        if name.isdecimal() and 1 <= int(name) <= self.width:
            return int(name) - 1
        have = listing(map(quoted, self.header), 30) + ", or " if self.header else ""
        raise self.source.error(
            f"has no column {quoted(name)}; in {options}, use {have}a number from 1 to {self.width}"
        )

    def column(self, index: int) -> list[str]:
        return [row.cells[index] if index < len(row.cells) else "" for row in self.rows]

    def cells(self, columns: Sequence[int]) -> Iterator[list[str]]:
        """Those columns row by row, which is far quicker for a wide table than column by column."""
        for _, cells in self.rows:
            padded = cells + [""] * (self.width + 1 - len(cells))
            yield [padded[index] for index in columns]

    def column_name(self, index: int) -> str:
        name = self.header[index] if self.header else ""
        return f"column {index + 1}" + (f" ({quoted(name)})" if name else "")

    def cell_name(self, row: int, column: int) -> str:
        return f"row {self.rows[row].number}, {self.column_name(column)}"

    def require_full_rows(self) -> None:
        for row in self.rows:
            if len(row.cells) < self.width:
                raise self.source.error(
                    f", row {row.number}: has {len(row.cells)} cells, and the table has "
                    f"{self.width} columns; complete the row, or remove it"
                )

    def numbers(
        self,
        columns: Sequence[int],
        remedy: str,
        special: Callable[[str, int], float | None] = lambda cell, column: None,
    ) -> FloatArray:
        """`[rows, columns]` values. `special` may give one for a cell that is not a number."""
        decimal = self._decimal or self._find_decimal(columns)
        values = np.empty((len(self.rows), len(columns)))
        for row, cells in enumerate(self.cells(columns)):
            if decimal == "." and "_" not in "".join(cells):
                try:
                    values[row] = list(map(float, cells))
                    continue
                except ValueError:
                    pass
            for place, (index, cell) in enumerate(zip(columns, cells, strict=True)):
                value = parse_number(cell, decimal) if cell else None
                value = special(cell, index) if value is None else value
                if value is None and isinstance(cell, Uncalculated):
                    raise self.source.error(
                        f", {self.cell_name(row, index)}: {quoted(cell)} was never calculated; "
                        "open the workbook in a spreadsheet program, recalculate it and save it"
                    )
                if value is None:
                    found = f"{quoted(cell)} is not a number" if cell else "the cell is empty"
                    if any_number(cell) is not None:
                        found += f" with the decimal mark {decimal!r} of the other cells"
                    raise self.source.error(f", {self.cell_name(row, index)}: {found}; {remedy}")
                values[row, place] = value
        return values

    def finite_numbers(
        self,
        columns: Sequence[int],
        remedy: str,
        special: Callable[[str, int], float | None] = lambda cell, column: None,
    ) -> FloatArray:
        """As `numbers`, but NaN and the infinities are bad cells too."""
        values = self.numbers(columns, remedy, special)
        for row, place in np.argwhere(~np.isfinite(values))[:1]:
            cell = self.cell_name(row, columns[place])
            raise self.source.error(f", {cell}: {values[row, place]} is not finite; {remedy}")
        return values

    def _find_decimal(self, columns: Sequence[int]) -> str:
        """The decimal mark that the cells themselves show: 1,5 does, and 1,500 does not."""
        if self._delimiter != ";" and not any("," in "".join(row) for row in self.cells(columns)):
            return "."
        votes: Counter[str] = Counter()
        doubtful: dict[str, tuple[int, int]] = {}
        for row, cells in enumerate(self.cells(columns)):
            for index, cell in zip(columns, cells, strict=True):
                point, comma = parse_number(cell, "."), parse_number(cell, ",")
                if (point is None) != (comma is None):
                    votes["," if point is None else "."] += 1
                elif point is not None and point != comma and not math.isnan(point):
                    doubtful.setdefault("," if "," in cell else ".", (row, index))
            if votes.total() > 1000:
                break
        if votes or not doubtful:
            return "," if votes[","] > votes["."] else "."
        mark = "," if "," in doubtful else "."
        row, index = doubtful[mark]
        warning = f", {self.cell_name(row, index)}: {quoted(self.rows[row].cells[index])}"
        if self._delimiter != ";" or len(doubtful) > 1:
            raise self.source.error(
                f"{warning} could have a decimal comma or a comma between thousands; "
                f"set {option('decimal')} to ',' or '.'"
            )
        if mark == ".":
            self.source.warn(
                f"{warning} was read with a decimal point; if the point separates thousands, "
                f"set {option('decimal')} to ','"
            )
        return mark

    def _count_title_rows(self) -> int:
        """The rows at the top of a table without a header that cannot be part of it."""
        last = self.rows[-1].cells
        for index, row in enumerate(self.rows):
            short = len(row.cells) < len(last)
            lone = _filled_width(row.cells) == 1 and is_numberlike(last[0])
            if is_numberlike(row.cells[0]) or not (short or lone):
                return index
        return 0

    def _drop_above(self, index: int) -> None:
        above, self.rows = self.rows[:index], self.rows[index:]
        if numeric := [row.number for row in above if count_numbers(row.cells)]:
            self.source.warn(f": row {listing(numeric)} above the table was read as a title")

    def _refuse_summary_row(self) -> None:
        last = self.rows[-1]
        first_cell = next(filter(None, last.cells))
        if _SUMMARY.fullmatch(first_cell):
            raise self.source.error(
                f", row {last.number}: {quoted(first_cell)} marks a summary of the rows above; "
                "remove that row"
            )

    def _settle_width(self) -> None:
        """A row with too many cells has its values under the wrong names."""
        widest = max(_filled_width(row.cells) for row in self.rows)
        if self.header is None:
            usual = Counter(len(row.cells) for row in self.rows).most_common(1)[0][0]
            self.width = min(usual, widest)
        else:
            usual = len(self.header)
            self.width = max(_filled_width(self.header), min(usual, widest))
            self.header = self.header[: self.width]
        for row in self.rows:
            if _filled_width(row.cells) > usual:
                raise self.source.error(
                    f", row {row.number}: has {_filled_width(row.cells)} cells, and the table has "
                    f"{usual} columns; name every column, and put quotes around any cell "
                    f"that contains {self._delimiter!r}"
                )
        self.source.require_shape((len(self.rows), self.width))


def read_table(source: InputFile, text: str | None, sheet: str | None, form: TextForm) -> Table:
    """The table in a file's text, or without text in a sheet of the workbook."""
    if text is None:
        return Table(source, sheet_rows(source, sheet), decimal=form.decimal)
    source.refuse_options(sheet=sheet)
    return Table(source, *text_rows(source, text), decimal=form.decimal)


def array_table(source: InputFile, values: FloatArray) -> Table:
    """A matrix as a table without a header, so that its columns can be given roles."""
    source.require_room(_BYTES_PER_CELL * values.size)
    rows = [Row(n, [*map(number_text, row)]) for n, row in enumerate(values.tolist(), 1)]
    table = Table(source, rows, decimal=".")
    table.split_header(None)
    return table


def is_units_row(row: Row) -> bool:
    return all(_UNIT.fullmatch(cell) for cell in row.cells)


def count_numbers(cells: Sequence[str]) -> int:
    return sum(any_number(cell) is not None for cell in cells if cell)


def counts_up(values: Sequence[float | None]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..., as row and column numbers are."""
    return len(values) > 1 and any(
        list(values) == list(range(start, start + len(values))) for start in (0, 1)
    )


def could_be_ids(values: Sequence[float | None]) -> bool:
    """Whether these are whole, not negative and all different."""
    whole = all(value is not None and value >= 0 and value.is_integer() for value in values)
    return whole and len(set(values)) == len(values)


def is_numberlike(cell: str) -> bool:
    """Whether the cell is a number, or a bad try at one such as (4.5), and so cannot be a name."""
    if any_number(cell) is not None or is_fault(cell):
        return True
    return bool(re.fullmatch(r"\W*\d[\d.,]*\W*(dBm?)?", cell))


def _filled_width(cells: list[str]) -> int:
    width = len(cells)
    while width and not cells[width - 1]:
        width -= 1
    return width
