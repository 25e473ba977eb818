"""The standard errors that a sweep is asked to reach, and the rule that ends it."""

import math
from collections.abc import Mapping

import numpy as np

from ..._arrays import FloatArray
from ..._checks import check_choice, check_positive
from ..._errors import InputError
from ..design import Design
from ..results import PER_SECOND, Results

# The rule looks after 32, 48, 64, ... layouts. Fewer say too little about the spread.
_FIRST_LOOK = 32
_LOOK_EVERY = 16
_VALUES_AT_ONCE = 2**18
# A skewed measure's sample has a low mean and a low variance until it meets the rare large values,
# which is just when the rule would stop. With so many layouts for each unit of the squared
# skewness, ±1.96 errors hold the truth over 90% of the time. Mild skew needs none.
_LAYOUTS_PER_SKEW = 50
_MILD_SKEW = 1.2
_MOST_FOR_SKEW = 2048
# Known to be so skewed that a small sample often hides it.
_FEWEST_LAYOUTS = {"rate_variance": 256}


def check_stderr(stderr: object) -> dict[str, float]:
    """The target for each measure, whose names `StoppingRule` checks. None gives no targets."""
    if stderr is None:
        return {}
    if not isinstance(stderr, Mapping):
        return {"energy_efficiency": check_positive("stderr", stderr)}
    if not stderr:
        raise InputError("stderr names no measure; give a number, or leave stderr out.")
    return {name: check_positive(f"The stderr of {name}", each) for name, each in stderr.items()}


class StoppingRule:
    """Finds the first look at which every target is met at every point.

    Its sums run over the layouts in order, so where it stops does not depend on how they arrive.
    """

    def __init__(self, design: Design, targets: Mapping[str, float]) -> None:
        template = Results(design, *design.split(np.arange(design.row_size, dtype=float)[None]))
        places, scales = [], []
        self._targets = dict(targets)
        for name, target in targets.items():
            if name in PER_SECOND and not template.has_bandwidth:
                raise InputError(f"stderr names {name}, which needs bandwidth_hz; give that too.")
            check_choice("The measure in stderr", name, template.measure_names())
            places.append(template.measures[PER_SECOND.get(name, name)][0])
            unit = template.bandwidths_mhz() if name in PER_SECOND else np.ones(design.num_points)
            scales.append(unit / target)
        self._columns = np.concatenate(places).astype(np.int64)
        self._scales = np.concatenate(scales)
        self._fewest = np.repeat([_FEWEST_LAYOUTS.get(n, 0) for n in targets], design.num_points)
        self._for_skew = np.zeros(len(self._columns))  # The layouts that a column's skew takes.
        self._sums = np.zeros((3, len(self._columns)))
        self._seen = 0
        self._excess = np.full(len(self._columns), np.inf)  # (stderr / target)², by column.
        self.met_at: int | None = None

    def look(self, rows: FloatArray) -> None:
        """Take in what is new in `rows`, which are those of layouts 0, 1, 2, ... with no gap."""
        step = max(1, _VALUES_AT_ONCE // len(self._columns))
        while self.met_at is None and self._seen < len(rows):
            # Less the first row, the squares keep their digits however large the mean is.
            values = rows[self._seen : self._seen + step, self._columns] - rows[0, self._columns]
            sums = np.stack([values, values**2, values**2 * values])
            sums[:, 0] += self._sums
            np.cumsum(sums, axis=1, out=sums)
            before, self._seen, self._sums = self._seen, self._seen + len(values), sums[:, -1]
            looks = np.arange(_next_look(before), self._seen + 1, _LOOK_EVERY)
            counts = np.append(looks, self._seen)[:, None]
            mean, square, cube = sums[:, counts[:, 0] - before - 1] / counts
            spread = square - mean**2
            variances = spread / np.maximum(counts - 1, 1)
            with np.errstate(all="ignore"):
                skews = np.nan_to_num((cube - mean * (3 * spread + mean**2)) ** 2 / spread**3)
            wanted = np.minimum(skews, _MOST_FOR_SKEW / _LAYOUTS_PER_SKEW) * _LAYOUTS_PER_SKEW
            for_skew = np.maximum(wanted * (skews > _MILD_SKEW**2), self._fewest)
            # NaN is a measure that a point does not have, such as the ratio of a benchmark.
            excess = np.nan_to_num(variances * self._scales**2)
            for_skew *= excess > 1e-12  # Rounding may be skewed too.
            self._excess, self._for_skew = excess[-1], for_skew[-1]
            met = ((excess <= 1) & (for_skew <= counts))[:-1].all(axis=1)
            if met.any():
                self.met_at = int(looks[met.argmax()])

    def expected(self) -> int:
        """The layouts that the targets are likely to take in all."""
        if self._seen < _FIRST_LOOK:
            return _FIRST_LOOK
        needed = min(max(self._seen * float(self._excess.max()), self._for_skew.max()), 1e18)
        return _next_look(max(self._seen, math.ceil(needed) - 1))

    def surely_needed(self) -> int:
        """The layouts that can be started now with little risk that some are wasted."""
        # The estimate of a variance from n values is off by about sqrt(2 / n).
        share = max(0.0, 1 - 2 / math.sqrt(max(self._seen, 1)))
        return _next_look(self._seen + int(share * (self.expected() - self._seen - 1)))

    def shortfall(self) -> str | None:
        """In words, the target that is farthest off after the layouts seen, if any is not met."""
        if self._seen == 1:
            return "one layout gives no standard error"
        worst = self._excess.reshape(len(self._targets), -1).max(axis=1)
        if self.met_at is not None:
            return None
        if worst.max() <= 1:
            for_skew = self._for_skew.reshape(len(self._targets), -1).max(axis=1)
            if self._seen < _FIRST_LOOK or for_skew.max() <= self._seen:
                return None
            return (
                f"{list(self._targets)[for_skew.argmax()]} is so skewed that its standard error "
                f"may be too small with fewer than about {for_skew.max():,.0f} layouts"
            )
        name, target = list(self._targets.items())[worst.argmax()]
        needed = float(f"{self._seen * worst.max():.2g}")
        return (
            f"{name}_stderr is up to {target * math.sqrt(worst.max()):.3g}, and {target:g} was "
            f"asked for, which takes about {needed:,.0f} layouts"
        )


def _next_look(count: int) -> int:
    """The first look after this many layouts."""
    return max(_FIRST_LOOK, (count // _LOOK_EVERY + 1) * _LOOK_EVERY)
