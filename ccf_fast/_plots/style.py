"""One look for every picture: fit for a paper, colour-blind-safe and legible in grey.

Figures for files are made without pyplot, so they need no display and change no global state.
"""

import io
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, ordered so that neighbours differ in lightness too.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#000000")
# Eight markers against seven colours: no pair repeats before the 57th series.
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*")
LINE_STYLES = ("-", "--", "-.", ":")

_SETTINGS: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.linewidth": 0.7,
    "grid.color": "0.9",
    "grid.linewidth": 0.6,
    "legend.fontsize": 8,
    "legend.edgecolor": "0.8",
    "lines.linewidth": 1.4,
    "lines.markersize": 4.5,
    "svg.hashsalt": "ccf-fast",
    # A user's own settings must not send our labels through TeX.
    "text.usetex": False,
}
_UNDATED: dict[str, dict[str, Any]] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


@contextmanager
def paper_style() -> Iterator[None]:
    """Apply the look to whatever is drawn inside the `with` block."""
    import matplotlib

    # Not `rc_context`, which restores every setting. A notebook turns on its inline plots when
    # the first figure is made, and that would be undone for good.
    before = {name: matplotlib.rcParams[name] for name in _SETTINGS}
    try:
        matplotlib.rcParams.update(_SETTINGS)
        yield
    finally:
        matplotlib.rcParams.update(before)


def new_figure(width_in: float = 4.8, height_in: float = 3.5) -> "Figure":
    """An empty figure. Call it, and draw on it, inside `paper_style()`."""
    from .figure import PaperFigure

    return PaperFigure(figsize=(width_in, height_in), dpi=150, layout="constrained")


def new_axes(width_in: float, height_in: float) -> "Axes":
    """The axes of a new figure, which a notebook shows. Elsewhere pyplot is left alone."""
    ipython = sys.modules.get("IPython")
    if ipython is None or ipython.get_ipython() is None:
        return new_figure(width_in, height_in).add_subplot()
    return pyplot_axes(width_in, height_in)


def pyplot_axes(width_in: float, height_in: float) -> "Axes":
    """The axes of a new figure, which a notebook shows and `plt.show()` finds."""
    import matplotlib.pyplot as plt

    from .figure import PaperFigure

    size = width_in, height_in
    return plt.figure(None, size, 150, FigureClass=PaperFigure, layout="constrained").add_subplot()


def series_style(index: int) -> dict[str, Any]:
    """Keywords for `Axes.plot` that tell curve `index` apart by colour, marker and dashes."""
    return {
        "color": COLOURS[index % len(COLOURS)],
        "marker": MARKERS[index % len(MARKERS)],
        "linestyle": LINE_STYLES[index % len(LINE_STYLES)],
    }


def plain_text(text: object) -> str:
    """The user's text as a label that Matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def figure_bytes(figure: "Figure", file_format: str = "png", dpi: int = 200) -> bytes:
    """The figure as a PNG, PDF or SVG file, the same from run to run."""
    buffer = io.BytesIO()
    with paper_style():
        figure.savefig(buffer, format=file_format, dpi=dpi, metadata=_UNDATED.get(file_format))
    return buffer.getvalue()
