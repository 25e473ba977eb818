"""Means over batches of draws, and the standard errors of what is computed from them."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import FloatArray
from ..._kernels import BATCH_DRAWS

Values = NDArray[Any]

BATCHES = 8
"""For a jackknife. Each costs a call of the kernel, and the memory of its moments."""

# An error that is found from 2 to 8 batches is itself uncertain. With these factors, from Student's
# distribution, ±1.96 errors hold the truth 93.5% of the time, and not 70% to 91%.
_WIDENING = (4.98, 1.902, 1.455, 1.288, 1.203, 1.15, 1.116)


class Summary(NamedTuple):
    """Of some draws: one quantity's mean and variance, and the means of any others."""

    mean: Values
    variance: FloatArray
    others: dict[str, Any]


class TotalErrors(NamedTuple):
    """What the draws leave uncertain of the sum rate and of the radiated watts."""

    radiated_variance: float = 0.0
    covariance: float = 0.0
    sum_rate_bias: float = 0.0
    radiated_bias: float = 0.0


class Batches:
    """The summaries of consecutive batches of draws."""

    def __init__(self, runs: Iterable[tuple[int, int, Summary]]) -> None:
        """Each run comes with the number of its batch, and its size."""
        self.summaries: list[Summary] = []
        sizes: list[int] = []
        self._sizes = sizes
        for batch, size, summary in runs:
            if batch == len(sizes):
                self.summaries.append(summary)
                sizes.append(size)
            else:
                sizes[batch] += size
                self.summaries[batch] = _merged(self.summaries[batch], summary, size / sizes[batch])
        self.draws = sum(sizes)
        self._shares = np.array(sizes) / self.draws
        self.mean = self.average([summary.mean for summary in self.summaries])
        # Each batch's mean square about the common mean.
        self.spreads = [
            each.variance + squared(each.mean - self.mean) if len(sizes) > 1 else each.variance
            for each in self.summaries
        ]

    def split(self, middle: int) -> tuple["Batches", "Batches"]:
        """The draws before this one, at which a batch begins, and the others, each as one batch."""
        runs = [(0, *each) for each in zip(self._sizes, self.summaries, strict=True)]
        count = np.cumsum(self._sizes).tolist().index(middle) + 1
        return Batches(runs[:count]), Batches(runs[count:])

    def means(self) -> list[Values]:
        """The first quantity's mean in each batch."""
        return [summary.mean for summary in self.summaries]

    def each(self, name: str) -> list[Values]:
        """Another quantity's mean in each batch."""
        return [summary.others[name] for summary in self.summaries]

    def overall(self, name: str) -> Values:
        """Another quantity's mean over all draws."""
        return self.average(self.each(name))

    def count(self, name: str) -> int:
        """How often something happened, where the quantity is its number per draw."""
        return round(float(self.overall(name)) * self.draws)

    def average(self, values: Sequence[Values]) -> Values:
        """The mean over all draws, from the mean in each batch."""
        if len(values) == 1:
            return values[0]
        total: Values = self._shares[0] * values[0]
        for share, each in zip(self._shares[1:], values[1:], strict=True):
            total += share * each
        return total

    def replicates(self, values: Sequence[Values]) -> Values:
        """The mean over all draws; then, if there are several batches, the mean without each."""
        stack = np.asarray(values)
        if len(stack) == 1:
            return stack
        kept = np.vstack([np.ones(len(stack)), 1 - np.eye(len(stack))]) * self._shares
        means: Values = np.tensordot(kept / kept.sum(axis=1, keepdims=True), stack, 1)
        return means

    def jackknife(
        self, rates: FloatArray, radiated_w: FloatArray | None = None
    ) -> tuple[FloatArray, TotalErrors]:
        """The standard errors of the users' rates and their sum, from those of `replicates`."""
        if len(rates) == 1:
            return np.full(rates.shape[1] + 1, np.nan), TotalErrors()
        changes, kept = with_sum((rates[1:] - rates[0]).T), 1 - self._shares
        weights = (_WIDENING[len(kept) - 2] * kept) ** 2 / self._shares / (len(kept) - 1)
        watts = np.zeros(len(kept)) if radiated_w is None else radiated_w[1:] - radiated_w[0]
        sums = changes[-1]
        totals = watts**2 @ weights, (watts * sums) @ weights, sums @ kept, watts @ kept
        return np.sqrt(changes**2 @ weights), TotalErrors._make(map(float, totals))

    def mean_errors(self, group: int) -> FloatArray:
        """The standard errors of the first quantity's means, for the `group` of `summarise`."""
        freedom = (self.draws - 1) // group
        if not freedom:
            return np.full(self.mean.shape, np.nan)
        errors: FloatArray = np.sqrt(self.average(self.spreads) / freedom)
        return errors


def batch_edges(span: range, batches: int) -> list[int]:
    """Where up to so many batches begin, and last where all end."""
    size = BATCH_DRAWS * math.ceil(len(span) / (batches * BATCH_DRAWS))
    return [*span[::size], span.stop]


def halves_of(draws: int, group: int) -> tuple[range, range]:
    """The cut suits the kernels' vectors where it can, and parts no pair or group of draws."""
    unit = max(group, 2 if draws < BATCH_DRAWS else 8 if draws < 4 * BATCH_DRAWS else BATCH_DRAWS)
    middle = unit * max(round(draws / (2 * unit)), 1)
    return range(middle), range(middle, draws)


def summarise(samples: Values, group: int = 1, **others: Any) -> Summary:
    """Of `[quantities, draws]`. The variance is that between the means of groups of draws."""
    draws = samples.shape[1]
    mean = samples.sum(axis=1) / draws
    deviations = samples - mean[:, None]
    if group > 1:
        starts = np.arange(0, draws, group)
        sizes = np.minimum(draws - starts, group)
        deviations = np.add.reduceat(deviations, starts, axis=1) / np.sqrt(sizes)
    return Summary(mean, squared(deviations).sum(axis=1) / draws, others)


def with_sum(rates: FloatArray) -> FloatArray:
    """A last row for the sum rate, whose error is not that of independent users."""
    return np.vstack([rates, rates.sum(axis=0)])


def squared(values: Values) -> FloatArray:
    """|x|²."""
    squares: FloatArray = values.real**2
    if np.iscomplexobj(values):
        squares += values.imag**2
    return squares


def _merged(old: Summary, new: Summary, share: float) -> Summary:
    """Chan's update, where `new` has this share of the draws."""
    step = new.mean - old.mean
    variance = (1 - share) * (old.variance + share * squared(step)) + share * new.variance
    others = {
        name: (1 - share) * old.others[name] + share * new.others[name] for name in old.others
    }
    return Summary(old.mean + share * step, variance, others)
