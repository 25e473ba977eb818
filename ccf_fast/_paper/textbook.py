"""The running example of Demir, Björnson and Sanguinetti's monograph, and subnetworks in it."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._model import Link, System
from .._plots.style import COLOURS, MARKERS, figure_bytes, new_figure, paper_style, series_style
from .._sweeps.results import interval_factor
from .._writers.tables import csv_text
from .evidence import CONFIDENCE
from .report import FORMAT_VERSION
from .runner import Runner

_STEMS = ("textbook-rates", "textbook-subnetworks")
FILE_NAMES = tuple(f"{stem}.{ending}" for stem in _STEMS for ending in ("png", "pdf", "csv"))

_USERS, _PILOTS, _SPREAD_DEG = 40, 10, 15
_EXAMPLE: dict[str, Any] = {
    "num_users": _USERS,
    "propagation": "urban-microcell",
    "wrap_around": True,
    "system": System(ap_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7),
}


class _Cdf(NamedTuple):
    """One of the monograph's figures."""

    number: str
    title: str
    direction: str
    power: str
    precoders: tuple[str, ...]


_CDFS = (
    _Cdf("5.4", "Centralised uplink", "uplink", "equal", ("mmse", "p-mmse", "p-rzf", "mr")),
    _Cdf("5.6", "Local uplink", "uplink", "equal", ("l-mmse", "lp-mmse", "l-mr")),
    _Cdf("6.3", "Centralised downlink", "downlink", "fractional", ("mmse", "p-mmse", "p-rzf")),
    _Cdf("6.5", "Local downlink", "downlink", "fractional", ("l-mmse", "lp-mmse", "l-mr")),
)
_APS_AND_ANTENNAS = ((400, 1), (100, 4))
_SCALABLE_FUSION = ("lp-mmse", "l-mr")
_CDF_DRAWS = 512

_NUM_APS, _SUBNETWORKS = 100, 4
_METHODS = ("ucr-apsel", "balanced", "dcc")
_RATIOS = {1: [1, 1.1, 1.3, 1.5, 2, 2.5], 4: [0.25, 0.3, 0.4, 0.5, 0.75, 1, 1.5, 2.5]}
_RATIO_TICKS = (0.25, 0.5, 1, 1.5, 2, 2.5)
# By precoder and power rule.
_DASHES = {("zf", "equal"): ":", ("p-mmse", "equal"): "-", ("p-mmse", "fractional"): "--"}
_MEASURES = {
    "energy_efficiency": "Mean energy efficiency (bit/s/Hz/W)",
    "sum_rate": "Mean sum rate (bit/s/Hz)",
    "min_rate": "Mean minimum rate (bit/s/Hz)",
}
_RATIO_DRAWS = 128


def make_textbook(run: Runner) -> tuple[dict[str, bytes | str], str]:
    """The files by name, and the main results as text."""
    run.label = "Textbook"
    rates, curves = _user_rates(run), _ratio_curves(run)
    contents: list[bytes | str] = []
    for table, picture in ((rates, _draw_cdfs(rates)), (curves, _draw_curves(curves, run.layouts))):
        table = table.assign(seed=run.seed, format_version=FORMAT_VERSION)
        csv = csv_text({name: table[name].to_numpy() for name in table.columns})
        contents += figure_bytes(picture, "png", dpi=130), figure_bytes(picture, "pdf"), csv
    return dict(zip(FILE_NAMES, contents, strict=True)), _text(rates, curves)


def _user_rates(run: Runner) -> pd.DataFrame:
    """A row for each scheme, layout and user."""
    parts = []
    for num_aps, antennas in _APS_AND_ANTENNAS:
        for cdf in _CDFS:
            links = [_link(cdf.direction, precoder, antennas) for precoder in cdf.precoders]
            study = run.sweep(
                **_EXAMPLE,
                num_aps=num_aps,
                method="dcc",
                link=links,
                power=cdf.power,
                draws=_CDF_DRAWS,
                user_rates=True,
            )
            shared: dict[str, Any] = {"figure": cdf.number, "direction": cdf.direction}
            shared |= {"power": cdf.power, "num_aps": num_aps, "antennas": antennas}
            columns = ["precoder", "layout", "user", "rate"]
            parts.append(study.user_rates[columns].assign(**shared)[[*shared, *columns]])
    return pd.concat(parts, ignore_index=True).assign(draws=_CDF_DRAWS)


def _link(direction: str, precoder: str, antennas: int) -> Link:
    scalable = direction == "uplink" and precoder in _SCALABLE_FUSION
    return Link(
        direction=direction,
        precoder=precoder,
        antennas=antennas,
        angular_spread_deg=_SPREAD_DEG,
        pilots=_PILOTS,
        fusion="near-optimal" if scalable else None,
    )


def _ratio_curves(run: Runner) -> pd.DataFrame:
    """A row for each point. Known channels have 0 pilots."""
    parts = []
    for antennas, ratios in _RATIOS.items():
        for pilots in (None, _PILOTS):
            for precoder, power in _DASHES:
                fields: dict[str, Any] = {
                    "precoder": precoder,
                    "antennas": antennas,
                    "pilots": pilots,
                }
                link = Link(angular_spread_deg=_SPREAD_DEG, **fields)
                study = run.sweep(
                    **_EXAMPLE,
                    num_aps=_NUM_APS,
                    num_subnetworks=_SUBNETWORKS,
                    method=[name for name in _METHODS if (name, precoder) != ("dcc", "zf")],
                    ratio=ratios,
                    link=link,
                    power=power,
                    draws=_RATIO_DRAWS,
                )
                shared: dict[str, Any] = link.settings() | {"pilots": pilots or 0, "power": power}
                table = study.summary.assign(**shared, draws=_RATIO_DRAWS)
                parts.append(table[[*shared, *table.columns.drop(list(shared))]])
    return pd.concat(parts, ignore_index=True)


def _text(rates: pd.DataFrame, curves: pd.DataFrame) -> str:
    means = rates.pivot_table(
        "rate", ["direction", "precoder"], ["num_aps", "antennas"], sort=False
    ).to_string(float_format="{:.2f}".format)
    keys = ["antennas", "pilots", "precoder", "power", "method"]
    best = curves.loc[curves.groupby(keys, sort=False)["energy_efficiency"].idxmax()]
    lines = best[[*keys, "ratio", *_MEASURES, "active_aps", "largest_subnetwork"]].to_string(
        index=False,
        header=[*keys, "ratio", "EE", "sum rate", "min rate", "APs", "largest"],
        float_format="{:.2f}".format,
        na_rep="",
    )
    return f"Mean user rates in bit/s/Hz:\n{means}\nEach curve at its highest mean EE:\n{lines}"


def _draw_cdfs(rates: pd.DataFrame) -> Figure:
    with paper_style():
        figure = new_figure(12, 5.8)
        grid = figure.subplots(len(_APS_AND_ANTENNAS), len(_CDFS), sharex=True, sharey=True)
        for row, (num_aps, antennas) in zip(grid, _APS_AND_ANTENNAS, strict=True):
            for axes, cdf in zip(row, _CDFS, strict=True):
                panel = rates[(rates["figure"] == cdf.number) & (rates["antennas"] == antennas)]
                for index, precoder in enumerate(cdf.precoders):
                    style = series_style(index) | {"marker": ""}
                    axes.ecdf(panel["rate"][panel["precoder"] == precoder], label=precoder, **style)
                axes.set_title(f"{cdf.title} (Fig. {cdf.number})\nL = {num_aps}, N = {antennas}")
                axes.legend(loc="lower right", handlelength=2.5)
            row[0].set(ylabel="Share of the users", xlim=(0, None))
        for axes in grid[-1]:
            axes.set_xlabel("Rate (bit/s/Hz)")
    return figure


def _draw_curves(curves: pd.DataFrame, layouts: int) -> Figure:
    with paper_style():
        figure = new_figure(12, 9.4)
        figure.suptitle(
            f"Downlink, K = {_USERS}, L = {_NUM_APS}, M = {_SUBNETWORKS}", size="medium"
        )
        panels = curves.groupby(["antennas", "pilots"], sort=False)
        grid = figure.subplots(len(_MEASURES), len(panels), sharex="col", sharey="row")
        for column, (_, panel) in zip(grid.T, panels, strict=True):
            antennas, pilots = panel[["antennas", "pilots"]].iloc[0]
            knowledge = f"{pilots} pilots" if pilots else "known channels"
            column[0].set_title(f"N = {antennas}, {knowledge}")
            column[-1].set(xlabel=r"AP-selection ratio $\lambda$", xscale="log")
            ticks = [tick for tick in _RATIO_TICKS if tick >= 1 / antennas]
            column[-1].set_xticks(ticks, [f"{tick:g}" for tick in ticks])
            column[-1].minorticks_off()
            for axes, measure in zip(column, _MEASURES, strict=True):
                _draw_panel(axes, panel, measure, interval_factor(CONFIDENCE, layouts))
        for axes, label in zip(grid[:, 0], _MEASURES.values(), strict=True):
            axes.set_ylabel(label)
        handles, labels = grid[0, 0].get_legend_handles_labels()
        figure.legend(handles, labels, loc="outside lower center", ncols=3, handlelength=3.5)
    return figure


def _draw_panel(axes: Axes, panel: pd.DataFrame, measure: str, factor: float) -> None:
    """Bands are confidence intervals. "dcc" takes no ratio, and is a level line."""
    for index, method in enumerate(_METHODS):
        for (precoder, power), dashes in _DASHES.items():
            wanted = pd.Series({"method": method, "precoder": precoder, "power": power})
            rows = panel[(panel[wanted.index] == wanted).all(axis=1)]
            if not len(rows):
                continue
            level, bound = method == "dcc", Link(precoder=precoder).settings()["bound"]
            x = panel["ratio"].agg(["min", "max"]) if level else rows["ratio"]
            mean = np.broadcast_to(rows[measure], len(x))
            margin = factor * rows[f"{measure}_stderr"].to_numpy()
            axes.plot(
                x,
                mean,
                label=f"{method}: {precoder} ({bound}), {power} power",
                color=COLOURS[index],
                linestyle=dashes,
                marker="" if level else MARKERS[index],
                markerfacecolor="none",
                markersize=3.5,
                linewidth=1.1,
            )
            band = mean - margin, mean + margin
            axes.fill_between(x, *band, color=COLOURS[index], alpha=0.1, linewidth=0)
