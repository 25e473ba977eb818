"""The tables of a study file that name files of positions or gains."""

import inspect
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from .._errors import InputError
from .._readers.deployments import every_layout
from .._readers.gains import read_gain_file
from .._readers.points import Points
from .._readers.positions import read_points
from .._readers.projection import project
from .study_keys import refuse_unknown_keys

_TEXT_KEYS = {"variable", "sheet", "layer", "encoding", "decimal"}


def read_deployment(files: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The keywords of `sweep` for these tables, whose paths count from `folder`."""
    if "users" in files and "aps" not in files:
        raise InputError("users is given without aps; name a file of AP sites too.")
    if files.keys() == {"gains", "aps"}:
        raise InputError(
            "gains and positions are both given, but none of users; add [users], or drop [aps]."
        )
    aps, users = (_read_points(files, role, folder) for role in ("ap", "user"))
    if "gains" in files:
        choices = ("floor_db", "drop_unheard")
        path, options = _file_table("gains", files["gains"], folder, read_gain_file, *choices)
        chosen = {name: options.pop(name, None) for name in choices}
        return {"gains_db": every_layout(read_gain_file(path, **options), users, aps, **chosen)}
    if aps is None:
        return {}
    if users is None:
        return {"ap_positions": project(aps.layout(None))[0]}
    ap_positions, user_positions = project(aps.layout(None), users.layout(None))
    return {"ap_positions": ap_positions, "user_positions": user_positions}


def _read_points(files: Mapping[str, Any], role: str, folder: Path) -> Points | None:
    if f"{role}s" not in files:
        return None
    path, options = _file_table(f"{role}s", files[f"{role}s"], folder, read_points, "layout")
    layout = options.pop("layout", None)
    points = read_points(path, role, **options)
    return points if layout is None else points.layout(layout)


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
    for key in table.keys() & _TEXT_KEYS:
        if not isinstance(table[key], str):
            raise InputError(f'{name}.{key} is {table[key]!r}; give text in "quotes".')
    path = folder / file
    # A study written on Windows should run on the cluster.
    return (path if path.exists() else folder / file.replace("\\", "/")), table


def as_keys(message: str) -> str:
    """The readers name their options as flags and keywords; here they are keys of a table."""
    message = re.sub(r"\((?:ap|user)_(\w+= in Python\))", r"(\1", message)
    message = re.sub(r"(--[a-z-]+) \((\w+)=True in Python\)", r"\2 = true (plan's \1)", message)
    message = re.sub(r"--[a-z-]+ '([^']*)' \((\w+)= in Python\)", r'\2 = "\1"', message)
    return re.sub(r"--[a-z-]+ \((\w+)= in Python\)", r"the key \1", message)
