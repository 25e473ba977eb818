"""Handing chunks of layouts to threads, an executor or Dask, and gathering their rows."""

import concurrent.futures as futures
import math
import pickle
import sys
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

from ..._errors import InputError
from ..grid.job import Finished, Job
from .sending import Sender, share_as_file, simulate_sent
from .simulate import simulate, single_threaded_libraries

if TYPE_CHECKING:
    from distributed import Client

AnyExecutor: TypeAlias = "futures.Executor | Client"

# Long enough to hide the cost of a hand-over, short enough that a kill loses little.
_CHUNK_S = 0.2
_LAST_CHUNK_SHARE = 0.05
_CHUNK_BYTES = 8 * 2**20
# An executor does not say how many workers it has. Queued chunks cost next to nothing.
_ASSUMED_WORKERS = 32
# Some platforms deliver Ctrl-C only between waits.
_POLL_S = 0.2
_THREAD_NAME = "ccf-fast-sweep"


class Work(Protocol):
    """What hands out the layouts to compute."""

    @property
    def waiting(self) -> int: ...

    def take(self, count: int) -> range: ...


def check_executor(executor: object, job: Job) -> None:
    """Refuse what is no executor, or one that cannot be sent this job."""
    if not (executor is None or isinstance(executor, futures.Executor) or _is_dask(executor)):
        raise InputError(
            f"executor is {executor!r}; give a concurrent.futures.Executor or a Dask Client, "
            "or leave it out to use threads."
        )
    try:
        _packed(job.only([0]), executor)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"Another process cannot be sent one of your functions ({error}); "
            "define it at the top level of a module, or leave executor out."
        ) from error


def run_layouts(
    job: Job,
    work: Work,
    executor: "AnyExecutor | None",
    workers: int | None,
    deliver: Callable[[range, Finished], None],
    tick: Callable[[], None] = lambda: None,
) -> None:
    """Compute what `work` hands out, and call `deliver` on this thread with each chunk.

    `tick` is called after each short wait, even one that brought nothing.
    """
    pending: dict[futures.Future[Finished], range] = {}
    largest = max(1, _CHUNK_BYTES // (8 * job.row_size))
    size = 1.0
    with single_threaded_libraries(), ExitStack() as cleanup:
        try:
            start = _opened(job, executor, workers, cleanup)
            if isinstance(executor, futures.Executor):
                cleanup.callback(lambda: [future.cancel() for future in pending])
            while work.waiting or pending:
                busy = workers or _count_workers(executor)
                # A chunk has a fixed cost of some layouts. Our own threads are quick to reach, so
                # only whole chunks queue for them: a stopping rule may yet add to the rest.
                while work.waiting and len(pending) < busy * (
                    1 if executor is None and (size == 1 or work.waiting < size) else 2
                ):
                    count = _chunk_size(size, work.waiting, busy, busy - len(pending))
                    chunk = work.take(min(count, largest))
                    pending[start(chunk)] = chunk
                done = futures.wait(pending, _POLL_S, futures.FIRST_COMPLETED).done
                # Failures last, so that what has been computed is saved first.
                for future in sorted(done, key=lambda f: f.cancelled() or bool(f.exception())):
                    finished = future.result()
                    deliver(pending.pop(future), finished)
                    size = _CHUNK_S * len(finished.rows) / max(finished.seconds, 1e-6)
                tick()
        except Exception as error:
            if _has_broken(executor, error):
                raise InputError(
                    f"The executor lost its workers or its scheduler ({type(error).__name__}); "
                    "start it again and rerun the sweep, which resumes from its checkpoint "
                    "if it has one."
                ) from error
            raise


def _packed(job: Job, executor: object) -> Job | bytes:
    if _is_dask(executor):
        from distributed.protocol.pickle import dumps

        return bytes(dumps(job))  # type: ignore[no-untyped-call]
    return pickle.dumps(job) if isinstance(executor, futures.ProcessPoolExecutor) else job


def _chunk_size(full_size: float, waiting: int, workers: int, idle: int) -> int:
    """Chunks shrink towards the end, down to a floor, so that the workers finish together."""
    if workers == 1:
        return int(max(1, full_size))
    least = min(_LAST_CHUNK_SHARE * full_size, math.ceil(waiting / max(idle, 1)))
    return int(max(1, least, min(full_size, waiting / (2 * workers))))


def threads_ended(within_s: float) -> bool:
    """Wait for the threads of an interrupted sweep, and say whether all of them have ended."""
    deadline = time.monotonic() + within_s
    threads = [each for each in threading.enumerate() if each.name.startswith(_THREAD_NAME)]
    for thread in threads:
        thread.join(max(0, deadline - time.monotonic()))
    return not any(thread.is_alive() for thread in threads)


def _opened(
    job: Job, executor: "AnyExecutor | None", workers: int | None, cleanup: ExitStack
) -> Callable[[range], futures.Future[Finished]]:
    """What starts a chunk. `cleanup` ends what was opened, and stops our own threads."""
    pool: futures.Executor
    if executor is None:
        pool, stop = futures.ThreadPoolExecutor(workers, _THREAD_NAME), threading.Event()
        cleanup.callback(pool.shutdown, wait=False, cancel_futures=True)
        cleanup.callback(stop.set)
        return lambda chunk: pool.submit(simulate, job.only(chunk), chunk, stop)
    share: Callable[[bytes], Any]
    if isinstance(executor, futures.Executor):
        pool, share = executor, partial(share_as_file, cleanup=cleanup)
    else:
        from .dask_pool import DaskPool

        remote = cleanup.enter_context(DaskPool(executor))
        pool, share = remote, remote.share
    sender = Sender(job, partial(_packed, executor=executor), share)
    return lambda chunk: pool.submit(simulate_sent, *sender.arguments(chunk))


def _count_workers(executor: Any) -> int:
    """Asked afresh each time, as a cluster grows while its queue starts more jobs."""
    if not _is_dask(executor):
        return _ASSUMED_WORKERS
    return max(_ASSUMED_WORKERS, sum(executor.nthreads().values()))


def _is_dask(executor: object) -> bool:
    dask = sys.modules.get("distributed")
    return dask is not None and isinstance(executor, dask.Client)


def _has_broken(executor: Any, error: Exception) -> bool:
    """Whether the error is the executor's, and not the job's."""
    if _is_dask(executor):
        from distributed import KilledWorker

        if executor.status != "running" or isinstance(error, KilledWorker):
            return True
    return isinstance(error, futures.BrokenExecutor | futures.CancelledError)
