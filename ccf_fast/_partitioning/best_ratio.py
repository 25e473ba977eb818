"""The ratio of highest energy efficiency on one network, at equal power and on training draws."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import FloatArray
from .._evaluation import measures
from .._model.link import in_outage
from .._model.partition import Family
from .judge import Judge
from .options import Options
from .planner import Planner

# On the paper's link a rank-one chain makes close ratios cheap, and many are tried at a time.
_CHAIN_STEP = 1.02
_CHAIN_RATIOS = 12
# Ratios are compared on the same draws, so this many samples of a rate tell them apart.
_SAMPLES = 3200
_MAX_DRAWS = 256
# The search ends at a ratio whose efficiency is this far under the best so far, in ln(EE).
_PAST_THE_PEAK = 0.02


def best_ratio(
    planner: Planner, run: Callable[[Sequence[float]], list[Family]], options: Options
) -> float:
    """The best ratio for a method, among those that leave the fewest users in outage.

    Ratios are tried from the lowest upwards, until the efficiency has clearly fallen again.
    """
    if not options.link.is_paper:
        raise NotImplementedError("The best ratio needs the evaluation of this link; give a ratio.")
    network = planner.network
    trials = _Trials(planner, run, options)
    ratios = _rising(1 / options.link.antennas, network.num_aps / network.num_users, _CHAIN_STEP)
    for first in range(0, len(ratios), _CHAIN_RATIOS):
        batch = ratios[first : first + _CHAIN_RATIOS]
        trials.add(batch)
        if trials.is_past_the_peak(batch[-1]):
            break
    return trials.best()


def _rising(lowest: float, highest: float, step: float) -> list[float]:
    """Both ends, and between them ratios of three digits, each about `step` times the last."""
    powers = np.arange(1, math.log(highest / lowest) / math.log(step))
    inner = (float(f"{ratio:.3g}") for ratio in lowest * step**powers)
    return sorted({lowest, highest, *(ratio for ratio in inner if lowest < ratio < highest)})


class _Trials:
    """The ratios tried so far. Those that give the same partition are scored once."""

    def __init__(
        self, planner: Planner, run: Callable[[Sequence[float]], list[Family]], options: Options
    ) -> None:
        self._planner, self._run, self._link = planner, run, options.link
        self._judge = Judge(planner, options)
        # A multiple of the four draws that the narrowest vectors hold.
        self._draws = min(4 * math.ceil(_SAMPLES / (4 * planner.network.num_users)), _MAX_DRAWS)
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
        merits = np.log(self._judge.efficiencies(family, self._draws)[0] + 1e-300)
        held = self._planner.held
        return np.asarray(merits if held is None else merits - held.costs(family))
