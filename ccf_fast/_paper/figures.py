"""Making figures: their sweeps, their files and the report."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .._model import random_network
from .._planning import partition
from .._plots.maps import plot_map
from .._plots.style import figure_bytes, new_figure, paper_style
from .._writers.tables import csv_text
from . import claims, declarations
from .drawing import draw_panels
from .evidence import Claim
from .panels import Panel, panels_table
from .report import FORMAT_VERSION, claims_csv, report_markdown
from .runner import Runner

NUMBERS = range(1, 11)

_MAP_SUBNETWORKS = 7
_CURVES: dict[int, tuple[Callable[[Runner], list[Panel]], Callable[[list[Panel]], list[Claim]]]] = {
    2: (declarations.figure_2, claims.figure_2),
    3: (declarations.figure_3, claims.figure_3),
    4: (declarations.figure_4, claims.figure_4),
    5: (declarations.figure_5, claims.figure_5),
    6: (declarations.figure_6, claims.figure_6),
    7: (declarations.figure_7, claims.figure_7),
    8: (declarations.figure_8, claims.figure_8),
    9: (declarations.figure_9, claims.figure_9),
    10: (declarations.figure_10, claims.figure_10),
}
_REPORT_NAMES = ("report.md", "claims.csv")


class Outcome(NamedTuple):
    files: dict[str, bytes | str]
    claims: list[Claim]


def file_names(numbers: Sequence[int]) -> list[str]:
    """Every file that `make_figures` may give."""
    return [*(name for number in numbers for name in _figure_names(number)), *_REPORT_NAMES]


def make_figures(numbers: Sequence[int], run: Runner, announce: Callable[[int], None]) -> Outcome:
    """Each figure as PNG, PDF and CSV, and the report of their claims, by file name."""
    files: dict[str, bytes | str] = {}
    found: list[Claim] = []
    for number in numbers:
        announce(number)
        run.label = f"Fig. {number}"
        if number in _CURVES:
            declare, test = _CURVES[number]
            panels = declare(run)
            found += test(panels)
            picture, table = draw_panels(panels), panels_table(panels)
        else:
            picture, table = _map(run)
        table = table.assign(seed=run.seed, format_version=FORMAT_VERSION)
        png, pdf, csv = _figure_names(number)
        files[png], files[pdf] = figure_bytes(picture, "png"), figure_bytes(picture, "pdf")
        files[csv] = csv_text({name: table[name].to_numpy() for name in table.columns})
    found += claims.bound(run.studies.values())
    if found:
        files.update(
            zip(_REPORT_NAMES, (report_markdown(found, run), claims_csv(found)), strict=True)
        )
    return Outcome(files, found)


def _figure_names(number: int) -> list[str]:
    return [f"fig{number:02}.{suffix}" for suffix in ("png", "pdf", "csv")]


def _map(run: Runner) -> tuple[Figure, pd.DataFrame]:
    """Fig. 1: the first layout of the other figures, under UCR-ApSel at λ*."""
    network = random_network(seed=run.seed)
    plan = partition(network, _MAP_SUBNETWORKS, backend=run.backend)
    assert network.user_positions is not None
    assert network.ap_positions is not None
    x_m, y_m = np.vstack([network.user_positions, network.ap_positions]).T
    table = pd.DataFrame(
        {
            "kind": ["user"] * network.num_users + ["ap"] * network.num_aps,
            "x_m": x_m,
            "y_m": y_m,
            "subnetwork": np.concatenate([plan.user_labels, plan.ap_labels]),
        }
    )
    with paper_style():
        picture = new_figure(5.0, 5.3)
        plot_map(network, plan, ax=picture.add_subplot())
    return picture, table
