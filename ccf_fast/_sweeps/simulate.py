"""What a worker runs: every point of a sweep on a few layouts."""

import dataclasses
import functools
import operator
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import FloatArray, IntArray
from .._errors import InputError
from .._evaluation import Channel, Rated, evaluate_family, score
from .._model import Network
from .._model.system import System
from .._partitioning import Method, Options, Planner
from .._stopping import check_stop, stopped_by
from .._version import __version__
from .design import MEASURES
from .sources import Source

_measures_of = operator.attrgetter(*MEASURES)

# A NumPy call on one layout's positions or scores is nearly all overhead, so a block of layouts
# shares each call. Its rates and labels are held until its end.
_BLOCK_LAYOUTS = 32
_BLOCK_ENTRIES = 2**17


@dataclass(frozen=True)
class Scoring:
    """One way to score a run's partitions, and where in a layout's row the results go."""

    system: System
    power: str
    rate_floor: float
    points: IntArray  # For each ratio, the point's number...
    rate_starts: IntArray  # ...and the place of its first user among the per-user rates.

    def part(self, span: slice) -> "Scoring":
        """The same for some of the ratios."""
        return dataclasses.replace(
            self, points=self.points[span], rate_starts=self.rate_starts[span]
        )


@dataclass(frozen=True)
class Run:
    """One call of a method, for a rising list of ratios or for none."""

    method: Method
    num_subnetworks: int
    ratios: tuple[float, ...]
    options: Options
    scorings: list[Scoring]


@dataclass(frozen=True)
class Job:
    """All that a worker needs. Runs on one source share its gains, clusters and fading."""

    cases: list[tuple[Source, list[Run]]]
    num_points: int
    row_size: int
    draws: int
    seed: int
    precision: str
    backend: str
    threads_per_layout: int = 1
    version: str = __version__

    def only(self, layouts: Sequence[int]) -> "Job":
        """The job without the data of other layouts."""
        cases = [(source.only(layouts), runs) for source, runs in self.cases]
        return dataclasses.replace(self, cases=cases)


def simulate(
    job: Job, layouts: Sequence[int], stop: threading.Event | None
) -> tuple[FloatArray, float]:
    """The rows `[layouts, row_size]` and the seconds that they took; `stop` cancels it.

    A row depends only on the job and the layout's number, so chunks can be cut anywhere.
    """
    if job.version != __version__:
        raise InputError(
            f"A worker has ccf-fast {__version__}, and this sweep was started with "
            f"{job.version}; install the same version everywhere."
        )
    rows = np.empty((len(layouts), job.row_size))
    with single_threaded_libraries(), stopped_by(stop):
        started = time.perf_counter()
        for source, runs in job.cases:
            points = sum(len(scoring.points) for run in runs for scoring in run.scorings)
            entries = points * (source.num_users + source.num_aps)
            size = min(max(_BLOCK_ENTRIES // entries, 1), _BLOCK_LAYOUTS)
            for first in range(0, len(layouts), size):
                block = slice(first, first + size)
                _fill_rows(job, source, runs, layouts[block], rows[block])
        return rows, time.perf_counter() - started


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
) -> None:
    """Write the points of one source, for a block of layouts."""
    scorings = [scoring for run in runs for scoring in run.scorings]
    rated: list[list[Rated]] = [[] for _ in scorings]
    networks = source.networks(job.seed, layouts)
    for layout in layouts:
        check_stop()
        try:
            found = _rate_layout(job, next(networks), runs, layout)
            for pieces, more in zip(rated, found, strict=True):
                pieces.extend(more)
        except Exception as error:
            error.add_note(f"This was layout {layout} of the sweep, with seed {job.seed}.")
            raise

    boundary = len(MEASURES) * job.num_points
    starts = np.arange(0, boundary, job.num_points)[:, None]
    for scoring, pieces in zip(scorings, rated, strict=True):
        scores = score(pieces, scoring.system)
        measures = np.reshape(_measures_of(scores), (len(MEASURES), len(layouts), -1))
        rows[:, starts + scoring.points] = measures.swapaxes(0, 1)
        if job.row_size > boundary:
            places = boundary + scoring.rate_starts[:, None] + np.arange(source.num_users)
            rows[:, places] = scores.rates.reshape(len(layouts), *places.shape)


def _rate_layout(job: Job, network: Network, runs: list[Run], layout: int) -> Iterator[list[Rated]]:
    """The rates of each scoring of each run."""
    planner = Planner(network, job.backend)
    channel = Channel(
        network,
        draws=job.draws,
        seed=job.seed,
        layout=layout,
        precision=job.precision,
        backend=job.backend,
        workers=job.threads_per_layout,
    )
    for run in runs:
        options = run.options
        if "layout" in run.method.options:
            options = dataclasses.replace(options, layout=layout)
        families = run.method.run(planner, run.num_subnetworks, run.ratios, options)
        for scoring in run.scorings:
            rule = scoring.system, scoring.power, scoring.rate_floor
            yield [piece for each in families for piece in evaluate_family(channel, each, *rule)]
