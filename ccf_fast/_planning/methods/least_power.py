"""The awake APs and the clusters that meet the targets for the least consumed power."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..._arrays import IntArray
from ..._model.association import Association, Clusters
from ..._model.partition import Family, Partition
from ..._schemes.link import Link, in_outage
from ..options import Options
from ..planner import Planner
from ..search.descent import Descent, near_the_targets
from ..search.judge import Judge, Verdict, unmet_warning
from ..search.relief import Relief
from ..search.strain import Strain, setting_of
from .balanced import balanced_clusters
from .boundaries import Boundaries
from .matched import matched_labels
from .overlapping import dcc
from .paper import best_aps, numbered_family

# The clusters that are tried at an effort of 1, and the APs per user with which they are compared.
_STARTS = 4
_FIRST_RATIO = 1.2
# At a stickiness of 1. A plan that still meets the targets is kept unless another saves this share.
_DEAD_BAND = 0.04
# Each change of a label then costs this share of what an awake AP consumes on average,
_CHANGE_SHARE = 0.15
# and this much in the rough model.
_CHANGE_COST = 0.5


def least_power(
    planner: Planner, num_subnetworks: int, _: Sequence[float], options: Options
) -> list[Family]:
    """Subnetworks. With no cap, it is the least that their number allows."""
    num_users, num_aps = planner.network.gains_db.shape
    link, cap = options.link, options.max_users or -(-num_users // num_subnetworks)
    own_clusters = planner.user_labels is not None
    search = _Search(planner, options, cap, lambda plan: Partition(plan.users, plan.aps))

    def start() -> Strain:
        groupings = [balanced_clusters(planner, num_subnetworks, options)]
        if num_subnetworks > 1 and not own_clusters:
            cuts = Boundaries(planner, cap, options, power_control=True)
            tries = range(math.ceil(options.effort * _STARTS))
            groupings += [cuts.improved(cuts.halved(num_subnetworks), 2) for _ in tries]
        ratio = min(_FIRST_RATIO / math.sqrt(link.antennas), num_aps / num_users)
        plans = (matched_labels(planner, each, [ratio], link.antennas) for each in groupings)
        strains = (Strain(search.setting, users, rows[0]) for users, rows in plans)
        return min(strains, key=lambda each: each.level)

    carried = None
    if (earlier := planner.earlier) is not None and earlier.stickiness:
        users = planner.user_labels
        if users is None:
            users = Boundaries(planner, cap, options).housed(earlier.user_labels, num_subnetworks)
        aps = _staffed(planner, users, earlier.ap_labels, link)
        carried = None if aps is None else Strain(search.setting, users, aps)
    plan = search.cheapest(start, carried)
    if own_clusters or earlier is not None:
        return [Family(plan.users, plan.aps[None])]
    return numbered_family(plan.users, plan.aps)


def least_power_dcc(
    planner: Planner, _: int, __: Sequence[float], options: Options
) -> list[Association]:
    """The clusters of "dcc" among the awake APs, on the pilots of the whole network."""
    gains_db, (whole,) = planner.network.gains_db, dcc(planner, 0, (), options)
    users = np.zeros(len(gains_db), np.int64)

    def clusters(plan: Strain) -> Association:
        serving = whole.serving & (plan.aps >= 0)
        masters = np.where(plan.aps >= 0, gains_db, -np.inf).argmax(axis=1)
        serving[np.arange(len(users)), masters] = True
        return Association(serving, whole.pilot_labels)

    def start() -> Strain:
        masters = np.isin(np.arange(gains_db.shape[1]), best_aps(planner))
        return Strain(search.setting, users, np.where(masters, 0, -1))

    search = _Search(planner, options, None, clusters)
    earlier, carried = planner.earlier, None
    if earlier is not None and earlier.stickiness:
        carried = Strain(search.setting, users, earlier.ap_labels)
    return [clusters(search.cheapest(start, carried))]


class _Search:
    """What the two methods share: all but the form of their clusters, which overlap if no cap."""

    def __init__(
        self,
        planner: Planner,
        options: Options,
        cap: int | None,
        clusters: Callable[[Strain], Clusters],
    ) -> None:
        self._planner, self._options, self._clusters = planner, options, clusters
        self._judge = Judge(planner, options)
        pilot_labels = dcc(planner, 0, (), options)[0].pilot_labels
        self.setting = setting_of(planner, options, pilot_labels, overlapping=cap is None)
        self._relief = partial(
            Relief, planner, options, self.setting, cap or len(self.setting.gains)
        )

    def cheapest(self, start: Callable[[], Strain], carried: Strain | None) -> Strain:
        """From an earlier plan if there is one and it can be mended, and otherwise afresh."""
        found = []
        if carried is not None and (earlier := self._planner.earlier) is not None:
            labels = np.append(carried.users, carried.aps)
            relief = self._relief(labels, _CHANGE_COST * earlier.stickiness)
            found.append(self._descended(relief, carried, earlier.stickiness))
        if not found or found[0][1].shortfall:
            relief = self._relief()
            found.append(self._descended(relief, near_the_targets(relief, start()), 0))
        plan, verdict = min(found, key=lambda each: each[1])
        if verdict.shortfall:
            self._planner.warning_texts.setdefault(("method", "unmet"), unmet_warning(verdict))
        return plan

    def _descended(
        self, relief: Relief, start: Strain, stickiness: float
    ) -> tuple[Strain, Verdict]:
        change_share = stickiness * _CHANGE_SHARE / start.awake

        def judged(plan: Strain) -> Verdict:
            shortfall, watts = self._judge.verdict(self._clusters(plan))
            changes = (plan.users != start.users).sum() + (plan.aps != start.aps).sum()
            return Verdict(shortfall, watts * (1 + change_share * changes))

        def least_w(plan: Strain) -> float:
            return self._judge.least_w(self._clusters(plan))

        descent = Descent(relief, judged, start, self._options.effort, least_w)
        descent.meet()
        first = descent.best, descent.verdict
        if not descent.verdict.shortfall:
            descent.cheapen()
        if descent.verdict.cost * (1 + stickiness * _DEAD_BAND) > first[1].cost:
            return first
        return descent.best, descent.verdict


def _staffed(planner: Planner, users: IntArray, earlier: IntArray, link: Link) -> IntArray | None:
    """The earlier AP labels, with sleepers woken where a subnetwork has too few, if it can be."""
    aps, gains_db = np.where(earlier <= users.max(), earlier, -1), planner.network.gains_db
    for label, size in enumerate(np.bincount(users)):
        own_db = gains_db[users == label]
        while in_outage(link, size, (aps == label).sum()):
            if (aps >= 0).all():
                return None
            served_db = own_db.max(axis=1, where=aps == label, initial=gains_db.min())
            added_db = (own_db - served_db[:, None]).max(axis=0)
            aps[np.where(aps < 0, added_db, -np.inf).argmax()] = label
    return aps
