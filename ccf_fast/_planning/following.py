"""User clusters that follow an earlier plan, and hand a user over only where that clearly pays."""

import numpy as np

from .._arrays import IntArray
from .._model.changes import Carried
from .._model.partition import Family
from .methods.balanced import balanced_clusters
from .methods.boundaries import Boundaries, Inertia
from .methods.table import Method
from .options import Options
from .planner import Planner

# In the merit of `Boundaries`: what a handover costs at a stickiness of 1, and what a subnetwork
# costs that is n users outside the range of the fresh ones' sizes, over n² / (the mean size).
_HANDOVER_COST = 6.0
_SIZE_COST = 18.0
_ROUNDS = 2
# Fewer users than this fit a plan of another network well by chance too often.
_ENOUGH_TO_TELL = 20


def kept_count(
    method: Method, planner: Planner, earlier: int, stickiness: float, options: Options
) -> int:
    """The earlier number of subnetworks, unless a cap needs more, or at least two fewer."""
    num_users = planner.network.num_users
    if options.max_users is not None:
        fewest = method.fewest(planner, _any_ratio(method, options), options)
        least = -(-num_users // options.max_users)
        earlier = min(max(earlier, least), fewest + 1) if stickiness else fewest
    return min(earlier, num_users)


def followed_clusters(
    method: Method,
    planner: Planner,
    before: Carried,
    count: int,
    stickiness: float,
    options: Options,
) -> IntArray:
    """The earlier labels where they are as good as fresh ones, and otherwise the best repair.

    Comparing with fresh clusters at every step keeps the plan from decaying over many steps.
    """
    if count == 1:
        return np.zeros(planner.network.num_users, np.int64)
    earlier = np.where(before.user_labels < count, before.user_labels, -1)
    fresh = _fresh_clusters(method, planner, count, options)
    fresh = _matching_numbers(fresh, earlier, count)[fresh]
    if not stickiness:
        return fresh
    max_users = options.max_users or len(fresh)
    boundaries = Boundaries(planner, max_users, options)
    sizes = np.bincount(fresh)
    usual_sizes = int(sizes.min()), options.max_users or int(sizes.max())
    inertia = Inertia(earlier, _HANDOVER_COST * stickiness, usual_sizes, _SIZE_COST / sizes.mean())
    kept = boundaries.housed(earlier, count)
    free = inertia._replace(handover_cost=0)
    if boundaries.merit(kept, free) >= boundaries.merit(fresh, free):
        return kept
    repaired = boundaries.improved(kept, _ROUNDS, inertia)
    return max(repaired, fresh, key=lambda labels: boundaries.merit(labels, inertia))


def misfit_warning(planner: Planner, before: Carried) -> str | None:
    """The text of a warning, if the earlier plan has little to do with these gains."""
    known, awake = np.flatnonzero(before.user_labels >= 0), np.flatnonzero(before.ap_labels >= 0)
    if len(known) < _ENOUGH_TO_TELL or not awake.size:
        return None
    own = before.user_labels[known]
    nearest = before.ap_labels[awake[planner.network.gains_db[np.ix_(known, awake)].argmax(axis=1)]]
    fitting, by_chance = np.mean(own == nearest), np.mean(np.bincount(own)[own]) / len(own)
    if fitting >= by_chance + (1 - by_chance) / 4 or by_chance > 0.6:
        return None
    return (
        f"previous hardly fits this network: only {fitting:.0%} of the users have their strongest "
        "AP in their subnetwork; check that it is a plan of this network, with the users and APs "
        "in the same order or under the same names."
    )


def _any_ratio(method: Method, options: Options) -> list[float]:
    """The ratios for a run of which only the users' labels are read."""
    return [1 / options.link.antennas] if method.takes_ratio else []


def _fresh_clusters(method: Method, planner: Planner, count: int, options: Options) -> IntArray:
    labels = method.families(planner, count, _any_ratio(method, options), options)[0].user_labels
    if options.max_users is not None and np.bincount(labels).max() > options.max_users:
        return balanced_clusters(planner, count, options)
    return labels


def renumbered(family: Family, earlier: IntArray) -> Family:
    """The same subnetworks, numbered such that the most users keep their label."""
    count = int(max(family.user_labels.max(), family.ap_labels.max())) + 1
    numbers = np.append(_matching_numbers(family.user_labels, earlier, count), -1)
    return Family(numbers[family.user_labels], numbers[family.ap_labels])


def _matching_numbers(labels: IntArray, earlier: IntArray, count: int) -> IntArray:
    from scipy.optimize import linear_sum_assignment

    known = (earlier >= 0) & (earlier < count)
    shared = np.bincount(labels[known] * count + earlier[known], minlength=count**2)
    numbers = linear_sum_assignment(shared.reshape(count, count), maximize=True)[1]
    return np.asarray(numbers, np.int64)
