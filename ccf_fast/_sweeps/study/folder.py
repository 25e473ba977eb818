"""The files that `ccf-fast sweep` leaves in its folder."""

import warnings
from collections.abc import Callable
from pathlib import Path

from ..._errors import CcfWarning, InputError
from ..._plots.style import figure_bytes, new_figure, paper_style
from ..checkpoint.journal import differences
from ..results import Results
from . import storage
from .curves import FIGURE_SIZE_IN, Look, default_x, draw_cdf, draw_curves

FILE_NAMES = (
    "summary.csv",
    "trials.csv",
    "user_rates.csv",
    "study.npz",
    "study.mat",
    "energy_efficiency.png",
    "user_rates.png",
)

_SPREADSHEET_ROWS = 2**20 - 1
# More curves than this make a picture that nobody can read.
_MAX_CURVES = 56


def folder_contents(results: Results, bom: bool = False) -> dict[str, bytes]:
    """By file name. The stored study always comes; an export too large for its form is skipped."""
    design = results.design
    contents = {"study.npz": storage.study_bytes(results)}
    lengths = {"summary": design.num_points, "trials": design.num_points * results.num_layouts}
    if results.rates is not None:
        lengths["user_rates"] = results.rates.size
    for table, length in lengths.items():
        if length <= _SPREADSHEET_ROWS:
            contents[f"{table}.csv"] = storage.table_csv(results, table, bom)
        else:
            _skipped(f"{table}.csv", f"Its {length:,} rows are more than a spreadsheet holds.")
    try:
        contents["study.mat"] = storage.study_mat(results)
    except InputError as error:
        _skipped("study.mat", str(error))

    num_curves = len(design.groups(ignoring=default_x(design)))
    pictures: dict[str, tuple[int, Callable[..., object]]] = {
        "energy_efficiency.png": (num_curves, draw_curves)
    }
    if results.rates is not None:
        pictures["user_rates.png"] = (design.num_points, draw_cdf)
    for name, (count, draw) in pictures.items():
        if count > _MAX_CURVES:
            _skipped(name, f"It would have {count:,} curves.")
            continue
        with paper_style():
            figure = new_figure(*FIGURE_SIZE_IN)
            draw(results, Look(figure.add_subplot()))
        contents[name] = figure_bytes(figure)
    return contents


def may_replace(folder: Path, results: Results) -> bool:
    """False, with a warning, if the folder holds the same study with more layouts."""
    try:
        held = storage.read_study(folder / "study.npz")
    except InputError:
        return True
    is_same = not differences(held.design, results.design)
    is_longer = is_same and held.num_layouts > results.num_layouts
    if is_longer or not is_same:
        message = (
            f"{folder} holds this study with {held.num_layouts:,} layouts, so its files are left "
            f"as they are; to write those of {results.num_layouts:,} layouts, use another --out."
            if is_longer
            else f"The results in {folder} were those of another study, and are replaced."
        )
        warnings.warn(message, CcfWarning, stacklevel=2)
    return not is_longer


def _skipped(name: str, cause: str) -> None:
    message = f"{name} was not written. {cause} All of the results are in study.npz."
    warnings.warn(message, CcfWarning, stacklevel=3)
