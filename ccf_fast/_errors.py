"""The package's one error and one warning."""

import inspect
import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_NOT_THE_USERS = ("ccf_fast", "dataclasses", "contextlib")
_WARNED: ContextVar[set[str] | None] = ContextVar("warned", default=None)
_KEPT: ContextVar[dict[Hashable, str] | None] = ContextVar("kept", default=None)


class InputError(ValueError):
    """Bad input. The message names the argument or file, what was found and what would work."""


class IncompatibleError(InputError):
    """A method and a link that are each fine, and cannot go together. A sweep skips the pair."""


class CcfWarning(UserWarning):
    """The input or the result is usable, but probably not what was meant."""


def warn(text: str, kind: Hashable = None) -> None:
    """Give a `CcfWarning` at the user's own line, however deep below it this call is."""
    if (kept := _KEPT.get()) is not None:
        kept.setdefault(kind or text, text)
        return
    if (warned := _WARNED.get()) is not None:
        if text in warned:
            return
        warned.add(text)
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _NOT_THE_USERS:
        level, frame = level + 1, frame.f_back
    warnings.warn(text, CcfWarning, stacklevel=level)


@contextmanager
def each_warning_once() -> Iterator[None]:
    """Within it, `warn` does not repeat itself, as it would for each point of a grid."""
    token = _WARNED.set(set())
    try:
        yield
    finally:
        _WARNED.reset(token)


@contextmanager
def warnings_kept_in(texts: dict[Hashable, str]) -> Iterator[None]:
    """Within it, `warn` only keeps the first text of each kind, which a worker can send home."""
    token = _KEPT.set(texts)
    try:
        yield
    finally:
        _KEPT.reset(token)
