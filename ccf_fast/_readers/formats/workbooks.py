"""The cells of a workbook's sheet, as text.

The parser passes off errors, and formulas never run, as empty or 0, so they are found apart.
"""

import io
import itertools
import re
import struct
import zipfile
from collections.abc import Iterator
from pathlib import PurePosixPath
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .cells import PADDING, Row, Uncalculated, is_fault
from .input_file import MAX_SHEET_CELLS, InputFile, listing, quoted
from .numerals import any_number

_MEMORY_PER_CELL = 150
_FILLED_CELL = rb'c r="%b"[^>]*(?<!/)>'
_FORMULA_OR_ERROR = re.compile(rb"""<(\w+:)?f[\s>/]|t\s*=\s*["']e["']""")
_RECALCULATED_ON_OPENING = re.compile(rb"""fullCalcOnLoad\s*=\s*["'](1|true)""")
_ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
# The records of an xlsb file: a row's start, an error without and with a formula, and a sheet.
_ROW, _ERRORS, _SHEET = 0, (3, 11), 156

# From (row, column), both from 1, to what the cell shows.
_Faults = dict[tuple[int, int], str]


def sheet_rows(source: InputFile, sheet: str | None) -> list[Row]:
    """The rows of the named sheet, or of the only one that holds numbers."""
    from python_calamine import CalamineWorkbook

    with source.parsing("a workbook"), source.open() as file:
        faults = _find_faults(source)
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
        _require_sheet_size(source, len(rows), len(columns))
        whole = [[""] * len(columns) for _ in rows]
        start = left + 1 - columns.start
        for number, values in enumerate(cells, top + 1):
            whole[number - rows.start][start : start + len(values)] = values
        for (row, column), shown in broken.items():
            whole[row - rows.start][column - columns.start] = shown
        cells, top = whole, rows.start - 1
    return [Row(number, row) for number, row in enumerate(cells, top + 1)]


def _choose(source: InputFile, workbook: Any, sheet: str | None, faults: dict[str, _Faults]) -> str:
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


def _find_faults(source: InputFile) -> dict[str, _Faults]:
    """The faults of each sheet. It also refuses a sheet that is too large to parse."""
    with source.open() as file:
        if not zipfile.is_zipfile(file):
            file.seek(0)
            return _xls_faults(file.read())
        with zipfile.ZipFile(file) as archive:
            members = archive.namelist()
            if "xl/workbook.xml" in members:
                return _xlsx_faults(source, archive)
            if "xl/workbook.bin" in members:
                return _xlsb_faults(source, archive)
            return _ods_faults(source, archive.read("content.xml"))


def _require_sheet_size(source: InputFile, height: int, width: int) -> None:
    """The parser fills a sheet's whole rectangle, and one far cell can make that terabytes."""
    source.require_shape((height, width), MAX_SHEET_CELLS)
    source.require_room(_MEMORY_PER_CELL * height * width)


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local(key): value for key, value in element.items()}


def _targets(archive: zipfile.ZipFile, workbook: str) -> dict[str | None, str]:
    links = ElementTree.fromstring(archive.read(f"xl/_rels/{workbook}.rels"))
    return {
        link.get("Id"): str(PurePosixPath("/xl", link.get("Target", ""))).lstrip("/")
        for link in links
    }


def _xlsx_faults(source: InputFile, archive: zipfile.ZipFile) -> dict[str, _Faults]:
    workbook, targets = archive.read("xl/workbook.xml"), _targets(archive, "workbook.xml")
    stale = bool(_RECALCULATED_ON_OPENING.search(workbook))
    found = {}
    for sheet in map(_attributes, ElementTree.fromstring(workbook).iterfind(".//{*}sheet")):
        xml = archive.read(targets[sheet["id"]])
        height = max(map(int, set(re.findall(_FILLED_CELL % rb"[A-Z]+(\d+)", xml))), default=0)
        columns = set(re.findall(_FILLED_CELL % rb"([A-Z]+)\d+", xml))
        _require_sheet_size(source, height, max(map(_column_number, columns), default=0))
        if _FORMULA_OR_ERROR.search(xml):
            found[sheet["name"]] = _xlsx_sheet_faults(xml, stale)
    return found


def _xlsx_sheet_faults(xml: bytes, stale: bool) -> _Faults:
    faults: _Faults = {}
    zeros: _Faults = {}
    for place, cell in _xlsx_cells(xml):
        formula, value = cell.find("{*}f"), cell.findtext("{*}v")
        if cell.get("t") == "e":
            faults[place] = value or "#N/A"
        elif formula is not None:
            shown = Uncalculated(f"={formula.text or '...'}")
            if not value and cell.get("t") not in ("str", "inlineStr"):
                faults[place] = shown
            elif value == "0":
                zeros[place] = shown
            else:
                stale = False
    # Programs that cannot calculate store 0 for every formula, and ask for a calculation.
    return faults | zeros if stale else faults


def _xlsx_cells(xml: bytes) -> Iterator[tuple[tuple[int, int], Element]]:
    """A row or a cell without a reference follows the one before it."""
    row = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if _local(element.tag) == "row":
            row, column = int(element.get("r", row + 1)), 0
            for cell in element.iterfind("{*}c"):
                letters = cell.get("r", "").rstrip("0123456789")
                column = _column_number(letters.encode()) or column + 1
                yield (row, column), cell
            element.clear()


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _xls_faults(content: bytes) -> dict[str, _Faults]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),
        ragged_rows=True,
        ignore_workbook_corruption=True,
    )
    return {
        sheet.name: {
            (row + 1, column + 1): _ERROR_CODES.get(sheet.cell_value(row, column), "#N/A")
            for row in range(sheet.nrows)
            for column, kind in enumerate(sheet.row_types(row))
            if kind == xlrd.XL_CELL_ERROR
        }
        for sheet in book.sheets()
    }


def _xlsb_faults(source: InputFile, archive: zipfile.ZipFile) -> dict[str, _Faults]:
    targets = _targets(archive, "workbook.bin")
    found: dict[str, _Faults] = {}
    for kind, body in _xlsb_records(archive.read("xl/workbook.bin")):
        if kind != _SHEET or body[8:12] == b"\xff" * 4:
            continue
        # After eight bytes come two texts, each as its length and its UTF-16.
        end = 12 + 2 * int.from_bytes(body[8:12], "little")
        link, name = body[12:end].decode("utf-16-le"), body[end + 4 :].decode("utf-16-le")
        faults = found[name] = {}
        row = height = width = 0
        for kind, body in _xlsb_records(archive.read(targets[link])):
            if kind == _ROW:
                row = struct.unpack_from("<I", body)[0] + 1
            elif 2 <= kind <= _ERRORS[-1]:
                column = struct.unpack_from("<I", body)[0] + 1
                height, width = max(height, row), max(width, column)
                if kind in _ERRORS:
                    faults[row, column] = _ERROR_CODES.get(body[8], "#N/A")
        _require_sheet_size(source, height, width)
    return found


def _xlsb_records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record starts with its type and its size, in seven bits to a byte."""
    stream = io.BytesIO(content)

    def number() -> int:
        value = 0
        for shift in range(0, 28, 7):
            (byte,) = stream.read(1)
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                break
        return value

    while stream.tell() < len(content):
        yield number(), stream.read(number())


def _ods_faults(source: InputFile, xml: bytes) -> dict[str, _Faults]:
    found: dict[str, _Faults] = {}
    faults: _Faults = {}
    top = width = 0
    for _, element in ElementTree.iterparse(io.BytesIO(xml)):
        if _local(element.tag) == "table":
            found[_attributes(element).get("name", "")] = faults
            faults, top, width = {}, 0, 0
        elif _local(element.tag) == "table-row":
            bottom, left = top + int(_attributes(element).get("number-rows-repeated", 1)), 0
            for cell in element:
                given = _attributes(cell)
                right = left + int(given.get("number-columns-repeated", 1))
                if "value-type" in given or "formula" in given:
                    width = max(width, right)
                    if bottom * width > MAX_SHEET_CELLS:
                        _require_sheet_size(source, bottom, width)
                if shown := _ods_fault(cell, given):
                    rows, columns = range(top + 1, bottom + 1), range(left + 1, right + 1)
                    faults |= dict.fromkeys(itertools.product(rows, columns), shown)
                left = right
            top = bottom
            element.clear()
    return found


def _ods_fault(cell: Element, given: dict[str, str]) -> str | None:
    # LibreOffice marks an error in an attribute of its own, and others only show it.
    marked = any(_local(key) == "value-type" and value == "error" for key, value in cell.items())
    if not marked and "formula" not in given:
        return None
    shown = "".join(text for part in cell.iterfind("{*}p") for text in part.itertext())
    if marked or is_fault(shown):
        return shown if is_fault(shown) else "#VALUE!"
    if "value-type" in given or cell.find("{*}p") is not None:
        return None
    return Uncalculated("=" + given["formula"].partition("=")[2])
