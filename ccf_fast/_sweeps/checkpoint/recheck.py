"""Computing a few saved layouts again, where a header cannot vouch for them.

No fingerprint sees all that a user's code reads. Another release may compute other numbers, and the
first two did not record what their labels stand for, nor a network's wrap-around and heights.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import BoolArray, FloatArray, IntArray
from ..design import OWN_CODE, Design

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


class Change(NamedTuple):
    """A result that has moved by more than rounding explains."""

    words: str
    is_stale: bool
    """Whether the call may mean something else now. If not, the release is the likely cause."""


class Recheck:
    """Compares the saved rows of the design `stored` with fresh ones of `wanted`."""

    def __init__(self, stored: Design, wanted: Design) -> None:
        self._design = wanted
        self._is_foreign = stored.labels is None or stored.version != wanted.version
        unsure = {
            keyword: [
                n
                for n, meant in labels.items()
                if stored.labels is None or meant.startswith(OWN_CODE)
            ]
            for keyword, labels in (wanted.labels or {}).items()
        }
        self._measures: Collection[str] = unsure.pop("measures", ())
        self._points = np.zeros(wanted.num_points, dtype=np.bool_)
        for keyword in unsure.keys() & wanted.points.keys():
            self._points |= [label in unsure[keyword] for label in wanted.points[keyword]]
        if stored.geometry is None and wanted.geometry is not None:
            # The directions from the APs to the users depend on it.
            spreads = wanted.points.get("angular_spread_deg", [None])
            self._points |= [spread is not None for spread in spreads]

    @property
    def is_needed(self) -> bool:
        return bool(self._is_foreign or self._measures or self._points.any())

    def change(self, saved_row: FloatArray, fresh_row: FloatArray) -> Change | None:
        """The first that makes the checkpoint stale, or else the first at all."""
        design = self._design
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
        stale = {name: flags & self._points for name, flags in moved.items()}
        same_rates = saved["sum_rate"] == fresh["sum_rate"]
        for name in self._measures:
            size = np.abs(saved[name])
            tolerance = np.where(same_rates, 1e-9 * size, _MEASURE_TOLERANCE * size + rate)
            stale[name] = steady & (np.abs(fresh[name] - saved[name]) > tolerance)

        def first(found: dict[str, BoolArray]) -> str | None:
            for name, flags in found.items():
                if flags.any():
                    point = int(flags.argmax())
                    return (
                        f"{name} of {design.points['method'][point]} (point {point}) was "
                        f"{saved[name][point]:.8g} and is now {fresh[name][point]:.8g}"
                    )
            return None

        if words := first(stale):
            return Change(words, is_stale=True)
        words = first(moved) if self._is_foreign else None
        return Change(words, is_stale=False) if words else None
