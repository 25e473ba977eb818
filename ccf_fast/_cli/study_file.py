"""Study files: the keywords of `sweep` as TOML, and the files of positions or gains they name."""

import inspect
import re
import tomllib
import warnings
from collections import Counter
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any

from .._checks import check_number, check_positive, suggest
from .._errors import InputError
from .._readers.deployments import every_layout
from .._readers.formats.input_file import InputFile, quoted
from .._readers.formats.text import read_text
from .._readers.gains.read import read_gain_file
from .._readers.points.coordinates import Points
from .._readers.points.projection import project
from .._readers.points.read import read_points
from .._schemes.link import LINK_FIELDS
from .._sweeps.design import MAX_POINTS
from .._sweeps.grid.parameters import PARAMETERS, SYSTEM_FIELDS

FORMAT_VERSION = 1

_COUNTS = ("max_users", "antennas", "pilots")
_RANGE_KEYS = ("start", "stop", "step")
_NUMBER = re.compile(r"[-+]?[\d.]+([eE][-+]?\d+)?")
_MAX_BYTES = 2**22
_LOOK_ALIKES = str.maketrans("“”„‘’−–\u00a0\u202f\u3000", '"""\'\'--   ', "\u200b\ufeff")
_SYNTAX_HINTS = (
    (r"\\", "put a path that has backslashes in 'single quotes'"),
    (r"=\s*-?\d+,\s*\d", "write decimals with a point, and a list in [square brackets]"),
    (r"\d:\d", "write a range as {start = 1, stop = 2, step = 0.1}"),
    (r"\b(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"\b(None|null)\b", 'write "default" for a value that is left to the method'),
    (r"^\s*```", "remove the lines of backticks that came with the copied text"),
    (r"^\s*(%|//|;)", "start a comment with #"),
    (r"=\s*\[?\s*[A-Za-z]", 'put text in "quotes"'),
)

_SETTINGS = (
    *("layouts", "stderr", "draws", "seed", "sampling", "debias", "user_rates", "measures"),
    *("precision", "backend", "workers", "progress"),
)
_FILE_TABLES = ("aps", "users", "gains")
_KEYS = (*PARAMETERS, *_SETTINGS, *_FILE_TABLES, "system", "link", "format_version")
# What people call the keys whose spelling is no guide.
_OTHER_NAMES = {
    "k": "num_users",
    "l": "num_aps",
    "m": "num_subnetworks",
    "n": "antennas",
    "lambda": "ratio",
    "ap_positions": "aps",
    "user_positions": "users",
    "gains_db": "gains",
}

_TEXT_KEYS = {"variable", "sheet", "layer", "encoding", "decimal"}


def read_study_file(path: Path) -> dict[str, Any]:
    """The keywords for `sweep`, with the files that the study names read. It runs no code."""
    source = InputFile(path)
    if source.size > _MAX_BYTES:
        raise source.error("is far too large for a study file; give the TOML file")
    study = _parse(source)
    try:
        _refuse_unknown_keys(study, _KEYS, "")
        if (version := study.pop("format_version", FORMAT_VERSION)) != FORMAT_VERSION:
            raise InputError(
                f"format_version is {version!r}, and this release reads {FORMAT_VERSION}; "
                "correct it, or upgrade ccf-fast."
            )
        for name, fields in (("system", SYSTEM_FIELDS), ("link", LINK_FIELDS)):
            study |= _table_fields(name, study.pop(name, {}), fields, study)
        files = {name: study.pop(name) for name in _FILE_TABLES if name in study}
        for name, value in study.items():
            if isinstance(value, str) and _NUMBER.fullmatch(value):
                raise InputError(f"{name} is the text {value!r}; write a number without quotes.")
        keywords = {
            name: _values(name, value) if _is_listed(name, value) else value
            for name, value in study.items()
        }
        with warnings.catch_warnings(record=True) as warning_texts:
            keywords |= _read_deployment(files, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {_as_keys(str(error))}") from None
    for warning in warning_texts:
        warnings.warn(_as_keys(str(warning.message)), warning.category, stacklevel=2)
    return keywords


def _parse(source: InputFile) -> dict[str, Any]:
    text = read_text(source)
    # Text pasted from a document has typographic quotes and spaces. A sound file is left alone.
    for attempt in (text, text.translate(_LOOK_ALIKES)):
        try:
            study = tomllib.loads(attempt)
        except (ValueError, RecursionError) as error:
            problem = str(error)
            continue
        if not study:
            raise source.error("sets nothing; give at least one key, such as layouts = 1000")
        return study
    number = re.search(r"line (\d+)", problem)
    line = text.split("\n")[int(number[1]) - 1] if number else text.rstrip().rpartition("\n")[2]
    hints = (hint for pattern, hint in _SYNTAX_HINTS if re.search(pattern, line))
    remedy = next(hints, "write each line as key = value")
    if "overwrite" in problem or "twice" in problem:
        remedy = "give each key once, with a [list] for several values"
    raise source.error(f"is not valid TOML: {problem} in {quoted(line.strip())}; {remedy}")


def _table_fields(
    name: str, table: object, fields: Collection[str], study: Mapping[str, Any]
) -> dict[str, Any]:
    """The keys of a table that only groups what could also stand at the top."""
    if not isinstance(table, dict):
        raise InputError(f"{name} is not a table; write [{name}], with its fields below.")
    _refuse_unknown_keys(table, fields, f" in [{name}]")
    if repeated := sorted(table.keys() & study.keys()):
        raise InputError(f"{repeated[0]} is given in [{name}] and above it; remove one.")
    return table


def _is_listed(name: str, value: object) -> bool:
    """Whether it is a parameter's values. A table of methods gives them labels instead."""
    return name in PARAMETERS and not (name == "method" and isinstance(value, dict))


def _values(name: str, given: object) -> list[Any]:
    """A parameter's values, with ranges written out and "default" as None."""
    items = given if isinstance(given, list) else [given]
    counts = Counter(item for item in items if type(item) is int)
    if repeated := [item for item, count in counts.items() if count > 1]:
        # [1,1, 1,2] is valid TOML, and means something else to whoever writes decimal commas.
        raise InputError(
            f"{name} lists {repeated[0]} more than once; "
            "give each value once, and write decimals with a point."
        )
    values: list[Any] = []
    for item in items:
        if isinstance(item, dict):
            values += _range(name, item)
        else:
            values.append(None if item == "default" else item)
        if len(values) > MAX_POINTS:
            raise InputError(f"{name} has more than {MAX_POINTS:,} values; give fewer.")
    return values


def _range(name: str, table: Mapping[str, Any]) -> list[float] | list[int]:
    """From start to stop inclusive, in decimal arithmetic, so that 1.15 is 1.15."""
    _refuse_unknown_keys(table, _RANGE_KEYS, f" in the range of {name}")
    check_number(f"{name}.start", table.get("start"))
    check_number(f"{name}.stop", table.get("stop"), table["start"])
    whole = isinstance(table["start"], int) and isinstance(table.get("step", 1), int)
    # Only a count has an evident step.
    step = table.get("step", 1 if name.startswith("num_") or name in _COUNTS else None)
    check_positive(f"{name}.step", step)
    start, stop, step = (Decimal(str(value)) for value in (table["start"], table["stop"], step))
    count = min(int((stop - start) / step), MAX_POINTS) + 1
    steps = (start + index * step for index in range(count))
    return list(map(int, steps)) if whole else list(map(float, steps))


def _refuse_unknown_keys(table: Mapping[str, Any], known: Collection[str], where: str) -> None:
    """`where` names the table in a message, and is empty for the top level."""
    for key, value in table.items():
        if key in known:
            continue
        if key == "method_options":
            advice = " It is for methods of your own, which need Python: see ccf_fast.sweep."
        elif where and key in _KEYS:
            advice = " Move it above the first [table]."
        elif isinstance(value, dict) and value.keys() & set(_KEYS) and not suggest(key, known):
            advice = f" Remove the line [{key}], and put its keys above the first [table]."
        else:
            near = suggest(_OTHER_NAMES.get(key.lower(), key), known)
            advice = near or f" The keys are {', '.join(known)}."
        raise InputError(f"Unknown key {quoted(key)}{where}.{advice}")


def _read_deployment(files: Mapping[str, Any], folder: Path) -> dict[str, Any]:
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
    if role == "user" and isinstance(files.get("gains"), dict):
        options.setdefault("flatten", files["gains"].get("flatten"))
    points = read_points(path, role, **options)
    if options.get("flatten") and "gains" not in files:
        points.require_map()
    return points if layout is None else points.layout(layout)


def _file_table(
    name: str, given: object, folder: Path, reader: Callable[..., object], *more_keys: str
) -> tuple[Path, dict[str, Any]]:
    """The file, which is found from the study file's folder, and the options for its reader."""
    table = dict(given) if isinstance(given, dict) else {"file": given}
    parameters = inspect.signature(reader).parameters.values()
    options = [each.name for each in parameters if each.kind is each.KEYWORD_ONLY]
    _refuse_unknown_keys(table, ["file", *options, *more_keys], f" in [{name}]")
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


def _as_keys(message: str) -> str:
    """The readers name their options as flags and keywords; here they are keys of a table."""
    message = re.sub(r"\((?:ap|user)_(\w+= in Python\))", r"(\1", message)
    message = re.sub(r"(--[a-z-]+) \((\w+)=True in Python\)", r"\2 = true (plan's \1)", message)
    message = re.sub(r"--[a-z-]+ '([^']*)' \((\w+)= in Python\)", r'\2 = "\1"', message)
    return re.sub(r"--[a-z-]+ \((\w+)= in Python\)", r"the key \1", message)
