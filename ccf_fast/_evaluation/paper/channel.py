"""The channel of one layout or of a block of them, and running a kernel over its draws."""

import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import FloatArray, IntArray
from ..._kernels import (
    BATCH_DRAWS,
    STRONGEST_DB,
    Channels,
    Draws,
    Families,
    Links,
    Updates,
    load_kernels,
)
from ..._machine import require_memory
from ..._schemes.system import System
from ..._stopping import check_stop
from ..fading import MAX_DRAWS
from ..settings import Settings

# Beyond this spread, the squares of the weakest links come near the end of float32's range.
_SINGLE_SPREAD_DB = 250.0
# A run of draws covers about this many links: enough to hide the cost of a call from Python.
_LINKS_PER_RUN = 3 * 2**20
_MAX_RUN_DRAWS = 1024


class Channel:
    """The amplitudes of some networks, with their fading. All arguments arrive checked.

    Amplitudes are scaled to suit float32; `noises` gives the noise on each network's scale.

    Args:
        gains_db: `[networks, users, APs]`.
        layouts: As for a `Rater`.
        room: An array of the gains' shape, which the amplitudes may take.
    """

    def __init__(
        self,
        gains_db: FloatArray,
        layouts: IntArray,
        settings: Settings,
        fading: NDArray[np.generic] | None = None,
        room: FloatArray | None = None,
    ) -> None:
        self.kernels = load_kernels(settings.backend)
        _, self.num_users, self.num_aps = gains_db.shape
        self.draws, self.seed, self.workers = settings.draws, settings.seed, settings.workers
        self.stratified, self._fading = settings.sampling == "stratified", fading
        self._first = settings.first_draw
        if room is None:
            job = f"Evaluating {self.num_users:,} users and {self.num_aps:,} APs"
            require_memory(gains_db.nbytes, job, "use a smaller network")
            room = np.empty(gains_db.shape)
        extremes_db = self.kernels.amplitudes(gains_db, room)
        count = len(layouts)
        origins = np.empty((count, 2), np.int64)
        origins[:, 0], origins[:, 1] = np.arange(len(gains_db)), layouts
        if count > len(gains_db):
            extremes_db = extremes_db.repeat(count, axis=0)
        lowest_db, highest_db = extremes_db[:, 0], extremes_db[:, 1]
        widest_db = _SINGLE_SPREAD_DB if settings.precision == "single" else -1.0
        self._channels = Channels(room, origins, highest_db - lowest_db <= widest_db)
        self._scales: FloatArray = 10.0 ** ((STRONGEST_DB - highest_db) / 10.0)

    def chosen(self, networks: IntArray | slice) -> "Channel":
        """Some of the networks, in this order and with any repeats. It copies no amplitudes."""
        other, (amplitudes, origins, single) = copy.copy(self), self._channels
        other._channels = Channels(amplitudes, origins[networks], single[networks])
        other._scales = self._scales[networks]
        return other

    def for_training(self, draws: int) -> "Channel":
        """The same networks, with so many Rayleigh draws to optimise on."""
        other = copy.copy(self)
        other.draws, other._first, other._fading = draws, MAX_DRAWS, None
        return other

    def noises(self, system: System) -> FloatArray:
        """The noise power of each network, on the scale of its links."""
        return system.noise_w * self._scales

    def noise(self, system: System) -> float:
        """That of the only network."""
        return float(self.noises(system).item())

    def block_links(
        self, families: Families, user_power: FloatArray, draws: Draws, **options: Any
    ) -> Links:
        """`Kernels.zero_forcing`, with a family on each network."""
        check_stop()
        return self.kernels.zero_forcing(self._channels, families, user_power, draws, **options)

    def links(
        self,
        user_labels: IntArray,
        ap_labels: IntArray,
        user_power_w: FloatArray,
        draws: Draws,
        *,
        coupling: bool = False,
    ) -> Links:
        """The links of one partition of the only network, without the leading axes."""
        families = Families.of(user_labels[None], ap_labels[None, None])
        found = self.block_links(families, user_power_w[None, None], draws, coupling=coupling)
        return Links._make(None if each is None else each[0, 0] for each in found)

    def family_links(
        self, user_labels: IntArray, ap_labels: IntArray, draws: Draws, *, from_first: bool = False
    ) -> Links:
        """The same for rows of AP labels, at equal power with 1 W per active AP."""
        families = Families.of(user_labels[None], np.ascontiguousarray(ap_labels)[None])
        updates: Updates = "first" if from_first else "previous"
        found = self.block_links(families, families.equal_shares(), draws, updates=updates)
        return Links._make(None if each is None else each[0] for each in found)

    def training_draws(self, size: int, first: int = 0) -> Draws:
        """Rayleigh draws to optimise on, which no score uses. `first` is a multiple of 16."""
        return Draws(self.seed, 0, MAX_DRAWS + first, size)

    def run_size(self, rows: int) -> int:
        """The draws of a run. It depends on neither the workers nor the block, so no sum does."""
        batches = _LINKS_PER_RUN // (BATCH_DRAWS * self.num_users * self.num_aps * rows)
        return min(max(batches, 1) * BATCH_DRAWS, _MAX_RUN_DRAWS, self.draws)

    def run(self, first: int, size: int) -> Draws:
        """Up to so many of the scoring draws."""
        size, supplied = min(size, self.draws - first), None
        if self._fading is not None:
            supplied = np.asarray(self._fading[first : first + size], dtype=np.complex128)
        first += self._first
        return Draws(self.seed, 0, first, size, supplied, self.draws, stratified=self.stratified)
