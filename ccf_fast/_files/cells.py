"""The cells of a delimited text file or of a workbook's sheet, as text."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from .numerals import any_number
from .source import Source, listing, quoted

# On a tie the earlier wins, as commas also serve as decimal marks.
_DELIMITERS = "\t;|,"
_SAMPLE_ROWS = 60
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_COMMENT = re.compile(r"[#%](?![,;\t|])[#% ]*")
_PADDING = " \t\n\0\xa0\u2007\u202f\u3000\u200b\u200e\u200f\ufeff"


class Row(NamedTuple):
    """`number` is the line or sheet row that an editor shows. Cells have no padding."""

    number: int
    cells: list[str]


def text_rows(source: Source, text: str) -> tuple[list[Row], str]:
    """The rows of delimited text, and the delimiter. Blank lines are left out."""
    delimiter = None
    if declared := _SEPARATOR_LINE.match(text):
        delimiter, text = declared[1], text[declared.end() - 1 :]
    text = _without_comments(_CODE_FENCE.sub("", text) if "```" in text else text)
    delimiter = delimiter or _find_delimiter(text)
    rows = []
    try:
        for row in _split(text, delimiter):
            rows.append(row)
    except csv.Error as error:
        after = rows[-1].number if rows else 0
        raise source.error(
            f"cannot be split into cells after row {after} ({error}); look for an unclosed quote"
        ) from error
    _refuse_swallowed_rows(source, rows, delimiter)
    return rows, delimiter


def sheet_rows(source: Source, sheet: str | None) -> list[Row]:
    """The rows of the named sheet, or of the only one that holds anything."""
    from python_calamine import CalamineWorkbook

    with source.parsing("a workbook"), source.open() as file:
        _require_sheet_shapes(source)
        workbook = CalamineWorkbook.from_filelike(file)
        names = workbook.sheet_names
        if sheet is None:
            names = [name for name in names if workbook.get_sheet_by_name(name).height] or names
        if sheet not in names and (sheet is not None or len(names) > 1):
            found = "several sheets" if sheet is None else f"no sheet {quoted(str(sheet))}"
            raise source.error(
                f"has {found}; set {source.option('sheet')} to one of {listing(map(quoted, names))}"
            )
        page = workbook.get_sheet_by_name(sheet or names[0])
        first_row = page.start[0] if page.start else 0
        return [
            Row(number, [_sheet_cell(value) for value in values])
            for number, values in enumerate(page.to_python(), first_row + 1)
        ]


def _require_sheet_shapes(source: Source) -> None:
    """The parser fills a sheet's whole rectangle, and one far cell can make that terabytes."""
    import zipfile

    with source.open() as file:
        if not zipfile.is_zipfile(file):
            return
        with zipfile.ZipFile(file) as archive:
            for name in archive.namelist():
                if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                    xml = archive.read(name)
                    filled = rb'c r="%b"[^>]*(?<!/)>'
                    letters = set(re.findall(filled % rb"([A-Z]+)\d+", xml))
                    height = max(map(int, re.findall(filled % rb"[A-Z]+(\d+)", xml)), default=0)
                    source.require_shape((height, max(map(_column_number, letters), default=0)))


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet_cell(value: Any) -> str:
    if not isinstance(value, float):
        return str(value).strip(_PADDING)
    if value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    # A fourth decimal keeps 1.234 from passing for a thousand and more.
    text = repr(value)
    return text + "0" if text[-4:-3] == "." and "e" not in text else text


def _without_comments(text: str) -> str:
    """Blank the comment lines at the top, but for a last one that could be a header."""
    lines = []
    start = 0
    while (end := text.find("\n", start)) >= 0 and (mark := _COMMENT.match(text, start)):
        lines.append(text[mark.end() : end])
        start = end + 1
    if not lines:
        return text
    words = re.split(r"[\s,;|]+", lines[-1].strip())
    following = re.split(r"[\s,;|]+", text[start : text.find("\n", start)].strip())
    # "#1,-80,-90" is a row with an ID, not a comment.
    if sum(any_number(word) is not None for word in words) > 1 and len(words) == len(following):
        return text
    header = lines[-1] if all(any_number(word) is None for word in words) else ""
    return "\n" * (len(lines) - 1) + header + "\n" + text[start:]


def _split(text: str, delimiter: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    for cells in reader:
        stripped = [cell.strip(_PADDING) for cell in cells]
        if len(stripped) > 1 or any(stripped):
            yield Row(number, stripped)
        number = reader.line_num + 1


def _sample(text: str, delimiter: str) -> list[list[str]]:
    try:
        return [row.cells for row in itertools.islice(_split(text, delimiter), _SAMPLE_ROWS)]
    except csv.Error:
        return []


def _find_delimiter(text: str) -> str:
    """The delimiter that cuts the most rows into one number of cells."""
    head = text[: 2**22]
    agreement = {}
    for delimiter in _DELIMITERS:
        widths = Counter(len(cells) for cells in _sample(head, delimiter) if len(cells) > 1)
        agreement[delimiter] = max(widths.values(), default=0)
    best = max(_DELIMITERS, key=agreement.__getitem__)
    spaced = sum(
        sum(any_number(cell) is not None for cell in cells[:9]) > 1 for cells in _sample(head, " ")
    )
    if spaced > 2 * agreement[best]:
        return " "
    return best if agreement[best] else ","


def _refuse_swallowed_rows(source: Source, rows: list[Row], delimiter: str) -> None:
    """A quote that is never closed takes the rows below it into one cell, without an error."""
    for row in rows:
        for cell in row.cells:
            if "\n" not in cell:
                continue
            for line in cell.split("\n")[1:]:
                parts = line.split(delimiter)
                numbers = sum(any_number(part.strip()) is not None for part in parts)
                if len(parts) >= len(row.cells) and numbers > 1:
                    raise source.error(
                        f", row {row.number}: a quote opens and takes in the rows below; close it"
                    )
