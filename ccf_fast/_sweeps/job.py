"""What a worker is sent, and what it sends back."""

import dataclasses
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._arrays import FloatArray, IntArray
from .._evaluation import takes_paper_route
from .._model.link import Link
from .._model.system import System
from .._partitioning import Method, Options
from .._version import __version__
from .design import USED
from .measures import Measures
from .sources import Source


@dataclass(frozen=True)
class Scoring:
    """One way to score a run's partitions, and where in a layout's row the results go."""

    system: System
    link: Link
    power: str
    rate_floor: float
    points: IntArray  # For each ratio, the point's number...
    rate_starts: IntArray  # ...and the place of its first user among the per-user rates.


@dataclass(frozen=True)
class Run:
    """One call of a method: for a rising list of ratios, for one that is text, or for none."""

    method: Method | None  # None makes overlapping clusters, by `associate`.
    num_subnetworks: int | None  # None is the fewest that keep to `options.max_users`.
    ratios: tuple[float | str, ...]  # Text is a ratio that each layout settles; see `Method.plan`.
    options: Options
    scorings: list[Scoring]


@dataclass(frozen=True)
class Job:
    """All that a worker needs. Runs on one source share its gains, clusters and fading."""

    cases: list[tuple[Source, list[Run]]]
    num_points: int
    row_size: int
    measure_names: tuple[str, ...]  # Those of a row, in its order.
    measures: Measures
    draws: int
    seed: int
    precision: str
    backend: str
    threads_per_layout: int = 1
    version: str = __version__

    @property
    def rates_start(self) -> int:
        """Where in a row the per-user rates begin; `row_size` if they are not kept."""
        return len(self.measure_names) * self.num_points

    def columns(self, names: Sequence[str], scoring: Scoring) -> IntArray:
        """The places in a row of these measures at a scoring's points, `[measures, points]`."""
        starts = np.array([self.measure_names.index(name) for name in names], dtype=np.int64)
        return starts[:, None] * self.num_points + scoring.points

    def is_plain(self, run: Run) -> bool:
        """Whether the run is the paper's kind of work, with no need of Python for each layout.

        It then has a method, a number of subnetworks, no cap, and numbers for its ratios.
        """
        per_layout = self.measures.own or any(name in self.measure_names for name in USED.values())
        paper = all(takes_paper_route(each.link, each.power) for each in run.scorings)
        return paper and not per_layout and run.options.max_users is None

    def only(self, layouts: Sequence[int]) -> "Job":
        """The job without the data of other layouts."""
        cases = [(source.only(layouts), runs) for source, runs in self.cases]
        return dataclasses.replace(self, cases=cases)


class Finished(NamedTuple):
    """The results of a chunk of layouts."""

    rows: FloatArray
    """`[layouts, row_size]`."""
    seconds: float
    doubts: dict[Hashable, str]
    """Warnings by their kind. A worker in another process could not show them."""
