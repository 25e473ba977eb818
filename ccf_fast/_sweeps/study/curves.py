"""A study's pictures: means with confidence bands, and distributions of per-user rates."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..._arrays import FloatArray
from ..._checks import check_choice, check_number
from ..._errors import InputError
from ..._planning.ratios import SEARCHED
from ..._plots.legend import add_legend, check_place, fit_fonts
from ..._plots.series import Series, Wishes, choose_styles, drawn_series, grant_wishes, name_lines
from ..._plots.style import paper_style, pyplot_axes
from ..design import USED, Design
from ..results import Results, interval_factor, mean_and_stderr
from .legends import axis_label, series_label, value_text
from .tables import parameter_column, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.lines import Line2D

Size = float | tuple[float, float] | None

FIGURE_SIZE_IN = (7.2, 4.0)

_MARKERS_PER_CURVE = 12
_CDF_STEPS = 2000
_MEASURE = ""  # The key of the fact that is no parameter.
_BAND: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}
_EDGE: dict[str, Any] = {"markeredgecolor": "black", "markeredgewidth": 0.6}
_MARKS: dict[str, dict[str, Any]] = {
    "default λ": {"marker": "*", "markersize": 11, **_EDGE},
    "best λ": {"marker": "D", "markersize": 7, **_EDGE},
    "least λ": {"marker": "s", "markersize": 7, **_EDGE},
    "outage": {
        "marker": "o",
        "markersize": 9,
        "fillstyle": "none",
        **_EDGE,
        "markeredgecolor": "red",
    },
}


class Look(NamedTuple):
    """The keywords that `Study.plot` and `Study.plot_cdf` share."""

    ax: "Axes | None" = None
    size_in: Size = None
    curves: Wishes = None
    legend: str | bool = "auto"


def draw_curves(
    results: Results,
    look: Look,
    x: str | None = None,
    y: str = "energy_efficiency",
    confidence: float = 0.95,
) -> "Axes":
    """See `Study.plot`."""
    design = results.design
    x = default_x(design) if x is None else check_choice("x", x, design.axes)
    means, stderrs = mean_and_stderr(results.measure(check_choice("y", y, results.measure_names())))
    margins = interval_factor(confidence, results.num_layouts) * stderrs
    outages = results.measure("outage_share").mean(axis=1)
    reads, places = design.reads(x), _places(results, x)
    groups = design.groups(ignoring=x)
    marked: dict[str, list[int]] = {"outage": np.flatnonzero((outages > 0) & reads).tolist()}
    if x == "ratio":
        defaults = [p for p, flag in enumerate(design.points["default_ratio"]) if flag]
        asked = list(enumerate(design.requested(x)))
        searched = {f"{word} λ": [p for p, ratio in asked if ratio == word] for word in SEARCHED}
        marked = {"default λ": defaults} | searched | marked
    # A ratio that each layout settles for itself is no point of the curve of fixed ones.
    on_curves = [
        [p for p in points if x != "ratio" or not isinstance(design.points[x][p], str)] or points
        for points in groups
    ]
    series = [_series(design, points[0], x, axis_label(y, design)) for points in groups]
    for index, (each, points) in enumerate(zip(series, on_curves, strict=True)):
        if not reads[points[0]]:
            each.form = "level"
            each.suffix = f" ({percent(share)} outage)" if (share := outages[points[0]]) else ""
        elif len(points) == 1 or not _is_numeric(design, x):
            each.form = "points"
            if not _is_numeric(design, x):
                # Side by side, so that no bar hides another.
                places[points] += (index - (len(series) - 1) / 2) * min(0.1, 0.7 / len(series))
    with paper_style():
        axes, lines = _prepare(look, series), []
        for each, points, drawn in zip(series, groups, on_curves, strict=True):
            lines.append(_draw_series(axes, each, places[drawn], means[drawn], margins[drawn]))
            for mark, all_marked in marked.items():
                if each.form != "level" and (some := sorted({*points} & {*all_marked})):
                    _draw_marks(axes, mark, places[some], means[some], each.style["color"])
        name_lines(axes, lines, series)
        _finish_x_axis(axes, design, x)
        # With several measures on one axis, the legend names them.
        measures = {each.facts[_MEASURE] for each in drawn_series(axes).values()}
        axes.set_ylabel(measures.pop() if len(measures) == 1 else "")
        keys: dict[str, Any] = {
            mark: _draw_marks(axes, mark, [], [], "white") for mark in marked if marked[mark]
        }
        if "outage" in keys:
            worst = outages[marked["outage"]].max()
            keys[f"outage: up to {percent(worst)}"] = keys.pop("outage")
        note = f"Bands and bars: {100 * confidence:g}% confidence\n"
        note += f"in the mean of {results.num_layouts:,} layouts"
        _finish(axes, look, keys, note if results.num_layouts > 1 else None)
    return axes


def draw_cdf(results: Results, look: Look) -> "Axes":
    """See `Study.plot_cdf`."""
    blocks = results.rates_by_point()
    series = [_series(results.design, point, None, "") for point in range(len(blocks))]
    with paper_style():
        axes, lines = _prepare(look, series), []
        for each, block in zip(series, blocks, strict=True):
            rates = np.sort(block, axis=None)
            # More steps than this cannot be seen, and would bloat a PDF.
            ranks = np.linspace(0, rates.size - 1, min(rates.size, _CDF_STEPS)).round().astype(int)
            steps = np.r_[rates[0], rates[ranks]], np.r_[0, (ranks + 1) / rates.size]
            each.style.setdefault("markevery", 0.15)
            lines += axes.step(*steps, where="post", **each.style)
        name_lines(axes, lines, series)
        axes.set(xlabel="User rate (bit/s/Hz)", ylabel="Share of users at or below", ylim=(0, 1))
        _finish(axes, look, {}, None)
    return axes


def default_x(design: Design) -> str:
    """The numeric parameter with the most values; failing that, any that varies."""
    return max(
        reversed(design.varied()),
        key=lambda name: (_is_numeric(design, name), len(design.values(name))),
        default="method",
    )


def _series(design: Design, point: int, x: str | None, measure: str) -> Series:
    names = [name for name in dict.fromkeys([*design.axes, "method", "ratio"]) if name != x]
    facts = {_MEASURE: measure} | {name: series_label(design, [name], point) for name in names}
    return Series(facts, {*design.varied()}, None if x == "method" else facts["method"])


def _prepare(look: Look, series: list[Series]) -> "Axes":
    """The axes to draw on, with a style for each curve. No figure is made for a bad call."""
    check_place(look.legend)
    grant_wishes(series, look.curves)
    if look.ax is not None and look.size_in is not None:
        raise InputError("size_in is for a new figure, and ax has one; leave one of them out.")
    axes = look.ax or pyplot_axes(*_check_size(look.size_in))
    fit_fonts(axes)
    choose_styles(axes, series)
    return axes


def _check_size(size_in: Size) -> tuple[float, float]:
    if size_in is None:
        return FIGURE_SIZE_IN
    sides = list(size_in) if isinstance(size_in, list | tuple) else [size_in]
    if len(sides) not in (1, 2):
        raise InputError(f"size_in is {size_in!r}; give a width in inches, or (width, height).")
    width_in, *height_in = (check_number("size_in", side, 1, 50) for side in sides)
    return width_in, height_in[0] if height_in else min(0.75 * width_in, FIGURE_SIZE_IN[1])


def _finish(axes: "Axes", look: Look, keys: dict[str, Any], note: str | None) -> None:
    may_grow = look.ax is None and np.size(look.size_in or 0) == 1
    add_legend(axes, keys, note, check_place(look.legend), may_grow)


def _is_numeric(design: Design, name: str) -> bool:
    pairs = zip(design.points[name], design.reads(name), strict=True)
    return name in USED or all(type(value) in (int, float) for value, read in pairs if read)


def _places(results: Results, x: str) -> FloatArray:
    """Where each point lies on the x axis; NaN if it does not read `x`."""
    design = results.design
    if _is_numeric(design, x):
        return np.asarray(parameter_column(results, x), dtype=np.float64)
    order = {value: place for place, value in enumerate(design.values(x))}
    return np.array([order.get(value, np.nan) for value in design.points[x]], np.float64)


def _draw_series(
    axes: "Axes", series: Series, x: FloatArray, mean: FloatArray, margin: FloatArray
) -> "Line2D":
    style, colour = series.style, series.style["color"]
    if series.form == "level":
        if np.isfinite(margin[0]):
            axes.axhspan(mean[0] - margin[0], mean[0] + margin[0], color=colour, **_BAND)
        return axes.axhline(mean[0], **style)
    order = np.argsort(x, kind="stable")
    x, mean, margin = x[order], mean[order], margin[order]
    if series.form == "points":
        (line,) = axes.plot(x, mean, **style)
        axes.errorbar(x, mean, margin, fmt="none", capsize=3, color=colour)
        return line
    axes.fill_between(x, mean - margin, mean + margin, color=colour, **_BAND)
    style.setdefault("markevery", max(1, len(x) // _MARKERS_PER_CURVE))
    return axes.plot(x, mean, **style)[0]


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
        axes.xaxis.set_major_locator(
            MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10], min_n_ticks=1)
        )
