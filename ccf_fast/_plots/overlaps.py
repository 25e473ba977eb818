"""The picture of overlapping clusters.

A line for every link would be a tangle: 40 users on 10 pilots have 4,000 links to 400 APs. So all
users get their strong links, and a few get their whole cluster.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from .._arrays import BoolArray, FloatArray
from .frame import Frame, legend_below, marker_scale
from .style import COLOURS

HIGHLIGHTS = (COLOURS[0], COLOURS[1], COLOURS[3])

_STRONG_WITHIN_DB = 10
_TINT = 0.6


def draw_overlaps(
    ax: Axes, frame: Frame, gains_db: FloatArray, serving: BoolArray, users: Sequence[int] | None
) -> None:
    """Draw everyone's strong links, and ring all the APs that serve each of `users`."""
    user_points, ap_points = frame.points[frame.is_user], frame.points[~frame.is_user]
    users = _neighbours(frame, serving) if users is None else users
    awake = np.concatenate([np.ones(len(serving), dtype=bool), serving.any(axis=0)])
    scale = marker_scale(np.count_nonzero(awake))

    link_colours = to_rgba_array(["0.45"] * len(serving))
    faces = to_rgba_array(["0.15"] * len(serving) + ["0.85"] * len(ap_points))
    for user, colour in zip(users, HIGHLIGHTS, strict=False):
        link_colours[user] = faces[user] = to_rgba(colour)

    served_db = np.where(serving, gains_db, -np.inf)
    strength = 1 + (served_db - served_db.max(axis=1, keepdims=True)) / _STRONG_WITHIN_DB
    owners, aps = np.nonzero(strength >= 0)
    starts, ends = user_points[owners], ap_points[aps]
    shifts = frame.shifts_to_nearest_copy(starts, ends)
    # A link that wraps around leaves the map at one edge, and comes in again at the other.
    wraps = shifts.any(axis=1)
    leaving = np.stack([starts, ends + shifts], axis=1)
    arriving = np.stack([starts - shifts, ends], axis=1)[wraps]
    owners, aps = np.r_[owners, owners[wraps]], np.r_[aps, aps[wraps]]
    links = LineCollection(
        [*leaving, *arriving],
        colors=link_colours[owners],
        linewidths=(0.4 + 1.1 * strength[owners, aps]) * scale**0.5,
        zorder=1.5,
        label="Strong links",
    )
    ax.add_collection(links, autolim=False)

    keys = frame.draw_points(ax, awake, faces)
    keys[0].set_markerfacecolor("0.15")
    keys[1].set_markerfacecolor("0.85")
    if awake.all():
        del keys[2]
    strong = f"Link within {_STRONG_WITHIN_DB} dB of the user's best"
    keys.append(Line2D([], [], color="0.45", lw=1, label=strong))

    # An AP of several clusters gets one disc behind another, which leaves a ring of each.
    rings = np.zeros(len(ap_points))
    for place, (user, colour) in enumerate(zip(users, HIGHLIGHTS, strict=False)):
        cluster = serving[user]
        rings += cluster
        name = f"APs of user {user} ({np.count_nonzero(cluster):,})"
        areas = scale * (5.6 + 3.8 * rings[cluster]) ** 2
        x, y = ap_points[cluster].T
        tint = 1 - _TINT * (1 - np.array(to_rgba(colour)))
        ax.scatter(x, y, areas, color=tint, linewidths=0, zorder=1.4 - place / 10, label=name)
        keys.append(Line2D([], [], ls="", marker="o", ms=8, color=tint, label=name))
        _name_user(ax, user, user_points[user], colour)
    frame.finish(ax, keys, legend_columns=2)


def _name_user(ax: Axes, user: int, point: FloatArray, colour: str) -> None:
    ax.plot(*point, "*", ms=13, mfc=colour, mec="black", mew=0.6, zorder=6)
    halo = [withStroke(linewidth=2.5, foreground="white")]
    style: dict[str, Any] = {"weight": "bold", "path_effects": halo, "zorder": 7}
    ax.annotate(str(user), tuple(point), (5, 5), textcoords="offset points", **style)


def _neighbours(frame: Frame, serving: BoolArray) -> list[int]:
    """A central user, and others who share a third of their APs. All have typical clusters."""
    points, candidates = frame.points[frame.is_user], frame.shown[frame.is_user].copy()
    sizes = serving.sum(axis=1)
    atypical = np.abs(np.log(sizes / np.median(sizes)))
    misfit = np.linalg.norm(points - (frame.low + frame.high) / 2, axis=1) / frame.span
    chosen: list[int] = []
    while candidates.any() and len(chosen) < len(HIGHLIGHTS):
        chosen.append(int(np.where(candidates, misfit + atypical / 2, np.inf).argmin()))
        # An equal cluster would show nothing new.
        candidates &= (serving != serving[chosen[-1]]).any(axis=1)
        shared = serving[:, serving[chosen].any(axis=0)].sum(axis=1) / sizes
        misfit = np.abs(shared - 1 / 3)
    return chosen


def draw_served_gains(ax: Axes, gains_db: FloatArray, serving: BoolArray) -> None:
    """Without positions: the gains of the links that serve, as a matrix."""
    served_db = np.ma.masked_array(gains_db, ~serving)
    image = ax.imshow(served_db, cmap="viridis_r", aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="Gain (dB)")
    ax.set(xlabel="AP", ylabel="User")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.grid(visible=False)
    blank = "The AP does not serve the user"
    key = Line2D([], [], ls="", marker="s", ms=7, mfc="white", mec="0.3", mew=0.5, label=blank)
    legend_below(ax, [key], 1)
