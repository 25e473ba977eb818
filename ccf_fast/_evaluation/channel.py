"""One layout's channel, and running a kernel over its draws."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .._arrays import FloatArray, IntArray
from .._kernels import BATCH_DRAWS, Draws, FamilyLinks, Links, load_kernels
from .._machine import require_memory
from .._model import Network
from .._model.system import System
from .._stopping import check_stop
from .fading import MAX_DRAWS

PRECISION_NAMES = ("single", "double")

# Beyond this spread, the squares of the weakest links come near the end of float32's range.
_SINGLE_SPREAD_DB = 250.0
# This puts both them and their reciprocals well inside it.
_STRONGEST_DB = 100.0
# A run of draws covers about this many links: enough to hide the cost of a call from Python.
_LINKS_PER_RUN = 3 * 2**19
_MAX_RUN_DRAWS = 1024

_Result = TypeVar("_Result")


class Channel:
    """A network's amplitudes with its fading. All arguments arrive checked.

    Amplitudes are scaled to suit float32; `noise` gives the noise on the same scale.
    """

    def __init__(
        self,
        network: Network,
        *,
        draws: int,
        seed: int,
        layout: int,
        precision: str = "single",
        backend: str | None = None,
        workers: int = 1,
        fading: NDArray[np.generic] | None = None,
    ) -> None:
        self.kernels = load_kernels(backend)
        self.num_users, self.num_aps = network.gains_db.shape
        self.draws, self.seed, self.layout, self.workers = draws, seed, layout, workers
        self._fading = fading

        gains_db = network.gains_db
        require_memory(gains_db.nbytes, f"Evaluating {network!r}", "use a smaller network")
        strongest_db = float(gains_db.max())
        self._shift_db = strongest_db - _STRONGEST_DB
        self._single = precision == "single" and strongest_db - gains_db.min() <= _SINGLE_SPREAD_DB
        self._amplitudes = gains_db - self._shift_db
        self._amplitudes *= math.log(10) / 20
        np.exp(self._amplitudes, out=self._amplitudes)

    def noise(self, system: System) -> float:
        """The noise power, on the scale of `links`."""
        return system.noise_w * math.pow(10, -self._shift_db / 10)

    def links(
        self,
        user_labels: IntArray,
        ap_labels: IntArray,
        user_power_w: FloatArray,
        draws: Draws,
        *,
        coupling: bool = False,
        ap_power: bool = False,
    ) -> Links:
        """What each user receives, for one run of draws."""
        check_stop()
        return self.kernels.zero_forcing(
            self._amplitudes,
            user_labels,
            ap_labels,
            user_power_w,
            draws,
            single=self._single,
            coupling=coupling,
            ap_power=ap_power,
        )

    def family_links(
        self, user_labels: IntArray, ap_labels: IntArray, draws: Draws, *, from_first: bool = False
    ) -> FamilyLinks:
        """`links` for rows of AP labels, at equal power with 1 W per active AP."""
        check_stop()
        return self.kernels.zero_forcing_family(
            self._amplitudes,
            user_labels,
            ap_labels,
            draws,
            single=self._single,
            from_first=from_first,
        )

    def training_draws(self, size: int, first: int = 0) -> Draws:
        """Rayleigh draws to optimise on, which no score uses. `first` is a multiple of 16."""
        return Draws(self.seed, self.layout, MAX_DRAWS + first, size)

    def over_draws(self, job: Callable[[Draws], _Result], rows: int = 1) -> Iterator[_Result]:
        """`job` for each run of the scoring draws, in order, on the workers.

        The runs do not depend on the workers, so neither does a sum over them.
        """
        batches = _LINKS_PER_RUN // (BATCH_DRAWS * self._amplitudes.size * rows)
        size = min(max(batches, 1) * BATCH_DRAWS, _MAX_RUN_DRAWS)
        runs = (self._run(first, size) for first in range(0, self.draws, size))
        if self.workers == 1 or self.draws <= size:
            yield from map(job, runs)
            return
        pool = ThreadPoolExecutor(self.workers)
        # Only a few runs are under way at a time, so memory does not grow with the draws.
        pending: deque[Future[_Result]] = deque()
        try:
            for run in runs:
                check_stop()
                pending.append(pool.submit(job, run))
                if len(pending) > 2 * self.workers:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)

    def _run(self, first: int, size: int) -> Draws:
        size = min(size, self.draws - first)
        if self._fading is None:
            return Draws(self.seed, self.layout, first, size, total=self.draws)
        supplied = np.asarray(self._fading[first : first + size], dtype=np.complex128)
        return Draws(self.seed, self.layout, first, size, supplied)
