"""The cells of a workbook's sheet, as text."""

import re
import zipfile
from pathlib import PurePosixPath
from typing import Any
from xml.etree import ElementTree

from .cells import PADDING, Row
from .numerals import any_number
from .source import MAX_SHEET_CELLS, Source, listing, quoted

_MEMORY_PER_CELL = 150
_FILLED_CELL = rb'c r="%b"[^>]*(?<!/)>'
_ERROR_CELL = re.compile(rb'c r="([A-Z]+)(\d+)"[^>]* t="e"[^>]*>.{0,9000}?<(?:\w+:)?v>([^<]*)<')
_UNCALCULATED_CELL = re.compile(rb'c r="([A-Z]+)(\d+)"[^>]*><f>([^<]*)</f>(?:<v ?/>|<v></v>|</c>)')

# From (row, column), both from 1, to what the cell shows.
Faults = dict[tuple[int, int], str]


def sheet_rows(source: Source, sheet: str | None) -> list[Row]:
    """The rows of the named sheet, or of the only one that holds numbers."""
    from python_calamine import CalamineWorkbook

    with source.parsing("a workbook"), source.open() as file:
        faults = _inspect(source)
        workbook = CalamineWorkbook.from_filelike(file)
        sheet = _choose(source, workbook, sheet)
        page = workbook.get_sheet_by_name(sheet)
        top, left = page.start or (0, 0)
        cells = [[_text(value) for value in values] for values in page.to_python()]
    for (row, column), shown in faults.get(sheet, {}).items():
        if 0 < row - top <= len(cells) and 0 < column - left <= len(cells[0]):
            cells[row - top - 1][column - left - 1] = shown
        elif shown.startswith("="):
            raise source.error(
                f", row {row}, column {column}: the formula {quoted(shown)} has no saved value; "
                "open the workbook, and save it again"
            )
    return [Row(number, row) for number, row in enumerate(cells, top + 1)]


def _choose(source: Source, workbook: Any, sheet: str | None) -> str:
    names: list[str] = workbook.sheet_names
    if sheet in names or (sheet is None and len(names) == 1):
        return sheet or names[0]
    if sheet is None:
        tops = {name: workbook.get_sheet_by_name(name).to_python(nrows=50) for name in names}
        filled = [name for name in names if tops[name]]
        numeric = [name for name in filled if _holds_numbers(tops[name])]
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


def _inspect(source: Source) -> dict[str, Faults]:
    """Check each xlsx sheet's size, and find its cells that the parser would pass off as empty."""
    with source.open() as file:
        if not zipfile.is_zipfile(file):
            return {}
        with zipfile.ZipFile(file) as archive:
            return {
                name: _inspect_sheet(source, archive.read(member))
                for name, member in _sheet_members(archive).items()
            }


def _sheet_members(archive: zipfile.ZipFile) -> dict[str, str]:
    if "xl/workbook.xml" not in archive.namelist():
        return {}
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.get("Id"): PurePosixPath("/xl", link.get("Target", "")) for link in links}
    return {
        sheet.get("name", ""): str(targets[link]).lstrip("/")
        for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def _inspect_sheet(source: Source, xml: bytes) -> Faults:
    # The parser fills a sheet's whole rectangle, and one far cell can make that terabytes.
    height = max(map(int, set(re.findall(_FILLED_CELL % rb"[A-Z]+(\d+)", xml))), default=0)
    columns = set(re.findall(_FILLED_CELL % rb"([A-Z]+)\d+", xml))
    width = max(map(_column_number, columns), default=0)
    source.require_shape((height, width), MAX_SHEET_CELLS)
    source.require_room(_MEMORY_PER_CELL * height * width)
    return {
        (int(row), _column_number(letters)): prefix + shown.decode(errors="replace")
        for pattern, sign, prefix in (
            (_ERROR_CELL, b't="e"', ""),
            (_UNCALCULATED_CELL, b"<f>", "="),
        )
        if sign in xml
        for letters, row, shown in pattern.findall(re.sub(rb'<c [^>]*t="str"[^>]*>', b"", xml))
    }


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _text(value: object) -> str:
    if not isinstance(value, float):
        return str(value).strip(PADDING)
    if value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    # A fourth decimal keeps 1.234 from passing for a thousand and more.
    text = repr(value)
    return text + "0" if text[-4:-3] == "." and "e" not in text else text
