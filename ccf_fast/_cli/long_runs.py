"""What the commands that run sweeps have in common."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from .._sweeps.run.dispatch import threads_ended

Workers = Annotated[int | None, typer.Option(metavar="N", help="Threads; by default one per CPU.")]
Backend = Annotated[str | None, typer.Option(metavar="NAME", help="auto, numba, c or reference.")]

_GRACE_S = 0.5


@contextmanager
def resumable() -> Iterator[None]:
    """On Ctrl-C, say how to go on, and stop soon."""
    try:
        yield
    except KeyboardInterrupt:
        print("Finished layouts are saved; run the same command to resume.", file=sys.stderr)
        if not threads_ended(_GRACE_S):
            # Python would wait at exit for a thread that is compiling, or deep in a method.
            os._exit(128 + signal.SIGINT)
        raise
