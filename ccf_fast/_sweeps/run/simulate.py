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
from ..._evaluation import Rater, Scheme
from ..._evaluation.rater import working_bytes_per_link
from ..._evaluation.result import FOR_AN_EVALUATION, Scored
from ..._evaluation.scores import SCORE_NAMES, Wanted
from ..._kernels import load_kernels
from ..._model.blocks import BLOCK_LINKS, block_size
from ..._schemes.link import has_exact_rates
from ..._stopping import check_stop, stopped_by
from ..design import USED
from ..grid.job import Finished, Job, Run, Scoring
from ..grid.measures import TARGET_MET, Trial
from ..grid.sources import NetworkSource
from .plans import Layouts, Piece, RunPlans

# A worker holds a layout's gains, and the clustering and the channel take as much again each.
_LEAST_BYTES_PER_LINK = 3 * 8
# 16 draws of the channels and their estimates in complex64, and for doubtful draws in complex128.
# Not all of that is touched; workers' peaks were 450 to 710 bytes.
_DRAWN_BYTES_PER_ANTENNA = 640

_threads = threading.local()


def simulate(job: Job, layouts: Sequence[int], stop: threading.Event | None) -> Finished:
    """The rows of these layouts; `stop` cancels it.

    A row depends only on the job and the layout's number, so chunks can be cut anywhere.
    """
    rows = np.empty((len(layouts), job.row_size))
    warning_texts: dict[Hashable, str] = {}
    with single_threaded_libraries(), stopped_by(stop):
        started = time.perf_counter()
        for source, runs in job.cases:
            _fill_source(job, source, runs, _numbers(layouts), rows, warning_texts)
        return Finished(rows, time.perf_counter() - started, warning_texts)


def working_bytes(job: Job) -> int:
    """About what one worker needs for a large layout. Small ones take some tens of MB in all."""

    def per_link(scheme: Scheme) -> int:
        link = scheme.link
        draws = not (link.is_paper or has_exact_rates(link))
        kept = max(working_bytes_per_link(scheme), _LEAST_BYTES_PER_LINK)
        return kept + draws * link.antennas * _DRAWN_BYTES_PER_ANTENNA

    return max(
        source.num_users * source.num_aps * per_link(scoring.scheme)
        for source, runs in job.cases
        for run in runs
        for scoring in run.scorings
    )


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
    schemes = (scoring.scheme for run in runs for scoring in run.scorings)
    weight = max(map(working_bytes_per_link, schemes))
    size = block_size(len(numbers), users * source.num_aps, weight)
    seed, kernels = job.settings.seed, load_kernels(job.settings.backend)
    with _room((2, size, source.num_users, source.num_aps)) as (for_gains, for_amplitudes):
        for first in range(0, len(numbers), size):
            check_stop()
            own = numbers[first : first + size]
            block = source.block(seed, own, kernels, for_gains[: len(own)])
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
    job = layouts.job
    rater = Rater(
        layouts.block, layouts.numbers, job.settings, room=room, warning_texts=layouts.warning_texts
    )
    wanted = FOR_AN_EVALUATION if job.measures.own else Wanted()
    for run in runs:
        plans = RunPlans(layouts, run)
        pieces = list(plans.pieces())
        for scoring in run.scorings:
            for name in set(USED.values()).intersection(job.measure_names):
                rows[: len(room), job.columns([name], scoring)[0]] = plans.used(name)
            for piece in pieces:
                scored = rater.chosen(piece.layouts).score(piece.plans, scoring.scheme, wanted)
                _write(job, rows, piece, scoring, scored)
                if job.measures.own:
                    _write_own_measures(layouts, rows, plans, piece, scoring, scored)


def _write(job: Job, rows: FloatArray, piece: Piece, scoring: Scoring, scored: Scored) -> None:
    """Put the results of some of a scoring's points on some layouts into their rows."""
    ratios, places, means = piece.ratios, piece.layouts[:, None, None], scored.rated.means
    rows[places, job.columns(SCORE_NAMES, scoring)[:, ratios].T] = scored.scores.table
    others: dict[str, Any] = {name: of(means.rates) for name, of in job.measures.on_rates.items()}
    others |= {name: getattr(scored.consumption.counts, name) for name in job.measures.counted}
    if TARGET_MET in job.measure_names:
        met = scored.rated.target_met
        others.setdefault(TARGET_MET, np.nan if met is None else met)
    for name, values in (others | {"rank_deficient_draws": means.rank_deficient_draws}).items():
        rows[places[:, 0], job.columns([name], scoring)[0, ratios]] = values
    if job.row_size > job.rates_start:
        users = scoring.rate_starts[ratios, None] + np.arange(means.rates.shape[2])
        rows[places, job.rates_start + users] = means.rates


def _write_own_measures(
    layouts: Layouts,
    rows: FloatArray,
    plans: RunPlans,
    piece: Piece,
    scoring: Scoring,
    scored: Scored,
) -> None:
    job, scheme, rates = layouts.job, scoring.scheme, read_only(scored.rated.means.rates)
    columns = job.columns(list(job.measures.own), scoring)[:, piece.ratios]
    for place, row in np.ndindex(rates.shape[:2]):
        index = int(piece.layouts[place])
        with layouts.at(index) as layout:
            trial = Trial(
                rates[place, row],
                layouts.lasting(index),
                plans.clusters(piece, place, row),
                scheme.system,
                scheme.link,
                job.settings.seed,
                layout,
                functools.partial(scored.evaluation, place, row, ap_power=True),
            )
            rows[index, columns[:, row]] = job.measures.of_trial(trial)
