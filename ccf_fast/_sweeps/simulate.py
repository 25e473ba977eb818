"""What a worker runs: every point of a sweep on a few layouts."""

import dataclasses
import functools
import operator
import sys
import threading
import time
from collections.abc import Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import FloatArray, IntArray
from .._errors import InputError
from .._evaluation import Channel, evaluate_family
from .._kernels import FamilyLinks, Links
from .._partitioning import Method, Options, Planner
from .._system import System
from .._version import __version__
from .design import MEASURES
from .sources import Source

_measures_of = operator.attrgetter(*MEASURES)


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


class _StoppableChannel(Channel):
    """Looks at a flag before each kernel call: many draws or power control can take minutes."""

    stop: threading.Event | None = None

    def links(self, *arguments: Any, **keywords: Any) -> Links:
        _check(self.stop)
        return super().links(*arguments, **keywords)

    def family_links(self, *arguments: Any, **keywords: Any) -> FamilyLinks:
        _check(self.stop)
        return super().family_links(*arguments, **keywords)


def _check(stop: threading.Event | None) -> None:
    if stop is not None and stop.is_set():
        raise CancelledError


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
    with single_threaded_libraries():
        started = time.perf_counter()
        for layout, row in zip(layouts, rows, strict=True):
            try:
                _fill_row(job, layout, row, stop)
            except Exception as error:
                error.add_note(f"This was layout {layout} of the sweep, with seed {job.seed}.")
                raise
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


def _fill_row(job: Job, layout: int, row: FloatArray, stop: threading.Event | None) -> None:
    boundary = len(MEASURES) * job.num_points
    measures, rates = row[:boundary].reshape(len(MEASURES), -1), row[boundary:]
    for source, runs in job.cases:
        _check(stop)
        network = source.network(job.seed, layout)
        planner = Planner(network, job.backend)
        channel = _StoppableChannel(
            network,
            draws=job.draws,
            seed=job.seed,
            layout=layout,
            precision=job.precision,
            backend=job.backend,
            workers=job.threads_per_layout,
        )
        channel.stop = stop
        for run in runs:
            options = run.options
            if "layout" in run.method.options:
                options = dataclasses.replace(options, layout=layout)
            first = 0
            for family in planner.families(run.method, run.num_subnetworks, run.ratios, options):
                span = slice(first, first + len(family.ap_labels))
                first = span.stop
                for scoring in run.scorings:
                    scores = evaluate_family(
                        channel, family, scoring.system, scoring.power, scoring.rate_floor
                    )
                    measures[:, scoring.points[span]] = _measures_of(scores)
                    if rates.size:
                        users = np.arange(source.num_users)
                        rates[scoring.rate_starts[span, None] + users] = scores.rates
