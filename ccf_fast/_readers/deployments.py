"""A network together with what its files said of its users and APs, for the output."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import FloatArray, IntArray
from .._checks import check_count, check_seed
from .._errors import InputError
from .._model import Network, random_network
from .gains import GainFile
from .labels import Labels
from .points import Points
from .projection import project, unproject
from .source import option


@dataclass(frozen=True)
class Deployment:
    """`user_indices` gives each user's place in its file, from 0, if they were sampled."""

    network: Network
    users: Points | None = None
    aps: Points | None = None
    user_indices: IntArray | None = None


def from_points(
    users: Points, aps: Points, *, sample_users: int | None, seed: int, **options: Any
) -> Deployment:
    """`options` are those of `Network.from_positions`."""
    ap_positions, user_positions = project(aps, users)
    kept = _sample(len(user_positions), sample_users, seed)
    if kept is not None:
        users, user_positions = users.take(kept), user_positions[kept]
    network = Network.from_positions(
        _level(user_positions, options.get("user_height_m")),
        _level(ap_positions, options.get("ap_height_m")),
        user_names=users.labels,
        ap_names=aps.labels,
        seed=seed,
        **options,
    )
    return Deployment(network, users, aps, kept)


def around_sites(aps: Points, num_users: int, **options: Any) -> Deployment:
    """Real sites with random users. `options` are those of `random_network`."""
    sites = _level(project(aps)[0], options.get("ap_height_m"))
    network = random_network(num_users, ap_positions=sites, **options)
    assert network.user_positions is not None
    return Deployment(network, unproject(aps, network.user_positions), aps)


def from_gains(
    file: GainFile,
    users: Points | None = None,
    aps: Points | None = None,
    *,
    layout: int | None,
    floor_db: float | None,
    sample_users: int | None,
    seed: int,
) -> Deployment:
    """The gains of one layout. Points, if given, only place the users and APs."""
    gains_db, user_names, ap_names = file.layout(layout), file.user_names, file.ap_names
    user_positions = ap_positions = None
    if users is not None and aps is not None:
        _require_same_counts(file, gains_db.shape, users, aps)
        _require_same_order(file, user_names, users)
        _require_same_order(file, ap_names, aps)
        ap_positions, user_positions = project(aps, users)
        user_names, ap_names = user_names or users.labels, ap_names or aps.labels
    kept = _sample(len(gains_db), sample_users, seed)
    if kept is not None:
        gains_db = gains_db[kept]
        user_names = user_names and tuple(user_names[index] for index in kept)
        if users is not None and user_positions is not None:
            users, user_positions = users.take(kept), user_positions[kept]
    _refuse_deaf_users(file, gains_db, kept)
    network = Network(
        gains_db,
        user_positions=user_positions,
        ap_positions=ap_positions,
        user_names=user_names,
        ap_names=ap_names,
        floor_db=floor_db,
    )
    return Deployment(network, users, aps, kept)


def _sample(count: int, sample_users: int | None, seed: int) -> IntArray | None:
    if sample_users is None:
        return None
    size = check_count("sample_users", sample_users, maximum=count)
    return np.sort(np.random.default_rng(check_seed(seed)).choice(count, size, replace=False))


def _level(positions: FloatArray, height_m: object) -> FloatArray:
    """A height that is asked for takes the place of those in the file."""
    return positions if height_m is None else positions[:, :2]


def _require_same_counts(
    file: GainFile, shape: tuple[int, ...], users: Points, aps: Points
) -> None:
    counts = len(users.values), len(aps.values)
    if counts != shape:
        remedy = f"change {option('rows')}" if counts[::-1] == shape else "give one for each"
        raise file.source.error(
            f"has gains for {shape[0]} users and {shape[1]} APs, and there are positions for "
            f"{counts[0]} and {counts[1]}; {remedy}"
        )


def _require_same_order(file: GainFile, names: Labels, points: Points) -> None:
    for labels in (points.ids, points.names):
        if names and labels and names != labels and sorted(names) == sorted(labels):
            raise points.source.error(
                f"lists the names of {file.source.path} in another order; sort the two alike"
            )


def _refuse_deaf_users(file: GainFile, gains_db: FloatArray, kept: IntArray | None) -> None:
    """`Network` refuses them too, but cannot say where they are in the file."""
    deaf = np.flatnonzero(np.isneginf(gains_db).all(axis=1))
    if deaf.size:
        index = int(deaf[0] if kept is None else kept[deaf[0]])
        name = f" ({file.user_names[index]!r})" if file.user_names else ""
        others = f", nor do {deaf.size - 1} more" if deaf.size > 1 else ""
        raise InputError(
            f"{file.source.path}: user {index}{name}, counting from 0, hears no AP{others}; "
            f"remove such users, or check {option('rows')} and {option('missing')}."
        )
