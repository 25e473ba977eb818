"""What all maps share: their extent and unit, their markers and their legend."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import offset_copy

from .._arrays import BoolArray, FloatArray, IntArray
from .._readers.points.projection import find_strays

MARGIN = 0.025
"""Round the outermost points, as a share of the map's longer side."""

_KILOMETRES_FROM_M = 5000


class Frame:
    """The users and then the APs as `points`, in the map's unit. Far strays are not `shown`."""

    def __init__(self, users_m: FloatArray, aps_m: FloatArray, period_m: float | None) -> None:
        points_m = np.vstack([users_m[:, :2], aps_m[:, :2]])
        self.is_user = np.arange(len(points_m)) < len(users_m)
        self.shown = ~find_strays(points_m)
        if not self.shown[self.is_user].any():
            self.shown[:] = True
        in_km = np.ptp(points_m[self.shown], axis=0).max() >= _KILOMETRES_FROM_M
        self.unit = "km" if in_km else "m"
        unit_m = 1000 if in_km else 1
        self.points = points_m / unit_m
        self.ringed: dict[str, IntArray] = {}  # Users to point out, by the legend's words.
        self._period = period_m and period_m / unit_m
        inside = self.points[self.shown]
        self.span = float(np.ptp(inside, axis=0).max()) or 1.0
        self.low = inside.min(axis=0) - MARGIN * self.span
        self.high = inside.max(axis=0) + MARGIN * self.span

    def figure_size_in(self) -> tuple[float, float]:
        """The width and height of a figure that the map fills."""
        width, height = self.high - self.low
        return 6.0, 5.3 * float(np.clip(height / width, 0.3, 1.2)) + 1.2

    def units_per_pt(self, ax: Axes) -> float:
        """The length on the map of a typographic point, at the present size of the axes."""
        box = ax.get_position(original=True).transformed(ax.figure.transSubfigure)
        size_pt = np.array(box.size) * 72 / ax.figure.dpi
        return float(((self.high - self.low) / size_pt).max())

    def shifts_to_nearest_copy(self, starts: FloatArray, ends: FloatArray) -> FloatArray:
        """What moves each end to its copy that is nearest to its start, if the plane wraps."""
        if not self._period:
            return np.zeros_like(ends)
        return np.asarray(self._period * np.rint((starts - ends) / self._period))

    def draw_points(self, ax: Axes, awake: BoolArray, faces: Any) -> list[Line2D]:
        """Mark the users and APs, each in its colour of `faces`. Returns the legend's keys."""
        kinds = (
            ("User", self.is_user, "o", 17, "white", 4),
            ("Active AP", ~self.is_user & awake, "^", 32, "black", 3),
            ("Sleeping AP", ~awake, "^", 17, "0.5", 2),
        )
        keys = []
        for name, chosen, marker, area, edge, depth in kinds:
            asleep = name == "Sleeping AP"
            scale = marker_scale(len(awake) if asleep else np.count_nonzero(awake))
            ax.scatter(
                self.points[chosen, 0],
                self.points[chosen, 1],
                s=area * scale,
                marker=marker,
                facecolors="white" if asleep else faces[chosen],
                edgecolors=edge,
                linewidths=0.5 * scale**0.5,
                zorder=depth,
                label=name,
            )
            face = "white" if asleep else "0.45"
            key: dict[str, Any] = {"mfc": face, "mec": edge, "mew": 0.5, "ms": 1.2 * area**0.5}
            keys.append(Line2D([], [], ls="", marker=marker, label=name, **key))
        return keys

    def finish(self, ax: Axes, keys: Sequence[Line2D], legend_columns: int = 3) -> None:
        """Set the limits and the axes' labels, and put the legend below."""
        for label, users in self.ringed.items():
            ring: dict[str, Any] = {"ls": "", "marker": "o", "mfc": "none", "ms": 8, "mew": 1.2}
            marks = ax.plot(*self.points[users].T, mec="#B00020", label=label, zorder=6, **ring)
            keys = [*keys, *marks]
        if not self.shown.all():
            note = f"Far outside the map: {np.count_nonzero(~self.shown)} more"
            ax.text(0.01, 0.01, note, transform=ax.transAxes, size=8, style="italic")
        ax.set(xlim=(self.low[0], self.high[0]), ylim=(self.low[1], self.high[1]), aspect="equal")
        ax.set(xlabel=f"x ({self.unit})", ylabel=f"y ({self.unit})")
        ax.ticklabel_format(style="plain", useOffset=False)
        ax.grid(visible=False)
        legend_below(ax, keys, legend_columns)


def marker_scale(crowd: int | np.integer[Any]) -> float:
    """The factor on the area of markers, of which there are `crowd`."""
    return float(np.clip(400 / max(int(crowd), 1), 0.2, 1.3))


def legend_below(ax: Axes, keys: Sequence[Line2D], columns: int) -> None:
    """A legend under the label of the x axis, where it covers nothing."""
    below = offset_copy(ax.transAxes, ax.get_figure(), y=-28, units="points")  # type: ignore[arg-type]
    ax.legend(
        handles=keys,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=columns,
        frameon=False,
        handletextpad=0.3,
    )
