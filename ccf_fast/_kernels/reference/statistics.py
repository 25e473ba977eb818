"""The standard model's statistics, from their definitions and with whole N × N matrices."""

import math

import numpy as np

from ..._arrays import BoolArray, ComplexArray, FloatArray, IntArray
from ..._stopping import check_stop
from ..standard_interface import ApMoments, Pilots
from ..statistics_interface import WEAKEST_DB, MatchedFilters


class ReferenceStatistics:
    """See `StatisticsKernels`. SciPy is imported where it is needed."""

    def cooperate(self, gains_db: FloatArray, pilots: int | IntArray) -> tuple[BoolArray, IntArray]:
        _, num_users, num_aps = gains_db.shape
        masters, serving = gains_db.argmax(axis=2), np.zeros(gains_db.shape, np.bool_)
        labels = np.indices(masters.shape)[1] if isinstance(pilots, int) else pilots
        for n, own in enumerate(gains_db):
            for k in range(pilots, num_users) if isinstance(pilots, int) else ():
                labels[n, k] = np.bincount(
                    labels[n, :k], 10 ** (own[:k, masters[n, k]] / 10)
                ).argmin()
            serving[n, np.arange(num_users), masters[n]] = True
            for pilot in set(labels[n]):
                users = np.flatnonzero(labels[n] == pilot)
                serving[n, users[own[users].argmax(axis=0)], np.arange(num_aps)] = True
        return serving, labels

    def subnetworks(self, serving: BoolArray) -> tuple[IntArray, IntArray]:
        from scipy.sparse.csgraph import connected_components

        users = np.array([connected_components(own @ own.T)[1] for own in serving], np.int64)
        return users, np.where(serving, users[:, :, None], -1).max(axis=1)

    def local_scattering(
        self, offsets_m: FloatArray, gains: FloatArray, antennas: int, spread_deg: float
    ) -> ComplexArray:
        from scipy.special import jv

        east, north, up = offsets_m[..., None]
        azimuth, elevation = np.arctan2(north, east), np.arctan2(up, np.hypot(east, north))
        matrices = np.empty((*gains.shape, antennas, antennas), np.complex128)
        for lag in range(antennas):
            check_stop()
            # 2 sin φ cos θ = sin(φ + θ) + sin(φ - θ), and each has a Jacobi-Anger expansion.
            a = np.arange(-2 * lag - 30, 2 * lag + 31)
            first, second = (
                jv(a, np.pi * lag / 2) * np.exp(1j * a * (azimuth + sign * elevation))
                for sign in (1, -1)
            )
            damping = np.exp(-((a * math.radians(spread_deg)) ** 2))
            value = gains * (first @ damping) * (second @ damping)
            for m in range(antennas - lag):
                matrices[:, :, m, m + lag], matrices[:, :, m + lag, m] = value, value.conj()
        return matrices

    def square_roots(self, matrices: ComplexArray) -> ComplexArray:
        from scipy.linalg.lapack import zpotrf

        roots = np.empty_like(matrices)
        for link in np.ndindex(matrices.shape[:-2]):
            matrix = matrices[link]
            roots[link], failed = zpotrf(matrix, lower=True)
            if failed or any(abs(roots[link].diagonal()) ** 2 <= 1e-8 * matrix.diagonal().real):
                values, vectors = np.linalg.eigh(matrix)
                kept = values >= 4 * len(values) * np.finfo(float).eps * values[-1]
                roots[link] = vectors * np.sqrt(values * kept) @ vectors.conj().T
        return roots

    def estimators(
        self, covariances: ComplexArray, labels: IntArray, energy: float
    ) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
        """Through the complete QR factors of Ψ's root, which stay accurate at any SNR."""
        roots, size = self.square_roots(covariances), covariances.shape[-1]
        estimators, estimates, errors = np.empty((3, *roots.shape), np.complex128)
        noise = np.broadcast_to(np.eye(size), roots.shape[1:])
        for pilot in set(labels):
            users = np.flatnonzero(labels == pilot)
            heard = np.concatenate([*(math.sqrt(energy) * roots[users]), noise], axis=2)
            # Sorted rows keep the factors accurate for the weak users too.
            order = np.argsort(-abs(heard).max(axis=1))[:, :, None]
            rows = np.take_along_axis(heard.conj().swapaxes(1, 2), order, 1)
            q = np.take_along_axis(np.linalg.qr(rows, mode="complete").Q, order.argsort(axis=1), 1)
            for n, k in enumerate(users):
                known, unknown = np.split(roots[k] @ q[:, n * size : (n + 1) * size], [size], 2)
                estimators[k] = known @ q[:, -size:, :size].conj().swapaxes(1, 2)
                estimates[k] = known @ known.conj().swapaxes(1, 2)
                errors[k] = unknown @ unknown.conj().swapaxes(1, 2)
        return estimators, estimates, errors

    def matched_moments(
        self,
        covariances: ComplexArray,
        estimates: ComplexArray,
        pilots: Pilots | None,
        serving: BoolArray,
        antennas: int,
    ) -> ApMoments:
        (users, aps), repeats = np.nonzero(serving), antennas // covariances.shape[-1]
        heard, own = covariances[:, aps], estimates[users, aps]
        energies = repeats * np.einsum("jnn->j", own).real
        variances = repeats * np.einsum("ijmn,jnm->ji", heard, own).real.clip(0)
        if pilots is None:
            means = energies[:, None] * (users[:, None] == np.arange(len(serving))) + 0j
        else:
            means = np.einsum("ijmn,jmn->ji", heard, pilots.estimators[users, aps].conj())
            means *= repeats * pilots.amplitude * (pilots.labels[users, None] == pilots.labels)
        return ApMoments(means, variances, energies)

    def fusion_weights(
        self, moments: ApMoments, serving: BoolArray, heeded: FloatArray
    ) -> ComplexArray:
        users = np.nonzero(serving)[0]
        weights = np.zeros(len(users), np.complex128)
        for k, power in enumerate(heeded):
            rest = moments.variances @ power + moments.energies
            rows = np.flatnonzero((users == k) & (rest > 0))
            means = moments.means[rows] / np.sqrt(rest[rows, None])
            # (I + U Uᴴ)⁻¹ w, along the singular vectors of U.
            vectors, values, _ = np.linalg.svd(
                means * np.sqrt(power) * (np.arange(len(power)) != k)
            )
            parts = vectors.conj().T @ means[:, k]
            parts[: len(values)] /= 1 + values**2
            weights[rows] = vectors @ parts / np.sqrt(rest[rows])
        return weights

    def matched_sinrs(
        self,
        gains_db: FloatArray,
        serving: BoolArray,
        labels: IntArray | None,
        filters: MatchedFilters,
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        gains = 10 ** (np.maximum(gains_db - filters.noise_db, WEAKEST_DB) / 10)
        each = [
            self._matched(gains[n], serving[n], None if labels is None else labels[n], filters)
            for n in range(len(gains))
        ]
        sinrs, user_watts, ap_watts = map(np.array, zip(*each, strict=True))
        return sinrs, user_watts, ap_watts

    def _matched(
        self, gains: FloatArray, serving: BoolArray, labels: IntArray | None, how: MatchedFilters
    ) -> tuple[FloatArray, FloatArray, FloatArray]:
        check_stop()
        estimates = covariances = np.asarray(gains[:, :, None, None], np.complex128)
        pilots = None
        if labels is not None:
            estimators, estimates, errors = self.estimators(covariances, labels, how.pilot_energy)
            pilots = Pilots(labels, math.sqrt(how.pilot_energy), estimators, errors)
        moments = self.matched_moments(covariances, estimates, pilots, serving, how.antennas)
        member = np.nonzero(serving)[0] == np.arange(len(gains))[:, None]
        weights: ComplexArray | FloatArray = np.ones(member.shape[1])
        if how.uplink:
            sharing, totals = serving @ serving.T, (gains * serving).sum(axis=1)
            weakest = np.where(sharing, totals, np.inf).min(axis=1)
            shares = np.sqrt(_ratio(weakest, totals)) if how.fractional else totals > 0
            watts, ap_watts = how.limit_w * shares, np.zeros(gains.shape[1])
            if how.weighs:
                weights = self.fusion_weights(moments, serving, watts * (sharing | how.heeds_all))
        else:
            wishes = serving * gains ** (0.5 * how.fractional)
            link_watts = how.limit_w * _ratio(wishes, wishes.sum(axis=0))
            watts, ap_watts = link_watts.sum(axis=1), link_watts.sum(axis=0)
            weights = np.sqrt(link_watts[serving] / moments.energies)
        # At [k, i], what k's filters and i's channel give.
        coherent = abs((member * weights.conj()) @ moments.means) ** 2
        energy = member * abs(weights) ** 2
        rest = coherent * (1 - np.eye(len(gains))) + energy @ moments.variances
        if how.uplink:
            disturbance = rest @ watts + energy @ moments.energies
            return _ratio(watts * coherent.diagonal(), disturbance), watts, ap_watts
        return coherent.diagonal() / (rest.sum(axis=0) + 1), watts, ap_watts


def _ratio(top: FloatArray, bottom: FloatArray) -> FloatArray:
    return np.divide(top, bottom, out=np.zeros(top.shape), where=bottom > 0)
