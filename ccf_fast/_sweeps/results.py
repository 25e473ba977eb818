"""A sweep's numbers, by measure, layout and point, and the look-ups that all views share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import FloatArray
from .._checks import check_choice, check_number
from .._errors import InputError
from .._planning.ratios import BEST
from .design import USED, Design, as_list, label_of, same_value, show_values

# Each is a measure per hertz, times the bandwidth.
PER_SECOND = {
    "energy_efficiency_mbit_per_j": "energy_efficiency",
    "sum_rate_mbps": "sum_rate",
    "min_rate_mbps": "min_rate",
}


@dataclass(frozen=True)
class Results:
    design: Design
    measures: dict[str, FloatArray]  # Each [layouts, points].
    rates: FloatArray | None  # [layouts, the users of point 0, then of point 1, ...].

    @property
    def num_layouts(self) -> int:
        return len(self.measures["energy_efficiency"])

    @property
    def has_bandwidth(self) -> bool:
        return any(self.design.points.get("bandwidth_hz", ()))

    def bandwidths_mhz(self) -> FloatArray:
        """One for each point; NaN where it has none."""
        return np.array(self.design.points["bandwidth_hz"], dtype=np.float64) / 1e6

    def measure_names(self) -> list[str]:
        return [*self.measures, *(PER_SECOND if self.has_bandwidth else ())]

    def measure(self, name: str) -> FloatArray:
        """A new `[points, layouts]` array. In this order a mean does not depend on other points."""
        check_choice("measure", name, self.measure_names())
        values = np.array(self.measures[PER_SECOND.get(name, name)].T, order="C")
        if name in PER_SECOND:
            values *= self.bandwidths_mhz()[:, None]
        return values

    def is_missing(self, name: str) -> bool:
        """Whether the measure was withheld, as too few draws would have biased it."""
        return bool(np.isnan(self.measures[PER_SECOND.get(name, name)][0]).all())

    def rates_by_point(self) -> list[FloatArray]:
        """A `[layouts, users]` view for each point."""
        if self.rates is None:
            raise InputError("This study holds no per-user rates; run it with user_rates=True.")
        return np.split(self.rates, np.cumsum(self.design.users_per_point)[:-1], axis=1)

    def parameters(self) -> dict[str, Any]:
        design = self.design
        added = [name for name in design.measures if name not in USED.values()]
        options = {name: design.values(name) for name in design.options}
        return (
            {n: design.values(n) or [None] for n in design.axes if n not in design.options}
            | ({"method_options": options} if options else {})
            | ({"measures": added} if added else {})
            | {"layouts": self.num_layouts}
            | design.settings
            | {"version": design.version}
        )

    def matching(self, wanted: Mapping[str, Any]) -> list[int]:
        """The points that have one of the wanted values of each parameter that they read."""
        chosen = np.ones(self.design.num_points, dtype=np.bool_)
        for name, given in wanted.items():
            check_choice("The parameter", name, self.design.points)
            column, read = self.design.requested(name), np.array(self.design.reads(name))
            found = ~read
            is_option = name in self.design.options
            for value in as_list(name, given, flat=not is_option):
                label = label_of(value) if is_option or callable(value) else value
                hits = read & [same_value(each, label) for each in column]
                if name == "ratio" and label == BEST:  # Also where it is the default.
                    hits |= [each == BEST for each in self.design.points[name]]
                if not hits.any():
                    held = show_values(self.design.values(name))
                    raise InputError(
                        f"No point has {name}={label!r}; this study has {held or 'none'}."
                    )
                found |= hits
            chosen &= found
        if not chosen.any():
            raise InputError(f"No point has all of {dict(wanted)}; ask for fewer of them.")
        return np.flatnonzero(chosen).tolist()

    def subset(self, points: Sequence[int]) -> "Results":
        measures = {name: values[:, points] for name, values in self.measures.items()}
        rates = None
        if self.rates is not None:
            blocks = self.rates_by_point()
            rates = np.hstack([blocks[point] for point in points])
        return Results(self.design.subset(points), measures, rates)


def mean_and_stderr(values: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Along the last axis. One layout says nothing of the spread, so its error is NaN."""
    mean, count = values.mean(axis=-1), values.shape[-1]
    if count == 1:
        return mean, np.full_like(mean, np.nan)
    return mean, values.std(axis=-1, ddof=1) / np.sqrt(count)


def interval_factor(confidence: object, num_layouts: int) -> float:
    """The half-width of Student's two-sided interval, in standard errors."""
    from scipy.special import stdtrit

    level = check_number("confidence", confidence)
    if not 0 < level < 1:
        raise InputError(f"confidence is {level:g}; give a share between 0 and 1, such as 0.95.")
    return float(stdtrit(num_layouts - 1, (1 + level) / 2))
