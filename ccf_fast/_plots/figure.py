"""The class of our figures. Importing it loads Matplotlib."""

from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure


class PaperFigure(Figure):
    """Embeds TrueType fonts whoever saves it, as publishers reject Matplotlib's Type 3."""

    def savefig(self, *args: Any, **options: Any) -> None:
        with rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*args, **options)
