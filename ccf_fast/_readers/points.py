"""Points as a file gives them."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import FloatArray, IntArray
from .labels import Labels
from .layouts import check_layout_of
from .source import Source, option

METRES_PER_UNIT = {"m": 1.0, "km": 1000.0, "ft": 0.3048}
DEGREES = "degrees"


@dataclass(frozen=True)
class Points:
    """`values` is `[points, 2]`, east then north, in `unit`: degrees, m, km, ft or a named CRS.

    `places` say where each point is in the file, such as "row 7". A stack has the points of its
    `layouts` one after another, and `is_stack` holds for a stack of one too. `grid` is the shape
    of a map whose cells are the points.
    """

    source: Source
    values: FloatArray
    unit: str
    places: tuple[str, ...]
    heights_m: FloatArray | None = None
    ids: Labels = None
    names: Labels = None
    layouts: int = 1
    is_stack: bool = False
    grid: tuple[int, ...] = ()

    @property
    def is_geographic(self) -> bool:
        return self.unit not in METRES_PER_UNIT

    @property
    def labels(self) -> Labels:
        return self.ids or self.names

    def layout(self, layout: int | None) -> "Points":
        """One layout of a stack. Any other list serves for every layout."""
        if self.layouts == 1:
            return self
        size = len(self.values) // self.layouts
        start = size * check_layout_of(self.source, self.layouts, layout)
        return replace(self.take(np.arange(start, start + size)), layouts=1)

    def require_map(self) -> None:
        """Refuse a `flatten` that only this file could have used."""
        if not self.grid:
            raise self.source.error(f"is no map of positions; leave {option('flatten')} out")

    def take(self, indices: IntArray) -> "Points":
        def some(texts: Labels) -> Labels:
            return texts and tuple(texts[index] for index in indices)

        return replace(
            self,
            values=self.values[indices],
            places=some(self.places) or (),
            heights_m=None if self.heights_m is None else self.heights_m[indices],
            ids=some(self.ids),
            names=some(self.names),
        )
