"""The cells of a workbook's sheet, as text."""

from typing import Any

from .cells import PADDING, Row
from .numerals import any_number
from .sheet_faults import Faults, find_faults, require_sheet_size
from .source import Source, listing, quoted


def sheet_rows(source: Source, sheet: str | None) -> list[Row]:
    """The rows of the named sheet, or of the only one that holds numbers."""
    from python_calamine import CalamineWorkbook

    with source.parsing("a workbook"), source.open() as file:
        faults = find_faults(source)
        workbook = CalamineWorkbook.from_filelike(file)
        sheet = _choose(source, workbook, sheet, faults)
        page = workbook.get_sheet_by_name(sheet)
        top, left = page.start or (0, 0)
        cells = [[_text(value) for value in values] for values in page.to_python()]
    if broken := faults.get(sheet):
        # The parser leaves out an edge of the table that has nothing but faults.
        corners = [(top + 1, left + 1), (top + len(cells), left + len(cells[0]))] if cells else []
        rows, columns = (
            range(min(each), max(each) + 1) for each in zip(*broken, *corners, strict=True)
        )
        require_sheet_size(source, len(rows), len(columns))
        whole = [[""] * len(columns) for _ in rows]
        start = left + 1 - columns.start
        for number, values in enumerate(cells, top + 1):
            whole[number - rows.start][start : start + len(values)] = values
        for (row, column), shown in broken.items():
            whole[row - rows.start][column - columns.start] = shown
        cells, top = whole, rows.start - 1
    return [Row(number, row) for number, row in enumerate(cells, top + 1)]


def _choose(source: Source, workbook: Any, sheet: str | None, faults: dict[str, Faults]) -> str:
    names: list[str] = workbook.sheet_names
    if sheet in names or (sheet is None and len(names) == 1):
        return sheet or names[0]
    if sheet is None:
        tops = {name: workbook.get_sheet_by_name(name).to_python(nrows=50) for name in names}
        filled = [name for name in names if tops[name] or faults.get(name)]
        numeric = [name for name in filled if _holds_numbers(tops[name]) or faults.get(name)]
        if len(filled) == 1:
            return filled[0]
        if len(numeric) == 1:
            source.warn(f"has numbers only on the sheet {quoted(numeric[0])}, which was read")
            return numeric[0]
    found = "several sheets" if sheet is None else f"no sheet {quoted(str(sheet))}"
    raise source.error(
        f"has {found}; set {source.option('sheet')} to one of {listing(map(quoted, names))}"
    )


def _holds_numbers(rows: list[list[Any]]) -> bool:
    return sum(any_number(_text(value)) is not None for row in rows for value in row[:50]) > 1


def _text(value: object) -> str:
    return number_text(value) if isinstance(value, float) else str(value).strip(PADDING)


def number_text(value: float) -> str:
    """The number as a cell that reads back exactly."""
    if value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    # A fourth decimal keeps 1.234 from passing for a thousand and more.
    text = repr(value)
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
