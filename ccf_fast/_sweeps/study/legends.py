"""The words and the styles of a study's pictures: axis labels, curves' labels, and the legend."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ..._planning.ratios import BEST
from ..._plots.style import COLOURS, LINE_STYLES, MARKERS, plain_text, series_style
from ..design import Design, Value
from ..grid.parameters import PARAMETERS, Parameter

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes

_MEASURE_LABELS = {
    "energy_efficiency": "Energy efficiency (bit/s/Hz/W)",
    "energy_efficiency_mbit_per_j": "Energy efficiency (Mbit/J)",
    "sum_rate": "Sum rate (bit/s/Hz)",
    "min_rate": "Minimum rate (bit/s/Hz)",
    "min_rate_mbps": "Minimum rate (Mbit/s)",
    "rate_variance": "Variance of subnetwork rates ((bit/s/Hz)²)",
    "outage_share": "Share of users in outage",
    "active_aps": "Active APs",
    "largest_subnetwork": "Users in the largest subnetwork",
    "subnetworks_used": "Number of subnetworks M",
    "ratio_used": "AP-selection ratio λ",
    "jain_index": "Jain's index",
    "rate_p5": "5th percentile of the user rates (bit/s/Hz)",
    "median_rate": "Median user rate (bit/s/Hz)",
}
_UNITS = {"db": "dB", "dbm": "dBm", "hz": "Hz", "m": "m", "mbps": "Mbit/s", "mhz": "MHz", "w": "W"}
_LEGEND_ROWS = 20
_LEAST_AXES_SHARE = 0.5


def axis_label(name: str, design: Design) -> str:
    """A user's own option or measure keeps the name that it was given."""
    if label := PARAMETERS.get(name, Parameter()).axis or _MEASURE_LABELS.get(name):
        return label
    if name in design.options or name in design.measures:
        return plain_text(name)
    stem, _, suffix = name.rpartition("_")
    words, unit = (stem, f" ({_UNITS[suffix]})") if suffix in _UNITS else (name, "")
    return words.replace("_", " ").capitalize().replace("Ap ", "AP ") + unit


def value_text(value: Value) -> str:
    if value is None:
        return "none"
    return f"{value:g}" if isinstance(value, float) else plain_text(value)


def series_label(design: Design, names: Iterable[str], point: int) -> str:
    """The values of these parameters at a point, as far as it reads them."""
    parts = []
    for name in names:
        value = design.points[name][point]
        if name == "ratio" and design.points["default_ratio"][point]:
            parts.append("default λ")
        elif name == "ratio" and value == BEST:
            parts.append("best λ")
        elif design.reads(name)[point]:
            row = PARAMETERS.get(name, Parameter())
            text = (row.legend or name + " = {}").format(value_text(value))
            parts.append(row.without or text if value is None else text)
    # Matplotlib leaves a label that starts with an underscore out of the legend.
    return ", ".join(parts).lstrip("_")


def series_styles(axes: "Axes", methods: Sequence[Value]) -> list[dict[str, Any]]:
    """A style for each curve, given its method. Several methods get one hue each.

    Styles go on from what is drawn, so that several studies can share the axes.
    """
    hues = list(dict.fromkeys(methods))
    if not 1 < len(hues) < len(methods):
        drawn = len(axes.get_legend_handles_labels()[0])
        return [series_style(drawn + index) for index in range(len(methods))]
    taken = len({str(line.get_color()) for line in axes.lines} & set(COLOURS))
    styles = []
    for index, method in enumerate(methods):
        hue = taken + hues.index(method)
        # The marker tells methods apart in grey, and changes when the dashes have run out.
        turn, dashes = divmod(methods[:index].count(method), len(LINE_STYLES))
        marker = MARKERS[(hue + turn * len(hues)) % len(MARKERS)]
        styles.append(series_style(hue) | {"marker": marker, "linestyle": LINE_STYLES[dashes]})
    return styles


def add_legend(axes: "Axes", keys: dict[str, "Artist"], note: str | None = None) -> None:
    """To the right of the axes, where it covers no data. `keys` explain the marks."""
    handles, labels = axes.get_legend_handles_labels()
    notes = [note] if note else []
    if (hidden := len(labels) - _LEGEND_ROWS) > 0:
        notes.append(f"{hidden} more curves are not listed")
    if not (labels or keys):
        if note:
            axes.set_title(note.replace("\n", " "), loc="right", fontsize=8)
        return
    legend = axes.legend(
        [*handles[:_LEGEND_ROWS], *keys.values()],
        [*labels[:_LEGEND_ROWS], *keys],
        title="\n".join(notes) or None,
        title_fontsize=8,
        alignment="left",
        loc="upper left",
        bbox_to_anchor=(1, 1),
    )
    place = axes.get_subplotspec()
    figure: Any = axes.figure
    if figure.get_layout_engine() is None and place is not None:
        # Nothing else will make room, and the legend would run off the figure.
        box = place.get_position(figure)
        width = box.width - legend.get_window_extent().width / figure.bbox.width
        axes.set_position((box.x0, box.y0, max(width, _LEAST_AXES_SHARE * box.width), box.height))
        axes.set_in_layout(True)
