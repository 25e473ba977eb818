"""A study's pictures: means with confidence bands, and distributions of per-user rates."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..._arrays import FloatArray
from ..._checks import check_choice
from ..._planning.ratios import BEST
from ..._plots.style import paper_style
from ..design import USED, Design
from ..results import Results, interval_factor, mean_and_stderr
from .legends import add_legend, axis_label, series_label, series_styles, value_text
from .tables import parameter_column, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIGURE_SIZE_IN = (7.2, 4.0)

_MARKERS_PER_CURVE = 12
_CDF_STEPS = 2000
_BAND: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}
_EDGE: dict[str, Any] = {"markeredgecolor": "black", "markeredgewidth": 0.6}
_MARKS: dict[str, dict[str, Any]] = {
    "default λ": {"marker": "*", "markersize": 11, **_EDGE},
    "best λ of each layout": {"marker": "D", "markersize": 7, **_EDGE},
    "outage": {
        "marker": "o",
        "markersize": 9,
        "fillstyle": "none",
        **_EDGE,
        "markeredgecolor": "red",
    },
}


def draw_curves(
    results: Results,
    x: str | None = None,
    y: str = "energy_efficiency",
    ax: "Axes | None" = None,
    confidence: float = 0.95,
) -> "Axes":
    """See `Study.plot`."""
    design = results.design
    x = default_x(design) if x is None else check_choice("x", x, design.axes)
    means, stderrs = mean_and_stderr(results.measure(check_choice("y", y, results.measure_names())))
    margins = interval_factor(confidence, results.num_layouts) * stderrs
    outages = results.measure("outage_share").mean(axis=1)
    reads, places = design.reads(x), _places(results, x)
    others = [name for name in design.varied() if name != x]
    groups = design.groups(ignoring=x)
    methods = [None if x == "method" else design.points["method"][each[0]] for each in groups]
    marked: dict[str, list[int]] = {"outage": np.flatnonzero((outages > 0) & reads).tolist()}
    if x == "ratio":
        defaults = [p for p, flag in enumerate(design.points["default_ratio"]) if flag]
        best = [p for p, ratio in enumerate(design.requested(x)) if ratio == BEST]
        marked = {"default λ": defaults, "best λ of each layout": best} | marked
    with paper_style():
        axes = ax or _new_axes()
        for points, style in zip(groups, series_styles(axes, methods), strict=True):
            style["label"] = series_label(design, others, points[0])
            if not reads[points[0]]:
                style["label"] += _outage_note(outages[points[0]])
                _draw_level(axes, means[points[0]], margins[points[0]], style)
                continue
            # A ratio that each layout settles for itself is no point of the curve of fixed ones.
            fixed = [p for p in points if x != "ratio" or not isinstance(design.points[x][p], str)]
            drawn = fixed or points
            joined = _is_numeric(design, x) and len(drawn) > 1
            _draw_curve(axes, places[drawn], means[drawn], margins[drawn], joined, style)
            for mark, all_marked in marked.items():
                if some := sorted(set(points).intersection(all_marked)):
                    _draw_marks(axes, mark, places[some], means[some], style["color"])
        _finish_x_axis(axes, design, x)
        axes.set_ylabel(axis_label(y, design))
        keys: dict[str, Any] = {
            mark: _draw_marks(axes, mark, [], [], "white") for mark in marked if marked[mark]
        }
        if "outage" in keys:
            worst = outages[marked["outage"]].max()
            keys[f"outage: up to {percent(worst)} of users"] = keys.pop("outage")
        note = f"Bands and bars: {100 * confidence:g}% confidence\n"
        note += f"in the mean of {results.num_layouts:,} layouts"
        add_legend(axes, keys, note if results.num_layouts > 1 else None)
    return axes


def draw_cdf(results: Results, ax: "Axes | None") -> "Axes":
    """See `Study.plot_cdf`."""
    blocks, varied = results.rates_by_point(), results.design.varied()
    with paper_style():
        axes = ax or _new_axes()
        styles = series_styles(axes, results.design.points["method"])
        for point, block in enumerate(blocks):
            rates = np.sort(block, axis=None)
            # More steps than this cannot be seen, and would bloat a PDF.
            ranks = np.linspace(0, rates.size - 1, min(rates.size, _CDF_STEPS)).round().astype(int)
            axes.step(
                np.r_[rates[0], rates[ranks]],
                np.r_[0, (ranks + 1) / rates.size],
                where="post",
                markevery=0.15,
                label=series_label(results.design, varied, point),
                **styles[point],
            )
        axes.set(xlabel="User rate (bit/s/Hz)", ylabel="Share of users at or below", ylim=(0, 1))
        add_legend(axes, {})
    return axes


def default_x(design: Design) -> str:
    """The numeric parameter with the most values; failing that, any that varies."""
    return max(
        reversed(design.varied()),
        key=lambda name: (_is_numeric(design, name), len(design.values(name))),
        default="method",
    )


def _new_axes() -> "Axes":
    # Through pyplot, so that a notebook shows the figure and `plt.show()` finds it.
    import matplotlib.pyplot as plt

    return plt.figure(figsize=FIGURE_SIZE_IN, dpi=150, layout="constrained").add_subplot()


def _is_numeric(design: Design, name: str) -> bool:
    pairs = zip(design.points[name], design.reads(name), strict=True)
    return name in USED or all(type(value) in (int, float) for value, read in pairs if read)


def _places(results: Results, x: str) -> FloatArray:
    """Where each point lies on the x axis; NaN if it does not read `x`."""
    design = results.design
    if _is_numeric(design, x):
        return np.asarray(parameter_column(results, x), dtype=np.float64)
    order = {value: place for place, value in enumerate(design.values(x))}
    return np.array([order.get(value, np.nan) for value in design.points[x]])


def _outage_note(share: float) -> str:
    return f" ({percent(share)} outage)" if share else ""


def _draw_level(axes: "Axes", mean: float, margin: float, style: dict[str, Any]) -> None:
    style["marker"] = None
    axes.axhline(mean, **style)
    if np.isfinite(margin):
        axes.axhspan(mean - margin, mean + margin, color=style["color"], **_BAND)


def _draw_curve(
    axes: "Axes",
    x: FloatArray,
    mean: FloatArray,
    margin: FloatArray,
    joined: bool,
    style: dict[str, Any],
) -> None:
    if not joined:
        style["linestyle"] = "none"
        axes.errorbar(x, mean, margin, capsize=3, **style)
        return
    order = np.argsort(x, kind="stable")
    x, mean, margin = x[order], mean[order], margin[order]
    axes.plot(x, mean, markevery=max(1, len(x) // _MARKERS_PER_CURVE), **style)
    axes.fill_between(x, mean - margin, mean + margin, color=style["color"], **_BAND)


def _draw_marks(axes: "Axes", mark: str, x: Any, y: Any, colour: str) -> Any:
    return axes.plot(x, y, linestyle="none", color=colour, zorder=4, **_MARKS[mark])[0]


def _finish_x_axis(axes: "Axes", design: Design, x: str) -> None:
    from matplotlib.ticker import MaxNLocator

    values = design.values(x)
    axes.set_xlabel(axis_label(x, design))
    if not _is_numeric(design, x):
        tilt: dict[str, Any] = {"rotation": 25, "ha": "right"} if len(values) > 3 else {}
        axes.set_xticks(range(len(values)), [value_text(value) for value in values], **tilt)
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
