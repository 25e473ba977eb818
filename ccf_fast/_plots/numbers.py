"""The subnetworks' numbers on a map, placed where they hide none of them."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.path import Path
from scipy.ndimage import distance_transform_edt, uniform_filter
from scipy.spatial import KDTree

from .._arrays import FloatArray, IntArray
from .frame import Frame, marker_scale

_MOST_NUMBERS = 60
_SPOTS_ALONG_THE_MAP = 240
# On a crowded map every spot has markers. A number may cover this share of a subnetwork's users
# or of its APs, but none of a few.
_MOST_COVERED = 0.25
_FEW = 10


def draw_numbers(
    ax: Axes, frame: Frame, outline: FloatArray, labels: IntArray, colours: Any
) -> None:
    """Number each subnetwork inside its region, or else beside it, with a line that points in.

    `outline` bounds the regions, and `labels` has the subnetwork of each of the frame's points.
    A number that has no room anywhere is left out.
    """
    if len(colours) > _MOST_NUMBERS:
        return
    size_pt = 10 if len(colours) <= 12 else 7.5
    # A bold digit is 0.7 of the font size wide, and the box adds its padding.
    box_pt = size_pt * np.array([0.7 * len(str(len(colours) - 1)) + 0.5, 1.5])
    marker_pt = 6 * marker_scale(np.count_nonzero(labels >= 0)) ** 0.5
    scale = frame.units_per_pt(ax)
    for label, spot, target in _places(frame, outline, labels, box_pt * scale, marker_pt * scale):
        box = {"boxstyle": "round,pad=0.18", "fc": "white", "ec": colours[label], "alpha": 0.9}
        style: dict[str, Any] = {"size": size_pt, "weight": "bold", "bbox": box, "zorder": 5}
        if target is not None:
            style["arrowprops"] = {"arrowstyle": "-", "lw": 0.8, "shrinkA": 0, "shrinkB": 2}
        pointed = tuple(spot if target is None else target)
        ax.annotate(str(label), pointed, tuple(spot), ha="center", va="center", **style)


def _places(
    frame: Frame, outline: FloatArray, labels: IntArray, box: FloatArray, marker: float
) -> list[tuple[int, FloatArray, FloatArray | None]]:
    """Each number, its spot, and the member that it points to if the spot is outside its region."""
    awake = frame.shown & (labels >= 0)
    members, member_labels = frame.points[awake], labels[awake]
    step = frame.span / _SPOTS_ALONG_THE_MAP
    edges = [np.arange(a, b + step, step) for a, b in zip(frame.low, frame.high, strict=True)]
    spots = np.stack(np.meshgrid(*(e[:-1] + step / 2 for e in edges), indexing="ij"), axis=-1)

    kinds = 2 * member_labels + frame.is_user[awake]
    counts = np.bincount(kinds)[kinds]
    weights = np.where(counts > _FEW, 1 / counts, 1)
    shares = np.histogramdd(members, bins=edges, weights=weights)[0]
    window = 2 * np.ceil((box + marker) / 2 / step).astype(int) + 1
    covered = uniform_filter(shares, window, mode="constant") * window.prod()
    free = covered <= _MOST_COVERED

    tinted = Path(outline).contains_points(spots.reshape(-1, 2)).reshape(free.shape)
    owners = np.where(tinted, member_labels[KDTree(members).query(spots)[1]], -1)
    enough = float(np.hypot(*box) + marker) / 2
    room = np.minimum(KDTree(frame.points[frame.shown]).query(spots)[0], enough)
    overhang = np.maximum(box / 2 - np.minimum(spots - frame.low, frame.high - spots), 0).max(-1)
    merit = 2 * room - 10 * overhang - enough * covered

    places = []
    # Small subnetworks have the least choice, and go first.
    for label in sorted(np.unique(member_labels).tolist(), key=lambda m: (owners == m).sum()):
        own = members[member_labels == label]
        depth = np.minimum(distance_transform_edt(owners == label) * step, enough)
        away = np.linalg.norm(spots - np.median(own, axis=0), axis=-1)
        allowed = free & (depth >= box.min() / 2)
        if is_inside := allowed.any():
            score = np.where(allowed, merit + 2 * depth - 0.15 * away, -np.inf)
        elif free.any():
            score = np.where(free, merit - np.abs(away - 1.6 * enough), -np.inf)
        else:
            break
        spot = spots.reshape(-1, 2)[score.argmax()]
        target = own[np.linalg.norm(own - spot, axis=1).argmin()]
        places.append((label, spot, None if is_inside else target))
        free &= (np.abs(spots - spot) > 1.1 * box).any(axis=-1)
    return sorted(places, key=lambda place: place[0])
