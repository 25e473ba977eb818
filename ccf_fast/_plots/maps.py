"""The picture of a plan: a map of its clusters, or without positions its gain matrix."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._arrays import FloatArray, IntArray
from .._checks import label_array
from .._errors import InputError
from .._model import Network
from .._model.association import Association, require_clusters
from .._model.network import geometry_of
from .._model.partition import Partition, require_network
from .._schemes.link import Link
from .style import COLOURS, new_axes, paper_style, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .frame import Frame

# As tints, the palette's two blues look alike, and black is for outlines. Two of Tol's step in.
_FILLS = (*COLOURS[:4], COLOURS[5], "#332288", "#999933")
_MATRIX_SIZE_IN = (6.4, 4.4)
# A picture has no link. This one can serve any clusters.
_ANY_LINK = Link(precoder="mr")


def plot_map(
    network: Network,
    partition: Partition | Association,
    *,
    ax: "Axes | None" = None,
    title: str | None = None,
    highlight: Sequence[int] | None = None,
) -> "Axes":
    """Draw which APs serve which users, and which APs sleep.

    Each subnetwork of a `Partition` has its number and a colour, which also tints the region that
    is nearer to its users and APs than to any others. Up to seven subnetworks, the colour follows
    from the number; with more, neighbours get different colours where possible.

    An `Association` has too many links to draw them all. Each user gets a line to the serving APs
    that are within 10 dB of its best, and up to three users have their whole cluster marked.

    A network without positions is drawn as its gain matrix: ordered by subnetwork, or for an
    `Association` with only the links that serve.

    Args:
        network: The users and APs.
        partition: Its subnetworks, or its overlapping clusters.
        ax: The Matplotlib axes to draw on. Left out, a new figure is made. A notebook shows it;
            in a script it is made without pyplot, so pass `plt.gca()` to use `plt.show()`.
        title: Left out, it gives the counts. It is shown as typed.
        highlight: On the map of an `Association`, the users whose clusters are marked, at most
            three. Left out, they are a central user and two whose clusters overlap with its own.

    Returns:
        The axes.

    Example:
        >>> import ccf_fast as ccf
        >>> network = ccf.random_network(100, 200, seed=1)
        >>> ax = ccf.plot_map(network, ccf.partition(network, 3))
        >>> ax.figure.savefig("map.pdf")  # doctest: +SKIP
    """
    return draw_map(network, partition, ax, title, highlight)


def draw_map(
    network: Network,
    partition: Partition | Association,
    ax: "Axes | None" = None,
    title: str | None = None,
    highlight: Sequence[int] | None = None,
    ringed: dict[str, IntArray] | None = None,
) -> "Axes":
    """`plot_map`, with a ring round some users, under the legend's words for them."""
    from .frame import Frame
    from .overlaps import draw_overlaps, draw_served_gains

    network = require_network(network)
    clusters = require_clusters("partition", partition, network, _ANY_LINK)
    frame = None
    if network.user_positions is not None and network.ap_positions is not None:
        geometry = geometry_of(network)
        period_m = geometry.period_m if geometry else None
        frame = Frame(network.user_positions, network.ap_positions, period_m)
        frame.ringed = ringed or {}
    if highlight is not None:
        if frame is None or not isinstance(clusters, Association):
            raise InputError(
                "highlight is for the map of an Association, on a network with positions; "
                "leave it out."
            )
        highlight = _checked_highlight(highlight, network.num_users)
    with paper_style():
        ax = ax or new_axes(*(frame.figure_size_in() if frame else _MATRIX_SIZE_IN))
        if isinstance(clusters, Association):
            if frame:
                draw_overlaps(ax, frame, network.gains_db, clusters.serving, highlight)
            else:
                draw_served_gains(ax, network.gains_db, clusters.serving)
        elif frame:
            _draw_subnetworks(ax, frame, clusters)
        else:
            _draw_matrix(ax, network.gains_db, clusters)
        ax.set_title(_counts(network, clusters) if title is None else plain_text(title))
    return ax


def _checked_highlight(highlight: Sequence[int], num_users: int) -> list[int]:
    from .overlaps import HIGHLIGHTS

    if isinstance(highlight, list | tuple) and not highlight:
        return []
    users = list(dict.fromkeys(label_array("highlight", highlight, "users", 0).tolist()))
    if len(users) > len(HIGHLIGHTS) or max(users) >= num_users:
        raise InputError(
            f"highlight is {users}; give at most {len(HIGHLIGHTS)} users, "
            f"numbered from 0 to {num_users - 1}."
        )
    return users


def _counts(network: Network, clusters: Partition | Association) -> str:
    if isinstance(clusters, Association):
        size = round(float(clusters.aps_per_user.mean()), 1)
        grouping = f"with {size:,g} AP{'s' * (size > 1)} each on average"
    else:
        grouping = (
            f"in {clusters.num_subnetworks:,} subnetwork{'s' * (clusters.num_subnetworks > 1)}"
        )
    return (
        f"{network.num_users:,} user{'s' * (network.num_users > 1)} {grouping}, "
        f"{clusters.active_aps:,} of {network.num_aps:,} APs awake"
    )


def _draw_subnetworks(ax: "Axes", frame: "Frame", partition: Partition) -> None:
    from .numbers import draw_numbers
    from .regions import Regions

    labels = np.concatenate([partition.user_labels, partition.ap_labels])
    regions = Regions(frame.points[frame.shown], labels[frame.shown])
    colours = np.array(_FILLS)[regions.colouring(partition.num_subnetworks, len(_FILLS))]
    regions.draw(ax, colours)
    keys = frame.draw_points(ax, labels >= 0, colours[labels])
    draw_numbers(ax, frame, regions.outline, labels, colours)
    frame.finish(ax, keys)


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
