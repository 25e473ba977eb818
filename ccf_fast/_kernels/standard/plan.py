"""A scheme of the standard model, laid out once for the compiled routines."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._arrays import BoolArray, ComplexArray, FloatArray, RealArray
from ..routines import Routines
from ..standard_interface import ANTENNA_STRIDE, Combining
from ..standard_routines import Clusters, Estimation
from ..statistics_routines import Listing
from ..workspace import round_up
from .statistics import matrices_in_lanes, run

Solver = Literal["antenna", "user", "gram"]

# About a tenth of a second of work in each lane, after which Python can act on Ctrl-C.
_PRODUCTS_PER_CALL = 2e7


class Sets(NamedTuple):
    """A scheme's clusters, each with a row in every array."""

    aps: BoolArray
    """`[clusters, APs]`."""
    users: BoolArray
    """`[clusters, users]`: those whose estimates it considers."""
    owners: BoolArray
    """`[clusters, users]`: those whose combiners it forms."""


class CallPlan(NamedTuple):
    """All that the routines need to form a scheme's combiners in one precision."""

    estimation: Estimation
    calls: list[tuple[Solver, Clusters]]
    """The clusters have no room for their doubts yet."""
    workspace_vectors: int
    sight: RealArray | None


def as_reals(array: ArrayLike, dtype: type[np.floating]) -> RealArray:
    """Complex numbers as a flat array of their parts."""
    return (
        np.array(array, np.complex128, order="C").ravel().view(np.float64).astype(dtype, copy=False)
    )


def find_sets(scheme: Combining) -> Sets:
    """The clusters that have something to solve."""
    serving, antennas = scheme.serving, scheme.antennas
    if scheme.precoder.local:
        active = np.flatnonzero(serving.any(axis=0))
        aps = active[:, None] == np.arange(serving.shape[1])
        users = owners = serving.T[active]
    else:
        firsts: dict[bytes, int] = {}
        alike = np.array([firsts.setdefault(row.tobytes(), k) for k, row in enumerate(serving)])
        leaders = np.array([k for k in firsts.values() if serving[k].any()], np.int64)
        aps, owners = serving[leaders], leaders[:, None] == alike
        users = aps.astype(np.float32) @ serving.T.astype(np.float32) > 0
    if scheme.precoder.considers_all:
        users = np.ones_like(users)
    solved = np.full(len(aps), scheme.precoder.form == "regularised")
    if scheme.precoder.form == "zero-forcing":
        solved = antennas * aps.sum(axis=1) >= owners.sum(axis=1)
    return Sets(aps[solved], users[solved], owners[solved])


def make_plan(
    routines: Routines, scheme: Combining, sets: Sets, dtype: type[np.floating]
) -> CallPlan:
    """Choose each cluster's solver, and convert the statistics."""
    antennas, tile = scheme.antennas, routines.tile
    aps, users, owners = (part.sum(axis=1) for part in sets)
    rows = antennas * aps
    # Complex products, weighted by how fast each solver runs them.
    by_antenna = 4.0 * rows * rows * (users + rows / 2)
    by_gram = users * users * (rows / 2 + users / 6) + owners * users * (2.0 * rows + 2 * users)
    by_user = 1.5 * users * users * (rows + users)
    if scheme.precoder.form == "zero-forcing":
        solvers = np.full(len(rows), "user")
    elif scheme.precoder.local:
        solvers = np.where(rows <= np.maximum(users, 8), "antenna", "user")
    else:
        solvers = np.where(rows < users, "antenna", "user")
        if dtype is np.float32:
            solvers = np.where((by_gram < by_antenna) & (4 * owners <= users), "gram", solvers)

    calls: list[tuple[Solver, Clusters]] = []
    work: dict[Solver, FloatArray] = {"antenna": by_antenna, "user": by_user, "gram": by_gram}
    for solver, products in work.items():
        chosen = np.flatnonzero(solvers == solver)
        if solver == "gram":  # Neighbours may share a vector, and then take the larger's time.
            chosen = chosen[np.argsort(rows[chosen], kind="stable")]
        if len(chosen):
            own, power = Sets(*(part[chosen] for part in sets)), scheme.user_power
            counted = power if scheme.precoder.counts_errors else None
            clusters = _list_clusters(routines, scheme, own, counted, solver != "antenna", dtype)
            call = np.cumsum(products[chosen]) // _PRODUCTS_PER_CALL
            cuts = np.flatnonzero(call[1:] != call[:-1]) + 1
            tables = np.split(clusters.table, cuts) if len(cuts) else [clusters.table]
            calls += [(solver, clusters._replace(table=table)) for table in tables]
    rows, users = rows + tile, users + tile
    in_lines = 2 * rows * (users + 2 * rows + 1)
    in_panels = 2 * (users + 1) * (rows + 3 * users + tile + 6) + 2 * tile * (rows + tile)
    vectors = np.where(solvers == "antenna", in_lines, in_panels).max(initial=0)
    # Estimation keeps the generator's words, for a table of some 30 slots and each antenna.
    # The phases of the lines of sight take 16 columns of a panel more.
    vectors = max(vectors, antennas * (len(scheme.serving.T) + 2) + 64 + 32 * tile)
    reading = solvers != "antenna"
    stored = sets.users[reading].T.astype(np.float32) @ sets.aps[reading].astype(np.float32) > 0
    if scheme.precoder.form == "matched":
        stored = scheme.serving
    if stores_all_estimates(scheme):
        stored = np.ones_like(stored)
    scales = np.sqrt(scheme.user_power)
    sight = None if scheme.sight is None else _scaled(scheme.sight, scales, dtype)
    return CallPlan(_estimation(scheme, stored, tile, dtype), calls, int(vectors), sight)


def stores_all_estimates(scheme: Combining) -> bool:
    """Whether it needs even those that no built-in combiner reads."""
    return scheme.own is not None or adds_to_estimates(scheme)


def adds_to_estimates(scheme: Combining) -> bool:
    """Whether the estimates have a line of sight that the pilots do not tell."""
    return scheme.sight is not None and scheme.knows_phases


def noise_roots(
    routines: Routines, scheme: Combining, power: FloatArray, dtype: type[np.floating]
) -> RealArray:
    """Each AP's Sᴴ, for Cholesky's S with `S Sᴴ = I + Σ power_i C_i` over all users."""
    users, aps = (np.ones((1, count), np.bool_) for count in scheme.serving.shape)
    factors = _list_clusters(
        routines, scheme, Sets(aps, users, ~users), power, False, dtype
    ).factors
    return factors.reshape(aps.size, 2, -1)[:, 1].flatten()


def _list_clusters(
    routines: Routines,
    scheme: Combining,
    sets: Sets,
    power: FloatArray | None,
    inverts: bool,
    dtype: type[np.floating],
) -> Clusters:
    """The errors of the users' estimates count as noise if they have a `power`."""
    num_aps, num_users, num_owners = counts = [part.sum(axis=1) for part in sets]
    lengths = num_aps + num_users + num_owners * num_aps
    starts = [np.cumsum(length) - length for length in (lengths, num_aps)]
    pairs, side = np.empty(scheme.serving.size, np.int64), scheme.roots.shape[-1]
    if num_owners.any():
        served = np.flatnonzero(scheme.serving)
        pairs[served] = np.arange(len(served))
    errors = (
        (np.empty(0), scheme.user_power)
        if power is None or scheme.pilots is None
        else (scheme.pilots.errors, power)
    )
    members, factors = np.empty(lengths.sum() + 1, np.int64), np.zeros(4 * side**2 * num_aps.sum())
    arrays = *sets, pairs, *errors, members, factors, matrices_in_lanes(2, side)
    sizes = len(lengths), *scheme.serving.shape, side
    run(routines.statistics.list_clusters, Listing, *arrays, *sizes, inverts)
    table = np.stack([*counts, *starts], axis=1, dtype=np.int64)
    return Clusters(table, members, factors.astype(dtype, copy=False), np.empty(0, dtype))


def _scaled(matrices: ComplexArray, scales: FloatArray, dtype: type[np.floating]) -> RealArray:
    """The parts of each user's matrices, times its scale."""
    parts = np.ascontiguousarray(matrices, np.complex128).view(np.float64).reshape(len(scales), -1)
    return np.multiply(parts, scales[:, None], out=np.empty(parts.shape, dtype)).ravel()


def _estimation(
    scheme: Combining, stored: BoolArray, tile: int, dtype: type[np.floating]
) -> Estimation:
    (num_users, num_aps, side, _), antennas = scheme.roots.shape, scheme.antennas
    scales, pilots = np.sqrt(scheme.user_power), scheme.pilots
    roots = _scaled(scheme.roots, scales, dtype)
    lower = side == 1 or _are_lower(roots.reshape(num_users, -1), side)
    words = (np.arange(num_aps)[:, None] + ANTENNA_STRIDE * np.arange(antennas)).ravel()
    if pilots is None:
        none = np.empty(0, dtype)
        return Estimation(roots, none, none, words, words[:0], as_links(stored[:0]), lower)
    amplitudes = (pilots.amplitude / scales).astype(dtype)
    estimators = _scaled(pilots.estimators, scales, dtype)
    rows = round_up(num_users, tile) + pilots.labels.astype(np.int64)
    return Estimation(roots, amplitudes, estimators, words, rows, as_links(stored), lower)


def as_links(wanted: BoolArray) -> NDArray[np.int8]:
    """`Estimation.links`, from a mask `[users, APs]`."""
    return wanted.flatten().view(np.int8)


def _are_lower(parts: RealArray, side: int) -> bool:
    """Whether all matrices, in a row for each user, are lower triangular."""
    # Over whole rows first, since NumPy is slow on short strides.
    used = (parts != 0).any(axis=0).reshape(-1, side, side, 2).any(axis=0)
    return not any(used[m, m + 1 :].any() for m in range(side - 1))
