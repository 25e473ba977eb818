"""The region of each subnetwork on a map: all that is nearest to one of its users or APs."""

from collections import Counter, defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.patches import Polygon
from scipy.spatial import ConvexHull, Voronoi

from .._arrays import FloatArray, IntArray
from .frame import MARGIN

_TINT = 0.17


class Regions:
    """`points` is `[count, 2]`. Those labelled -1 only widen the outline."""

    def __init__(self, points: FloatArray, labels: IntArray) -> None:
        # Qhull loses digits far from the origin, so the work is done in a unit box.
        self._origin = (points.min(axis=0) + points.max(axis=0)) / 2
        self._span = float(np.ptp(points, axis=0).max()) or 1.0
        points = (points - self._origin) / self._span
        awake = labels >= 0
        self._seeds, first = np.unique(points[awake].round(6), axis=0, return_index=True)
        self._labels = labels[awake][first]
        # Four far points close every cell.
        fence = 10.0 * np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
        self._diagram = Voronoi(np.vstack([self._seeds, fence]))
        self._borders = [
            (int(self._labels[one]), int(self._labels[other]), self._diagram.vertices[ends])
            for (one, other), ends in self._diagram.ridge_dict.items()
            if max(one, other) < len(self._seeds) and self._labels[one] != self._labels[other]
        ]
        turns = np.linspace(0, 2 * np.pi, 24, endpoint=False)
        ring = MARGIN * np.column_stack([np.cos(turns), np.sin(turns)])
        padded = (points[:, None] + ring).reshape(-1, 2)
        self.outline = self._on_map(padded[ConvexHull(padded).vertices])

    def colouring(self, num_subnetworks: int, num_colours: int) -> IntArray:
        """A colour for each subnetwork: the least used of those that its neighbours lack."""
        neighbours: defaultdict[int, set[int]] = defaultdict(set)
        for one, other, _ in self._borders:
            neighbours[one].add(other)
            neighbours[other].add(one)
        order = list(range(num_subnetworks))
        if num_subnetworks > num_colours:
            order.sort(key=lambda label: -len(neighbours[label]))
        colours = np.full(num_subnetworks, -1)
        used: Counter[int] = Counter()
        for label in order:
            beside = Counter(colours[other] for other in neighbours[label])
            choice = min((beside[colour], used[colour], colour) for colour in range(num_colours))[2]
            colours[label] = choice
            used[choice] += 1
        return colours

    def draw(self, ax: Axes, colours: Any) -> None:
        """Tint each subnetwork's region with its colour, and draw the borders."""
        diagram = self._diagram
        cells = [
            self._on_map(diagram.vertices[diagram.regions[region]])
            for region in diagram.point_region[: len(self._seeds)]
        ]
        tints = 1 - _TINT * (1 - to_rgba_array(colours))[self._labels]
        lines = [self._on_map(ends) for *_, ends in self._borders]
        edge = Polygon(self.outline, transform=ax.transData)
        for layer in (
            PolyCollection(cells, facecolors=tints, edgecolors=tints, linewidths=0.4, zorder=0),
            LineCollection(lines, colors="0.35", linewidths=0.7, capstyle="round", zorder=1),
        ):
            ax.add_collection(layer, autolim=False).set_clip_path(edge)

    def _on_map(self, points: FloatArray) -> FloatArray:
        return np.asarray(self._origin + self._span * points)
