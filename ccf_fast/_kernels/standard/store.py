"""Room in which the combiners of a downlink's first pass wait for its second."""

import threading
from collections.abc import Hashable

import numpy as np

from ..._arrays import FloatArray, RealArray
from ..workspace import aligned_empty, round_up

# Beyond either limit, the second pass forms its combiners again, so memory stays bounded.
_MOST_BYTES = 2**26
_MOST_DRAWS = 2048


class CombinerStore:
    """Keeps blocks until it is full. What it holds changes no result. Threads may share it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._free: FloatArray | None = None
        self._blocks: dict[Hashable, tuple[RealArray, FloatArray | None]] = {}

    def keep(
        self, key: Hashable, combiners: RealArray, doubts: FloatArray | None, total_draws: int
    ) -> None:
        """Copy one block of a mean over so many draws, if there is room."""
        words = combiners.nbytes // 8
        with self._lock:
            if self._free is None:
                # One allocation, which the system can give in huge pages.
                block_draws = len(combiners) * combiners.shape[-1] // 2
                draws = round_up(min(total_draws, _MOST_DRAWS), block_draws)
                self._free = aligned_empty(min(words * draws // block_draws, _MOST_BYTES // 8))
            if words > len(self._free):
                return
            place, self._free = np.split(self._free, [words])
        copy = place.view(combiners.dtype).reshape(combiners.shape)
        copy[:] = combiners
        self._blocks[key] = copy, doubts

    def take(self, key: Hashable) -> tuple[RealArray, FloatArray | None] | None:
        """A block's combiners and doubts, once only, as the second pass weighs them in place."""
        return self._blocks.pop(key, None)
