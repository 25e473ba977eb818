"""The cells of a delimited text file."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from .input_file import InputFile
from .numerals import any_number

# On a tie the earlier wins, as commas also serve as decimal marks.
_DELIMITERS = "\t;|,"
_SAMPLE_ROWS = 60
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
_CODE_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_COMMENT = re.compile(r"[#%](?![,;\t|])[#% ]*")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|[A-Z]{3,}[!?])|Err:\d{3}")
PADDING = " \t\n\0\xa0\u2007\u202f\u3000\u200b\u200e\u200f\ufeff"


class Row(NamedTuple):
    """`number` is the line or sheet row that an editor shows. Cells have no padding."""

    number: int
    cells: list[str]


class Uncalculated(str):
    """The formula of a workbook's cell that has no saved value."""

    __slots__ = ()


def is_fault(cell: str) -> bool:
    """Whether a spreadsheet failed to give the cell a value, which makes it no name either."""
    return isinstance(cell, Uncalculated) or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def text_rows(source: InputFile, text: str) -> tuple[list[Row], str]:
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


def _without_comments(text: str) -> str:
    """Blank the comment lines at the top, but for a last one that could be a header."""
    lines = []
    start = 0
    while (end := text.find("\n", start)) >= 0 and (mark := _COMMENT.match(text, start)):
        # "#1,-80,-90" and "#N/A,-90" are rows.
        if not mark[0].endswith(" ") and _has_numbers(text[start:end]):
            break
        lines.append(text[mark.end() : end])
        start = end + 1
    if not lines:
        return text
    header = "" if _has_numbers(lines[-1]) else lines[-1]
    return "\n" * (len(lines) - 1) + header + "\n" + text[start:]


def _has_numbers(line: str) -> bool:
    return any(any_number(word) is not None for word in re.split(r"[\s,;|]+", line))


def _split(text: str, delimiter: str) -> Iterator[Row]:
    lines: Iterator[str] = io.StringIO(text)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    number = 1
    for cells in reader:
        stripped = [cell.strip(PADDING) for cell in cells]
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
    head = text[: max(2**16, 4 * text.find("\n", 2**16))]
    agreement = {}
    for delimiter in _DELIMITERS:
        widths = Counter(len(cells) for cells in _sample(head, delimiter) if len(cells) > 1)
        agreement[delimiter] = max(widths.values(), default=0)
    best = max(_DELIMITERS, key=agreement.__getitem__)
    spaced = sum(
        sum(any_number(cell) is not None for cell in cells[:9]) > 1 for cells in _sample(head, " ")
    )
    # Aligned text mixes tabs and spaces.
    if spaced > agreement[best] * (1 if best == "\t" else 2):
        return " "
    return best if agreement[best] else ","


def _refuse_swallowed_rows(source: InputFile, rows: list[Row], delimiter: str) -> None:
    """A quote that is never closed takes the rows below it into one cell, without an error."""
    for row in rows:
        if "\n" not in "".join(row.cells):
            continue
        for cell in row.cells:
            for line in cell.split("\n")[1:]:
                parts = line.split(delimiter)
                numbers = sum(any_number(part.strip()) is not None for part in parts)
                if len(parts) >= len(row.cells) and numbers > 1:
                    raise source.error(
                        f", row {row.number}: a quote opens and takes in the rows below; close it"
                    )
