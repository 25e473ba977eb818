"""The lowest ratio at which a method meets the targets."""

from collections.abc import Callable, Sequence

from ..._model.partition import Family, Partition
from ..options import Options
from ..planner import Planner
from .best_ratio import rising_ratios
from .judge import Judge, Verdict, unmet_warning

_STEP = 1.01
_FIRST_STRIDE = 16
# One more AP can also do harm. So beside a plan that misses by less than this, others are tried.
_NEAR_MISS = 0.05


def least_ratio(
    planner: Planner, run: Callable[[Sequence[float]], list[Family]], options: Options
) -> float:
    """To within 1%. If no ratio meets the targets, the one that comes closest."""
    network, judge = planner.network, Judge(planner, options)
    ratios = rising_ratios(1 / options.link.antennas, network.num_aps / network.num_users, _STEP)
    seen: dict[int, Verdict] = {}

    def lacks(place: int) -> float:
        if place not in seen:
            ((user_labels, rows),) = run([ratios[place]])
            seen[place] = judge.verdict(Partition(user_labels, rows[0]))
        return seen[place].shortfall

    def best() -> int:
        return min(seen, key=lambda place: (seen[place].shortfall, place))

    next((p for p in [*range(0, len(ratios), _FIRST_STRIDE), len(ratios) - 1] if not lacks(p)), 0)
    stride = _FIRST_STRIDE
    while stride := stride // 2:
        place = best()
        for beside in (place - stride, place + stride):
            if 0 <= beside < len(ratios) and (beside < place or lacks(best())):
                lacks(beside)
    for direction in (1, -1):
        place = best()
        while 0 <= place < len(ratios) and lacks(place) < _NEAR_MISS:
            if direction > 0 and not lacks(place):
                break
            place += direction
    if lacks(best()):
        planner.warning_texts.setdefault(("ratio", "unmet"), unmet_warning(seen[best()]))
    return ratios[best()]
