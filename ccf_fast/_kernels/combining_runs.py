"""Runs of draws through the routines of the standard model, in float32 where that is accurate."""

from collections.abc import Iterator
from functools import cached_property
from math import prod
from typing import NamedTuple

import numpy as np

from .._arrays import ComplexArray, FloatArray, RealArray
from .._machine import require_memory
from .._stopping import check_stop
from .combining import ApMoments, Reception, Scheme, View
from .combining_plan import Plan, adjoint, as_reals, find_sets, make_plan, noise_roots, with_links
from .combining_routines import Estimation, MomentSums, Received, Receiver, Signals
from .interface import RANK_DEFICIENT, Draws
from .routines import Routines
from .workspace import aligned_empty, generator_key, require_done, round_up

_Real = type[np.floating]

# The channels of a block stay in the last-level cache.
_BLOCK_BYTES = 2**22
_MOST_BLOCK_DRAWS = 256
# Sums in float32 move to float64 after so many draws.
_SUMMED_DRAWS = 4096

# Rounding a channel in float32 adds about 6e-8 √SNR of the noise's amplitude.
_SINGLE_PEAK_SNR = 1e7
# Beyond these, squares could leave float32's range.
_SINGLE_WEAKEST_ESTIMATE = 1e-18
_SINGLE_FACTORS = 1e-9, 1e18
# With the routines' doubt D, float32 moves a draw's rate by 5e-7 √(D SNR) in the worst of thousands
# of hostile cases. A block is done again if that root, for the mean of the draws, is above this.
_DOUBTFUL = 1500.0
# Errors average out over the draws, but their squares do not. So no more draws than this count.
_AVERAGED_DRAWS = 256


class _Block(NamedTuple):
    """Some draws, with their combiners. Lanes after the last draw have combiners of zero."""

    signals: Signals
    first: int
    """Counted from the start of the run."""
    size: int
    rank_deficient: int


class CompiledCombiners:
    """See `Combiners`."""

    def __init__(self, routines: Routines, scheme: Scheme, single: bool) -> None:
        self._routines, self._scheme = routines, scheme
        self._peak_snr = _peak_snr(scheme) if single else np.inf
        self._sets = find_sets(scheme)
        self._users, self._aps = np.nonzero(scheme.serving)
        self._scales = np.sqrt(scheme.user_power)
        # The routines scale each user's channels, and these factors undo that in its combiner.
        exponent = {"zf": 0, "mr": -1, "l-mr": -1}.get(scheme.precoder, 1)
        self._pair_scales = self._scales[self._users] ** exponent
        self._plans: dict[_Real, Plan] = {}
        self._full_estimations: dict[_Real, Estimation] = {}
        # Fresh memory would cost a page fault for each page in each call.
        self._idle: dict[_Real, list[Signals]] = {np.float32: [], np.float64: []}

    def energies(self, draws: Draws) -> FloatArray:
        return self.receive(draws, "downlink", np.empty(0)).energies

    def receive(
        self, draws: Draws, view: View, power: FloatArray, weights: ComplexArray | None = None
    ) -> Reception:
        num_users, pairs = len(self._scales), (self._users, self._aps)
        factors = self._pair_scales * (1 if weights is None else weights[pairs])
        strongest = np.zeros(num_users)
        np.maximum.at(strongest, self._users, np.abs(factors))
        single = _within_single(strongest) and _within_single(power)
        receivers: dict[int, tuple[Receiver, Received]] = {}
        per_draw = np.empty((3, len(power), draws.size))
        coupling, energies = np.zeros(len(power) ** 2), np.zeros(len(factors))
        rank_deficient = 0
        for block in self._blocks(draws, single, view == "uplink-estimates"):
            signals, lanes = block.signals, block.signals.combiners.shape[-1] // 2
            if lanes not in receivers:
                dtype = signals.workspace.dtype.type
                sizes = 3 * num_users * self._block_draws // lanes, len(coupling), len(energies)
                out = Received(*(np.zeros(size * lanes, dtype) for size in sizes))
                receivers[lanes] = self._receiver(view, power, factors, dtype), out
            job, out = receivers[lanes]
            require_done(self._routines.receive(signals, job, out))
            end = block.first + block.size
            if len(power):
                found = out.per_draw.reshape(-1, num_users, 3, lanes).transpose(2, 1, 0, 3)
                per_draw[..., block.first : end] = found.reshape(3, num_users, -1)[
                    ..., : block.size
                ]
            rank_deficient += block.rank_deficient
            if end == draws.size or end // _SUMMED_DRAWS > block.first // _SUMMED_DRAWS:
                for lanes, (_, out) in receivers.items():
                    for total, sums in ((coupling, out.coupling), (energies, out.energies)):
                        total += sums.reshape(-1, lanes) @ np.full(lanes, 1 / draws.size)
                        sums.fill(0)

        scales = self._scales[: len(power), None]
        by_link = np.zeros(self._scheme.serving.shape)
        by_link[pairs] = energies
        return Reception(
            (per_draw[0] + 1j * per_draw[1]) / scales,
            per_draw[2] / scales**2 + 1 if view == "downlink" else per_draw[2],
            coupling.reshape(len(power), len(power)) / scales**2,
            by_link,
            rank_deficient,
        )

    def ap_moments(self, draws: Draws) -> ApMoments:
        by_ap = np.argsort(self._aps, kind="stable")
        order = np.stack([by_ap, self._aps[by_ap]], axis=1).astype(np.int64)
        sums = np.zeros((len(order), len(self._scales), 5))
        energies = np.zeros(len(order))
        for signals, first, size, _ in self._blocks(draws, True, False):
            combiners = signals.combiners
            live = np.arange(len(combiners) * combiners.shape[-1] // 2) < size
            job = MomentSums(order, live.astype(combiners.dtype), sums, first == 0)
            require_done(self._routines.add_ap_moments(signals, job))
            energies += np.einsum("vpnx,vpnx->p", combiners, combiners)
        origins, shifts = sums[..., 0] + 1j * sums[..., 1], sums[..., 2] + 1j * sums[..., 3]
        shifts /= draws.size
        variances = (sums[..., 4] / draws.size - shifts.real**2 - shifts.imag**2).clip(0)
        scales = self._pair_scales[:, None] / self._scales
        energies *= self._pair_scales**2 / draws.size
        return ApMoments((origins + shifts) * scales, variances * scales**2, energies)

    def _receiver(
        self, view: View, power: FloatArray, factors: ComplexArray | FloatArray, dtype: _Real
    ) -> Receiver:
        scheme, uplink = self._scheme, view != "downlink"
        roots = np.empty(0, dtype)
        if view == "uplink-estimates" and scheme.pilots is not None:
            errors = np.tensordot(power, scheme.pilots.errors, 1)
            roots = as_reals(adjoint(noise_roots(errors)), dtype)
        antennas = scheme.roots.shape[-1]
        return Receiver(
            np.searchsorted(self._users, np.arange(len(self._scales) + 1)).astype(np.int64),
            (antennas * self._aps[:, None] + np.arange(antennas)).astype(np.int64).ravel(),
            as_reals(factors, dtype),
            (power / scheme.user_power if uplink else power).astype(dtype),
            roots,
            uplink,
        )

    def _blocks(self, draws: Draws, single: bool, all_estimates: bool) -> Iterator[_Block]:
        """Each block is valid until the next is asked for."""
        single &= self._peak_snr <= _SINGLE_PEAK_SNR
        single &= draws.supplied is None and draws.pilot_noise is None
        total = draws.total or draws.size
        held: dict[_Real, Signals] = {}
        failures = 0
        for first in range(0, draws.size, self._block_draws):
            size = min(self._block_draws, draws.size - first)
            # Once float32 fails more often than not, trying it costs more than it saves.
            hopeful = single and failures <= first // self._block_draws // 2 + 1
            for dtype in (np.float32, np.float64) if hopeful else (np.float64,):
                if dtype not in held:
                    held[dtype] = self._take_signals(dtype)
                signals, doubts = self._combine(held[dtype], draws, first, size, all_estimates)
                if dtype is np.float64 or not _is_doubtful(doubts, self._peak_snr, total):
                    break
                failures += 1
            # Written so that NaN is rank-deficient.
            deficient = ~(doubts < RANK_DEFICIENT) & (self._scheme.precoder == "zf")
            yield _Block(signals, first, size, int(np.count_nonzero(deficient)))
        for dtype, signals in held.items():
            self._idle[dtype].append(signals)

    def _combine(
        self, room: Signals, draws: Draws, first: int, size: int, all_estimates: bool
    ) -> tuple[Signals, FloatArray]:
        """One block's signals, and the doubts `[draws, some clusters]`."""
        routines, dtype = self._routines, room.workspace.dtype.type
        plan, lanes = self._plan(dtype), room.combiners.shape[-1] // 2
        vectors = -(-size // lanes)
        channels, estimates, combiners = (array[:vectors] for array in room[:3])
        signals = Signals(channels, estimates, combiners, room.workspace, room.num_users)
        job = self._full_estimation(dtype) if all_estimates else plan.estimation
        user_panels = -(-room.num_users // routines.tile)
        if draws.supplied is not None:
            self._put(channels[:, :user_panels], draws.supplied[first : first + size])
            job = job._replace(draws_fading=False)
        if draws.pilot_noise is not None and self._scheme.pilots is not None:
            self._put(channels[:, user_panels:], draws.pilot_noise[first : first + size])
            job = job._replace(draws_noise=False)
        check_stop()
        key = generator_key(draws._replace(first=draws.first + first))
        require_done(routines.estimate_channels(signals, job, key))

        if self._scheme.precoder in ("mr", "l-mr"):
            by_row = estimates.reshape(*estimates.shape[:4], routines.tile, -1)
            panels, rows = np.divmod(self._users, routines.tile)
            combiners[:] = by_row[:, panels, self._aps, :, rows].swapaxes(0, 1)
        elif self._scheme.precoder == "zf":
            combiners.fill(0)  # For the subnetworks in outage.
        doubts: list[RealArray] = [np.empty((size, 0))]
        for solver, listed in plan.calls:
            check_stop()
            if solver == "antenna":
                require_done(routines.combine_by_antenna(signals, listed))
                continue
            clusters = listed._replace(doubts=np.empty(vectors * len(listed.table) * lanes, dtype))
            if solver == "gram":
                require_done(routines.combine_by_gram(signals, clusters))
            else:
                require_done(
                    routines.combine_by_user(signals, clusters, self._scheme.precoder == "zf")
                )
            found = clusters.doubts.reshape(vectors, -1, lanes).swapaxes(1, 2)
            doubts.append(found.reshape(vectors * lanes, -1)[:size])
        if size % lanes:
            combiners[-1].reshape(-1, lanes)[:, size % lanes :] = 0
        return signals, np.hstack(doubts, dtype=np.float64)

    def _put(self, panels: RealArray, values: ComplexArray) -> None:
        """Write `[draws, rows, APs, N]` into panels, leaving out any rows beyond them."""
        vectors, count, num_aps, antennas, width = panels.shape
        tile = self._routines.tile
        lanes, values = width // (2 * tile), values[:, : count * tile]
        padded = np.zeros((vectors * lanes, count * tile, num_aps, antennas), np.complex128)
        padded[: len(values), : values.shape[1]] = values
        parts = padded.view(np.float64).reshape(vectors, lanes, count, tile, num_aps, antennas, 2)
        panels[:] = parts.transpose(0, 2, 4, 5, 3, 6, 1).reshape(panels.shape)

    def _plan(self, dtype: _Real) -> Plan:
        if dtype not in self._plans:
            self._plans[dtype] = make_plan(self._scheme, self._sets, self._routines.tile, dtype)
        return self._plans[dtype]

    def _full_estimation(self, dtype: _Real) -> Estimation:
        """That of every user at every active AP."""
        if dtype not in self._full_estimations:
            serving = self._scheme.serving
            wanted = np.broadcast_to(serving.any(axis=0), serving.shape)
            found = with_links(self._plan(dtype).estimation, self._scheme, wanted)
            self._full_estimations[dtype] = found
        return self._full_estimations[dtype]

    @cached_property
    def _block_draws(self) -> int:
        """Whole vectors in either precision."""
        fitting = min(_BLOCK_BYTES // (8 * prod(self._scheme.roots.shape[:3])), _MOST_BLOCK_DRAWS)
        lanes = self._routines.vector_bytes // 4
        return max(fitting - fitting % 16, lanes)

    def _take_signals(self, dtype: _Real) -> Signals:
        try:
            return self._idle[dtype].pop()
        except IndexError:
            pass
        scheme, tile, itemsize = self._scheme, self._routines.tile, np.dtype(dtype).itemsize
        num_users, num_aps, antennas, _ = scheme.roots.shape
        lanes = self._routines.vector_bytes // itemsize
        pilots = 0 if scheme.pilots is None else int(scheme.pilots.labels.max()) + 1
        panels = (round_up(num_users, tile) + round_up(pilots, tile)) // tile
        vectors = self._block_draws // lanes
        shapes = [
            *[(vectors, panels, num_aps, antennas, 2 * tile * lanes)] * (2 if pilots else 1),
            (vectors, len(self._users), antennas, 2 * lanes),
            (self._plan(dtype).workspace_vectors * lanes,),
        ]
        require_memory(
            itemsize * (sum(map(prod, shapes)) + num_users**2 * lanes),
            f"Precoding for {num_users:,} users and {num_aps * antennas:,} antennas",
            "use fewer users, antennas or workers",
        )
        *rows, combiners, workspace = (aligned_empty(prod(s), dtype).reshape(s) for s in shapes)
        return Signals(rows[0], rows[-1], combiners, workspace, num_users)


def _peak_snr(scheme: Scheme) -> float:
    """The highest mean SNR on any link, or infinity if the gains leave float32's range."""
    strengths = _squared_norms(scheme.roots)
    power, weakest = max(scheme.user_power.max(), scheme.peak_power), strengths
    if scheme.pilots is not None:
        # Errors in a pilot count for less, as they are small beside its noise.
        power = max(power, scheme.pilots.amplitude**2 / 10)
        # What an estimate takes from the noise alone.
        weakest = _squared_norms(scheme.pilots.estimators)
    if scheme.user_power.min() * weakest[scheme.serving].min(initial=1) < _SINGLE_WEAKEST_ESTIMATE:
        return np.inf
    return max(float(power * strengths.max()), 1.0)


def _squared_norms(matrices: ComplexArray) -> FloatArray:
    parts = np.ascontiguousarray(matrices, np.complex128).view(np.float64)
    return np.asarray(np.einsum("klmn,klmn->kl", parts, parts))


def _within_single(factors: FloatArray) -> bool:
    least, most = _SINGLE_FACTORS
    return bool(np.all((factors == 0) | (least <= factors) & (factors <= most)))


def _is_doubtful(doubts: FloatArray, peak_snr: float, total_draws: int) -> bool:
    """The errors of different draws are independent, so their squares add. NaN is doubtful."""
    square = peak_snr * doubts.mean(axis=0).max(initial=0)
    return not square <= _DOUBTFUL**2 * min(total_draws, _AVERAGED_DRAWS)
