"""What a worker runs: every point of a sweep on a few layouts."""

import functools
import operator
import sys
import threading
import time
from collections.abc import Hashable, Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np

from .._arrays import FloatArray
from .._errors import InputError
from .._evaluation import Rated, score
from .._stopping import check_stop, stopped_by
from .._version import __version__
from .design import MEASURES
from .job import Finished, Job, Run
from .per_layout import rate_layout
from .sources import Source

_measures_of = operator.attrgetter(*MEASURES)

# A NumPy call on one layout's positions or scores is nearly all overhead, so a block of layouts
# shares each call. Its rates and labels are held until its end.
_BLOCK_LAYOUTS = 32
_BLOCK_ENTRIES = 2**17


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
    doubts: dict[Hashable, str] = {}
    with single_threaded_libraries(), stopped_by(stop):
        started = time.perf_counter()
        for source, runs in job.cases:
            points = sum(len(scoring.points) for run in runs for scoring in run.scorings)
            entries = points * (source.num_users + source.num_aps)
            size = min(max(_BLOCK_ENTRIES // entries, 1), _BLOCK_LAYOUTS)
            for first in range(0, len(layouts), size):
                block = slice(first, first + size)
                _fill_rows(job, source, runs, layouts[block], rows[block], doubts)
        return Finished(rows, time.perf_counter() - started, doubts)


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


def _fill_rows(
    job: Job,
    source: Source,
    runs: list[Run],
    layouts: Sequence[int],
    rows: FloatArray,
    doubts: dict[Hashable, str],
) -> None:
    """Write the points of one source, for a block of layouts."""
    scorings = [scoring for run in runs for scoring in run.scorings]
    rated: list[list[Rated]] = [[] for _ in scorings]
    networks = source.networks(job.seed, layouts)
    for layout, row in zip(layouts, rows, strict=True):
        check_stop()
        try:
            found = rate_layout(job, next(networks), runs, layout, row, doubts)
            for pieces, more in zip(rated, found, strict=True):
                pieces.extend(more)
        except Exception as error:
            error.add_note(f"This was layout {layout} of the sweep, with seed {job.seed}.")
            raise

    for scoring, pieces in zip(scorings, rated, strict=True):
        scores = score(pieces, scoring.system, scoring.link)
        on_rates = job.measures.on_rates
        values = [*_measures_of(scores), *(each(scores.rates) for each in on_rates.values())]
        by_measure = np.reshape(values, (len(values), len(layouts), -1))
        rows[:, job.columns([*MEASURES, *on_rates], scoring)] = by_measure.swapaxes(0, 1)
        if job.row_size > job.rates_start:
            places = job.rates_start + scoring.rate_starts[:, None] + np.arange(source.num_users)
            rows[:, places] = scores.rates.reshape(len(layouts), *places.shape)
