"""Means over batches of draws, and the standard errors of what is computed from them."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._arrays import FloatArray

Values = NDArray[Any]

BATCHES = 8
"""For a jackknife. Each costs a call of the kernel, and the memory of its moments."""


class Summary(NamedTuple):
    """Of some draws: one quantity's mean and variance, and the means of any others."""

    mean: Values
    variance: FloatArray
    others: dict[str, Any]


class Batches:
    """The summaries of consecutive batches of draws."""

    def __init__(self, runs: Iterable[tuple[int, int, Summary]]) -> None:
        """Each run comes with the number of its batch, and its size."""
        self.summaries: list[Summary] = []
        sizes: list[int] = []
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

    def jackknife_errors(self, rates: FloatArray) -> FloatArray:
        """The standard errors of the users' rates and their sum, from the rates of `replicates`."""
        if len(rates) == 1:
            return np.full(rates.shape[1] + 1, np.nan)
        changes = with_sum((rates[1:] - rates[0]).T)
        weights = (1 - self._shares) ** 2 / self._shares / (len(self._shares) - 1)
        errors: FloatArray = np.sqrt(changes**2 @ weights)
        return errors

    def mean_errors(self, group: int) -> FloatArray:
        """The standard errors of the first quantity's means, for the `group` of `summarise`."""
        freedom = (self.draws - 1) // group
        if not freedom:
            return np.full(self.mean.shape, np.nan)
        errors: FloatArray = np.sqrt(self.average(self.spreads) / freedom)
        return errors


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
