"""How a job reaches a worker in another process, which must have the same code."""

import hashlib
import os
import pickle
import socket
import sys
import tempfile
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from pathlib import Path
from typing import Any

from ..._errors import InputError
from ..._version import __version__
from ..grid.job import Finished, Job
from .simulate import simulate

# A smaller job costs less to send with every chunk than to fetch.
_SHARED_BYTES = 2**16

_last_job: tuple[str, Job] | None = None


class Sender:
    """Gives the arguments of `simulate_sent` for each chunk of one job.

    A pool's worker dies of a task that it cannot unpickle, so a task unpickles its own job.
    `share` puts bytes where each worker can fetch them, and returns what stands for them.
    """

    def __init__(
        self, job: Job, dumps: Callable[[Job], Any], share: Callable[[bytes], Any]
    ) -> None:
        self._job, self._dumps = job, dumps
        self._common: tuple[Any, str] | None = None
        first = dumps(job.only([0]))
        # Only a stack of gains gives each chunk data of its own.
        is_large = isinstance(first, bytes) and len(first) > _SHARED_BYTES
        if is_large and first == dumps(job.only([1])):
            self._common = share(first), uuid.uuid4().hex

    def arguments(self, layouts: range) -> tuple[Any, ...]:
        sent = self._common or (self._dumps(self._job.only(layouts)), None)
        return release(), *sent, layouts


def share_as_file(content: bytes, cleanup: ExitStack) -> Path | bytes:
    """For processes on this machine. With no room on the disk, it goes with every chunk."""
    with suppress(OSError):
        folder = tempfile.TemporaryDirectory(prefix="ccf-fast-", ignore_cleanup_errors=True)
        path = Path(cleanup.enter_context(folder), "job")
        path.write_bytes(content)
        return path
    return content


@cache
def release() -> str:
    """The version and a digest of the code, as a checkout changes between versions."""
    digest, package = hashlib.sha256(), Path(__file__).parents[2]
    for path in sorted(package.rglob("[_a-z]*.py"), key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{__version__} (code {digest.hexdigest()[:8]})"


def simulate_sent(
    wanted: str, sent: Job | bytes | Path, name: str | None, layouts: range
) -> Finished:
    """Runs on the worker, which keeps the last job that had a name."""
    global _last_job
    if wanted != release():
        raise InputError(
            f"The worker {_worker_name()} has ccf-fast {release()}, and this sweep was started "
            f"with {wanted}; install the same code everywhere, and restart the workers."
        )
    kept = _last_job
    if kept is None or kept[0] != name:
        _last_job = None
        job = _unpickled(sent.read_bytes() if isinstance(sent, Path) else sent)
        if name is None:
            return simulate(job, layouts, None)
        kept = _last_job = name, job
    return simulate(kept[1], layouts, None)


def _unpickled(sent: Job | bytes) -> Job:
    try:
        return pickle.loads(sent) if isinstance(sent, bytes) else sent
    except (AttributeError, ImportError) as error:
        raise InputError(
            f"The worker {_worker_name()} cannot import one of your functions ({error}), as "
            "happens with one that is defined in a notebook; move it into a module (a .py file) "
            "that the workers can import, or leave executor out."
        ) from None


def _worker_name() -> str:
    with suppress(KeyError, ValueError):
        return str(sys.modules["distributed"].get_worker().address)
    return f"process {os.getpid()} on {socket.gethostname()}"
