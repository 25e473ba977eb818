"""A search from "matched" for a partition of higher energy efficiency.

Its budget is counted in steps and never in time, so the result does not depend on the load.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..._arrays import IntArray
from ..._kernels import Families, count_labels
from ..._model.partition import Family
from ..options import Options
from ..planner import Planner
from ..search.ap_moves import improve_aps
from ..search.best_ratio import best_ratio
from ..search.descent import Descent
from ..search.judge import Judge, Verdict
from ..search.objective import Objective, is_plain, merits_of
from ..search.regroup import regroup
from ..search.relief import Relief
from ..search.strain import Strain, setting_of
from .balanced import balanced_clusters
from .matched import matched_labels, matched_ratio, own_aps
from .overlapping import dcc
from .paper import numbered_family

# Where users crowd together, the best ratio is far above the default of "matched".
_FURTHER_RATIOS = np.array([0, 0.06, 0.12, 0.2])
# At an effort of 1.
_REGROUP_STEPS_PER_USER = 2
_TRIES_UNDER_A_CAP = 6
_ROUNDS = 5
# At any effort.
_BOUNDARY_ROUNDS = 2
# The target that the rough model is given, in bit/s/Hz.
_USUAL_RATE = 3.0


def refined(
    planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
) -> list[Family]:
    """Regroup the users, then wake, sleep, move and swap APs. No effort gives "matched" APs."""
    if is_plain(options):
        return _at_equal_power(planner, num_subnetworks, options)
    return _on_the_rater(planner, num_subnetworks, options)


def _on_the_rater(planner: Planner, num_subnetworks: int, options: Options) -> list[Family]:
    """Each candidate costs a whole evaluation here, so the rough model proposes a few."""
    link, judge = options.link, Judge(planner, options)
    if options.max_users is None:
        clusters = planner.hierarchical("users", num_subnetworks, options.metric)
    else:
        clusters = balanced_clusters(planner, num_subnetworks, options)

    def matched(ratios: Sequence[float]) -> list[Family]:
        return [matched_labels(planner, clusters, ratios, link.antennas)]

    starts = matched([best_ratio(planner, matched, options)])
    if not options.effort:
        return starts
    if link.is_paper:
        starts += _at_equal_power(planner, num_subnetworks, options)

    def judged(plan: Strain) -> Verdict:
        scored = judge.score(Families.of(plan.users[None], plan.aps[None, None]))
        merit = merits_of(scored.scores.table[0, :, 0], scored.rated.means.rates[0])
        if planner.sticky is not None:
            merit -= planner.sticky.costs(Family(plan.users, plan.aps[None]))
        return Verdict(0, -merit.item())

    pilot_labels = dcc(planner, 0, (), options)[0].pilot_labels
    setting = setting_of(planner, options, pilot_labels, rate=_USUAL_RATE)
    start, *others = (Strain(setting, users, rows[0]) for users, rows in starts)
    cap = options.max_users or int(np.bincount(clusters).max())
    relief = Relief(planner, options, setting, cap)
    descent = Descent(relief, judged, start, options.effort)
    for other in (*others, relief.eased(start, _ROUNDS)):
        descent.offer(other)
    descent.cheapen()
    if planner.user_labels is not None:
        return [Family(descent.best.users, descent.best.aps[None])]
    return numbered_family(descent.best.users, descent.best.aps)


def _at_equal_power(planner: Planner, num_subnetworks: int, options: Options) -> list[Family]:
    """On the paper's link, where rank-one updates make it cheap to try every move."""
    gains_db = planner.network.gains_db
    num_users, num_aps = gains_db.shape
    ratio = matched_ratio(num_users, num_aps, num_subnetworks)
    if options.max_users is None:
        clusters = planner.hierarchical("users", num_subnetworks, options.metric)
    else:
        clusters = balanced_clusters(planner, num_subnetworks, options, 1, _BOUNDARY_ROUNDS)
    start = matched_labels(planner, clusters, [ratio])
    if not options.effort:
        return [start]

    objective = Objective(planner, options)
    tried = np.unique(np.minimum(ratio + _FURTHER_RATIOS, num_aps / num_users)).tolist()
    starts = [
        matched_labels(planner, each, tried) for each in _groupings(planner, clusters, options)
    ]
    if planner.sticky is not None:
        sticky, users = planner.sticky.labels, np.bincount(clusters)
        if (count_labels(sticky, len(users)) >= users).all():
            starts.append(Family(clusters, sticky[None]))
    user_labels, ap_labels = objective.best(starts)
    rounds = math.ceil(options.effort * _ROUNDS)
    ap_labels = improve_aps(objective, gains_db, user_labels, ap_labels, rounds)
    user_labels, ap_labels = objective.best([start, Family(user_labels, ap_labels[None])])
    if planner.user_labels is not None:
        return [Family(user_labels, ap_labels[None])]
    return numbered_family(user_labels, ap_labels)


def _groupings(planner: Planner, clusters: IntArray, options: Options) -> list[IntArray]:
    """The first clusters and, unless they are the caller's, a rival."""
    if planner.user_labels is not None:
        return [clusters]
    if options.max_users is not None:
        # Annealing moves users one way, and under a cap few subnetworks have room for that.
        tries = math.ceil(options.effort * _TRIES_UNDER_A_CAP)
        count = int(clusters.max()) + 1
        return [clusters, balanced_clusters(planner, count, options, tries, _BOUNDARY_ROUNDS)]
    steps = math.ceil(options.effort * _REGROUP_STEPS_PER_USER * len(clusters))
    own_gains_db = planner.network.gains_db[:, own_aps(planner)]
    return [clusters, regroup(own_gains_db, clusters, steps, options)]
