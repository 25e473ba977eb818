"""Computing a few saved layouts again, since no fingerprint sees all that a user's code reads."""

from typing import Any

import numpy as np

from ..._arrays import BoolArray, FloatArray, IntArray
from ..._planning.methods.own import OwnMethod
from ..design import Design
from ..grid.job import Job

_LAYOUTS = 3
# Twice the accuracy of a mean rate in bit/s/Hz: each of two machines may be off by that much.
_RATE_TOLERANCE = {"single": 2e-3, "double": 2e-7}
# How a user's measure follows the rates is not known, so this is a guess for when they differ.
_MEASURE_TOLERANCE = 0.02


class Sample:
    """The first, the middle and the last of the saved layouts, to hand out like a ledger."""

    def __init__(self, saved: IntArray) -> None:
        places = np.linspace(0, len(saved) - 1, min(_LAYOUTS, len(saved))).astype(np.int64)
        self._layouts: list[int] = saved[places].tolist()

    @property
    def waiting(self) -> int:
        return len(self._layouts)

    def take(self, count: int) -> range:
        layout = self._layouts.pop(0)
        return range(layout, layout + min(count, 1))


def disagreement(
    job: Job, design: Design, saved_row: FloatArray, fresh_row: FloatArray
) -> str | None:
    """In words, a result of the user's code that has moved by more than rounding explains."""
    saved, fresh = (
        {name: values[0] for name, values in design.split(row[None])[0].items()}
        for row in (saved_row, fresh_row)
    )
    rate = _RATE_TOLERANCE[str(design.settings["precision"])]
    # The users' errors have no common sign, so their sum grows as the root of their number.
    total = rate * np.sqrt(design.users_per_point)
    allowed: dict[str, Any] = {
        "energy_efficiency": total / np.maximum(saved["total_power_w"], 1e-300),
        "sum_rate": total,
        "min_rate": rate,
        "outage_share": 0,
        "active_aps": 0,
        "largest_subnetwork": 0,
    }
    moved = {name: np.abs(fresh[name] - saved[name]) > each for name, each in allowed.items()}
    # One of our own searches may take another turn on another machine, and that is no fault.
    steady = ~np.any(list(moved.values()), axis=0)
    own = _own_points(job)
    moved = {name: flags & own for name, flags in moved.items()}
    same_rates = saved["sum_rate"] == fresh["sum_rate"]
    for name in job.measures.own:
        size = np.abs(saved[name])
        tolerance = np.where(same_rates, 1e-9 * size, _MEASURE_TOLERANCE * size + rate)
        moved[name] = steady & (np.abs(fresh[name] - saved[name]) > tolerance)
    for name, flags in moved.items():
        if flags.any():
            point = int(flags.argmax())
            return (
                f"{name} of {design.points['method'][point]} was {saved[name][point]:.8g} "
                f"and is now {fresh[name][point]:.8g}"
            )
    return None


def _own_points(job: Job) -> BoolArray:
    """Whether each point's method is a user's function."""
    own = np.zeros(job.num_points, dtype=np.bool_)
    for run in (run for _, runs in job.cases for run in runs):
        for scoring in run.scorings:
            own[scoring.points] = isinstance(run.method.run, OwnMethod)
    return own
