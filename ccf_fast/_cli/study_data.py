"""The tables of a study file that name files of positions or gains."""

import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._model import Network
from .._readers.gains import read_gain_file
from .._readers.positions import read_points
from .._readers.projection import project
from .study_keys import refuse_unknown_keys


def read_deployment(files: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The keywords of `sweep` for these tables, whose paths count from `folder`."""
    if "gains" in files:
        if len(files) > 1:
            raise InputError("gains and positions are both given; keep [gains] or [aps].")
        path, options = _file_table("gains", files["gains"], folder, read_gain_file, "floor_db")
        floor_db = options.pop("floor_db", None)
        gains_db = read_gain_file(path, **options).gains_db
        if floor_db is None:
            return {"gains_db": gains_db}
        return {"gains_db": [Network(matrix, floor_db=floor_db) for matrix in gains_db]}
    roles = [role for role in ("ap", "user") if f"{role}s" in files]
    points = []
    for role in roles:
        path, options = _file_table(f"{role}s", files[f"{role}s"], folder, read_points)
        points.append(read_points(path, "", **options))
    if roles == ["user"]:
        raise InputError("users is given without aps; name a file of AP sites too.")
    positions = project(*points) if points else []
    return {f"{role}_positions": each for role, each in zip(roles, positions, strict=True)}


def _file_table(
    name: str, given: object, folder: Path, reader: Callable[..., object], *more_keys: str
) -> tuple[Path, dict[str, Any]]:
    """The file, which is found from the study file's folder, and the options for its reader."""
    table = dict(given) if isinstance(given, dict) else {"file": given}
    parameters = inspect.signature(reader).parameters.values()
    options = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    refuse_unknown_keys(table, ["file", *options, *more_keys], f" in [{name}]")
    file = table.pop("file", None)
    if not isinstance(file, str) or not file or "\0" in file:
        count = f", or num_{name} for a count" if isinstance(file, int | list) else ""
        raise InputError(f'{name} names no file; write file = "NAME" under [{name}]{count}.')
    for key in table.keys() & {"variable", "sheet", "encoding", "decimal"}:
        if not isinstance(table[key], str):
            raise InputError(f'{name}.{key} is {table[key]!r}; give text in "quotes".')
    path = folder / file
    # A study written on Windows should run on the cluster.
    return (path if path.exists() else folder / file.replace("\\", "/")), table


def as_keys(message: str) -> str:
    """The readers name their options as flags and keywords; here they are keys of a table."""
    return re.sub(r"--[a-z-]+ \((\w+)= in Python\)", r"the key \1", message)
