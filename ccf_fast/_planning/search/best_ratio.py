"""The ratio of highest energy efficiency on one network, on training draws."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ..._arrays import FloatArray
from ..._evaluation import measures
from ..._kernels import Families
from ..._model.partition import Family
from ..._schemes.link import in_outage
from ..options import Options
from ..planner import Planner
from .judge import Judge
from .objective import Objective, is_plain

# On the paper's link a rank-one chain makes close ratios cheap, and many are tried at a time.
_CHAIN_STEP = 1.02
_CHAIN_RATIOS = 12
# On other links each ratio costs an evaluation, so wide steps are halved around the best.
_COARSE_STEP = 1.2
_FINE_STEP = 1.05
# The search ends at a ratio whose efficiency is this far under the best so far, in ln(EE).
_PAST_THE_PEAK = 0.02


def best_ratio(
    planner: Planner, run: Callable[[Sequence[float]], list[Family]], options: Options
) -> float:
    """The best ratio for a method, among those that leave the fewest users in outage.

    Ratios are tried from the lowest upwards, until the efficiency has clearly fallen again.
    """
    lowest, highest = 1 / options.link.antennas, planner.network.num_aps / planner.network.num_users
    step, at_a_time = (_CHAIN_STEP, _CHAIN_RATIOS) if is_plain(options) else (_COARSE_STEP, 1)
    trials, ratios = _Trials(planner, run, options), rising_ratios(lowest, highest, step)
    for first in range(0, len(ratios), at_a_time):
        batch = ratios[first : first + at_a_time]
        trials.add(batch)
        if trials.is_past_the_peak(batch[-1]):
            break
    while step > _FINE_STEP:
        step **= 0.5
        beside = (_rounded(trials.best() * factor) for factor in (1 / step, step))
        trials.add([min(max(ratio, lowest), highest) for ratio in beside])
    return trials.best()


def _rounded(ratio: float) -> float:
    return float(f"{ratio:.3g}")


def rising_ratios(lowest: float, highest: float, step: float) -> list[float]:
    """Both ends, and between them ratios of three digits, each about `step` times the last."""
    powers = np.arange(1, math.log(highest / lowest) / math.log(step))
    inner = map(_rounded, lowest * step**powers)
    return sorted({lowest, highest, *(ratio for ratio in inner if lowest < ratio < highest)})


class _Trials:
    """The ratios tried so far. Those that give the same partition are scored once."""

    def __init__(
        self, planner: Planner, run: Callable[[Sequence[float]], list[Family]], options: Options
    ) -> None:
        self._sticky, self._run, self._link = planner.sticky, run, options.link
        self._efficiencies = _scorer(planner, options)
        self._of_labels: dict[bytes, tuple[int, float]] = {}
        self._of_ratio: dict[float, tuple[int, float]] = {}

    def add(self, ratios: Sequence[float]) -> None:
        keys: list[bytes] = []
        for user_labels, rows in self._run(ratios):
            own = [user_labels.tobytes() + row.tobytes() for row in rows]
            new = {
                key: row for key, row in zip(own, rows, strict=True) if key not in self._of_labels
            }
            if new:
                family = Family(user_labels, np.array(list(new.values())))
                outages = in_outage(self._link, *measures.subnetwork_sizes(*family)).sum(axis=1)
                scores = zip((-outages).tolist(), self._merits(family).tolist(), strict=True)
                self._of_labels.update(zip(new, scores, strict=True))
            keys += own
        self._of_ratio.update(zip(ratios, map(self._of_labels.__getitem__, keys), strict=True))

    def best(self) -> float:
        """Of equally good ratios, the lowest."""
        return max(sorted(self._of_ratio), key=self._of_ratio.__getitem__)

    def is_past_the_peak(self, ratio: float) -> bool:
        outage, merit = self._of_ratio[self.best()]
        return not outage and self._of_ratio[ratio][1] < merit - _PAST_THE_PEAK

    def _merits(self, family: Family) -> FloatArray:
        merits = np.log(self._efficiencies(family) + 1e-300)
        return np.asarray(merits if self._sticky is None else merits - self._sticky.costs(family))


def _scorer(planner: Planner, options: Options) -> Callable[[Family], FloatArray]:
    """A function that gives each row's energy efficiency, always on the same training draws."""
    judge = Judge(planner, options)
    if is_plain(options):
        objective = Objective(planner, options)
        return lambda family: objective.efficiencies(family, judge.draws)[0]
    return lambda family: judge.score(
        Families.of(family.user_labels[None], family.ap_labels[None])
    ).scores.table[0, :, 0]
