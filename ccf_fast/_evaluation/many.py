"""`evaluate_many`: the rates and energy efficiency of many partitions in one call."""

import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import IntArray
from .._checks import check_layout, check_number, label_array
from .._errors import CcfWarning, InputError
from .._kernels import Families, load_kernels
from .._machine import require_memory
from .._model import Link, Network, Partition
from .._model.association import require_clusters
from .._model.blocks import NetworkBlock, block_size
from .._model.partition import idle_aps_warning, require_network, require_small_labels
from .._schemes.link import check_link
from .._schemes.system import System, check_system
from .fading import DEFAULT_DRAWS, check_draws
from .paper.channel import Channel, check_settings
from .paper.zero_forcing import rate_families
from .result import Evaluations, rank_warning
from .scores import Rated
from .standard import LinkChannel, check_power_rule, rate_clusters, takes_paper_route


def evaluate_many(
    network: Network | Sequence[Network],
    user_labels: ArrayLike,
    ap_labels: ArrayLike,
    *,
    link: Link | None = None,
    system: System | None = None,
    draws: int = DEFAULT_DRAWS,
    seed: int = 0,
    layout: int | ArrayLike = 0,
    sampling: str = "independent",
    power: str = "equal",
    rate_floor: float = 0.9,
    precision: str = "single",
    backend: str | None = None,
    workers: int | None = None,
) -> Evaluations:
    """`evaluate` for n partitions at once, as a search or a learning loop needs it.

    Row i of the result is what `evaluate` gives for row i of the labels. Rows with the same
    `layout` meet the same fading, so their differences are far more exact than their values.

    Args:
        network: One for all rows, or a list of n networks of one size.
        user_labels: `[n, users]`: each user's subnetwork, counting from 0.
        ap_labels: `[n, APs]`: each AP's subnetwork, or -1 for sleep.
        layout: One number for all rows, or n of them. With `seed` it fixes the fading.
        power: The name of a power rule.
        link, system, draws, seed, sampling, rate_floor, precision, backend, workers: As in
            `evaluate`. Only the paper's link gains speed from many rows.

    Example:
        >>> import ccf_fast as ccf
        >>> network = ccf.random_network(20, 40)
        >>> plans = [ccf.partition(network, m) for m in (2, 3, 4)]
        >>> labels = [plan.user_labels for plan in plans], [plan.ap_labels for plan in plans]
        >>> evaluate_many(network, *labels, draws=16).rates.shape
        (3, 20)
    """
    link, system = check_link(link), check_system(system)
    networks = _check_networks(network)
    users, aps = _check_labels(user_labels, ap_labels, networks, isinstance(network, Network))
    layouts = _check_layouts(layout, len(users))
    power, rate_floor = check_power_rule(power, link), check_number("rate_floor", rate_floor, 0, 1)
    settings = check_settings(check_draws(draws), seed, sampling, precision, backend, workers)
    require_memory(
        16 * (5 * users.size + aps.size), f"Evaluating {len(users):,} rows", "give fewer at a time"
    )
    families = Families.of(users, aps[:, None])

    def on_the_papers_link() -> Iterator[Rated]:
        shared = len(networks) == 1
        size = len(users) if shared else block_size(len(users), networks[0].gains_db.size)
        for first in range(0, len(users), size):
            span = slice(first, first + size)
            gains_db = NetworkBlock.of(networks[span]).gains_db
            channel = Channel(gains_db, layout=layouts[span], **settings)
            yield rate_families(channel, families.part(span), system, power, rate_floor)

    def on_another_link() -> Iterator[Rated]:
        channel = None
        for row, number in enumerate(layouts.tolist()):
            own = networks[row % len(networks)]
            if channel is None or channel.network is not own or channel.layout != number:
                channel = LinkChannel(own, layout=number, **settings)
            plan = require_clusters(f"Row {row}", Partition(users[row], aps[row]), own, link)
            yield rate_clusters(channel, plan, link, system, power, errors=True)

    pieces = on_the_papers_link() if takes_paper_route(link, power) else on_another_link()
    rated = Rated.joined(families, list(pieces))
    for warning in (_idle_warning(families), rank_warning(rated.means.rank_deficient_draws.sum())):
        if warning:
            warnings.warn(warning, CcfWarning, stacklevel=2)
    return Evaluations(rated, link, system, load_kernels(settings["backend"]))


def _check_networks(network: Any) -> Sequence[Network]:
    if not isinstance(network, list | tuple) or not network:
        return [require_network(network)]
    for index, each in enumerate(network):
        if require_network(each).gains_db.shape != network[0].gains_db.shape:
            raise InputError(
                f"network[{index}] is {each!r}, and network[0] is {network[0]!r}; "
                "give networks of one size, or make a call for each size."
            )
    return network


def _check_labels(
    user_labels: ArrayLike, ap_labels: ArrayLike, networks: Sequence[Network], shared: bool
) -> tuple[IntArray, IntArray]:
    users = label_array("user_labels", user_labels, ("n", "users"), 0)
    aps = label_array("ap_labels", ap_labels, ("n", "APs"), -1)
    count, sizes = len(users) if shared else len(networks), networks[0].gains_db.shape
    if (users.shape[1], aps.shape[1]) != sizes and (len(users), len(aps)) == sizes:
        raise InputError(
            f"user_labels and ap_labels have shapes {users.shape} and {aps.shape}, with a "
            "partition in each column; transpose them, so that each row is one partition."
        )
    for name, labels, size in zip(("user_labels", "ap_labels"), (users, aps), sizes, strict=True):
        if labels.shape != (count, size):
            raise InputError(
                f"{name} has shape {labels.shape}; for {count} partitions of {sizes[0]} users and "
                f"{sizes[1]} APs give {(count, size)}."
            )
        require_small_labels(name, labels, sum(sizes))
    return users, aps


def _check_layouts(layout: Any, count: int) -> IntArray:
    if np.ndim(layout) == 0:
        return np.full(count, check_layout(layout), np.int64)
    numbers = label_array("layout", layout, "n", 0)
    check_layout(numbers.max())
    if len(numbers) != count:
        raise InputError(f"layout has {len(numbers)} entries; give one number, or {count}.")
    return numbers


def _idle_warning(families: Families) -> str | None:
    idle = ((families.aps > 0) & (families.users == 0)).any(axis=(1, 2))
    row = int(idle.argmax())
    labels = families.user_labels[row], families.ap_labels[row, 0]
    return idle_aps_warning(f"Row {row}", Partition(*labels)) if idle[row] else None
