"""The words of a study's pictures: the labels of axes and of curves."""

from collections.abc import Iterable

from ..._planning.ratios import SEARCHED
from ..._plots.style import plain_text
from ..design import Design, Value
from ..grid.parameters import PARAMETERS, Parameter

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
    "target_met": "Share of layouts that meet the target",
    "multiplications": "Multiplications per coherence block",
    "fronthaul_scalars": "Fronthaul scalars per coherence block",
    "total_power_w": "Consumed power (W)",
}
_UNITS = {"db": "dB", "dbm": "dBm", "hz": "Hz", "m": "m", "mbps": "Mbit/s", "mhz": "MHz", "w": "W"}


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
        elif name == "ratio" and value in SEARCHED:
            parts.append(f"{value} λ")
        elif design.reads(name)[point]:
            row = PARAMETERS.get(name, Parameter())
            text = (row.legend or name + " = {}").format(value_text(value))
            parts.append(row.without or text if value is None else text)
    return ", ".join(parts)
