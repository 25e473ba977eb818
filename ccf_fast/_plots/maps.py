"""The picture of a plan: a map of its subnetworks, or without positions its gain matrix."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._arrays import FloatArray, IntArray
from .._model import Network
from .._model.partition import Partition, require_fit, require_network
from .style import COLOURS, new_figure, paper_style, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# As tints, the palette's two blues look alike, and black is for outlines. Two of Tol's step in.
_FILLS = (*COLOURS[:4], COLOURS[5], "#332288", "#999933")
_MOST_NUMBERS = 60
_KILOMETRES_FROM_M = 5000


def plot_map(
    network: Network, partition: Partition, *, ax: "Axes | None" = None, title: str | None = None
) -> "Axes":
    """Draw which users and APs form each subnetwork, and which APs sleep.

    Each subnetwork has its number, a colour that its neighbours do not share if there are colours
    enough, and the ground that is nearer to its users and APs than to any others. A network without
    positions is drawn as its gain matrix, with rows and columns ordered by subnetwork.

    Args:
        network, partition: What to draw.
        ax: The Matplotlib axes to draw on. Left out, a new figure is made, without pyplot.
        title: Left out, it gives the counts. It is shown as typed.

    Example:
        >>> import ccf_fast as ccf
        >>> network = ccf.random_network(100, 200, seed=1)
        >>> ax = ccf.plot_map(network, ccf.partition(network, 3))
        >>> ax.figure.savefig("map.pdf")  # doctest: +SKIP
    """
    network = require_network(network)
    partition = require_fit("partition", partition, network)
    with paper_style():
        if network.user_positions is None or network.ap_positions is None:
            ax = ax or new_figure(6.4, 4.4).add_subplot()
            _draw_matrix(ax, network.gains_db, partition)
        else:
            ax = _draw_map(
                ax, network.user_positions[:, :2], network.ap_positions[:, :2], partition
            )
        ax.set_title(_counts(partition) if title is None else plain_text(title))
    return ax


def _counts(partition: Partition) -> str:
    users, groups = len(partition.user_labels), partition.num_subnetworks
    return (
        f"{users:,} user{'s' * (users > 1)} in {groups:,} subnetwork{'s' * (groups > 1)}, "
        f"{partition.active_aps:,} of {len(partition.ap_labels):,} APs awake"
    )


def _draw_map(
    ax: "Axes | None", users: FloatArray, aps: FloatArray, partition: Partition
) -> "Axes":
    from .._readers.projection import find_strays
    from .regions import Regions

    points = np.vstack([users, aps])
    shown = ~find_strays(points)
    if not shown[: len(users)].any():
        shown[:] = True
    in_km = np.ptp(points[shown], axis=0).max() >= _KILOMETRES_FROM_M
    points /= 1000 if in_km else 1
    labels = np.concatenate([partition.user_labels, partition.ap_labels])
    regions = Regions(points[shown], labels[shown])
    low, high = regions.outline.min(axis=0), regions.outline.max(axis=0)
    if ax is None:
        height_in = 5.3 * float(np.clip((high - low)[1] / (high - low)[0], 0.3, 1.2))
        ax = new_figure(6.0, height_in + 1.1).add_subplot()

    colours = np.array(_FILLS)[regions.colouring(partition.num_subnetworks, len(_FILLS))]
    regions.draw(ax, colours)
    _draw_points(ax, points, labels, len(users), colours)
    if partition.num_subnetworks <= _MOST_NUMBERS:
        size = 10 if partition.num_subnetworks <= 12 else 7.5
        for label, (x, y) in regions.clearings().items():
            box = {"boxstyle": "round,pad=0.18", "fc": "white", "ec": colours[label], "alpha": 0.9}
            style: dict[str, Any] = {"size": size, "weight": "bold", "bbox": box, "zorder": 5}
            ax.text(x, y, str(label), ha="center", va="center", **style)
    if not shown.all():
        note = f"Far outside the map: {np.count_nonzero(~shown)} more"
        ax.text(0.01, 0.01, note, transform=ax.transAxes, size=8, style="italic")
    unit = "km" if in_km else "m"
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set(xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.grid(visible=False)
    return ax


def _draw_points(
    ax: "Axes", points: FloatArray, labels: IntArray, num_users: int, colours: Any
) -> None:
    from matplotlib.lines import Line2D
    from matplotlib.transforms import offset_copy

    is_user = np.arange(len(points)) < num_users
    kinds = (
        ("User", is_user, "o", 17, "white", 4),
        ("Active AP", ~is_user & (labels >= 0), "^", 32, "black", 3),
        ("Sleeping AP", labels < 0, "^", 17, "0.5", 2),
    )
    handles = []
    for name, chosen, marker, area, edge, depth in kinds:
        asleep = name == "Sleeping AP"
        crowd = len(labels) if asleep else np.count_nonzero(labels >= 0)
        scale = float(np.clip(400 / max(crowd, 1), 0.2, 1.3))
        ax.scatter(
            points[chosen, 0],
            points[chosen, 1],
            s=area * scale,
            marker=marker,
            facecolors="white" if asleep else colours[labels[chosen]],
            edgecolors=edge,
            linewidths=0.5 * scale**0.5,
            zorder=depth,
            label=name,
        )
        face = "white" if asleep else "0.45"
        key: dict[str, Any] = {"mfc": face, "mec": edge, "mew": 0.5, "ms": 1.2 * area**0.5}
        handles.append(Line2D([], [], ls="", marker=marker, label=name, **key))
    below = offset_copy(ax.transAxes, ax.get_figure(), y=-28, units="points")  # type: ignore[arg-type]
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=below,
        ncols=3,
        frameon=False,
        handletextpad=0.1,
    )


def _draw_matrix(ax: "Axes", gains_db: FloatArray, partition: Partition) -> None:
    from matplotlib.patches import Rectangle

    count = partition.num_subnetworks
    ap_labels = np.where(partition.ap_labels < 0, count, partition.ap_labels)
    user_order = np.argsort(partition.user_labels, kind="stable")
    ordered = gains_db[np.ix_(user_order, np.argsort(ap_labels, kind="stable"))]
    extent = (0, ordered.shape[1], ordered.shape[0], 0)
    image = ax.imshow(ordered, cmap="Blues", aspect="auto", extent=extent, interpolation="auto")
    ax.figure.colorbar(image, ax=ax, label="Gain (dB)")
    heights = partition.users_per_subnetwork
    widths = np.bincount(ap_labels, minlength=count + 1)
    tops, lefts = np.cumsum(heights) - heights, np.cumsum(widths) - widths
    for left, top, width, height in zip(lefts, tops, widths, heights, strict=False):
        box = Rectangle((left, top), width, height, fill=False, ec=COLOURS[5], lw=1.4, zorder=3)
        ax.add_patch(box).set_clip_on(False)
    ax.axvline(lefts[-1], color="0.3", linewidth=0.7, linestyle="--")
    names = np.array([*map(str, range(count)), "asleep"])
    for axis, starts, sizes in ((ax.xaxis, lefts, widths), (ax.yaxis, tops, heights)):
        # A narrow block has no room for its number.
        wide = np.flatnonzero(sizes >= sizes.sum() / 40)
        axis.set_ticks((starts + sizes / 2)[wide], names[wide])
    ax.set(xlabel="APs, by subnetwork", ylabel="Users, by subnetwork")
    ax.grid(visible=False)
