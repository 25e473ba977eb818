"""Showing a person that a long search is going on."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from typing import Any

from ..._stopping import check_stop

_DELAY_S = 2.0
_STEP: ContextVar[Callable[[], None] | None] = ContextVar("search step", default=None)


@contextmanager
def shown_progress(method: str) -> Iterator[None]:
    """Count the ticks on standard error, once they have gone on for long. A sweep has its own."""
    started, bar = time.monotonic(), list[Any]()

    def step() -> None:
        if not bar and time.monotonic() - started > _DELAY_S:
            from tqdm import tqdm

            form = "Planning with {desc}: step {n}, {elapsed}"
            bar.append(stack.enter_context(tqdm(desc=method, bar_format=form, leave=False)))
        if bar:
            bar[0].update()

    watched = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    with ExitStack() as stack:
        if watched and threading.current_thread() is threading.main_thread():
            stack.callback(_STEP.reset, _STEP.set(step))
        yield


def tick() -> None:
    """One step of a search is done, and it may be stopped here."""
    check_stop()
    if step := _STEP.get():
        step()
