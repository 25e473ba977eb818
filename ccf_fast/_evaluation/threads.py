"""Running jobs on threads, in order and a few at a time."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from .._stopping import check_stop, stopped_by

# How often a waiting thread looks whether it is still wanted. Windows delivers Ctrl-C only then.
_POLL_S = 0.1

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def in_order(
    job: Callable[[_Item], _Result], items: Iterable[_Item], workers: int
) -> Iterator[_Result]:
    """`map` on threads. Only a few jobs are under way at a time, so memory stays flat."""
    if workers == 1:
        for item in items:
            check_stop()
            yield job(item)
        return
    pool, stop = ThreadPoolExecutor(workers), threading.Event()
    pending: deque[Future[_Result]] = deque()

    def stoppable(item: _Item) -> _Result:
        with stopped_by(stop):
            return job(item)

    def oldest() -> _Result:
        while not wait([pending[0]], _POLL_S).done:
            check_stop()
        return pending.popleft().result()

    try:
        for item in items:
            check_stop()
            pending.append(pool.submit(stoppable, item))
            if len(pending) > 2 * workers:
                yield oldest()
        while pending:
            yield oldest()
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)
