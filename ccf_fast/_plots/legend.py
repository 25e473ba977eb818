"""A legend that covers no data, and leaves the plot most of the figure."""

import itertools
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from .._checks import check_choice
from .series import drawn_series

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.legend import Legend

_CORNERS = (
    *("upper right", "upper left", "lower right", "lower left"),
    *("center right", "center left", "lower center", "upper center"),
)
_PLACES = ("auto", "right", "above", "none", *_CORNERS)
# A plot with less width than this is in a column of a journal.
_NARROW_IN = 5.0
_MOST_ROWS = 20
_HIGHEST_IN = 0.8
_WIDEST_SHARE = 0.4
_LEAST_AXES_SHARE = 0.5
_LETTERS_PER_IN = 14
_COMPACT: dict[str, Any] = {"fontsize": 8, "labelspacing": 0.25, "borderpad": 0.3}
_COMPACT |= {"handlelength": 2.6, "handletextpad": 0.5, "columnspacing": 1.0}
_ABOVE: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0.2}
_ABOVE |= {"frameon": False}


def check_place(legend: object) -> str:
    if isinstance(legend, bool):
        return "auto" if legend else "none"
    return check_choice("legend", legend, _PLACES)


def fit_fonts(axes: "Axes") -> None:
    """Give a narrow plot the legend's size of letters, if it has ours or Matplotlib's default."""
    if _width_in(axes) < _NARROW_IN and axes.xaxis.label.get_fontsize() in (9, 10):
        axes.tick_params(labelsize=8)
        for axis in (axes.xaxis, axes.yaxis):
            axis.label.set_fontsize(8)


def add_legend(
    axes: "Axes", keys: "dict[str, Artist]", note: str | None, place: str, may_grow: bool
) -> None:
    """`keys` explain the marks. A narrow plot leaves the `note` to its caption.

    `may_grow` lets the figure become higher by a legend above the plot.
    """
    figure: Any = axes.get_figure(root=True)
    width_in = _width_in(axes)
    is_narrow = width_in < _NARROW_IN
    if (earlier := axes.get_legend()) is not None:
        earlier.remove()
    # Matplotlib's own list lacks any label that starts with an underscore.
    found = dict.fromkeys([*drawn_series(axes), *axes.get_legend_handles_labels()[0]])
    named = [each for each in found if each.get_label()]
    notes = [note] if note and not is_narrow else []
    if (hidden := len(named) - _MOST_ROWS) > 0:
        notes.append(f"{hidden} more curves are not listed")
    handles = [*named[:_MOST_ROWS], *keys.values()]
    labels = [*(str(each.get_label()) for each in named[:_MOST_ROWS]), *keys]
    letters = max(int(_LETTERS_PER_IN * (width_in - 1)), 20)
    labels = [label if "$" in label else textwrap.fill(label, letters) for label in labels]

    def legend(**where: Any) -> "Legend":
        title = "\n".join(notes) or None
        return axes.legend(handles, labels, title=title, title_fontsize=8, **_COMPACT | where)

    if place == "none" or not handles:
        if notes and place != "none":
            axes.set_title(notes[0].replace("\n", " "), loc="right", fontsize=8)
        _lay_out(axes, is_narrow)
        return
    if place == "right" or (place == "auto" and not is_narrow):
        beside = legend(loc="upper left", bbox_to_anchor=(1, 1), alignment="left")
        share = beside.get_window_extent().width / figure.dpi / width_in
        if place == "right" or share <= _WIDEST_SHARE:
            _lay_out(axes, is_narrow, beside, "right")
            return
        beside.remove()
    _lay_out(axes, is_narrow)
    if place in _CORNERS:
        legend(loc=place)
        return
    if place == "auto":
        for corner in _CORNERS:
            if _is_clear(axes, inside := legend(loc=corner)):
                inside.set_in_layout(False)
                return
    # Smaller letters are worth it only if they keep the legend to a few rows.
    for size, columns in itertools.product((8, 7), range(min(len(handles), 5), 0, -1)):
        above = legend(ncols=columns, fontsize=size, **_ABOVE)
        width, height = above.get_window_extent().size / figure.dpi
        # It may reach over the numbers of the y axis.
        if width <= axes.bbox.width / figure.dpi + 0.3 and (height <= _HIGHEST_IN or size == 7):
            break
    if may_grow:
        figure.set_figheight(figure.get_figheight() + height)
    _lay_out(axes, is_narrow, above, "above")


def _width_in(axes: "Axes") -> float:
    """The width that the plot has with its labels and its legend."""
    figure: Any = axes.figure
    cell = axes.get_subplotspec()
    share = (
        axes.get_position().width if cell is None else len(cell.colspan) / cell.get_geometry()[1]
    )
    return float(share * figure.bbox.width / figure.dpi)


def _lay_out(axes: "Axes", is_narrow: bool, legend: "Legend | None" = None, side: str = "") -> None:
    """Give the axes their final place, with room for a legend on one `side` of them."""
    from matplotlib.layout_engine import TightLayoutEngine

    figure: Any = axes.get_figure(root=True)
    cell = axes.get_subplotspec()
    if (engine := figure.get_layout_engine()) is not None:
        engine.execute(figure)
    elif cell is not None and is_narrow and figure.axes == [axes]:
        # Matplotlib's fixed margins are too thin for the labels of so small a figure.
        for _ in range(2):
            TightLayoutEngine(pad=0.3).execute(figure)
    elif cell is not None and legend is not None:
        panel: Any = axes.figure
        box = cell.get_position(panel)
        taken = np.divide(legend.get_window_extent().size, panel.bbox.size)
        taken *= (side == "right", side == "above")
        width, height = np.maximum(box.size - taken, np.multiply(box.size, _LEAST_AXES_SHARE))
        axes.set_position((box.x0, box.y0, width, height))
        axes.set_in_layout(True)
    label = axes.yaxis.label
    if label.get_window_extent().height > axes.bbox.height and (text := _in_two(label.get_text())):
        label.set_text(text)
        _lay_out(axes, is_narrow, legend, side)


def _in_two(text: str) -> str | None:
    """The text on two lines, with a unit on the second, unless it cannot be broken."""
    gaps = [at for at, letter in enumerate(text) if letter == " "]
    if not gaps or "\n" in text or "$" in text:
        return None
    at = text.find(" (") if " (" in text else min(gaps, key=lambda at: abs(2 * at - len(text)))
    return f"{text[:at]}\n{text[at + 1 :]}"


def _is_clear(axes: "Axes", legend: "Legend") -> bool:
    """Whether it lies inside the axes, and off every line, marker, band and bar."""
    from matplotlib.collections import LineCollection

    box = legend.get_window_extent()
    if not (axes.bbox.contains(*box.p0) and axes.bbox.contains(*box.p1)):
        return False
    box = box.padded(4 / 72 * axes.figure.dpi)  # A marker's reach.
    shapes: list[Any] = [*axes.lines, *axes.patches]
    paths = [(each.get_path(), each, each in axes.patches) for each in shapes]
    for each in axes.collections:
        paths += [(path, each, not isinstance(each, LineCollection)) for path in each.get_paths()]
    for path, owner, filled in paths:
        drawn = owner.get_transform().transform_path(path)
        is_joined = owner not in axes.lines or owner.get_linestyle() != "None"
        if box.count_contains(drawn.vertices) or (is_joined and drawn.intersects_bbox(box, filled)):
            return False
    return True
