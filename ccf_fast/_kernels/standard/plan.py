"""A scheme of the standard model, laid out once for the compiled routines."""

from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import BoolArray, ComplexArray, FloatArray, IntArray, RealArray
from ..standard_interface import ANTENNA_STRIDE, Combining
from ..standard_routines import Clusters, Estimation
from ..workspace import round_up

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


def as_reals(array: ArrayLike, dtype: type[np.floating]) -> RealArray:
    """Complex numbers as a flat array of their parts."""
    return (
        np.array(array, np.complex128, order="C").ravel().view(np.float64).astype(dtype, copy=False)
    )


def find_sets(scheme: Combining) -> Sets:
    """The clusters that have something to solve."""
    serving, antennas = scheme.serving, scheme.roots.shape[-1]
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
    solved = np.full(len(aps), scheme.precoder.form != "matched")
    if scheme.precoder.form == "zero-forcing":
        solved = antennas * aps.sum(axis=1) >= owners.sum(axis=1)
    return Sets(aps[solved], users[solved], owners[solved])


def make_plan(scheme: Combining, sets: Sets, tile: int, dtype: type[np.floating]) -> CallPlan:
    """Choose each cluster's solver, and convert the statistics."""
    antennas = scheme.roots.shape[-1]
    rows = antennas * sets.aps.sum(axis=1)
    users, owners = sets.users.sum(axis=1), sets.owners.sum(axis=1)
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
        chosen = solvers == solver
        if chosen.any():
            clusters = _list_clusters(scheme, Sets(*(part[chosen] for part in sets)), solver, dtype)
            call = np.cumsum(products[chosen]) // _PRODUCTS_PER_CALL
            tables = np.split(clusters.table, np.flatnonzero(np.diff(call)) + 1)
            calls += [(solver, clusters._replace(table=table)) for table in tables]
    rows, users = rows + tile, users + tile
    in_lines = 2 * rows * (users + 2 * rows + 1)
    in_panels = 2 * (users + 1) * (rows + 3 * users + tile + 6)
    vectors = np.where(solvers == "antenna", in_lines, in_panels).max(initial=0)
    # Estimation keeps the generator's words, for a table of some 30 slots and each antenna.
    vectors = max(vectors, antennas * (len(scheme.serving.T) + 2) + 64)
    reading = solvers != "antenna"
    stored = sets.users[reading].T.astype(np.float32) @ sets.aps[reading].astype(np.float32) > 0
    if scheme.precoder.form == "matched":
        stored = scheme.serving
    return CallPlan(_estimation(scheme, stored, tile, dtype), calls, int(vectors))


def noise_roots(errors: ComplexArray) -> ComplexArray:
    """Cholesky's S with `S Sᴴ = I + errors`, for a stack of positive semidefinite matrices."""
    identity = np.eye(errors.shape[-1])
    if len(identity) == 1:
        return np.asarray(np.sqrt(1 + errors.real.clip(0)), np.complex128)
    try:
        return np.linalg.cholesky(errors + identity).astype(np.complex128, copy=False)
    except np.linalg.LinAlgError:  # The rounding of huge, singular errors can outweigh the noise.
        values, vectors = np.linalg.eigh(errors)
        roots = vectors * np.sqrt(1 + values.clip(0))[..., None, :]
        return adjoint(np.linalg.qr(adjoint(roots)).R)


def adjoint(matrices: ComplexArray) -> ComplexArray:
    """The conjugate transpose of each."""
    return matrices.conj().swapaxes(-1, -2)


def _list_clusters(
    scheme: Combining, sets: Sets, solver: Solver, dtype: type[np.floating]
) -> Clusters:
    cluster, ap = np.nonzero(sets.aps)
    num_aps, num_users, num_owners = counts = [part.sum(axis=1) for part in sets]
    lengths = num_aps + num_users + num_owners * num_aps
    starts = [np.cumsum(length) - length for length in (lengths, num_aps)]

    # Each list is made for all clusters at once, and a stable sort deals them out.
    considering, user = np.nonzero(np.hstack([sets.users & ~sets.owners, sets.owners]))
    pair_of = np.cumsum(scheme.serving).reshape(scheme.serving.shape) - 1
    listed, owner = np.nonzero(sets.owners[cluster])
    by_owner = np.argsort(owner, kind="stable")
    listed, owner = listed[by_owner], owner[by_owner]
    members = np.concatenate([ap, user % len(scheme.serving), pair_of[owner, ap[listed]]])
    order = np.argsort(np.concatenate([cluster, considering, cluster[listed]]), kind="stable")

    roots = noise_roots(_summed_errors(scheme, sets.users[cluster], ap))
    if solver != "antenna":
        roots = _invert_lower(roots)
    factors = as_reals(np.stack([roots, adjoint(roots)], axis=1), dtype)
    table = np.stack([*counts, *starts], axis=1).astype(np.int64)
    return Clusters(table, members[order].astype(np.int64), factors, np.empty(0, dtype))


def _summed_errors(scheme: Combining, users: BoolArray, aps: IntArray) -> ComplexArray:
    """Σ p_i C_li at each of `aps`, over its own row of `users`."""
    total = np.zeros((len(aps), *scheme.roots.shape[2:]), np.complex128)
    if scheme.pilots is not None and scheme.precoder.counts_errors:
        for user, errors in enumerate(scheme.pilots.errors):
            rows = np.flatnonzero(users[:, user])
            total[rows] += scheme.user_power[user] * errors[aps[rows]]
    return total


def _invert_lower(matrices: ComplexArray) -> ComplexArray:
    """By substitution, which unlike `inv` leaves exact zeros above the diagonal."""
    inverse = np.zeros_like(matrices)
    for row, unit in enumerate(np.eye(matrices.shape[-1])):
        known = np.einsum("sn,snm->sm", matrices[:, row, :row], inverse[:, :row])
        inverse[:, row] = (unit - known) / matrices[:, row, row, None]
    return inverse


def list_links(wanted: BoolArray) -> IntArray:
    """`Estimation.links`, from a mask `[users, APs]`."""
    return np.ascontiguousarray(np.argwhere(wanted), np.int64)


def _estimation(
    scheme: Combining, stored: BoolArray, tile: int, dtype: type[np.floating]
) -> Estimation:
    num_users, num_aps, antennas, _ = scheme.roots.shape
    scales, pilots = np.sqrt(scheme.user_power), scheme.pilots
    roots = as_reals(scheme.roots * scales[:, None, None, None], dtype)
    lower = not any(scheme.roots[..., m, m + 1 :].any() for m in range(antennas - 1))
    words = (np.arange(num_aps)[:, None] + ANTENNA_STRIDE * np.arange(antennas)).ravel()
    if pilots is None:
        none, no_links = np.empty(0, dtype), np.empty((0, 2), np.int64)
        return Estimation(roots, none, none, words, no_links.ravel(), no_links, lower)
    amplitudes = (pilots.amplitude / scales).astype(dtype)
    estimators = as_reals(pilots.estimators.swapaxes(0, 1) * scales[:, None, None], dtype)
    rows = round_up(num_users, tile) + pilots.labels.astype(np.int64)
    return Estimation(roots, amplitudes, estimators, words, rows, list_links(stored), lower)
