"""A study's pictures: means with confidence bands, and distributions of per-user rates."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import FloatArray
from .._checks import check_choice
from .._plots.style import paper_style, plain_text, series_style
from .._sweeps.design import Design, Value
from .._sweeps.results import Results, interval_factor, mean_and_stderr

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIGURE_SIZE_IN = (6.4, 4.0)

_AXIS_LABELS = {
    "num_users": "Number of users K",
    "num_aps": "Number of APs L",
    "num_subnetworks": "Number of subnetworks M",
    "ratio": "AP-selection ratio λ",
    "shadowing_db": "Shadowing σ (dB)",
    "ap_power_w": "Transmit power per AP (W)",
    "backhaul_w_per_bps_hz": "Traffic backhaul power (W per bit/s/Hz)",
    "energy_efficiency": "Energy efficiency (bit/s/Hz/W)",
    "energy_efficiency_mbit_per_j": "Energy efficiency (Mbit/J)",
    "sum_rate": "Sum rate (bit/s/Hz)",
    "min_rate": "Minimum rate (bit/s/Hz)",
    "min_rate_mbps": "Minimum rate (Mbit/s)",
    "rate_variance": "Variance of subnetwork rates ((bit/s/Hz)²)",
    "outage_share": "Share of users in outage",
    "active_aps": "Active APs",
    "largest_subnetwork": "Users in the largest subnetwork",
}
_UNITS = {"db": "dB", "dbm": "dBm", "hz": "Hz", "m": "m", "mbps": "Mbit/s", "mhz": "MHz", "w": "W"}
_SYMBOLS = {
    "num_users": "K = {}",
    "num_aps": "L = {}",
    "num_subnetworks": "M = {}",
    "ratio": "λ = {}",
    "shadowing_db": "σ = {} dB",
    "method": "{}",
    "clustering": "{}",
    "propagation": "{}",
}
_MARKERS_PER_CURVE = 12
_LEGEND_ROWS_INSIDE = 6
_LEGEND_ROWS = 20
_CDF_STEPS = 2000
_BAND: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}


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
    column, reads, is_numeric = design.points[x], design.reads(x), _is_numeric(design, x)
    others = [name for name in design.varied() if name != x]
    with paper_style():
        axes = ax or _new_axes()
        # Styles go on from what is there, so that several studies can share the axes.
        drawn = len(axes.get_legend_handles_labels()[0])
        for index, points in enumerate(design.groups(ignoring=x), start=drawn):
            style = series_style(index)
            style["label"] = _label(design, others, points[0])
            mean, margin = means[points], margins[points]
            if not reads[points[0]]:
                style["marker"] = None
                axes.axhline(mean[0], **style)
                if results.num_layouts > 1:
                    low, high = mean[0] - margin[0], mean[0] + margin[0]
                    axes.axhspan(low, high, color=style["color"], **_BAND)
            elif is_numeric:
                _draw_curve(axes, np.array([column[p] for p in points]), mean, margin, style)
            else:
                places = [design.values(x).index(column[p]) for p in points]
                style["linestyle"] = "none"
                axes.errorbar(places, mean, margin, capsize=3, **style)
            if x == "ratio":
                for point in (p for p in points if design.points["default_ratio"][p]):
                    _draw_star(axes, column[point], means[point], style["color"])
        _finish_x_axis(axes, design, x)
        axes.set_ylabel(_axis_label(y))
        _add_legend(axes, starred=x == "ratio" and any(design.points["default_ratio"]))
    return axes


def draw_cdf(results: Results, ax: "Axes | None") -> "Axes":
    """See `Study.plot_cdf`."""
    blocks, varied = results.rates_by_point(), results.design.varied()
    with paper_style():
        axes = ax or _new_axes()
        drawn = len(axes.get_legend_handles_labels()[0])
        for point, block in enumerate(blocks):
            rates = np.sort(block, axis=None)
            # More steps than this cannot be seen, and would bloat a PDF.
            ranks = np.linspace(0, rates.size - 1, min(rates.size, _CDF_STEPS)).round().astype(int)
            axes.step(
                np.r_[rates[0], rates[ranks]],
                np.r_[0, (ranks + 1) / rates.size],
                where="post",
                markevery=0.15,
                label=_label(results.design, varied, point),
                **series_style(drawn + point),
            )
        axes.set(xlabel="User rate (bit/s/Hz)", ylabel="Share of users at or below", ylim=(0, 1))
        _add_legend(axes, starred=False)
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
    return all(type(value) in (int, float) for value, read in pairs if read)


def _draw_curve(
    axes: "Axes", x: FloatArray, mean: FloatArray, margin: FloatArray, style: dict[str, Any]
) -> None:
    if len(x) == 1:
        axes.errorbar(x, mean, margin, capsize=3, **style)
        return
    order = np.argsort(x, kind="stable")
    x, mean, margin = x[order], mean[order], margin[order]
    axes.plot(x, mean, markevery=max(1, len(x) // _MARKERS_PER_CURVE), **style)
    axes.fill_between(x, mean - margin, mean + margin, color=style["color"], **_BAND)


def _draw_star(axes: "Axes", x: Any, y: Any, colour: str) -> Any:
    edge: dict[str, Any] = {"markeredgecolor": "black", "markeredgewidth": 0.6, "zorder": 4}
    return axes.plot(x, y, "*", markersize=11, color=colour, **edge)[0]


def _finish_x_axis(axes: "Axes", design: Design, x: str) -> None:
    from matplotlib.ticker import MaxNLocator

    values = design.values(x)
    axes.set_xlabel(_axis_label(x))
    if not _is_numeric(design, x):
        tilt: dict[str, Any] = {"rotation": 25, "ha": "right"} if len(values) > 3 else {}
        axes.set_xticks(range(len(values)), [_text(value) for value in values], **tilt)
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif all(isinstance(value, int) for value in values):
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _add_legend(axes: "Axes", *, starred: bool) -> None:
    handles, labels = axes.get_legend_handles_labels()
    if starred:
        handles.append(_draw_star(axes, [], [], "white"))
        labels.append("default λ")
    if len(labels) > _LEGEND_ROWS_INSIDE:
        hidden = len(labels) - _LEGEND_ROWS
        axes.legend(
            handles[:_LEGEND_ROWS],
            labels[:_LEGEND_ROWS],
            title=f"{hidden} more are not listed" if hidden > 0 else None,
            loc="upper left",
            bbox_to_anchor=(1, 1),
        )
    elif labels:
        axes.legend(handles, labels)


def _label(design: Design, names: Iterable[str], point: int) -> str:
    parts = []
    for name in names:
        value = design.points[name][point]
        if name == "ratio" and design.points["default_ratio"][point]:
            parts.append("default λ")
        elif design.reads(name)[point]:
            parts.append(_SYMBOLS.get(name, name + " = {}").format(_text(value)))
    # Matplotlib leaves a label that starts with an underscore out of the legend.
    return ", ".join(parts).lstrip("_")


def _text(value: Value) -> str:
    return f"{value:g}" if isinstance(value, float) else plain_text(value)


def _axis_label(name: str) -> str:
    if name in _AXIS_LABELS:
        return _AXIS_LABELS[name]
    stem, _, suffix = name.rpartition("_")
    words, unit = (stem, f" ({_UNITS[suffix]})") if suffix in _UNITS else (name, "")
    return words.replace("_", " ").capitalize().replace("Ap ", "AP ") + unit
