"""Keyword options whose defaults, and whether they apply at all, depend on a named choice."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np

from .._checks import check_positive, suggest
from .._errors import InputError
from .positions import LENGTH_LIMIT_M

Check = Callable[[str, Any], Any]


def refuse_unknown(options: Mapping[str, object], known: Collection[str]) -> None:
    """Refuse a keyword that is not in `known`, and name the nearest one that is."""
    for name in options:
        if name not in known:
            raise InputError(
                f"{name!r} is not an option here; use {', '.join(known)}.{suggest(name, known)}"
            )


def resolve(
    options: Mapping[str, object],
    checks: Mapping[str, Check],
    defaults: Mapping[Any, Mapping[str, object]],
    keyword: str,
    choice: object,
) -> dict[str, Any]:
    """The checked value of each option that `keyword=choice` reads.

    `defaults` lists those options for every choice. One that only another choice reads is
    refused, because ignoring it would give a plausible wrong number. `None` means left out.
    """
    values = dict(defaults[choice])
    for name, check in checks.items():
        value = options.get(name)
        if value is None:
            continue
        if name not in values:
            readers = " or ".join(repr(other) for other in defaults if name in defaults[other])
            raise InputError(
                f"{name} has no meaning with {keyword}={choice!r}; "
                f"leave it out, or set {keyword} to {readers}."
            )
        values[name] = check(name, value)
    return values


def check_length(name: str, value: object) -> float:
    """A length in metres, above zero."""
    return check_positive(name, value, LENGTH_LIMIT_M)


def check_flag(name: str, value: object) -> bool:
    """`True` or `False`, and nothing that merely converts to one, such as "no"."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} is {value!r}; give True or False.")
    return bool(value)
