"""The fewest subnetworks that a cap on their users allows, with the APs of "matched"."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import IntArray
from ..._model.partition import Family
from ..options import Options
from ..planner import Planner
from .boundaries import Boundaries
from .matched import matched_labels
from .paper import numbered_family

_STARTS = 2


def balanced(
    planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
) -> list[Family]:
    """Clusters within the cap whose boundaries little interference crosses, and matched APs."""
    user_labels = balanced_clusters(planner, num_subnetworks, options)
    return [matched_labels(planner, user_labels, ratios, options.link.antennas)]


def balanced_clusters(
    planner: Planner, count: int, options: Options, tries: int = 1, rounds: int = 1
) -> IntArray:
    """The best user labels of some tries. With no cap, it is the least that `count` allows."""
    if planner.user_labels is not None:
        return planner.user_labels
    num_users = planner.network.num_users
    if count == 1:
        return np.zeros(num_users, np.int64)
    max_users = options.max_users or -(-num_users // count)

    def search() -> IntArray:
        boundaries = Boundaries(planner, max_users, options)

        def one_try() -> IntArray:
            start = max((boundaries.halved(count) for _ in range(_STARTS)), key=boundaries.merit)
            return boundaries.improved(start, rounds)

        labels = max((one_try() for _ in range(tries)), key=boundaries.merit)
        return numbered_family(labels, labels)[0].user_labels

    drawn = options.seed, options.layout
    return planner.once(
        ("balanced", count, max_users, options.metric, tries, rounds, *drawn), search
    )
