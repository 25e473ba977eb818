"""A claim as a set of measured cases, each with an interval, and the verdict that follows."""

import math
from dataclasses import dataclass

from .._arrays import FloatArray
from .._sweeps.results import interval_factor, mean_and_stderr

CONFIDENCE = 0.95


@dataclass(frozen=True)
class Case:
    """A measured value and its interval. With one layout the interval is NaN."""

    where: str
    value: float
    low: float
    high: float

    @classmethod
    def mean(cls, where: str, samples: FloatArray) -> "Case":
        """The mean over the layouts, with Student's interval."""
        mean, stderr = map(float, mean_and_stderr(samples))
        margin = interval_factor(CONFIDENCE, len(samples)) * stderr
        return cls(where, mean, mean - margin, mean + margin)


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, read as: in every case the measure lies from `low` to `high`."""

    source: str
    statement: str
    measure: str
    cases: list[Case]
    low: float = -math.inf
    high: float = math.inf
    unit: str = "%"

    def judge(self, case: Case) -> str:
        """A case holds or fails only if its whole interval does."""
        if self.low < case.low and case.high < self.high:
            return "holds"
        if case.high < self.low or self.high < case.low:
            return "fails"
        return "undecided"

    @property
    def verdict(self) -> str:
        found = {self.judge(case) for case in self.cases}
        if "fails" in found:
            return "holds in part" if "holds" in found else "does not hold"
        return "undecided" if "undecided" in found else "holds"


def percent_above(first: FloatArray, second: FloatArray) -> FloatArray:
    """A value for each layout, whose mean is 100 (mean of first / mean of second - 1).

    Their spread is that of the delta method, in which the layouts' common spread cancels.
    """
    quotient = first.mean() / second.mean()
    percents: FloatArray = 100 * (quotient - 1 + (first - quotient * second) / second.mean())
    return percents
