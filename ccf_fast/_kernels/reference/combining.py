"""The standard model, one draw and one cluster at a time, always in float64."""

from collections.abc import Iterator, Sequence
from itertools import islice, repeat
from typing import NamedTuple

import numpy as np

from ..._arrays import ComplexArray, FloatArray, IntArray
from ..._stopping import check_stop
from ..interface import Draws
from ..standard_interface import (
    ANTENNA_STRIDE,
    FIRST_PHASE_WORD,
    FIRST_PILOT_WORD,
    ApMoments,
    Combining,
    Reception,
    View,
)
from .fading import fading_at
from .zero_forcing import _precoders


class _Draw(NamedTuple):
    """Each array is `[users, APs, N]`."""

    channels: ComplexArray
    estimates: ComplexArray
    combiners: ComplexArray
    rank_deficient: int


class ReferenceCombiners:
    """See `Combiners`."""

    def __init__(self, scheme: Combining, *, single: bool) -> None:
        def whole(matrices: ComplexArray) -> ComplexArray:
            return np.asarray(np.kron(matrices, np.eye(scheme.antennas // matrices.shape[-1])))

        if (pilots := scheme.pilots) is not None:
            estimators, errors = whole(pilots.estimators), whole(pilots.errors)
            pilots = pilots._replace(estimators=estimators, errors=errors)
        self._scheme = scheme = scheme._replace(roots=whole(scheme.roots), pilots=pilots)
        self._errors = scheme.pilots.errors if scheme.pilots else np.zeros_like(scheme.roots)

    def energies(self, draws: Draws) -> FloatArray:
        total = np.zeros(self._scheme.serving.shape)
        for draw in self._run(draws):
            total += np.sum(np.abs(draw.combiners) ** 2, axis=2)
        return total / draws.size

    def receive(
        self, draws: Draws, view: View, power: FloatArray, weights: ComplexArray | None = None
    ) -> Reception:
        num_users, num_aps = self._scheme.serving.shape
        gain = np.empty((num_users, draws.size), np.complex128)
        disturbance = np.empty((num_users, draws.size))
        coupling, energies = np.zeros((num_users, num_users)), np.zeros((num_users, num_aps))
        all_errors = np.einsum("i,ilmn->lmn", power, self._errors)
        rank_deficient = 0
        for index, draw in enumerate(self._run(draws)):
            u = draw.combiners if weights is None else draw.combiners * weights[:, :, None]
            h = draw.estimates if view == "uplink-estimates" else draw.channels
            g = h.reshape(num_users, -1).conj() @ u.reshape(num_users, -1).T
            leaked = np.abs(g) ** 2 * (1 - np.eye(num_users))
            energy = np.sum(np.abs(u) ** 2, axis=2)
            gain[:, index] = g.diagonal()
            if view == "downlink":
                disturbance[:, index] = leaked @ power + 1
            else:
                disturbance[:, index] = power @ leaked + energy.sum(axis=1)
            if view == "uplink-estimates":
                disturbance[:, index] += np.einsum("klm,lmn,kln->k", u.conj(), all_errors, u).real
            coupling += leaked / draws.size
            energies += energy / draws.size
            rank_deficient += draw.rank_deficient
        return Reception(gain, disturbance, coupling, energies, rank_deficient)

    def receive_parts(
        self,
        draws: Draws,
        cuts: Sequence[int],
        view: View,
        power: FloatArray,
        weights: ComplexArray | None = None,
    ) -> list[Reception]:
        return [self.receive(part, view, power, weights) for part in draws.parts(cuts)]

    def ap_moments(
        self, draws: Draws, cuts: Sequence[int] = (), labels: IntArray | None = None
    ) -> list[ApMoments]:
        return [self._ap_moments(part, labels) for part in draws.parts(cuts)]

    def _ap_moments(self, draws: Draws, labels: IntArray | None) -> ApMoments:
        users, aps = np.nonzero(self._scheme.serving)
        means = np.zeros((len(users), len(self._scheme.serving)), np.complex128)
        squares, energies = np.zeros(means.shape), np.zeros(len(users))
        for count, draw in enumerate(self._run(draws), start=1):
            v = draw.combiners[users, aps]
            # Welford's update: a hardened gain's variance would be lost in its mean square.
            step = np.einsum("jn,ijn->ji", v.conj(), draw.channels[:, aps]) - means
            means += step / count
            squares += np.abs(step) ** 2 * (count - 1) / count
            energies += np.sum(np.abs(v) ** 2, axis=1)
        known = False if labels is None else labels[users, None] != labels
        variances = squares / draws.size + known * np.abs(means) ** 2
        return ApMoments(np.where(known, 0, means), variances, energies / draws.size)

    def _run(self, draws: Draws) -> Iterator[_Draw]:
        own, drawn = self._scheme.own, self._draw(draws)
        if own is None:
            yield from (_Draw(*each, *self._combine(each[1])) for each in drawn)
            return
        for first in range(0, draws.size, own.draws_per_call):
            channels, estimates = np.stack([*islice(drawn, own.draws_per_call)], axis=1)
            combiners = np.zeros_like(estimates)
            combiners[:, self._scheme.serving] = own(estimates, draws.first + first)
            yield from map(_Draw, channels, estimates, combiners, repeat(0))

    def _draw(self, draws: Draws) -> Iterator[tuple[ComplexArray, ComplexArray]]:
        """The channels and their estimates."""
        scheme, pilots = self._scheme, self._scheme.pilots
        num_users, num_aps, antennas, _ = scheme.roots.shape
        antenna_words = np.arange(num_aps)[:, None] + ANTENNA_STRIDE * np.arange(antennas)

        def normals(supplied: ComplexArray | None, words: IntArray, index: int) -> ComplexArray:
            if supplied is not None:
                return np.asarray(supplied[index])
            return fading_at(words[:, None, None], antenna_words, draws, index)

        for index in range(draws.size):
            check_stop()
            fading = normals(draws.supplied, np.arange(num_users), index)
            channels = np.einsum("klmn,kln->klm", scheme.roots, fading)
            known = sight = np.zeros_like(channels)
            if scheme.sight is not None:
                turns = normals(None, FIRST_PHASE_WORD + np.arange(num_users), index)[..., :1]
                sight = scheme.sight * turns / abs(turns)
            if scheme.knows_phases:
                known = sight
            unknown = channels + (sight - known)
            estimates = channels = channels + sight
            if pilots is not None:
                words = FIRST_PILOT_WORD + np.arange(pilots.labels.max() + 1)
                noise = normals(draws.pilot_noise, words, index)[pilots.labels]
                sharing = pilots.labels[:, None] == pilots.labels
                heard = pilots.amplitude * np.einsum("ki,iln->kln", sharing, unknown) + noise
                estimates = known + np.einsum("klmn,kln->klm", pilots.estimators, heard)
            yield channels, estimates

    def _combine(self, estimates: ComplexArray) -> tuple[ComplexArray, int]:
        """The combiners, and the number of rank-deficient subnetworks."""
        precoder, serving = self._scheme.precoder, self._scheme.serving
        if precoder.form == "matched":
            return estimates * serving[:, :, None], 0
        combiners, rank_deficient = np.zeros_like(estimates), 0
        for owners, aps in self._clusters():
            if precoder.form == "regularised":
                found = self._regularised(estimates, owners, aps)
            elif len(aps) * estimates.shape[2] < len(owners):
                continue
            else:
                columns = _precoders(estimates[owners][:, aps].reshape(len(owners), -1).conj())
                if columns is None:
                    rank_deficient += 1
                    continue
                found = columns.T
            combiners[np.ix_(owners, aps)] = found.reshape(len(owners), len(aps), -1)
        return combiners, rank_deficient

    def _clusters(self) -> Iterator[tuple[IntArray, IntArray]]:
        """Each set of APs that is stacked, after the users whose combiners it forms."""
        serving = self._scheme.serving
        if self._scheme.precoder.local:
            for ap in np.flatnonzero(serving.any(axis=0)):
                yield np.flatnonzero(serving[:, ap]), np.array([ap])
        else:
            for row in np.unique(serving[serving.any(axis=1)], axis=0):
                yield np.flatnonzero((serving == row).all(axis=1)), np.flatnonzero(row)

    def _regularised(
        self, estimates: ComplexArray, owners: IntArray, aps: IntArray
    ) -> ComplexArray:
        """`p_k (X Xᴴ + Z)⁻¹ ĥ_k` for each owner, where X has the columns `√p_i ĥ_i`."""
        # Imported here, as the package loads no SciPy until it is needed.
        from scipy.linalg import block_diag, qr, solve_triangular

        precoder, serving, power = self._scheme[:3]
        users = np.flatnonzero(serving[:, aps].any(axis=1) | precoder.considers_all)
        errors = np.einsum("i,ilmn->lmn", power[users], self._errors[np.ix_(users, aps)])
        values, vectors = np.linalg.eigh(errors * precoder.counts_errors)
        z_root = block_diag(*(vectors * np.sqrt(1 + values.clip(0))[:, None, :]))
        x = estimates[np.ix_(users, aps)].reshape(len(users), -1).T * np.sqrt(power[users])
        # X Xᴴ + Z is Aᴴ A, and forming it would lose the noise beside a strong user. Sorted rows
        # and pivoted columns keep the QR factors of A accurate for the weak users too.
        a = np.hstack([x, z_root]).conj().T
        order = np.argsort(-np.abs(a).max(axis=1))
        q, r, pivots = qr(a[order], mode="economic", pivoting=True)
        own_rows = q[np.argsort(order)][np.searchsorted(users, owners)]
        solved = solve_triangular(r, own_rows.conj().T)[np.argsort(pivots)]
        return np.asarray((solved * np.sqrt(power[owners])).T)
