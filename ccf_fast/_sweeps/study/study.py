"""The result of a sweep."""

import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from ..._checks import check_choice
from ..._disk import PathLike, write_file
from ..._model.keywords import check_flag
from ..results import Results
from . import measure_checks, printing, storage, tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from pandas import DataFrame

    from ..._plots.series import Wishes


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
        """A row per point, with each measure's mean over the layouts, and `<measure>_stderr`."""
        return tables.summary(self._results)

    @functools.cached_property
    def trials(self) -> "DataFrame":
        """A row per point and `layout`. `point` is the index of the row in `summary`."""
        return tables.trials(self._results)

    @functools.cached_property
    def user_rates(self) -> "DataFrame":
        """A row per point, `layout` and `user`, with the `rate`. Needs `user_rates=True`."""
        table = tables.user_rates(self._results)
        measure_checks.warn_of_noisy_rates(self._results, stacklevel=4)
        return table

    def select(self, **values: Any) -> "Study":
        """The study of the points that have these values, each one value or a list.

        `ratio=None` picks the default ratio. A method that does not read a parameter is kept,
        so `select(ratio=1.2)` still holds the benchmarks that take no ratio.
        """
        return Study(self._results.subset(self._results.matching(values)))

    def best_ratio(
        self, measure: str = "energy_efficiency", *, max_outage: float | None = None
    ) -> "DataFrame":
        """The rows of `summary` with the highest mean among points that differ only in ratio.

        Args:
            max_outage: The highest `outage_share`, from 0 to 1, that a chosen point may have.
                Left out, any point can win, and one with users in outage gives a warning.
        """
        measure_checks.check_measure(self._results, measure)
        return self.summary.iloc[measure_checks.best_ratios(self._results, measure, max_outage)]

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
            A row per pair, with the parameters that vary; the means `first` and `second`; their
            `difference`, its `stderr` and Student's interval from `low` to `high`; and
            `relative` = first / second - 1, from `relative_low` to `relative_high`.
        """
        from .paired import difference

        measure_checks.check_measure(self._results, measure)
        return difference(self._results, first, second, measure, confidence)

    def plot(
        self,
        x: str | None = None,
        y: str = "energy_efficiency",
        *,
        ax: "Axes | None" = None,
        confidence: float = 0.95,
        size_in: float | tuple[float, float] | None = None,
        curves: "Wishes" = None,
        legend: str | bool = "auto",
    ) -> "Axes":
        """Draw the mean of `y` against `x`, with confidence bands, and return the axes.

        `x` is by default the numeric parameter with the most values. The other parameters that
        vary get a curve each. Against the ratio, a star marks the default ratio, and a method
        that takes none is a level line. A red ring marks a point with users in outage.

        Args:
            ax: Axes to draw on. Curves that join earlier ones get new styles, and labels that
                say how they differ.
            size_in: The new figure's width in inches, such as 3.5 for a journal's column, or
                (width, height). Its PDF has TrueType fonts. Under 5 inches, it is left to your
                caption to say what the bands are.
            curves: For each curve a label, or keywords of Matplotlib's `plot` such as
                `{"label": "Ours", "color": "k", "linestyle": "--"}`. Give a list in the legend's
                order, or a dictionary by the labels that the curves would have.
            legend: "auto" finds a place that covers no data. Otherwise "right", "above", "none",
                or a place inside such as "upper left".

        Example:
            >>> import ccf_fast as ccf
            >>> study = ccf.sweep(method=["ucr-apsel", "uc-apsel"], ratio=[1.1, 1.3], layouts=20)
            >>> axes = study.plot(size_in=3.5, curves={"ucr-apsel": "Proposed"})
            >>> axes.set_xlabel("APs per user").figure.savefig("efficiency.pdf")
        """
        from .curves import Look, draw_curves

        measure_checks.check_measure(self._results, y, "y")
        return draw_curves(self._results, Look(ax, size_in, curves, legend), x, y, confidence)

    def plot_cdf(
        self,
        *,
        ax: "Axes | None" = None,
        size_in: float | tuple[float, float] | None = None,
        curves: "Wishes" = None,
        legend: str | bool = "auto",
    ) -> "Axes":
        """Draw each point's distribution of per-user rates. Needs `user_rates=True`.

        The keywords are those of `plot`.
        """
        from .curves import Look, draw_cdf

        axes = draw_cdf(self._results, Look(ax, size_in, curves, legend))
        measure_checks.warn_of_noisy_rates(self._results, stacklevel=3)
        return axes

    def save(self, path: PathLike) -> None:
        """Write the parameters and all results as one NumPy `.npz` file, for `load_study`."""
        write_file(path, storage.study_bytes(self._results))

    def to_csv(self, path: PathLike, *, table: str = "summary", bom: bool = False) -> None:
        """Write the table "summary", "trials" or "user_rates" as CSV, with every digit.

        `bom` starts the file with a byte-order mark, so that Excel shows accents.
        """
        check_choice("table", table, storage.TABLES)
        write_file(path, storage.table_csv(self._results, table, check_flag("bom", bom)))

    def to_mat(self, path: PathLike) -> None:
        """Write the structs `summary`, `trials` and `parameters` for MATLAB or Octave."""
        write_file(path, storage.study_mat(self._results))

    def __repr__(self) -> str:
        return printing.study_text(self._results, self.summary)


def load_study(path: PathLike) -> Study:
    """Read a study that `Study.save` or `ccf-fast sweep` wrote, in this or an earlier release.

    The file holds numbers and JSON only; nothing in it is unpickled or run.

    Example:
        >>> import ccf_fast as ccf
        >>> ccf.sweep(num_users=10, num_aps=20, layouts=4).save("study.npz")
        >>> len(load_study("study.npz").trials)
        4
    """
    return Study(storage.read_study(path))
