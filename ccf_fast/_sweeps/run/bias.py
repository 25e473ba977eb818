"""Measuring the bias that its draws leave in a finished sweep, on a few of its layouts.

More layouts shrink a standard error and leave the bias, so any bias shows in the end. Each probe
compares results on the same draws, whose difference is the bias with little noise.
"""

import dataclasses
import math
from collections.abc import Callable, Collection, Iterator
from typing import Any

import numpy as np

from ..._arrays import FloatArray
from ..._evaluation.standard.one_antenna import has_lasting_bias
from ..._kernels import BATCH_DRAWS
from ..._schemes.link import has_exact_rates
from ..design import Design
from ..grid.draws import ENOUGH_DRAWS, biased_link, links_of, needs_many_draws
from ..grid.job import Finished, Job
from ..results import PER_SECOND
from .dispatch import AnyExecutor, run_layouts
from .simulate import simulate

Probe = Callable[[range], FloatArray]
"""The bias of these layouts' rows."""

# In standard errors.
_MOST_BIAS = 0.5
# With fewer layouts, their spread hides the bias of a mean whose rates have little or none.
_ENOUGH_LAYOUTS = 128
_FIRST_PROBED = 8
_MOST_PROBED = 256
# Under these rules the users' rates tie, and the bias of their minimum falls as 1 / √draws.
_EQUALISING = ("max-min", "least")


def bias_warning(
    job: Job,
    design: Design,
    rows: FloatArray,
    asked: Collection[str],
    executor: "AnyExecutor | None",
    workers: int | None,
) -> str | None:
    """The text of a warning, if the usual or the `asked` measures are off by half their error."""
    settings, points = job.settings, np.arange(job.num_points)
    draws, tied = settings.draws, np.array([p in _EQUALISING for p in design.points["power"]])
    if len(rows) < 2 or all(map(has_exact_rates, links_of(job.cases))):
        return None
    # It lies in fades too rare for any probe to meet.
    if any(map(has_lasting_bias, links_of(job.cases))):
        return (
            f"With draws={draws}, the downlink of local MMSE with one antenna under Rician fading "
            "can have a bias of several standard errors, which falls slowly with the draws; "
            "compare with a run of 16 times as many, or see evaluate's warning on one layout."
        )
    names = [PER_SECOND.get(name, name) for name in asked] + ["energy_efficiency", "sum_rate"]
    names += ["min_rate"] * ("max-min" in design.points["power"])
    # With too few draws, those that need many are warned of wherever they are used.
    names = [n for n in dict.fromkeys(names) if draws >= ENOUGH_DRAWS or not needs_many_draws(n)]
    columns = np.concatenate([job.measure_names.index(n) * len(points) + points for n in names])

    def run(layouts: range, **changes: Any) -> FloatArray:
        changed = dataclasses.replace(job, settings=dataclasses.replace(settings, **changes))
        if changed.settings == settings:
            return rows[layouts.start : layouts.stop]
        if executor is None and (workers == 1 or len(layouts) <= _FIRST_PROBED):
            return simulate(changed, layouts, None).rows  # Threads would take longer to start.
        share = _Share(layouts, job.row_size)
        run_layouts(changed, share, executor, workers, share.put)
        return share.rows

    def against_debiased(layouts: range) -> FloatArray:
        return (run(layouts) - run(layouts, debias=True))[:, columns]

    def against_twice_the_draws(layouts: range) -> FloatArray:
        unit = BATCH_DRAWS if settings.sampling == "stratified" else 2
        size = unit * math.ceil(draws / unit)
        halves = run(layouts, draws=size) + run(layouts, draws=size, first_draw=size)
        gaps = (halves / 2 - run(layouts, draws=2 * size))[:, columns]
        orders = np.concatenate([1 - 0.5 * tied * needs_many_draws(name) for name in names])
        biases: FloatArray = gaps / (1 - 0.5**orders) * (size / draws) ** orders
        return biases

    def probes() -> Iterator[tuple[Probe, bool]]:
        removable = biased_link(job.cases) is not None and not settings.debias
        if removable:
            yield against_debiased, True
        if any(map(needs_many_draws, names)) or (len(rows) >= _ENOUGH_LAYOUTS and not removable):
            yield against_twice_the_draws, False

    errors = np.array([rows[:, column].std(ddof=1) for column in columns]) / math.sqrt(len(rows))
    # Where the layouts do not differ, the probes would compare rounding.
    errors[errors <= 1e-9 * np.abs(rows[0, columns])] = np.nan
    for probe, removable in probes():
        if found := _largest_bias(probe, errors, len(rows)):
            place, bias = found
            name, point = divmod(place, len(points))
            enough = 2 ** math.ceil(math.log2(4 * draws * abs(bias) / errors[place]))
            return (
                f"With draws={draws}, {names[name]} has a bias of about {bias:+.2g} at point "
                f"{point}, which its standard error of {errors[place]:.2g} does not show; give "
                + ("debias=True." if removable else f"draws={enough} or more.")
            )
    return None


def _largest_bias(probe: Probe, errors: FloatArray, num_layouts: int) -> tuple[int, float] | None:
    """The place and size of one that is too large. The layouts double until that is clear."""
    count = min(max(num_layouts // 256, 2), _FIRST_PROBED)
    most = min(max(num_layouts // 8, 8), num_layouts, _MOST_PROBED)
    found = probe(range(count))
    while True:
        shares = np.nan_to_num(found / errors)
        sizes, noises = np.abs(shares.mean(axis=0)), shares.std(axis=0, ddof=1) / math.sqrt(count)
        # A few values can agree by chance, so their size bounds the noise, and not their spread.
        if (sizes + 2 * np.sqrt((shares**2).mean(axis=0) / count) < _MOST_BIAS).all():
            return None
        large = (sizes > _MOST_BIAS + 3 * noises) & (count >= 8)
        if count == most:
            large = (sizes > _MOST_BIAS) & (sizes > 2.5 * noises)
        if large.any():
            place = int((sizes * large).argmax())
            return place, float(found[:, place].mean())
        if count == most:
            return None
        found = np.vstack([found, probe(range(count, count := min(2 * count, most)))])


class _Share:
    """Hands out some layouts like a ledger, and takes their rows."""

    def __init__(self, layouts: range, row_size: int) -> None:
        self._first, self._left = layouts.start, layouts
        self.rows = np.empty((len(layouts), row_size))

    @property
    def waiting(self) -> int:
        return len(self._left)

    def take(self, count: int) -> range:
        taken, self._left = self._left[:count], self._left[count:]
        return taken

    def put(self, layouts: range, finished: Finished) -> None:
        self.rows[layouts.start - self._first : layouts.stop - self._first] = finished.rows
