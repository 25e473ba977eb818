"""`Combiners` over the compiled routines: sums over the blocks of a run of draws."""

from math import prod

import numpy as np

from ..._arrays import ComplexArray, FloatArray, RealArray
from ..._machine import require_memory
from ..interface import Draws
from ..routines import Routines
from ..standard_interface import ApMoments, Combining, Reception, View
from ..standard_routines import MomentSums, Received, Receiver
from ..workspace import aligned_empty, require_done
from .accuracy import suits_single
from .blocks import Blocks, Real, Wanted, lanes_of, real_of
from .plan import as_reals, noise_roots

# Sums in float32 move to float64 after so many draws.
_SUMMED_DRAWS = 4096


class CompiledCombiners:
    """See `Combiners`."""

    def __init__(self, routines: Routines, scheme: Combining, single: bool) -> None:
        if scheme.own is not None:
            scheme, single = scheme._replace(user_power=np.ones(len(scheme.serving))), False
        self._routines, self._scheme = routines, scheme
        self._blocks = Blocks(routines, scheme, single)
        self._pairs = users, aps = self._blocks.users, self._blocks.aps
        self._scales = np.sqrt(scheme.user_power)
        # The routines scale each user's channels, and these factors undo that in its combiner.
        exponent = {"matched": -1, "regularised": 1}.get(scheme.precoder.form, 0)
        self._pair_scales = self._scales[users] ** exponent
        self._starts = np.searchsorted(users, np.arange(len(self._scales) + 1)).astype(np.int64)
        antennas = scheme.antennas
        self._columns = (antennas * aps[:, None] + np.arange(antennas)).astype(np.int64).ravel()

    def energies(self, draws: Draws) -> FloatArray:
        # With no powers, the routine stops after the energies. Factors of 1 leave the combiners.
        ones = np.ones(len(self._pair_scales))
        energies = self._receive(draws, "downlink", np.empty(0), ones).energies
        energies[self._pairs] *= self._pair_scales**2
        return energies

    def receive(
        self, draws: Draws, view: View, power: FloatArray, weights: ComplexArray | None = None
    ) -> Reception:
        factors = self._pair_scales * (1 if weights is None else weights[self._pairs])
        return self._receive(draws, view, power, factors)

    def _receive(
        self, draws: Draws, view: View, power: FloatArray, factors: ComplexArray | FloatArray
    ) -> Reception:
        num_users, heard = len(self._scales), len(power)
        sums_by_user = np.bincount(self._pairs[0], np.abs(factors)).astype(np.float64)
        single = suits_single(np.concatenate([sums_by_user, power]))
        wanted: Wanted = "estimates" if view == "uplink-estimates" else "channels"
        jobs: dict[int, tuple[Receiver, Received]] = {}
        per_draw = np.empty((3, heard, draws.size))
        coupling, energies, rank_deficient = np.zeros(heard**2), np.zeros(len(factors)), 0
        for block in self._blocks.over(draws, wanted if heard else "combiners", single):
            lanes, dtype = lanes_of(block.signals), real_of(block.signals)
            if lanes not in jobs:
                sizes = (
                    3 * num_users * self._blocks.most_draws,
                    heard**2 * lanes,
                    len(factors) * lanes,
                )
                out = Received(*(_zeros(size, dtype) for size in sizes))
                jobs[lanes] = self._receiver(view, power, factors, dtype), out
            job, out = jobs[lanes]
            require_done(self._routines.receive(block.signals, job, out))
            rank_deficient += block.rank_deficient
            end = block.first + block.size
            if heard:
                found = out.per_draw.reshape(-1, heard, 3, lanes).transpose(2, 1, 0, 3)
                per_draw[..., block.first : end] = found.reshape(3, heard, -1)[..., : block.size]
            if end == draws.size or end // _SUMMED_DRAWS > block.first // _SUMMED_DRAWS:
                for lanes, (_, out) in jobs.items():
                    for total, sums in ((coupling, out.coupling), (energies, out.energies)):
                        total += sums.reshape(-1, lanes) @ np.ones(lanes, sums.dtype)
                        sums.fill(0)

        scales = self._scales[:heard, None]
        by_link = np.zeros(self._scheme.serving.shape)
        by_link[self._pairs] = energies / draws.size
        return Reception(
            (per_draw[0] + 1j * per_draw[1]) / scales,
            per_draw[2] / scales**2 + 1 if view == "downlink" else per_draw[2],
            coupling.reshape(heard, heard) / (draws.size * scales**2),
            by_link,
            rank_deficient,
        )

    def ap_moments(self, draws: Draws) -> ApMoments:
        aps, num_users = self._pairs[1], len(self._scales)
        require_memory(
            100 * len(aps) * num_users,
            f"The moments of {len(aps):,} combiners for {num_users:,} users",
            "use smaller clusters, a centralised precoder or fewer workers",
        )
        by_ap = np.argsort(aps, kind="stable")
        order = np.stack([by_ap, aps[by_ap]], axis=1).astype(np.int64)
        shape, energies = (len(aps), num_users), np.zeros(len(aps))
        sums = np.empty(5 * prod(shape) if draws.size > self._blocks.most_draws else 0)
        means, variances = np.empty(shape, np.complex128), np.empty(shape)
        out = sums, self._pair_scales, 1 / self._scales, means.view(np.float64), variances
        for signals, first, size, _ in self._blocks.over(draws, "channels"):
            live = np.arange(len(signals.combiners) * lanes_of(signals)) < size
            share = 1 / draws.size if first + size == draws.size else 0.0
            job = MomentSums(order, live.astype(real_of(signals)), *out, first == 0, share)
            require_done(self._routines.add_ap_moments(signals, job))
            energies += np.einsum("vpnx,vpnx->p", signals.combiners, signals.combiners)
        return ApMoments(means, variances, energies * self._pair_scales**2 / draws.size)

    def _receiver(
        self, view: View, power: FloatArray, factors: ComplexArray | FloatArray, dtype: Real
    ) -> Receiver:
        scheme, uplink, roots = self._scheme, view != "downlink", np.empty(0, dtype)
        if view == "uplink-estimates" and scheme.pilots is not None:
            roots = noise_roots(self._routines, scheme, power, dtype)
        sent = (power / scheme.user_power if uplink else power).astype(dtype)
        pairs = self._starts, self._pairs[1], self._columns
        return Receiver(*pairs, as_reals(factors, dtype), sent, roots, uplink)


def _zeros(size: int, dtype: Real) -> RealArray:
    array = aligned_empty(size, dtype)
    array.fill(0)
    return array
