"""User clusters that follow an earlier plan, and hand a user over only where that clearly pays."""

import numpy as np

from .._arrays import IntArray
from .._model.changes import Carried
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
    fresh = _renumbered(_fresh_clusters(method, planner, count, options), earlier)
    if not stickiness:
        return fresh
    max_users = options.max_users or len(fresh)
    boundaries = Boundaries(planner, max_users, options)
    sizes = np.bincount(fresh)
    usual_sizes = int(sizes.min()), options.max_users or int(sizes.max())
    inertia = Inertia(earlier, _HANDOVER_COST * stickiness, usual_sizes, _SIZE_COST / sizes.mean())
    kept = _housed(boundaries, earlier, count, max_users)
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


def _renumbered(labels: IntArray, earlier: IntArray) -> IntArray:
    """The same clusters, numbered such that the most users keep their label."""
    from scipy.optimize import linear_sum_assignment

    count, known = int(labels.max()) + 1, earlier >= 0
    shared = np.bincount(labels[known] * count + earlier[known], minlength=count**2)
    numbers = linear_sum_assignment(shared.reshape(count, count), maximize=True)[1]
    return np.asarray(numbers[labels], np.int64)


def _housed(boundaries: Boundaries, earlier: IntArray, count: int, max_users: int) -> IntArray:
    """The labels with every user placed, and no subnetwork empty or over the cap."""
    labels = earlier.copy()
    ties = boundaries.ties(labels, count)
    loosest_first = np.argsort(ties[np.arange(len(labels)), labels], kind="stable")
    sizes = np.bincount(labels + 1, minlength=count + 1)[1:]
    for label in np.flatnonzero(sizes > max_users):
        labels[loosest_first[labels[loosest_first] == label][: sizes[label] - max_users]] = -1
        sizes[label] = max_users
    waiting = np.flatnonzero(labels < 0)
    for user in waiting[np.argsort(-ties[waiting].max(axis=1), kind="stable")]:
        labels[user] = np.where(sizes < max_users, ties[user], -1).argmax()
        sizes[labels[user]] += 1
    for label in np.flatnonzero(sizes == 0):
        # A user who is new costs no handover.
        spare = loosest_first[sizes[labels[loosest_first]] > 1]
        user = spare[(earlier[spare] < 0).argmax()]
        sizes[labels[user]] -= 1
        labels[user], sizes[label] = label, 1
    return labels
