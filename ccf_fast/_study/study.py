"""The result of a sweep."""

import functools
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .._checks import check_choice
from .._disk import PathLike, write_file
from .._sweeps.results import Results
from . import storage, tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

_SHOWN_MEASURES = ["energy_efficiency", "energy_efficiency_stderr", "sum_rate", "min_rate"]


class Study:
    """The results of `sweep`, or of `load_study`. A point is one combination of parameters.

    Rates are in bit/s/Hz and the energy efficiency in bit/s/Hz/W. Methods that take a measure's
    name accept any measure of `trials`.

    Example:
        >>> import ccf_fast as ccf
        >>> study = ccf.sweep(method=["ucr-apsel", "uc-apsel"], ratio=[1.1, 1.3], layouts=20)
        >>> study.summary.shape[0], study.trials.shape[0]
        (4, 80)
    """

    def __init__(self, results: Results) -> None:
        self._results = results

    @property
    def parameters(self) -> dict[str, Any]:
        """What was asked for, as a list for each model parameter; the settings; the version."""
        return self._results.parameters()

    @functools.cached_property
    def summary(self) -> "DataFrame":
        """A row per point: each measure's mean over the layouts, and `<measure>_stderr`."""
        return tables.summary(self._results)

    @functools.cached_property
    def trials(self) -> "DataFrame":
        """A row per point and `layout`. `point` is the index of the row in `summary`."""
        return tables.trials(self._results)

    @functools.cached_property
    def user_rates(self) -> "DataFrame":
        """A row per point, `layout` and `user`, with the `rate`. Needs `user_rates=True`."""
        return tables.user_rates(self._results)

    def select(self, **values: Any) -> "Study":
        """The study of the points that have these values, each one value or a list.

        `ratio=None` picks the default ratio. A method that does not read a parameter is kept,
        so `select(ratio=1.2)` still holds the benchmarks that take no ratio.
        """
        return Study(self._results.subset(self._results.matching(values)))

    def best_ratio(self, measure: str = "energy_efficiency") -> "DataFrame":
        """The rows of `summary` with the highest mean among points that differ only in ratio."""
        return self.summary.iloc[tables.best_ratios(self._results, measure)]

    def difference(
        self,
        first: str | Mapping[str, Any],
        second: str | Mapping[str, Any],
        *,
        measure: str = "energy_efficiency",
        confidence: float = 0.95,
    ) -> "DataFrame":
        """The mean of `first` minus `second`, taken layout by layout, with its own interval.

        Args:
            first, second: A method's name, or parameter values such as `{"ratio": 1.2}`. Points
                are paired where all of their other parameters agree.

        Returns:
            A row per pair: the parameters that vary; the means `first` and `second`; their
            `difference`, its `stderr` and Student's interval from `low` to `high`; and
            `relative` = first / second - 1, from `relative_low` to `relative_high`.
        """
        from .paired import difference

        return difference(self._results, first, second, measure, confidence)

    def plot(
        self,
        x: str | None = None,
        y: str = "energy_efficiency",
        *,
        ax: "Axes | None" = None,
        confidence: float = 0.95,
    ) -> "Axes":
        """Draw the mean of `y` against `x`, with confidence bands, and return the axes.

        `x` is by default the numeric parameter with the most values. The other parameters that
        vary get a curve each. Against the ratio, a star marks the default ratio, and a method
        that takes none is a level line.
        """
        from .curves import draw_curves

        return draw_curves(self._results, x, y, ax, confidence)

    def plot_cdf(self, *, ax: "Axes | None" = None) -> "Axes":
        """Draw each point's distribution of per-user rates. Needs `user_rates=True`."""
        from .curves import draw_cdf

        return draw_cdf(self._results, ax)

    def save(self, path: PathLike) -> None:
        """Write the parameters and all results as one NumPy `.npz` file, for `load_study`."""
        write_file(path, storage.study_bytes(self._results))

    def to_csv(self, path: PathLike, *, table: str = "summary") -> None:
        """Write the table "summary", "trials" or "user_rates" as CSV, with every digit."""
        check_choice("table", table, storage.TABLES)
        write_file(path, storage.table_csv(self._results, table))

    def to_mat(self, path: PathLike) -> None:
        """Write the structs `summary`, `trials` and `parameters` for MATLAB or Octave."""
        write_file(path, storage.study_mat(self._results))

    def __repr__(self) -> str:
        results = self._results
        shown = [
            *dict.fromkeys([*results.design.varied(), "ratio"]),
            *_SHOWN_MEASURES,
            "largest_subnetwork",
        ]
        table, defaults = self.summary[shown].copy(), self.summary["default_ratio"]
        table["ratio"] = [
            "- " if math.isnan(ratio) else f"{ratio:.5g}{'*' if is_default else ' '}"
            for ratio, is_default in zip(table["ratio"], defaults, strict=True)
        ]
        text = table.to_string(max_rows=50, na_rep="-", float_format="{:.5g}".format, index=False)
        size = f"{results.design.num_points:,} points on {results.num_layouts:,} layouts"
        return f"Study of {size}{' (* is a default ratio)' * bool(defaults.any())}\n{text}"


def load_study(path: PathLike) -> Study:
    """Read a study that `Study.save` or `ccf-fast sweep` wrote, in this or an earlier release.

    The file holds numbers and JSON only; nothing in it is unpickled or run.
    """
    return Study(storage.read_study(path))
