"""Stopping the work of a thread from outside. Ctrl-C itself reaches only the main thread."""

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar

_FLAG: ContextVar[threading.Event | None] = ContextVar("stop", default=None)


@contextmanager
def stopped_by(flag: threading.Event | None) -> Iterator[None]:
    """Within this block, and on this thread, `check_stop` looks at the flag."""
    token = _FLAG.set(flag)
    try:
        yield
    finally:
        _FLAG.reset(token)


def check_stop() -> None:
    """Raise `CancelledError` if this work is no longer wanted. Long loops call it at each turn."""
    flag = _FLAG.get()
    if flag is not None and flag.is_set():
        raise CancelledError
