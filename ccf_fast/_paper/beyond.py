"""The figure of what goes beyond the paper: the gain from selection, and the gain from power."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._plots.style import COLOURS, figure_bytes, new_figure, paper_style, series_style
from .._sweeps.study import Study
from .._writers.tables import csv_text
from .evidence import CONFIDENCE
from .panels import summary_of
from .report import FORMAT_VERSION
from .runner import Runner

FILE_NAMES = ("beyond.png", "beyond.pdf", "beyond.csv")

_METHODS = ["ucr-apsel", "matched", "refined"]
_POWERS = ["equal", "backoff", "efficient", "max-min"]
_BASELINE = {"method": "ucr-apsel", "power": "equal"}
_MEASURES = {
    "energy_efficiency": "Energy\nefficiency",
    "sum_rate": "Sum\nrate",
    "min_rate": "Minimum\nrate",
}
_MODELS = {"paper": "Paper's path loss", "urban-microcell": "Urban microcell"}
_RATIOS = [1, 1.05, 1.1, 1.2, 1.3, 1.4, 1.5, 1.75, 2]
# The minimum of noisy means is biased low.
_FADING: dict[str, Any] = {"draws": 64, "sampling": "stratified"}


class _Setting(NamedTuple):
    propagation: str
    num_aps: int
    num_subnetworks: int

    def rows(self, table: pd.DataFrame, panel: str) -> pd.DataFrame:
        wanted = {"panel": panel, **self._asdict()}
        return table[(table[list(wanted)] == pd.Series(wanted)).all(axis=1)]


_DRAWN = [_Setting(propagation, 200, 3) for propagation in _MODELS]
_TABLE_ONLY = _Setting("paper", 200, 7)
_MANY_APS = [_Setting("paper", 1000, subnetworks) for subnetworks in (3, 7)]


def make_beyond(run: Runner) -> tuple[dict[str, bytes | str], str]:
    """The files by name, and the comparisons as text."""
    run.label = "Beyond"
    parts = []
    for setting in (*_DRAWN, _TABLE_ONLY):
        parts += _compared(run, setting, "selection", _METHODS, _POWERS[:2])
        parts += _compared(run, setting, "power", _METHODS[:1], _POWERS)
    for setting in _MANY_APS:
        parts += _compared(run, setting, "selection", _METHODS[:2], _POWERS[:1])
    comparisons = pd.concat(parts, ignore_index=True)
    for setting in _DRAWN:
        study = run.sweep(**setting._asdict(), method=_METHODS[:2], ratio=_RATIOS)
        parts.append(_summary(study, setting, "ratio"))
    table = pd.concat(parts, ignore_index=True).assign(seed=run.seed, format_version=FORMAT_VERSION)

    picture = _draw(table)
    csv = csv_text({name: table[name].to_numpy() for name in table.columns})
    contents = figure_bytes(picture, "png", dpi=130), figure_bytes(picture, "pdf"), csv
    return dict(zip(FILE_NAMES, contents, strict=True)), _text(comparisons)


def _compared(
    run: Runner, setting: _Setting, panel: str, methods: list[str], powers: list[str]
) -> list[pd.DataFrame]:
    """A row for each point, with its means as multiples of the baseline's on the same layouts."""
    study = run.sweep(**setting._asdict(), method=methods, power=powers, **_FADING)
    rows = []
    for point in ({"method": method, "power": power} for power in powers for method in methods):
        columns: dict[str, Any] = {}
        for measure in _MEASURES:
            times, margin = 1.0, 0.0
            if point != _BASELINE:
                paired = study.difference(point, _BASELINE, measure=measure, confidence=CONFIDENCE)
                relative, high = paired[["relative", "relative_high"]].to_numpy()[0]
                times, margin = 1 + relative, high - relative
            columns |= {f"{measure}_times": times, f"{measure}_times_margin": margin}
        rows.append(_summary(study.select(**point), setting, panel).assign(**columns))
    return rows


def _summary(study: Study, setting: _Setting, panel: str) -> pd.DataFrame:
    table = summary_of(study).assign(panel=panel, **setting._asdict())
    return table[["panel", *table.columns.drop("panel")]]


def _text(comparisons: pd.DataFrame) -> str:
    points = [*_Setting._fields, "method", "power"]
    shown = comparisons.drop_duplicates(points)[points + [f"{name}_times" for name in _MEASURES]]
    header = ["propagation", "L", "M", "method", "power", "EE", "sum rate", "min rate"]
    lines = shown.to_string(index=False, header=header, float_format="{:.3f}".format)
    return f"Means, as multiples of ucr-apsel at equal power:\n{lines}"


def _draw(table: pd.DataFrame) -> Figure:
    with paper_style():
        figure = new_figure(11.5, 6.4)
        figure.suptitle("K = 100, L = 200, M = 3", fontsize="medium")
        grid = figure.subplots(len(_DRAWN), 3, sharey="col", width_ratios=[4, 3.6, 4.6])
        for row, setting in zip(grid, _DRAWN, strict=True):
            selection = setting.rows(table, "selection").query("power == 'equal'")
            _draw_trade(row[0], setting.rows(table, "ratio"), selection)
            _draw_bars(row[1], selection, "method", COLOURS[: len(_METHODS)])
            _draw_bars(row[2], setting.rows(table, "power"), "power", COLOURS[:1] + COLOURS[3:6])
            titles = "trade-off", "selection alone", "power alone"
            for axes, title in zip(row, titles, strict=True):
                axes.set_title(f"{_MODELS[setting.propagation]}: {title}")
        for axes in grid[0, 1:]:
            axes.set_ylim(bottom=0)
    return figure


def _draw_trade(axes: Axes, curves: pd.DataFrame, defaults: pd.DataFrame) -> None:
    """Efficiency against sum rate at equal power. Stars are the methods' defaults."""
    for index, method in enumerate(_METHODS):
        style = series_style(index)
        curve, star = (part[part["method"] == method] for part in (curves, defaults))
        if len(curve):
            label = f"{method}, λ from {_RATIOS[0]} to {_RATIOS[-1]}"
            axes.plot(curve["sum_rate"], curve["energy_efficiency"], label=label, **style)
        axes.plot(
            star["sum_rate"],
            star["energy_efficiency"],
            "*",
            color=style["color"],
            markersize=11,
            markeredgecolor="black",
            label=f"{method}, default",
        )
    axes.set(xlabel="Mean sum rate (bit/s/Hz)", ylabel="Mean energy efficiency (bit/s/Hz/W)")
    axes.legend(handlelength=3, loc="upper left", fontsize="x-small")


def _draw_bars(axes: Axes, rows: pd.DataFrame, varied: str, colours: Sequence[str]) -> None:
    """A group of bars for each measure, with confidence intervals."""
    width = 0.88 / len(rows)
    places = np.arange(len(_MEASURES), dtype=np.float64)
    for index, (_, row) in enumerate(rows.iterrows()):
        bars = axes.bar(
            places + (index - (len(rows) - 1) / 2) * width,
            [row[f"{name}_times"] for name in _MEASURES],
            width,
            yerr=[row[f"{name}_times_margin"] for name in _MEASURES],
            color=colours[index],
            label=row[varied],
        )
        axes.bar_label(bars, fmt="%.2f", fontsize=6.5, padding=1)
    axes.set_xticks(places, list(_MEASURES.values()))
    axes.set_ylabel("Multiple of ucr-apsel at equal power")
    axes.grid(visible=False, axis="x")
    axes.margins(y=0.08)
    axes.legend(loc="upper left")
