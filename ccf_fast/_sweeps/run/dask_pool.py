"""A Dask client as an executor.

Dask has one of its own, which logs a traceback for each result that arrives after a cancellation.
"""

import asyncio
import concurrent.futures as futures
import warnings
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from ..._errors import InputError
from ..._version import __version__


class DaskPool(futures.Executor):
    """Shutting it down cancels its unfinished tasks, and leaves the client running."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._tasks: weakref.WeakSet[Any] = weakref.WeakSet()
        self._call = _caller()

    def share(self, content: bytes) -> Any:
        """An argument that each worker fetches once.

        It is a task, and not scattered, so that the scheduler can make it again if the workers
        that hold it are lost.
        """
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(bytes, content, pure=False)

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> futures.Future[Any]:
        """`fn` is a function of this package, and the arguments hold none of its objects."""
        name = f"{fn.__module__}:{fn.__name__}"
        # Not pure: Dask would hash every job, and could serve an old result for an edited method.
        task = self._client.submit(self._call, name, *args, pure=False, **kwargs)
        self._tasks.add(task)
        return asyncio.run_coroutine_threadsafe(_outcome(task), self._client.loop.asyncio_loop)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        unfinished = [task for task in self._tasks if not task.done()]
        if unfinished and self._client.status == "running":
            with suppress(OSError):  # A lost scheduler has no tasks left to cancel.
                self._client.cancel(unfinished)


def _caller() -> Callable[..., Any]:
    """A local function is sent as code, so Dask can unpack the task without this package.

    A worker that cannot unpack its task never answers. The scheduler then needs no package at all.
    """

    def ccf_fast_sweep(name: str, *args: object, **kwargs: object) -> tuple[object, object]:
        from pkgutil import resolve_name

        from distributed import get_worker

        try:
            function = resolve_name(name)
        except Exception as error:  # A broken installation fails in many ways.
            return None, (get_worker().address, f"{type(error).__name__}: {error}")
        return function(*args, **kwargs), None

    return ccf_fast_sweep


async def _outcome(task: Any) -> Any:
    result, fault = await task
    if fault:
        raise InputError(
            f"The worker {fault[0]} cannot import ccf-fast {__version__} ({fault[1]}); "
            "install it on every worker, and restart them."
        )
    return result
