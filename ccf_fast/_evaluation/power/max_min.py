"""The powers that give the highest minimum rate.

Each rate rises with its own power and falls with the others, and all rise with a common scale. So
at the optimum all rates are equal and one budget is used up; and wherever one budget is just used
up, the optimum lies between the lowest and the highest rate. The search closes that gap.
"""

import numpy as np

from ..._arrays import FloatArray
from .rate_model import Point, RateModel

_RELATIVE_GAP = 1e-7
_MAX_STEPS = 300
_LONGEST_STEP = 8.0
_STEP_SHARES = (1, 1 / 2, 1 / 4, 1 / 16)


def max_min_levels(model: RateModel) -> FloatArray:
    """The levels at which all users have the same rate, and it is as high as the budgets allow."""
    point = _at_full_budget(model, np.zeros(len(model.signal)))
    for _ in range(_MAX_STEPS):
        gap = _gap(point)
        if gap <= _RELATIVE_GAP:
            break
        step = _newton_step(model, point)
        trials = (_at_full_budget(model, point.levels + share * step) for share in _STEP_SHARES)
        closer = next((trial for trial in trials if _gap(trial) < gap), None)
        # Dividing each power by its rate is slower, but converges from anywhere.
        point = closer or _at_full_budget(model, point.levels - np.log(point.rates))
    return point.levels


def _at_full_budget(model: RateModel, levels: FloatArray) -> Point:
    return model.at(levels - model.budget_use(levels)[0].max())


def _gap(point: Point) -> float:
    return float(np.ptp(np.log(point.rates)))


def _newton_step(model: RateModel, point: Point) -> FloatArray:
    """Towards equal logarithms of the rates, with the fullest budget held."""
    own, harm = model.slopes(point)
    used, use_slopes = model.budget_use(point.levels)
    count = len(own)
    # The last unknown is the common rate. The factor keeps the matrix regular without noise.
    matrix = np.zeros((count + 1, count + 1))
    matrix[:count, :count] = (np.diag(own * (1 + 1e-12)) - harm) / point.rates[:, None]
    matrix[:count, count] = -1
    matrix[count, :count] = use_slopes[used.argmax()]
    step: FloatArray = np.linalg.solve(matrix, np.append(-np.log(point.rates), 0))[:count]
    return step / max(float(np.abs(step).max()) / _LONGEST_STEP, 1)
