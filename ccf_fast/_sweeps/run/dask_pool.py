"""A Dask client as an executor.

Dask has one of its own, which logs a traceback for each result that arrives after a cancellation.
"""

import asyncio
import concurrent.futures as futures
import weakref
from collections.abc import Callable
from contextlib import suppress
from typing import Any


class DaskPool(futures.Executor):
    """Shutting it down cancels its unfinished tasks, and leaves the client running."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._tasks: weakref.WeakSet[Any] = weakref.WeakSet()

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> futures.Future[Any]:
        # Not pure: Dask would hash every job, and could serve an old result for an edited method.
        task = self._client.submit(fn, *args, pure=False, **kwargs)
        self._tasks.add(task)
        return asyncio.run_coroutine_threadsafe(_outcome(task), self._client.loop.asyncio_loop)

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        unfinished = [task for task in self._tasks if not task.done()]
        if unfinished and self._client.status == "running":
            with suppress(OSError):  # A lost scheduler has no tasks left to cancel.
                self._client.cancel(unfinished)


async def _outcome(task: Any) -> Any:
    return await task
