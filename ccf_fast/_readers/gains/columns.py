"""Which cells of a table are gains, and which are its header, IDs and other columns."""

import fnmatch
import re
from collections import Counter
from collections.abc import Sequence

from ..._errors import InputError
from ..formats.cells import is_fault
from ..formats.input_file import InputFile, listing, option, quoted
from ..formats.labels import is_id_name, is_label_name, repeats, words
from ..formats.numerals import any_number
from ..formats.tables import (
    TOP_ROWS,
    Table,
    could_be_ids,
    count_numbers,
    counts_up,
    is_numberlike,
    is_units_row,
)

_RANGE = re.compile(r"(\d+)(?:(-)(\d*))?")


def split_gain_header(table: Table, header: bool | None, missing: str | None) -> None:
    """Find the header. `header` says whether there is one, where the user has said."""
    top = table.rows[:TOP_ROWS]
    width = max(sum(map(bool, row.cells)) for row in top)
    index = None
    for place, row in enumerate(top):
        filled = [cell for cell in row.cells if cell]
        numbers = sum(is_numberlike(cell) or cell == missing for cell in filled)
        if len(row.cells) >= width and numbers > (1 if width > 2 else 0):
            break
        # Names differ from each other, which "n/a" and a row of units do not.
        named = len(set(filled)) >= max(0.75 * (width - 1), min(width, 2))
        if named and not numbers and (index is None or not is_units_row(row)):
            index = place
    if header is False:
        table.split_header(None)
    elif index is not None:
        table.split_header(index)
    else:
        table.split_header(None)
        if header or _first_row_is_header(table):
            table.split_header(0)


def gain_columns(
    table: Table, wanted: str | Sequence[str] | None, missing: str | None
) -> tuple[list[int], list[int]]:
    """The columns that hold gains, and those that hold labels, with the best names first."""
    everything = range(table.width)
    text = [index for index in everything if _holds_text(table, index, missing)]
    ids = [index for index in everything if table.header and _is_id_column(table, index)]
    if wanted is not None:
        columns = pick_columns(table.source, wanted, table.header, table.width)
        # A pattern such as AP* also fits AP_ID.
        columns = [index for index in columns if index not in ids] or columns
        labels = [index for index in sorted({*ids, *text}) if index not in columns]
        labels = [index for index in labels if index == 0 or 0 in columns]
    else:
        labels = sorted({*ids, *text})
        if 0 not in labels and _first_column_is_ids(table):
            labels.insert(0, 0)
        columns = [index for index in everything if index not in labels]
        _refuse_text_among_gains(table, columns, text)
        if not columns:
            table.numbers([table.width - 1], "give a table of gains")
    if not columns:
        raise table.source.error("has no column of numbers; give a table of gains")
    labels.sort(key=lambda index: (repeats(table.column(index)), index not in ids))
    return columns, labels


def pick_columns(
    source: InputFile, wanted: str | Sequence[str], header: list[str] | None, width: int
) -> list[int]:
    """The columns, in the file's order, that fit any of the names, patterns or ranges."""
    patterns = wanted.split(",") if isinstance(wanted, str) else wanted
    if not isinstance(patterns, Sequence) or not patterns:
        raise InputError(f"columns is {wanted!r}; give a pattern such as 'AP*', or a list of them.")
    names = [name.casefold() for name in header or ()]
    picked: set[int] = set()
    for pattern in (str(item).strip() for item in patterns):
        folded = pattern.casefold()
        found = [
            index
            for index, name in enumerate(names)
            if name == folded or fnmatch.fnmatchcase(name, folded)
        ]
        if not found and (span := _RANGE.fullmatch(pattern)):
            first, last = int(span[1]), int(span[3] or (width if span[2] else span[1]))
            found = list(range(first - 1, last)) if 1 <= first <= last <= width else []
        if not found:
            have = f" ({listing(map(quoted, header), 6)})" if header else ""
            raise source.error(
                f"has no column that fits {quoted(pattern)} among its {width}{have}; "
                f"set {option('columns')} to a pattern, as 'AP*', or to numbers, as 2-{width}"
            )
        picked.update(found)
    return sorted(picked)


def common_stem(names: Sequence[str]) -> str | None:
    """The text before the number in most of the names: "WAP" for WAP001, WAP002, ..."""
    stems = Counter(match[1] for name in names if (match := re.match(r"(\D+)\d", name)))
    if stems:
        stem, count = stems.most_common(1)[0]
        if count > max(1, len(names) / 2):
            return stem
    return None


def _holds_text(table: Table, index: int, missing: str | None) -> bool:
    cells = (row.cells[index] for row in table.rows if index < len(row.cells))
    found = False
    for cell in cells:
        if cell and cell != missing:
            if any_number(cell) is not None:
                return False
            found = found or not is_fault(cell)
    # Labels differ from row to row; "n/a" all the way down is a bad cell in a column of gains.
    return found and (index == 0 or table.header is not None or len(set(table.column(index))) > 2)


def _is_id_column(table: Table, index: int) -> bool:
    assert table.header is not None
    name = table.header[index]
    if not name:
        return index == 0
    numbered = re.search(r"\d", name) and "unnamed" not in words(name)
    return not numbered and (is_id_name(name) or is_label_name(name))


def _stands_out(line: list[str], others: list[str]) -> bool:
    """Whether a row or column looks like IDs, and the rest of the table does not."""
    values = [any_number(cell) for cell in line]
    if len(line) < 2 or not could_be_ids(values):
        return False
    rest = [value for cell in others if (value := any_number(cell)) is not None]
    rising = values == sorted(values, key=lambda value: value or 0)
    fractional = any(not value.is_integer() for value in rest)
    return counts_up(values) or min(rest, default=0) < 0 or (rising and fractional)


def _first_row_is_header(table: Table) -> bool:
    corner, *first = table.rows[0].cells[: table.width]
    has_corner = any_number(corner) is None
    line = first if has_corner else [corner, *first]
    below = [cell for row in table.rows[1:TOP_ROWS] for cell in row.cells[has_corner:]]
    if not below:
        return False
    if corner and is_id_name(corner) and could_be_ids([*map(any_number, line)]):
        return True
    if not _stands_out(line, below):
        return False
    if not corner and all(table.column(0)[1:]) and count_numbers(line) > 1:
        return True
    if len(line) > 2 and counts_up([*map(any_number, line)]) and not _all_counts(below):
        table.source.warn(f": row {table.rows[0].number} counts up, and was read as a header")
        return True
    raise table.source.error(
        f", row {table.rows[0].number}: {listing(line, 4)} could be IDs or gains; "
        "give --header or --no-header (header= in Python)"
    )


def _first_column_is_ids(table: Table) -> bool:
    line = table.column(0)
    beside = [cell for row in table.rows[:TOP_ROWS] for cell in row.cells[1:]]
    if table.width < 2 or not _stands_out(line, beside):
        return False
    stem = common_stem(table.header or ())
    if table.header and stem and table.header[0].startswith(stem):
        return False
    if len(line) > 2 and counts_up([*map(any_number, line)]) and not _all_counts(beside):
        table.source.warn(f": {table.column_name(0)} counts up, and was read as IDs")
        return True
    raise table.source.error(
        f", {table.column_name(0)}: {listing(line, 4)} could be IDs or gains; "
        f"set {option('columns')} to 2-{table.width} or to 1-{table.width}"
    )


def _all_counts(cells: list[str]) -> bool:
    """Whether the cells are small whole numbers, among which 1, 2, 3 would be nothing odd."""
    return all(cell.isdigit() and len(cell) < 2 for cell in cells if cell)


def _refuse_text_among_gains(table: Table, columns: list[int], text: list[int]) -> None:
    if table.header is None:
        return
    stem = common_stem([table.header[index] for index in columns])
    for index in text:
        if stem and re.match(re.escape(stem) + r"\d", table.header[index]):
            # It is named as the gains are, so its cells are to be reported, not skipped.
            table.numbers([index], f"correct it, or set {option('missing')} to it")
