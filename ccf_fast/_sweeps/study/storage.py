"""A study as files: the stored form that loads again, and the exports."""

import io
import itertools
import re
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._arrays import FloatArray
from ..._disk import PathLike
from ..._errors import InputError
from ..._machine import require_memory
from ..._writers.tables import csv_text, mat_bytes
from ..design import FORMAT_VERSIONS, MEASURES, Design
from ..results import Results
from . import tables

if TYPE_CHECKING:
    from pandas import Series

FORMAT_VERSION = 1
"""Of the exports, to which a new measure or option only adds a column."""
TABLES = {"summary": tables.summary, "trials": tables.trials, "user_rates": tables.user_rates}

_VERSION_KEY = "ccf_fast_study"
# Python objects for all the cells of a long table would take ten times the file's size.
_CSV_ROWS_AT_ONCE = 2**14
_MAT_LIMIT_BYTES = 2**31
# What zipfile and NumPy raise for bytes that are not what they claim to be.
_DAMAGE = (ValueError, EOFError, OSError, RuntimeError, MemoryError, zipfile.BadZipFile, zlib.error)


def study_bytes(results: Results) -> bytes:
    arrays: dict[str, Any] = {
        _VERSION_KEY: np.array(results.design.format_version),
        "design": np.frombuffer(results.design.to_json().encode(), dtype=np.uint8),
        **{member: results.measures[name] for name, member in _members(results.design).items()},
    }
    if results.rates is not None:
        arrays["user_rates"] = results.rates
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def read_study(path: PathLike) -> Results:
    try:
        with Path(path).open("rb") as file:
            try:
                with zipfile.ZipFile(file) as archive:
                    return _read_archive(archive, path)
            except InputError:
                raise
            except _DAMAGE as error:
                raise InputError(
                    f"{path} is not a stored study, or is damaged ({error}); "
                    "give a file that Study.save or `ccf-fast sweep` wrote."
                ) from error
    except OSError as error:
        hint = " such as study.npz in that folder" if Path(path).is_dir() else ""
        raise InputError(
            f"Cannot read {path}: {str(error.strerror).lower()}; give a stored study{hint}."
        ) from error


def table_csv(results: Results, table: str, bom: bool = False) -> bytes:
    rows = TABLES[table](results)
    if table == "summary":
        rows = rows.reset_index()
    rows["format_version"] = FORMAT_VERSION
    buffer = io.BytesIO()
    buffer.write(csv_text({str(name): [] for name in rows.columns}, bom).encode())
    for start in range(0, len(rows), _CSV_ROWS_AT_ONCE):
        part = rows.iloc[start : start + _CSV_ROWS_AT_ONCE]
        lines = map(",".join, zip(*(_cells(column) for _, column in part.items()), strict=True))
        buffer.write(("\n".join(lines) + "\n").encode("utf-8", "replace"))
    return buffer.getvalue()


def study_mat(results: Results) -> bytes:
    names = results.measure_names()
    trial_bytes = 8 * len(names) * results.num_layouts * results.design.num_points
    if max(trial_bytes, 0 if results.rates is None else results.rates.nbytes) >= _MAT_LIMIT_BYTES:
        raise InputError(
            "This study is beyond the 2 GB that a variable of a .mat file holds; "
            "export parts of it with select(), or use CSV."
        )
    summary: dict[str, object] = {str(n): c.to_numpy() for n, c in tables.summary(results).items()}
    # pandas has put NaN for missing text, which in a cell array is better empty.
    summary |= {name: tables.parameter_column(results, name) for name in results.design.points}
    variables = {
        "format_version": FORMAT_VERSION,
        "parameters": _as_struct(results.parameters()),
        "summary": _as_struct(summary),
        "trials": _as_struct({name: results.measure(name) for name in names}),
    }
    if results.rates is not None:
        cells = np.empty(results.design.num_points, dtype=object)
        for point, block in enumerate(results.rates_by_point()):
            cells[point] = block
        variables["user_rates"] = cells
    return mat_bytes(variables)


def _members(design: Design) -> dict[str, str]:
    """Each measure's member of the archive. A user's label may be no fit name for one."""
    added = {name: f"measure_{index}" for index, name in enumerate(design.measures)}
    return {name: name for name in MEASURES} | added


def _as_struct(fields: Mapping[str, Any]) -> dict[str, Any]:
    """With names that MATLAB allows: a letter, then letters, digits and underscores."""
    struct: dict[str, Any] = {}
    for name, value in fields.items():
        plain = re.sub(r"^(?![A-Za-z])", "x", re.sub(r"\W", "_", name, flags=re.ASCII))[:58]
        candidates = itertools.chain([plain], (f"{plain}_{n}" for n in itertools.count(2)))
        free = next(c for c in candidates if c == name or not (c in struct or c in fields))
        struct[free] = _as_struct(value) if isinstance(value, Mapping) else value
    return struct


def _cells(column: "Series[Any]") -> list[str]:
    """Each distinct value is formatted once, as most columns repeat a few a million times."""
    codes, distinct = column.factorize()
    texts = [
        csv_text({value: []})[:-1] if isinstance(value, str) else repr(value)
        for value in distinct.tolist()
    ]
    # A missing value has the code -1.
    cells: list[str] = np.array([*texts, ""], dtype=object)[codes].tolist()
    return cells


def _read_archive(archive: zipfile.ZipFile, path: PathLike) -> Results:
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    require_memory(unpacked_bytes, f"The study {path}", "load it on a larger machine")

    def array(name: str) -> Any:
        if f"{name}.npy" not in archive.namelist():
            raise ValueError(f"it has no {name}")
        with archive.open(f"{name}.npy") as member:
            return np.lib.format.read_array(member, allow_pickle=False)

    def matrix(name: str, shape: tuple[int, int]) -> FloatArray:
        values = array(name)
        if values.shape != shape or values.dtype.kind != "f" or not values.size:
            raise ValueError(f"{name} does not fit its parameters")
        return np.asarray(values, dtype=np.float64)

    version = array(_VERSION_KEY).tolist()
    if version not in FORMAT_VERSIONS:
        raise InputError(
            f"{path} is a study of format {version}, and this release reads formats up to "
            f"{FORMAT_VERSIONS[-1]}; upgrade ccf-fast."
        )
    design = Design.from_json(array("design").tobytes())
    num_layouts = len(np.atleast_1d(array(MEASURES[0])))
    shape = num_layouts, design.num_points
    measures = {name: matrix(member, shape) for name, member in _members(design).items()}
    rates = None
    if design.settings["user_rates"]:
        rates = matrix("user_rates", (num_layouts, sum(design.users_per_point)))
    return Results(design, measures, rates)
