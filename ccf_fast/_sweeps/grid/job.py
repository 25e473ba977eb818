"""What a worker is sent, and what it sends back."""

import dataclasses
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._evaluation import Scheme, Settings
from ..._planning import Method, Options
from .measures import Measures
from .sources import NetworkSource


@dataclass(frozen=True)
class Scoring:
    """One way to score a run's partitions, and where in a layout's row the results go."""

    scheme: Scheme
    points: IntArray  # For each ratio, the point's number...
    rate_starts: IntArray  # ...and the place of its first user among the per-user rates.


@dataclass(frozen=True)
class Run:
    """One call of a method: for a rising list of ratios, for one that is text, or for none."""

    method: Method
    num_subnetworks: int | None  # None is the fewest that keep to a cap, or no such thing.
    ratios: tuple[float | str, ...]  # Text is a ratio that each layout settles; see `Method.plan`.
    options: Options
    scorings: list[Scoring]


@dataclass(frozen=True)
class Job:
    """All that a worker needs. Runs on one source share its gains, clusters and fading."""

    cases: list[tuple[NetworkSource, list[Run]]]
    num_points: int
    row_size: int
    measure_names: tuple[str, ...]  # Those of a row, in its order.
    measures: Measures
    settings: Settings  # Its workers are the threads of one layout.

    @property
    def rates_start(self) -> int:
        """Where in a row the per-user rates begin; `row_size` if they are not kept."""
        return len(self.measure_names) * self.num_points

    def columns(self, names: Sequence[str], scoring: Scoring) -> IntArray:
        """The places in a row of these measures at a scoring's points, `[measures, points]`."""
        starts = np.array([self.measure_names.index(name) for name in names], dtype=np.int64)
        return starts[:, None] * self.num_points + scoring.points

    def only(self, layouts: Sequence[int]) -> "Job":
        """The job without the data of other layouts."""
        cases = [(source.only(layouts), runs) for source, runs in self.cases]
        return dataclasses.replace(self, cases=cases)


class Finished(NamedTuple):
    """The results of a chunk of layouts."""

    rows: FloatArray
    """`[layouts, row_size]`."""
    seconds: float
    warning_texts: dict[Hashable, str]
    """Warnings by their kind. A worker in another process could not show them."""
