"""Running jobs on threads, in order and a few at a time."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from .._stopping import check_stop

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
    pool = ThreadPoolExecutor(workers)
    pending: deque[Future[_Result]] = deque()
    try:
        for item in items:
            check_stop()
            pending.append(pool.submit(job, item))
            if len(pending) > 2 * workers:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
