"""Results as CSV, JSON and MATLAB files, in memory; `_disk` puts them on the disk."""

import csv
import io
import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

_FORMULA_STARTS = ("=", "+", "-", "@")
_PLAIN_NEGATIVE = re.compile(r"-[0-9]+(\.[0-9]+)?")
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LARGEST_EXACT_DOUBLE = 2**53
_BEYOND_ONE_UNIT = re.compile(r"[\ud800-\udfff\U00010000-\U0010ffff]")
# The head of a row of uint16 inside a cell or a struct, around its class (11) and data type (4).
_UINT16_ROW = re.compile(
    rb"(\x06\0{3}\x08\0{3})\x0b(\0{7}\x05\0{3}\x08\0{3}\x01\0{3}.{4}\x01\0{7})\x04", re.DOTALL
)
_AS_UTF16_TEXT = b"\\1\x04\\2\x11"


def csv_text(columns: Mapping[str, ArrayLike], bom: bool = False) -> str:
    """Columns of one length as CSV. Floats keep every digit; NaN and None are empty cells.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. `bom` puts a
    byte-order mark first, without which Excel does not take the file for UTF-8.
    """
    buffer = io.StringIO()
    if bom:
        buffer.write("\ufeff")
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(map(_csv_cell, columns))
    cells = [map(_csv_cell, _plain(column)) for column in columns.values()]
    writer.writerows(zip(*cells, strict=True))
    return buffer.getvalue()


def json_text(value: object, indent: int | None = 2) -> str:
    """Strict JSON, in which NaN and the infinities are null. NumPy values are allowed."""
    return json.dumps(_plain(value), indent=indent, allow_nan=False) + "\n"


def mat_bytes(variables: Mapping[str, object]) -> bytes:
    """A MATLAB v5 file, which Octave reads too.

    A mapping becomes a struct, a vector a column, a list of strings a cell array and None `[]`.
    """
    from scipy.io import savemat

    buffer = io.BytesIO()
    values = {
        name: value if isinstance(value, str) else _matlab(value)
        for name, value in variables.items()
    }
    savemat(buffer, values, long_field_names=True, oned_as="column")
    # Octave cuts short the UTF-8 text that SciPy writes. MATLAB, Octave and SciPy all read UTF-16,
    # so text beyond ASCII is saved as its code units and then marked as text.
    return _UINT16_ROW.sub(_AS_UTF16_TEXT, buffer.getvalue())


def _csv_cell(value: object) -> object:
    if not isinstance(value, str):
        return value
    text = _CONTROLS.sub(" ", value)
    formula = text.lstrip().startswith(_FORMULA_STARTS) and not _PLAIN_NEGATIVE.fullmatch(text)
    return "'" + text if formula else text


def _plain(value: object) -> Any:
    """The value in Python's own types."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def _matlab(value: object) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _matlab(item) for key, item in value.items()}
    if value is None:
        return np.empty((0, 0))
    if isinstance(value, str):
        code_units = [ord(letter) for letter in _BEYOND_ONE_UNIT.sub("\ufffd", value)]
        return value if value.isascii() else np.array([code_units], dtype=np.uint16)
    array = np.asarray(value)
    if array.dtype.kind in "UO":
        cells = np.empty(array.shape, dtype=object)
        for index, item in np.ndenumerate(array):
            cells[index] = _matlab(item)
        return cells
    # MATLAB rounds whatever touches an integer type, so counts go as doubles. Large seeds cannot.
    if array.dtype.kind in "iu" and (array <= _LARGEST_EXACT_DOUBLE).all():
        return array.astype(np.float64)
    return array
