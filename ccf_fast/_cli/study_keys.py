"""The keys of a study file, and the advice for one that is unknown."""

from collections.abc import Collection, Mapping
from typing import Any

from .._checks import suggest
from .._errors import InputError
from .._readers.source import quoted
from .._sweeps.grid.points import PARAMETERS

_SETTINGS = (
    *("layouts", "stderr", "draws", "seed", "sampling", "user_rates", "measures"),
    *("precision", "backend", "workers", "progress"),
)
FILE_TABLES = ("aps", "users", "gains")
KEYS = (*PARAMETERS, *_SETTINGS, *FILE_TABLES, "system", "link", "format_version")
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


def refuse_unknown_keys(table: Mapping[str, Any], known: Collection[str], where: str) -> None:
    """`where` names the table in a message, and is empty for the top level."""
    for key, value in table.items():
        if key in known:
            continue
        if key == "method_options":
            advice = " It is for methods of your own, which need Python: see ccf_fast.sweep."
        elif where and key in KEYS:
            advice = " Move it above the first [table]."
        elif isinstance(value, dict) and value.keys() & set(KEYS) and not suggest(key, known):
            advice = f" Remove the line [{key}], and put its keys above the first [table]."
        else:
            near = suggest(_OTHER_NAMES.get(key.lower(), key), known)
            advice = near or f" The keys are {', '.join(known)}."
        raise InputError(f"Unknown key {quoted(key)}{where}.{advice}")
