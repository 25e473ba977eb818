"""Which layouts a sweep has finished, their rows, and which it should compute next."""

import numpy as np

from ..._arrays import BoolArray, FloatArray, IntArray
from ..._machine import require_memory
from .targets import StoppingRule

_SPARE_ROOM = 1.5


class Ledger:
    """Hands out ranges of layouts, until it has `limit` of them or the rule is met."""

    def __init__(self, row_size: int, limit: int, rule: StoppingRule | None) -> None:
        self._limit, self._rule = limit, rule
        self._rows = np.empty((0, row_size))
        self._done = np.zeros(0, dtype=np.bool_)
        self._complete = 0  # Every layout below it is finished...
        self._position = 0  # ...and every layout below this one is at least under way.
        self._goal = 0
        self.num_done = 0
        self._set_goal()

    @property
    def rows(self) -> FloatArray:
        """Those of the study so far. Layouts past the look that met the rule are no part of it."""
        return self._rows[: min(self._complete, self._goal)]

    @property
    def waiting(self) -> int:
        """Roughly how many layouts could be handed out now; 0 only if there are none."""
        return max(0, self._goal - self._position)

    @property
    def expected(self) -> int:
        """How many layouts the study is likely to have in the end."""
        if self._rule is None:
            return self._limit
        return min(self._limit, self._rule.met_at or self._rule.expected())

    def saved(self) -> IntArray:
        """The layouts that are finished."""
        return np.flatnonzero(self._done)

    def row(self, layout: int) -> FloatArray:
        row: FloatArray = self._rows[layout]
        return row

    def take(self, count: int) -> range:
        """The next layouts to compute: at least one while any are `waiting`, at most `count`."""
        start = self._position
        stop = start + _leading(~self._done[start : min(start + count, self._goal)])
        self._position = stop + _leading(self._done[stop:])
        return range(start, stop)

    def put(self, layouts: range | IntArray, rows: FloatArray) -> None:
        """Record finished layouts: a range that was handed out, or any from a checkpoint."""
        if isinstance(layouts, range):
            self._rows[layouts.start : layouts.stop] = rows
            self._done[layouts.start : layouts.stop] = True
            self.num_done += len(layouts)
        else:
            wanted = layouts < self._limit
            layouts = layouts[wanted]
            self._reserve(int(layouts.max(initial=0)) + 1)
            self.num_done += len(np.unique(layouts[~self._done[layouts]]))
            self._rows[layouts], self._done[layouts] = rows[wanted], True
        self._complete += _leading(self._done[self._complete :])
        self._position = max(self._position, self._complete)
        self._set_goal()

    def _set_goal(self) -> None:
        goal = self._limit
        if self._rule is not None:
            self._rule.look(self._rows[: self._complete])
            # Room is made as the layouts come, not for an estimate that may be far too high.
            ahead = min(self._rule.surely_needed(), 64 * max(self._complete, 64))
            goal = min(goal, self._rule.met_at or ahead)
        self._reserve(goal)
        self._goal = goal

    def _reserve(self, count: int) -> None:
        held, row_size = self._rows.shape
        if count <= held:
            return
        count = min(self._limit, int(_SPARE_ROOM * count))
        require_memory(
            8 * count * row_size,
            f"A sweep of {count:,} layouts",
            "use fewer points or layouts, a larger stderr, or no user_rates",
        )
        rows, done = np.empty((count, row_size)), np.zeros(count, dtype=np.bool_)
        used = held - _leading(~self._done[::-1])
        rows[:used], done[:used] = self._rows[:used], self._done[:used]
        self._rows, self._done = rows, done


def _leading(flags: BoolArray) -> int:
    """How many are true before the first that is false."""
    first = int(flags.argmin()) if len(flags) else 0
    return len(flags) if len(flags) and flags[first] else first
