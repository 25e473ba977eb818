"""Panels of curves as a picture."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from .._plots.style import new_figure, paper_style, series_style
from .._sweeps.results import interval_factor
from .evidence import CONFIDENCE
from .panels import Curve, Panel

_PANEL_SIZE_IN = (4.4, 3.8)
_AXIS_LABELS = {
    "num_users": "Number of users $K$",
    "num_aps": "Number of APs $L$",
    "num_subnetworks": "Number of subnetworks $M$",
    "ratio": r"AP-selection ratio $\lambda$",
    "energy_efficiency": "Mean energy efficiency (bit/s/Hz/W)",
    "min_rate": "Mean minimum rate (bit/s/Hz)",
    "rate_variance": "Variance over subnetworks ((bit/s/Hz)²)",
}
_STAR: dict[str, Any] = {
    "marker": "*",
    "markersize": 11,
    "markeredgecolor": "black",
    "markeredgewidth": 0.6,
}


def draw_panels(panels: list[Panel]) -> Figure:
    """Side by side. Bands are confidence intervals, and stars mark λ*."""
    width_in, height_in = _PANEL_SIZE_IN
    with paper_style():
        figure = new_figure(width_in * len(panels), height_in)
        for index, panel in enumerate(panels):
            axes = figure.add_subplot(1, len(panels), index + 1)
            prefix = f"({'abcd'[index]}) " if len(panels) > 1 else ""
            axes.set(
                title=prefix + panel.title,
                xlabel=_AXIS_LABELS[panel.x],
                ylabel=_AXIS_LABELS[panel.y],
            )
            _draw_panel(axes, panel)
    return figure


def _draw_panel(axes: Axes, panel: Panel) -> None:
    starred = False
    for index, curve in enumerate(panel.curves):
        style = series_style(index)
        if panel.x == "ratio" and len((star := curve.at_optimal_ratio()).table):
            starred = True
            _draw_star(axes, star.column("ratio"), star.column(panel.y), style["color"])
            curve = curve.rows(curve.column("default_ratio") == 0)
        _draw_curve(axes, panel, curve, style)
    if starred:
        _draw_star(axes, [], [], "white", label="λ* of (34)")
    if panel.x != "ratio":
        axes.set_xticks(panel.curves[0].column(panel.x))
    if panel.y == "rate_variance":
        axes.set_yscale("log")  # Outages put one method a hundred times above the other.
    # Below the axes, where it hides no point; long handles tell the dashes apart in grey.
    columns = 2 if len(panel.curves) + starred in (2, 4) else 3
    place: dict[str, Any] = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.16)}
    axes.legend(ncols=columns, handlelength=3, columnspacing=1, frameon=False, **place)


def _draw_curve(axes: Axes, panel: Panel, curve: Curve, style: dict[str, Any]) -> None:
    x, mean = curve.column(panel.x), curve.column(panel.y)
    margin = interval_factor(CONFIDENCE, curve.samples.shape[1]) * curve.column(f"{panel.y}_stderr")
    # Open markers stay visible where curves coincide.
    axes.plot(x, mean, label=curve.label, markerfacecolor="none", **style)
    axes.fill_between(x, mean - margin, mean + margin, color=style["color"], alpha=0.2, linewidth=0)


def _draw_star(axes: Axes, x: ArrayLike, y: ArrayLike, colour: str, label: str = "") -> None:
    axes.plot(x, y, color=colour, linestyle="none", zorder=4, label=label, **_STAR)
