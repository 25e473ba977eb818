"""`Combiners` over the compiled routines: sums over the blocks of a run of draws."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import prod

import numpy as np

from ..._arrays import ComplexArray, FloatArray, IntArray, RealArray
from ..._machine import require_memory
from ..interface import Draws
from ..routines import Routines
from ..standard_interface import ApMoments, Combining, Reception, View
from ..standard_routines import MomentSums, Received, Receiver
from ..workspace import aligned_empty, require_done
from .accuracy import suits_single
from .blocks import Block, Blocks, Real, Wanted, lanes_of, real_of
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
        energies = self._receive(draws, (), "downlink", np.empty(0), ones)[0].energies
        energies[self._pairs] *= self._pair_scales**2
        return energies

    def receive(
        self, draws: Draws, view: View, power: FloatArray, weights: ComplexArray | None = None
    ) -> Reception:
        return self.receive_parts(draws, (), view, power, weights)[0]

    def receive_parts(
        self,
        draws: Draws,
        cuts: Sequence[int],
        view: View,
        power: FloatArray,
        weights: ComplexArray | None = None,
    ) -> list[Reception]:
        factors = self._pair_scales * (1 if weights is None else weights[self._pairs])
        return self._receive(draws, cuts, view, power, factors)

    def _receive(
        self,
        draws: Draws,
        cuts: Sequence[int],
        view: View,
        power: FloatArray,
        factors: ComplexArray | FloatArray,
    ) -> list[Reception]:
        num_users, heard, edges = len(self._scales), len(power), [0, *cuts, draws.size]
        sums_by_user = np.bincount(self._pairs[0], np.abs(factors)).astype(np.float64)
        single = suits_single(np.concatenate([sums_by_user, power]))
        wanted: Wanted = "estimates" if view == "uplink-estimates" else "channels"
        jobs: dict[int, tuple[Receiver, Received]] = {}
        per_draw, deficient = np.empty((3, heard, draws.size)), np.zeros(len(cuts) + 1, np.int64)
        coupling, energies = (np.zeros((len(deficient), size)) for size in (heard**2, len(factors)))
        blocks = self._blocks.over(draws, wanted if heard else "combiners", single)
        # The routine's sums tell lanes apart, and not vectors.
        for block in _by_vector(blocks) if cuts else blocks:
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
            end = block.first + block.size
            for draw in np.flatnonzero(block.rank_deficient):
                deficient[bisect(cuts, block.first + draw)] += block.rank_deficient[draw]
            if heard:
                found = out.per_draw.reshape(-1, heard, 3, lanes).transpose(2, 1, 0, 3)
                per_draw[..., block.first : end] = found.reshape(3, heard, -1)[..., : block.size]
            if cuts or end == draws.size or end // _SUMMED_DRAWS > block.first // _SUMMED_DRAWS:
                for lanes, (_, out) in jobs.items():
                    parts = [bisect(cuts, block.first + lane) for lane in range(lanes)]
                    members = np.eye(len(deficient), dtype=out.coupling.dtype)[parts]
                    for total, sums in ((coupling, out.coupling), (energies, out.energies)):
                        total += (sums.reshape(-1, lanes) @ members).T
                        sums.fill(0)

        scales, receptions = self._scales[:heard, None], []
        gain = (per_draw[0] + 1j * per_draw[1]) / scales
        disturbance = per_draw[2] / scales**2 + 1 if view == "downlink" else per_draw[2]
        for part, (start, end) in enumerate(pairwise(edges)):
            by_link = np.zeros(self._scheme.serving.shape)
            by_link.ravel()[self._blocks.links] = energies[part] / (end - start)
            means = coupling[part].reshape(heard, heard) / ((end - start) * scales**2), by_link
            own = gain[:, start:end], disturbance[:, start:end]
            receptions.append(Reception(*own, *means, int(deficient[part])))
        return receptions

    def ap_moments(
        self, draws: Draws, cuts: Sequence[int] = (), labels: IntArray | None = None
    ) -> list[ApMoments]:
        (users, aps), num_users = self._pairs, len(self._scales)
        require_memory(
            100 * len(aps) * num_users * (len(cuts) + 1),
            f"The moments of {len(aps):,} combiners for {num_users:,} users",
            "use smaller clusters, a centralised precoder or fewer workers",
        )
        by_ap = np.argsort(aps, kind="stable")
        order = np.stack([by_ap, aps[by_ap], users[by_ap]], axis=1, dtype=np.int64)
        groups = np.zeros(num_users, np.int64) if labels is None else labels.astype(np.int64)
        shape, spans = (len(aps), num_users), list(pairwise([0, *cuts, draws.size]))
        room = 5 * prod(shape) if draws.size > self._blocks.most_draws else 0
        all_sums = [np.empty(room) for _ in spans]
        found = [
            ApMoments(np.empty(shape, np.complex128), np.empty(shape), np.zeros(len(aps)))
            for _ in spans
        ]
        for block in self._blocks.over(draws, "channels"):
            for (start, end), sums, moments in zip(spans, all_sums, found, strict=True):
                if start >= block.first + block.size or end <= block.first:
                    continue
                signals, first, size, _ = block.part(start, end)
                lanes, (means, variances, energies) = lanes_of(signals), moments
                numbers = first + np.arange(len(signals.combiners) * lanes)
                live = ((start <= numbers) & (numbers < end)).astype(real_of(signals))
                out = sums, self._pair_scales, 1 / self._scales, means.view(np.float64), variances
                share = 1 / (end - start) if end <= first + size else 0.0
                place = max(start - first, 0), first <= start, share
                job = MomentSums(order, groups, live, *out, *place)
                require_done(self._routines.add_ap_moments(signals, job))
                energies += (
                    _energies(signals.combiners, live) * self._pair_scales**2 / (end - start)
                )
        return found

    def _receiver(
        self, view: View, power: FloatArray, factors: ComplexArray | FloatArray, dtype: Real
    ) -> Receiver:
        scheme, uplink, roots = self._scheme, view != "downlink", np.empty(0, dtype)
        if view == "uplink-estimates" and scheme.pilots is not None:
            roots = noise_roots(self._routines, scheme, power, dtype)
        sent = (power / scheme.user_power if uplink else power).astype(dtype)
        pairs = self._starts, self._pairs[1], self._columns
        return Receiver(*pairs, as_reals(factors, dtype), sent, roots, uplink)


def _by_vector(blocks: Iterator[Block]) -> Iterator[Block]:
    for block in blocks:
        for first in range(block.first, block.first + block.size, lanes_of(block.signals)):
            yield block.part(first, first + 1)


def _energies(combiners: RealArray, live: RealArray) -> FloatArray:
    """`[pairs]`: the sum of ‖v‖² over the live lanes."""
    vectors, pairs, antennas, _ = combiners.shape
    counted = np.tile(live.reshape(vectors, -1), 2 * antennas)[:, :, None]
    sums = np.square(combiners).reshape(vectors, pairs, counted.shape[1]) @ counted
    return np.asarray(sums.sum(axis=0, dtype=np.float64)[:, 0])


def _zeros(size: int, dtype: Real) -> RealArray:
    array = aligned_empty(size, dtype)
    array.fill(0)
    return array
