"""What a worker runs: every point of a sweep, on one block of layouts after the other."""

import functools
import math
import sys
import threading
import time
from collections.abc import Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import numpy as np

from ..._arrays import FloatArray, IntArray, read_only
from ..._errors import InputError
from ..._evaluation import (
    Channel,
    LinkChannel,
    Rated,
    rate_clusters,
    rate_families,
    score,
    takes_paper_route,
)
from ..._kernels import SCORE_NAMES, load_kernels
from ..._model.blocks import BLOCK_LINKS, block_size
from ..._stopping import check_stop, stopped_by
from ..._version import __version__
from ..design import USED
from ..grid.job import Finished, Job, Run, Scoring
from ..grid.measures import Trial
from ..grid.sources import NetworkSource
from .plans import Layouts, Plans

_threads = threading.local()


def simulate(job: Job, layouts: Sequence[int], stop: threading.Event | None) -> Finished:
    """The rows of these layouts; `stop` cancels it.

    A row depends only on the job and the layout's number, so chunks can be cut anywhere.
    """
    if job.version != __version__:
        raise InputError(
            f"A worker has ccf-fast {__version__}, and this sweep was started with "
            f"{job.version}; install the same version everywhere."
        )
    rows = np.empty((len(layouts), job.row_size))
    warning_texts: dict[Hashable, str] = {}
    with single_threaded_libraries(), stopped_by(stop):
        started = time.perf_counter()
        for source, runs in job.cases:
            _fill_source(job, source, runs, _numbers(layouts), rows, warning_texts)
        return Finished(rows, time.perf_counter() - started, warning_texts)


def single_threaded_libraries() -> AbstractContextManager[object]:
    """Hold BLAS and OpenMP to one thread: layouts fill the cores, and sums keep their order."""
    # SciPy brings a BLAS of its own, which must be loaded to be limited.
    import scipy.linalg  # noqa: F401

    limiter: AbstractContextManager[object] = _thread_pools(len(sys.modules)).limit(limits=1)
    return limiter


@functools.lru_cache(maxsize=1)
def _thread_pools(_num_modules: int) -> Any:
    """The search takes milliseconds, and can only find more after an import."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def _numbers(layouts: Sequence[int]) -> IntArray:
    if isinstance(layouts, range):  # NumPy would take its numbers one by one.
        return np.arange(layouts.start, layouts.stop, layouts.step)
    return np.array(layouts)


def _fill_source(
    job: Job,
    source: NetworkSource,
    runs: list[Run],
    numbers: IntArray,
    rows: FloatArray,
    warning_texts: dict[Hashable, str],
) -> None:
    """Write the points of one source."""
    # The labels and rates of a run's ratios take about as much room as so many more users.
    users = source.num_users + max(len(run.ratios) for run in runs)
    size = block_size(len(numbers), users * source.num_aps)
    with _room((2, size, source.num_users, source.num_aps)) as (for_gains, for_amplitudes):
        for first in range(0, len(numbers), size):
            check_stop()
            own = numbers[first : first + size]
            block = source.block(job.seed, own, load_kernels(job.backend), for_gains[: len(own)])
            layouts = Layouts(job, own, block, warning_texts)
            _fill_block(layouts, runs, rows[first:], for_amplitudes[: len(own)])


@contextmanager
def _room(shape: tuple[int, ...]) -> Iterator[FloatArray]:
    """An array that the thread keeps for its next chunk, as a new one must be paged in."""
    size, kept = math.prod(shape), vars(_threads).pop("room", None)
    if kept is None or len(kept) < size:
        kept = np.empty(max(size, 2 * BLOCK_LINKS))
    yield kept[:size].reshape(shape)
    if len(kept) == 2 * BLOCK_LINKS:
        _threads.room = kept


def _fill_block(layouts: Layouts, runs: list[Run], rows: FloatArray, room: FloatArray) -> None:
    job, channel = layouts.job, None
    on_other_links: list[tuple[Plans, Scoring]] = []
    for run in runs:
        plans = Plans(layouts, run)
        for scoring in run.scorings:
            for name in set(USED.values()).intersection(job.measure_names):
                rows[: len(room), job.columns([name], scoring)[0]] = plans.used(name)
            if not takes_paper_route(scoring.link, scoring.power):
                on_other_links.append((plans, scoring))
                continue
            if channel is None:
                gains_db, numbers = layouts.block.gains_db, layouts.numbers
                channel = Channel(gains_db, layout=numbers, room=room, **job.channel_settings())
            rule = scoring.system, scoring.power, scoring.rate_floor
            for indices, ratios, families in plans.pieces():
                rated = rate_families(channel.chosen(indices), families, *rule)
                _write(layouts, rows, indices, plans, scoring, ratios, rated)

    # A layout's statistics are large, and serve all of its schemes, so these go layout by layout.
    for index in range(len(room) if on_other_links else 0):
        with layouts.at(index) as layout:
            shared = LinkChannel(
                layouts.block.borrowed(index), layout=layout, **job.channel_settings()
            )
        for plans, scoring in on_other_links:
            for point, clusters in enumerate(plans.clusters(index)):
                with layouts.at(index):
                    rated = rate_clusters(
                        shared, clusters, scoring.link, scoring.system, scoring.power
                    )
                _write(
                    layouts, rows, np.array([index]), plans, scoring, slice(point, point + 1), rated
                )


def _write(
    layouts: Layouts,
    rows: FloatArray,
    indices: IntArray,
    plans: Plans,
    scoring: Scoring,
    ratios: slice,
    rated: Rated,
) -> None:
    """Score some of a scoring's points on some layouts, and put the results into their rows."""
    job, rate_starts = layouts.job, scoring.rate_starts[ratios, None]
    rates, places = rated.means.rates, indices[:, None, None]
    scores = score(rated, scoring.system, scoring.link, load_kernels(job.backend))
    rows[places, job.columns(SCORE_NAMES, scoring)[:, ratios].T] = scores.table
    others = {name: measure(rates) for name, measure in job.measures.on_rates.items()}
    for name, values in (
        others | {"rank_deficient_draws": rated.means.rank_deficient_draws}
    ).items():
        rows[places[:, 0], job.columns([name], scoring)[0, ratios]] = values
    if job.row_size > job.rates_start:
        rows[places, job.rates_start + rate_starts + np.arange(rates.shape[2])] = rates
    if not job.measures.own:
        return
    for index, by_point in zip(indices.tolist(), read_only(rates), strict=True):
        with layouts.at(index) as layout:
            setting = scoring.system, scoring.link, job.seed, layout
            measured = [
                job.measures.of_trial(Trial(own, layouts.lasting(index), clusters, *setting))
                for own, clusters in zip(by_point, plans.clusters(index, ratios), strict=True)
            ]
        rows[index, job.columns(list(job.measures.own), scoring)[:, ratios]] = np.transpose(
            measured
        )
