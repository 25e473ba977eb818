"""What processing and fronthaul take in one coherence block, as the monograph counts it."""

from typing import Any, NamedTuple

import numpy as np

from .._arrays import BoolArray, FloatArray
from .._kernels import Families
from .._model.association import Plans
from .._schemes.link import Link, traits_of


class Counts(NamedTuple):
    """Over the network, as `[layouts, rows]`."""

    multiplications: FloatArray
    """Complex ones, for the estimates and the combiners. NaN for a user's precoder."""
    fronthaul_scalars: FloatArray
    pairs: FloatArray
    """Of a user and an AP that serves it."""


class _Sizes(NamedTuple):
    """Along the last axis, one entry for each solve of a centralised scheme, or for each AP."""

    owners: FloatArray
    """The users whose combiners a solve forms."""
    aps: FloatArray
    """|M_k|."""
    neighbours: FloatArray
    """|S_k|."""
    reach: FloatArray
    """B_k: the APs that serve someone in S_k."""
    heard: FloatArray
    """C_l, for each AP: the users in the union of S_k over its own."""


def count_work(plans: Plans, link: Link) -> Counts:
    """A subnetwork's users share one solve."""
    owners, aps, neighbours, reach, heard = (
        _of_partitions(plans) if isinstance(plans, Families) else _of_overlaps(plans.serving)
    )
    traits, size, pilots = traits_of(link), link.antennas, link.pilots or 0
    users, awake = owners.sum(axis=-1), np.count_nonzero(heard, axis=-1)
    pairs, solves = (owners * aps).sum(axis=-1), (owners > 0) * (aps > 0)
    estimate = size * pilots + size**2 if pilots else 0

    def per_solve(counts: FloatArray) -> Any:
        return (solves * counts).sum(axis=-1)

    if traits.form == "matched":
        products = estimate * pairs
    elif traits.form == "zero-forcing":
        gram = (3 * owners**2 + owners) * size * aps / 2
        products = per_solve(estimate * owners * aps + gram + _factoring(owners))
    elif traits.form != "regularised":
        products = np.full(pairs.shape, np.nan)
    elif traits.local:
        estimated = users * awake if traits.considers_all else pairs
        products = (estimate + _triangle(size)) * estimated + size**2 * pairs
        products = products + _factoring(size) * awake
    elif traits.counts_errors:
        spanned = awake[..., None] if traits.considers_all else reach
        products = per_solve(estimate * spanned + _triangle(size * spanned))
        products = products + per_solve(owners * (size * aps) ** 2 + _factoring(size * aps))
    else:
        products = (estimate * heard + size * _triangle(heard)).sum(axis=-1)
        each = neighbours**2 + size * neighbours * aps
        products = products + per_solve(owners * each + _factoring(neighbours))
    if traits.local:
        return Counts(products, (link.coherence - pilots) * pairs, pairs)
    return Counts(products, 1.0 * link.coherence * size * awake, pairs)


def _of_partitions(families: Families) -> _Sizes:
    aps = families.aps.astype(np.float64)
    users = np.broadcast_to(families.users, aps.shape).astype(np.float64)
    labels = families.ap_labels
    heard = np.take_along_axis(users, np.maximum(labels, 0), axis=-1) * (labels >= 0)
    return _Sizes(users, aps, users, aps, heard)


def _of_overlaps(serving: BoolArray) -> _Sizes:
    served = serving.astype(np.float32)[:, None]
    sharing = (served @ served.swapaxes(-1, -2) > 0).astype(np.float32)
    reached = sharing @ served > 0
    sums = served.sum(axis=-1), sharing.sum(axis=-1), reached.sum(axis=-1), reached.sum(axis=-2)
    return _Sizes(np.ones(served.shape[:-1]), *(each.astype(np.float64) for each in sums))


def _triangle(size: Any) -> Any:
    """The entries of a Hermitian matrix that must be computed."""
    return size * (size + 1) / 2


def _factoring(size: Any) -> Any:
    """The products of its LDLᴴ decomposition."""
    return (size**3 - size) / 3
