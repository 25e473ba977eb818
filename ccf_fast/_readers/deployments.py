"""A network together with what its files said of its users and APs, for the output."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import FloatArray, IntArray
from .._checks import check_count, check_seed
from .._model import Network, random_network
from .._model.gains import default_floor_db
from .._model.keywords import check_flag
from .._model.network import adopt_network, geometry_of, network_in_db
from .._schemes.streams import Sampler
from .formats.input_file import listing, option, quoted, setting, shape_text
from .formats.labels import Labels
from .gains.read import GainFile
from .points.coordinates import Points
from .points.projection import project, unproject


@dataclass(frozen=True)
class Deployment:
    """`user_indices` gives each user's place in its file, from 0, if some were left out."""

    network: Network
    users: Points | None = None
    aps: Points | None = None
    user_indices: IntArray | None = None


def from_points(
    users: Points, aps: Points, *, sample_users: int | None, seed: int, **options: Any
) -> Deployment:
    """`options` are those of `Network.from_positions`."""
    users, aps = _one_layout(users, aps, options.get("layout"))
    ap_positions, user_positions = project(aps, users)
    user_positions = _level(user_positions, options.get("user_height_m"))
    ap_positions = _level(ap_positions, options.get("ap_height_m"))
    kept = _sample(np.arange(len(user_positions)), sample_users, seed)
    if kept is not None:
        # What the model refuses of the outermost users, it refuses for every sample.
        outermost = np.unique([user_positions.argmin(axis=0), user_positions.argmax(axis=0)])
        Network.from_positions(user_positions[outermost], ap_positions, **options)
        users, user_positions = users.take(kept), user_positions[kept]
    names: dict[str, Any] = {"user_names": users.labels, "ap_names": aps.labels}
    network = Network.from_positions(user_positions, ap_positions, seed=seed, **names, **options)
    return Deployment(network, users, aps, kept)


def around_sites(aps: Points, num_users: int, **options: Any) -> Deployment:
    """Real sites with random users. `options` are those of `random_network`."""
    aps = aps.layout(options.get("layout"))
    sites = _level(project(aps)[0], options.get("ap_height_m"))
    network = random_network(num_users, ap_positions=sites, **options)
    assert network.user_positions is not None
    users = unproject(aps, network.user_positions)
    return Deployment(renamed(network, None, aps.labels), users, aps)


def renamed(network: Network, user_names: Labels, ap_names: Labels) -> Network:
    """The same network under other names."""
    arrays = network.gains_db, network.user_positions, network.ap_positions
    return adopt_network(*arrays, user_names, ap_names, geometry=geometry_of(network))


def from_gains(
    file: GainFile,
    users: Points | None = None,
    aps: Points | None = None,
    *,
    layout: int | None = None,
    floor_db: float | None = None,
    drop_unheard: bool | None = None,
    sample_users: int | None = None,
    seed: int = 0,
) -> Deployment:
    """The gains of one layout. Points, if given, only place the users and APs.

    The floor and the users who hear no AP are settled on the whole layout, before any sample.
    """
    gains_db = file.layout(layout)
    covered = _covered_users(file, gains_db[None], drop_unheard)[0]
    kept = _sample(covered, sample_users, seed)
    return _deploy(file, layout, users, aps, floor_db, covered if kept is None else kept)


def every_layout(
    file: GainFile,
    users: Points | None = None,
    aps: Points | None = None,
    *,
    floor_db: float | None = None,
    drop_unheard: bool | None = None,
) -> list[Network]:
    """What `from_gains` gives for each layout in the file."""
    return [
        _deploy(file, layout, users, aps, floor_db, covered).network
        for layout, covered in enumerate(_covered_users(file, file.gains_db, drop_unheard))
    ]


def _deploy(
    file: GainFile,
    layout: int | None,
    users: Points | None,
    aps: Points | None,
    floor_db: float | None,
    kept: IntArray,
) -> Deployment:
    gains_db, user_names, ap_names = file.layout(layout), file.names_of(kept), file.ap_names
    user_positions = ap_positions = None
    if users is not None and aps is not None:
        _require_same_layouts(file.source.path, len(file.gains_db), users, aps)
        users, aps = users.layout(layout), aps.layout(layout)
        if file.from_links:
            users, aps = _by_name(file, file.user_names, users), _by_name(file, ap_names, aps)
        _require_same_counts(file, gains_db.shape, users, aps)
        _require_same_grid(file, users)
        _require_same_order(file, file.user_names, users)
        _require_same_order(file, ap_names, aps)
        ap_positions, user_positions = project(aps, users)
        users, user_positions = users.take(kept), user_positions[kept]
        user_names, ap_names = user_names or users.labels, ap_names or aps.labels
    everyone = len(kept) == len(gains_db)
    network = network_in_db(
        gains_db if everyone else gains_db[kept],
        user_positions=user_positions,
        ap_positions=ap_positions,
        user_names=user_names,
        ap_names=ap_names,
        floor_db=default_floor_db(gains_db) if floor_db is None else floor_db,
    )
    return Deployment(network, users, aps, None if everyone else kept)


def _sample(users: IntArray, sample_users: int | None, seed: int) -> IntArray | None:
    if sample_users is None:
        return None
    size = check_count("sample_users", sample_users, maximum=len(users))
    return users[Sampler(np.random.PCG64(check_seed(seed))).subset(len(users), size)]


def _one_layout(users: Points, aps: Points, layout: int | None) -> tuple[Points, Points]:
    """The points of one layout. A list that is not a stack serves for all layouts."""
    if aps.layouts > 1:
        _require_same_layouts(aps.source.path, aps.layouts, users)
    return users.layout(layout), aps.layout(layout)


def _require_same_layouts(other: Path, count: int, *lists: Points) -> None:
    for points in lists:
        if points.layouts not in (1, count):
            raise points.source.error(
                f"holds positions for {points.layouts} layouts, and {other} has {count}; "
                f"check {option('layout_axis')}, and that the arrays belong together"
            )


def _by_name(file: GainFile, names: Labels, points: Points) -> Points:
    """The points that a list of measurements names, in its order."""
    assert names is not None
    absent = names
    for labels in filter(None, (points.ids, points.names)):
        counts = Counter(labels)
        unmatched = tuple(name for name in names if counts[name] != 1)
        if not unmatched:
            places = {label: place for place, label in enumerate(labels)}
            return points.take(np.array([places[name] for name in names]))
        absent = min(absent, unmatched, key=len)
    raise points.source.error(
        f"does not have exactly one point named {listing(map(quoted, absent), 3)}, as in "
        f"{file.source.path}; give the points those IDs, or pick their column with "
        f"{points.source.option('columns')} as id=A"
    )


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


def _require_same_grid(file: GainFile, users: Points) -> None:
    grids = [[size for size in grid if size > 1] for grid in (users.grid, file.grid)]
    if all(grids) and grids[0] != grids[1]:
        raise users.source.error(
            f"has positions for a map of {shape_text(users.grid)} cells, and the gains are for "
            f"{shape_text(file.grid)}; save the two with their axes in one order"
        )


def _require_same_order(file: GainFile, names: Labels, points: Points) -> None:
    for labels in (points.ids, points.names):
        if names and labels and names != labels and sorted(names) == sorted(labels):
            raise points.source.error(
                f"lists the names of {file.source.path} in another order; sort the two alike"
            )


def _covered_users(
    file: GainFile, stack_db: FloatArray, drop_unheard: bool | None
) -> list[IntArray]:
    """For each of these layouts, the users who hear an AP. Others are refused or dropped."""
    drop = drop_unheard is not None and check_flag("drop_unheard", drop_unheard)
    covered = stack_db.max(axis=2) > -np.inf
    counts, total = covered.sum(axis=1), covered.shape[1]
    layout = int(counts.argmin())
    where = f" in layout {layout}" if len(stack_db) > 1 else ""
    check = f"check {option('rows')} and {option('missing')}"
    if counts[layout] == 0:
        raise file.source.error(f"has no user who hears an AP{where}; {check}")
    if counts[layout] < total and not drop:
        deaf = np.flatnonzero(~covered[layout])
        name = f" ({names[0]!r})" if (names := file.names_of(deaf[:1])) else ""
        others = f", nor do {deaf.size - 1:,} more" if deaf.size > 1 else ""
        raise file.source.error(
            f": user {deaf[0]}{name}, counting from 0, hears no AP{where}{others}; give "
            f"{setting('drop_unheard')} to keep the {counts[layout]:,} of {total:,} users who "
            f"hear one, or {check}"
        )
    if counts[layout] < total:
        most = f" to {counts.max():,}" if counts.max() > counts[layout] else ""
        file.source.warn(
            f": {counts[layout]:,}{most} of {total:,} users hear an AP; the others were left out"
        )
    return [np.flatnonzero(row) for row in covered]
