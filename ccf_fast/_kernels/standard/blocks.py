"""Blocks of draws with their combiners, in float32 where that is accurate."""

from collections.abc import Iterator
from math import prod
from typing import Literal, NamedTuple

import numpy as np

from ..._arrays import ComplexArray, FloatArray, IntArray, RealArray
from ..._machine import require_memory
from ..._stopping import check_stop
from ..interface import BATCH_DRAWS, RANK_DEFICIENT, Draws
from ..routines import Routines
from ..standard_interface import Combining, OwnCombiners
from ..standard_routines import Estimation, Signals
from ..workspace import aligned_empty, generator_key, require_done, round_up
from .accuracy import is_doubtful, single_peak_snr
from .plan import (
    CallPlan,
    adds_to_estimates,
    as_links,
    find_sets,
    make_plan,
    stores_all_estimates,
)
from .store import CombinerStore

Real = type[np.floating]
Wanted = Literal["combiners", "channels", "estimates"]
"""What is read from a block: the combiners alone and unchanged, or one of the others too."""

# The channels of a block stay in the last-level cache.
_BLOCK_BYTES = 2**22
_MOST_BLOCK_DRAWS = 256


class Block(NamedTuple):
    """Some draws of a run. The lanes after the last draw have combiners of zero."""

    signals: Signals
    first: int
    """Counted from the start of the run."""
    size: int
    rank_deficient: IntArray
    """`[size]`: the subnetworks that are, in each draw."""

    def part(self, start: int, end: int) -> "Block":
        """The whole vectors that hold these of the run's draws."""
        lanes = lanes_of(self.signals)
        first, last = max(start - self.first, 0) // lanes, -((self.first - end) // lanes)
        arrays = (array[first:last] for array in self.signals[:3])
        signals = Signals(next(arrays), next(arrays), next(arrays), *self.signals[3:])
        deficient = self.rank_deficient[first * lanes : last * lanes]
        return Block(signals, self.first + first * lanes, len(deficient), deficient)


class Blocks:
    """Forms one scheme's combiners. Threads may share it."""

    def __init__(self, routines: Routines, scheme: Combining, single: bool) -> None:
        self._routines, self._scheme = routines, scheme
        self._peak_snr = single_peak_snr(scheme) if single else None
        self._sets = find_sets(scheme)
        self._plans: dict[Real, CallPlan] = {}
        # Fresh memory would cost a page fault for each page in each run.
        self._idle: dict[Real, list[Signals]] = {np.float32: [], np.float64: []}
        self._store = CombinerStore()
        self.links = np.flatnonzero(scheme.serving)
        self.users, self.aps = np.divmod(self.links, scheme.serving.shape[1])
        fitting = min(
            _BLOCK_BYTES // (8 * scheme.serving.size * scheme.antennas), _MOST_BLOCK_DRAWS
        )
        fewest = routines.vector_bytes // 4 if scheme.own is None else BATCH_DRAWS
        self.most_draws = max(fitting - fitting % BATCH_DRAWS, fewest)

    def over(self, draws: Draws, wanted: Wanted, single: bool = True) -> Iterator[Block]:
        """A run's blocks. Each is valid until the next is asked for."""
        generated = draws.supplied is None and draws.pilot_noise is None
        peak_snr = self._peak_snr if single and generated else None
        total = draws.total or draws.size
        rooms: dict[Real, Signals] = {}

        def attempt(dtype: Real, first: int, size: int) -> tuple[Signals, FloatArray | None]:
            check_stop()
            if dtype not in rooms:
                rooms[dtype] = self._take_room(dtype)
            key = (
                dtype.__name__,
                draws.seed,
                draws.layout,
                draws.stratified,
                draws.first + first,
                size,
            )
            kept = self._store.take(key) if generated and wanted == "channels" else None
            signals, job = self._estimate(
                rooms[dtype], draws, first, size, None if kept else wanted
            )
            if kept:
                return signals._replace(combiners=kept[0]), kept[1]
            doubts = self._combine(signals, job, size, draws.first + first)
            if generated and wanted == "combiners":
                self._store.keep(key, signals.combiners, doubts, total)
            return signals, doubts

        failures = 0
        for number, first in enumerate(range(0, draws.size, self.most_draws)):
            size = min(self.most_draws, draws.size - first)
            deficient = np.zeros(size, np.int64)
            # Once float32 fails more often than not, trying it costs more than it saves.
            if peak_snr is not None and failures <= number // 2 + 1:
                signals, doubts = attempt(np.float32, first, size)
                if doubts is None or not is_doubtful(doubts, peak_snr, total):
                    yield Block(signals, first, size, deficient)
                    continue
                failures += 1
            signals, doubts = attempt(np.float64, first, size)
            if self._scheme.precoder.form == "zero-forcing" and doubts is not None:
                deficient += np.count_nonzero(~(doubts < RANK_DEFICIENT), axis=1)  # With NaN.
            yield Block(signals, first, size, deficient)
        for dtype, room in rooms.items():
            self._idle[dtype].append(room)

    def _estimate(
        self, room: Signals, draws: Draws, first: int, size: int, wanted: Wanted | None
    ) -> tuple[Signals, Estimation]:
        """Draw a block. With nothing `wanted` of its combiners, the channels are all it gets."""
        vectors = -(-size // lanes_of(room))
        channels, estimates, combiners = (array[:vectors] for array in room[:3])
        signals = Signals(channels, estimates, combiners, *room[3:])
        job, user_panels = (
            self._plan(real_of(room)).estimation,
            -(-room.num_users // self._routines.tile),
        )
        if wanted is None:
            job = job._replace(
                pilot_rows=job.pilot_rows[:0], links=job.links[:0], draws_noise=False
            )
        elif self._scheme.pilots is not None:
            if wanted == "estimates" and not stores_all_estimates(self._scheme):
                active = np.tile(self._scheme.serving.any(axis=0), room.num_users)
                job = job._replace(links=as_links(active))
            job = job._replace(keeps_channels=wanted == "channels")
            if draws.pilot_noise is not None:
                self._put(channels[:, user_panels:], draws.pilot_noise[first : first + size])
                job = job._replace(draws_noise=False)
        if draws.supplied is not None:
            self._put(channels[:, :user_panels], draws.supplied[first : first + size])
            job = job._replace(draws_fading=False, keeps_channels=True)
        job = job._replace(first_draw=first % BATCH_DRAWS)
        key = generator_key(draws._replace(first=draws.first + first - job.first_draw))
        sight, is_known = self._plan(real_of(room)).sight, self._scheme.knows_phases
        if sight is None:
            require_done(self._routines.estimate_channels(signals, job, key))
        else:
            scattered = job._replace(
                links=job.links[: None if is_known else 0], keeps_channels=True
            )
            require_done(self._routines.estimate_channels(signals, scattered, key))
            require_done(self._routines.add_sight(signals, job, key, sight, is_known))
        return signals, job

    def _combine(
        self, signals: Signals, job: Estimation, size: int, first_draw: int
    ) -> FloatArray | None:
        """Fill the combiners. Returns the doubts `[draws, some clusters]`, if there are any."""
        routines, precoder = self._routines, self._scheme.precoder
        combiners, lanes, dtype = signals.combiners, lanes_of(signals), real_of(signals)
        if self._scheme.own is not None:
            self._combine_by_own(self._scheme.own, signals, size, first_draw)
        elif precoder.form == "matched":
            by_row = signals.estimates.reshape(*signals.estimates.shape[:4], routines.tile, -1)
            panels, rows = np.divmod(self.users, routines.tile)
            combiners[:] = by_row[:, panels, self.aps, :, rows].swapaxes(0, 1)
        elif precoder.form == "zero-forcing":
            combiners.fill(0)  # For the subnetworks in outage.
        if adds_to_estimates(self._scheme):
            # `combine_by_antenna` then reads the stored estimates, as if they were known channels.
            signals = signals._replace(channels=signals.estimates)
            job = job._replace(pilot_rows=job.pilot_rows[:0])
        doubts: list[RealArray] = []
        for solver, listed in self._plan(dtype).calls:
            check_stop()
            if solver == "antenna":
                require_done(routines.combine_by_antenna(signals, listed, job))
                continue
            found = np.empty((len(combiners), len(listed.table), lanes), dtype)
            clusters = listed._replace(doubts=found.ravel(), lanes_each=size * (size < lanes))
            if solver == "gram":
                require_done(routines.combine_by_gram(signals, clusters))
            else:
                require_done(
                    routines.combine_by_user(signals, clusters, precoder.form == "zero-forcing")
                )
            doubts.append(found.swapaxes(1, 2).reshape(-1, len(listed.table))[:size])
        if size % lanes:
            combiners[-1].reshape(-1, lanes)[:, size % lanes :] = 0
        return np.hstack(doubts, dtype=np.float64) if doubts else None

    def _combine_by_own(
        self, own: OwnCombiners, signals: Signals, size: int, first_draw: int
    ) -> None:
        """Its calls get draws in rows, where the routines have them in lanes."""
        num_aps, antennas = signals.estimates.shape[2:4]
        tile, lanes, step = self._routines.tile, lanes_of(signals), own.draws_per_call
        panels = -(-signals.num_users // tile)
        rows = signals.estimates[:, :panels].reshape(-1, panels, num_aps, antennas, tile, 2, lanes)
        combiners = signals.combiners.reshape(*signals.combiners.shape[:3], 2, lanes)
        for start in range(0, size, BATCH_DRAWS):
            vectors = slice(start // lanes, (start + BATCH_DRAWS) // lanes)
            parts = np.ascontiguousarray(rows[vectors].transpose(0, 6, 1, 4, 2, 3, 5))
            estimates = parts.view(np.complex128).reshape(-1, panels * tile, num_aps, antennas)
            found = np.zeros((len(estimates), len(self.users), antennas), np.complex128)
            for first in range(0, min(BATCH_DRAWS, size - start), step):
                draws = slice(first, min(first + step, size - start))
                found[draws] = own(
                    estimates[draws, : signals.num_users], first_draw + start + first
                )
            parts = found.view(np.float64).reshape(len(parts), lanes, *combiners.shape[1:4])
            combiners[vectors] = parts.transpose(0, 2, 3, 4, 1)

    def _put(self, panels: RealArray, values: ComplexArray) -> None:
        """Write `[draws, rows, APs, N]` into panels, leaving out any rows beyond them."""
        vectors, count, num_aps, antennas, width = panels.shape
        tile = self._routines.tile
        lanes, values = width // (2 * tile), values[:, : count * tile]
        padded = np.zeros((vectors * lanes, count * tile, num_aps, antennas), np.complex128)
        padded[: len(values), : values.shape[1]] = values
        parts = padded.view(np.float64).reshape(vectors, lanes, count, tile, num_aps, antennas, 2)
        panels[:] = parts.transpose(0, 2, 4, 5, 3, 6, 1).reshape(panels.shape)

    def _plan(self, dtype: Real) -> CallPlan:
        if dtype not in self._plans:
            self._plans[dtype] = make_plan(self._routines, self._scheme, self._sets, dtype)
        return self._plans[dtype]

    def _take_room(self, dtype: Real) -> Signals:
        try:
            return self._idle[dtype].pop()
        except IndexError:
            pass
        scheme, tile, itemsize = self._scheme, self._routines.tile, np.dtype(dtype).itemsize
        (num_users, num_aps, side, _), antennas = scheme.roots.shape, scheme.antennas
        lanes = self._routines.vector_bytes // itemsize
        pilots = 0 if scheme.pilots is None else int(scheme.pilots.labels.max()) + 1
        panels = (round_up(num_users, tile) + round_up(pilots, tile)) // tile
        vectors = self.most_draws // lanes
        shapes: list[tuple[int, ...]] = [
            *[(vectors, panels, num_aps, antennas, 2 * tile * lanes)] * (2 if pilots else 1),
            (vectors, len(self.users), antennas, 2 * lanes),
        ]
        job = f"Precoding for {num_users:,} users and {num_aps * antennas:,} antennas"
        remedy = "use fewer users, antennas or workers"
        # The plan copies the statistics, and keeps two matrices for each pair.
        numbers = sum(map(prod, shapes)) + num_users**2 * lanes + 8 * scheme.roots.size
        require_memory(itemsize * numbers, job, remedy)
        shapes.append((self._plan(dtype).workspace_vectors * lanes,))
        require_memory(itemsize * sum(map(prod, shapes)), job, remedy)
        # See `Clusters.lanes_each` for the margin.
        *rows, combiners, workspace = (
            aligned_empty(lanes + prod(shape), dtype)[lanes:].reshape(shape) for shape in shapes
        )
        return Signals(rows[0], rows[-1], combiners, workspace, num_users, side)


def lanes_of(signals: Signals) -> int:
    """The draws in one of its vectors."""
    return int(signals.combiners.shape[-1] // 2)


def real_of(signals: Signals) -> Real:
    """Its precision."""
    return signals.workspace.dtype.type
