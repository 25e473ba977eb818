"""The search for the cheapest plan that meets the targets.

The rough model arranges any number of awake APs, and a judge says which number to take. The budget
is counted in steps and never in time, so the result does not depend on the load.
"""

import math
from collections.abc import Callable

from .judge import Verdict
from .relief import Relief
from .strain import Strain

_ROUNDS = 3
# Targets are usually just met near this level, and it falls by 1 if a quarter more APs are awake.
_USUAL_LEVEL = 0.0
_APS_PER_LEVEL = 0.25
_FIRST_STEP_SHARE = 1 / 24
# At an effort of 1: the other plans that are judged before one AP fewer is given up. The fewer are
# awake, the more one of them matters and the worse the model ranks, so their product is fixed.
_RIVALS_TIMES_APS = 120
_FEWEST_RIVALS, _MOST_RIVALS = 3, 24


class Descent:
    """Keeps the best plan that it has seen.

    Args:
        least_cost: What a plan costs at least, if that is known without a verdict.
    """

    def __init__(
        self,
        relief: Relief,
        judge: Callable[[Strain], Verdict],
        start: Strain,
        effort: float,
        least_cost: Callable[[Strain], float] = lambda _: -math.inf,
    ) -> None:
        self._relief, self._judge, self._least_cost = relief, judge, least_cost
        self._effort, self.best, self.verdict = effort, start, judge(start)

    def meet(self) -> None:
        """Wake APs until the targets are met, or none sleeps."""
        now, shortfall = self.best, self.verdict.shortfall
        if shortfall and (eased := self._relief.eased(now, _ROUNDS)) is not now:
            now, shortfall = eased, self.offer(eased).shortfall
        while shortfall and now.awake < len(now.aps):
            now = _down_to(self._relief, now, now.level - shortfall)
            shortfall = self.offer(now).shortfall
        # An AP can also do harm, as the master of two users who share a pilot.
        if shortfall:
            fewer = self._relief.resized(now, now.awake - 1)
            self._try_rivals(fewer, self.offer(fewer))

    def cheapen(self) -> None:
        """Put APs to sleep for as long as that pays, and then wake some if that does."""
        for sign in (-1, 1):
            size = math.ceil(_FIRST_STEP_SHARE * self.best.awake)
            while size:
                resized = self._relief.resized(self.best, self.best.awake + sign * size)
                if resized is self.best or self._is_hopeless(resized):
                    size //= 2
                    continue
                now = self._relief.eased(resized, _ROUNDS)
                latest = self.offer(now)
                if self.best is not now and size == 1 and latest.shortfall:
                    self._try_rivals(now, latest)
                improved = self.best.awake == now.awake
                size = size + (size + 1) // 2 * (self.best is now) if improved else size // 2

    def _is_hopeless(self, plan: Strain) -> bool:
        return not self.verdict.shortfall and self._least_cost(plan) >= self.verdict.cost

    def _try_rivals(self, plan: Strain, verdict: Verdict) -> None:
        """Walk to ever closer plans with as many APs, until one meets the targets."""
        usual = min(max(_RIVALS_TIMES_APS / plan.awake, _FEWEST_RIVALS), _MOST_RIVALS)
        left, rivals = math.ceil(self._effort * usual), self._relief.rivals(plan)
        seen = {plan.users.tobytes() + plan.aps.tobytes()}
        while left and verdict.shortfall and (rival := next(rivals, None)) is not None:
            if (key := rival.users.tobytes() + rival.aps.tobytes()) not in seen:
                seen.add(key)
                left -= 1
                if (latest := self.offer(rival)) < verdict:
                    verdict, rivals = latest, self._relief.rivals(rival)

    def offer(self, plan: Strain) -> Verdict:
        """Judge a plan, and keep it if it is the best so far."""
        verdict = self._judge(plan)
        if verdict < self.verdict:
            self.best, self.verdict = plan, verdict
        return verdict


def near_the_targets(relief: Relief, plan: Strain) -> Strain:
    """With about as many awake APs as the model alone thinks are needed."""
    plan = relief.eased(plan, _ROUNDS)
    if plan.level > _USUAL_LEVEL:
        return _down_to(relief, plan, _USUAL_LEVEL)
    while True:
        share = min((_USUAL_LEVEL - plan.level) * _APS_PER_LEVEL, _APS_PER_LEVEL)
        fewer = relief.resized(plan, plan.awake - math.ceil(share * plan.awake))
        if fewer is plan or (fewer := relief.eased(fewer, _ROUNDS)).level > _USUAL_LEVEL:
            return plan
        plan = fewer


def _down_to(relief: Relief, plan: Strain, level: float) -> Strain:
    """With more awake APs, enough to bring the level down so far if any number is."""
    while plan.awake < len(plan.aps):
        share = min((plan.level - level) * _APS_PER_LEVEL, 2 * _APS_PER_LEVEL)
        plan = relief.resized(plan, plan.awake + math.ceil(share * plan.awake))
        if plan.level <= level:
            break
    return relief.eased(plan, _ROUNDS)
