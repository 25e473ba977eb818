"""A local downlink's rates as a function of the watts `[users, APs]`, with the precoders held.

In the amplitudes x = √watts, user k has the signal `|own[k] x_k|²`, and the disturbance

    1 + Σ_i Σ_l spread[i, l, k] x_il² + Σ_i Σ_r [victims[i, r] = k] (leaks[i, r] · x_i)².

The leaks add up coherently over the APs. With exact moments they exist only within a pilot.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import BoolArray, ComplexArray, FloatArray, IntArray
from ..._machine import require_memory
from ..._stopping import check_stop
from ..standard.matched import MatchedGains
from ..standard.moments import LocalMoments, ratio, sum_by_user

# Candidates are rated in runs of about this many numbers, which stay in the cache.
_RUN_ENTRIES = 2**16
# A rate's slope at no power is infinite, and is taken at this power instead.
_FAINTEST_W = 1e-30


class Gains(NamedTuple):
    """What a unit of amplitude on each link delivers, in units of the noise."""

    signal: FloatArray
    """`[users, APs]`: the part of the mean gain that is in phase with the user's whole signal."""
    spread: FloatArray
    """`[senders, APs, users]`, with one row if it is the same for all senders."""
    leaks: FloatArray
    """`[senders, rows, APs]`. A complex gain has a row for each of its parts."""
    victims: FloatArray
    """`[senders, rows, users]`: 1 for the user who hears the row."""

    def among(self, users: BoolArray, limit_w: float) -> "Gains":
        """Those of these users alone, for amplitudes of which 1 is an AP's limit."""
        root, spread, victims = math.sqrt(limit_w), self.spread, self.victims
        if not users.all():
            spread = (spread[users] if len(spread) > 1 else spread)[:, :, users]
            victims = victims[users][:, :, users]
        return Gains(self.signal[users] * root, spread * limit_w, self.leaks[users] * root, victims)

    def coupling(self, left: FloatArray, right: FloatArray) -> FloatArray:
        """`[senders, users]`: the interference, as a bilinear form in two sets of amplitudes."""
        heard = (self.leaks @ left[:, :, None]) * (self.leaks @ right[:, :, None])
        coupling: FloatArray = (heard.swapaxes(1, 2) @ self.victims)[:, 0]
        if len(self.spread) == 1:
            coupling += (left * right) @ self.spread[0]
        else:
            coupling += ((left * right)[:, None] @ self.spread)[:, 0]
        return coupling

    def push(self, x: FloatArray, weights: FloatArray, prices: FloatArray | float) -> FloatArray:
        """Half the gradient in x of `weights @ disturbances + prices @ the APs' powers`."""
        heard = (self.leaks @ x[:, :, None])[:, :, 0] * (self.victims @ weights)
        pushed: FloatArray = (heard[:, None] @ self.leaks)[:, 0]
        return pushed + (self.spread @ weights + prices) * x


class LinkModel:
    """The rates of `LocalMoments.rates` and their gradients, for any leading axes of candidates."""

    def __init__(self, moments: LocalMoments | MatchedGains) -> None:
        self.serving = moments.serving
        self.nats_per_bit = math.log(2) / moments.link.data_share
        """Turns a rate in bit/s/Hz into ln(1 + SINR)."""
        own, spread, leaks, victims = (
            _of_moments(moments) if isinstance(moments, LocalMoments) else _of_matched(moments)
        )
        self.gains = Gains(np.ascontiguousarray(own.real), spread, leaks, victims)
        parts = [own.real, own.imag] if own.imag.any() else [own.real]
        self._own_rows = len(parts)
        self._rows = np.concatenate([np.stack(parts, axis=1), leaks], axis=1)
        self._victims = victims.reshape(-1, len(own))

    def rates(self, watts: FloatArray) -> FloatArray:
        """`[..., users]` in bit/s/Hz. Links that do not serve must have no watts."""
        stack = watts.reshape(-1, *self.serving.shape)
        sinrs = np.empty(stack.shape[:2])
        for run in self._runs(len(stack)):
            _, signal, disturbance = self._receive(stack[run], np.sqrt(stack[run]))
            sinrs[run] = signal / disturbance
        return (np.log1p(sinrs) / self.nats_per_bit).reshape(watts.shape[:-1])

    def gradient(self, watts: FloatArray, weights: FloatArray) -> FloatArray:
        """That of `weights @ rates` in the watts, and 0 on links that do not serve."""
        stack = watts.reshape(-1, *self.serving.shape)
        weights = np.broadcast_to(weights / self.nats_per_bit, watts.shape[:-1])
        weights = weights.reshape(stack.shape[:2])
        gradient, spread, own = np.empty(stack.shape), self.gains.spread, self._own_rows
        everyone = self.serving.all()
        for run in self._runs(len(stack)):
            amplitudes = np.sqrt(stack[run] + _FAINTEST_W)
            heard, signal, disturbance = self._receive(stack[run], amplitudes)
            worth = weights[run] / (signal + disturbance)
            harm = worth * signal / disturbance
            heard[:, :, :own] *= worth[:, :, None]
            heard[:, :, own:] *= -(harm @ self._victims.T).reshape(heard[:, :, own:].shape)
            slopes = gradient[run]
            np.matmul(heard.swapaxes(0, 1), self._rows, out=slopes.swapaxes(0, 1))
            slopes /= amplitudes
            slopes -= (harm @ spread.reshape(-1, spread.shape[2]).T).reshape(-1, *spread.shape[:2])
            if not everyone:
                slopes *= self.serving
        return gradient.reshape(watts.shape)

    def _runs(self, count: int) -> list[slice]:
        # A spread for each sender is read once in a run, so those runs are long.
        size = max(_RUN_ENTRIES // self.serving.size, 1 if len(self.gains.spread) == 1 else 128)
        return [slice(first, first + size) for first in range(0, count, size)]

    def _receive(self, watts: FloatArray, amplitudes: FloatArray) -> tuple[FloatArray, ...]:
        """For each candidate: the sum along each row, and the users' signals and disturbances."""
        check_stop()
        count, spread = len(watts), self.gains.spread
        heard = np.empty((count, *self._rows.shape[:2]))
        np.matmul(amplitudes.swapaxes(0, 1), self._rows.swapaxes(1, 2), out=heard.swapaxes(0, 1))
        sent = np.ones(watts.shape[1]) @ watts if len(spread) == 1 else watts.reshape(count, -1)
        disturbance = sent @ spread.reshape(-1, spread.shape[2]) + 1
        disturbance += np.square(heard[:, :, self._own_rows :]).reshape(count, -1) @ self._victims
        return heard, np.square(heard[:, :, : self._own_rows]).sum(axis=2), disturbance


_Parts = tuple[FloatArray | ComplexArray, FloatArray, FloatArray, FloatArray]


def _of_matched(matched: MatchedGains) -> _Parts:
    _, gains, scales, same, _ = matched
    others, used = _columns(same & ~np.eye(len(same), dtype=bool))
    leaks = gains[others] * scales[:, None] * used
    return gains * scales, gains.T.copy()[None], leaks, np.eye(len(same))[others] * used


def _of_moments(moments: LocalMoments) -> _Parts:
    (num_users, num_aps), (users, aps) = moments.serving.shape, np.nonzero(moments.serving)
    require_memory(
        64 * num_users**2 * num_aps,
        f"Choosing the power of each link between {num_users:,} users and {num_aps:,} APs",
        'use power="fractional", or fewer users or APs',
    )
    scales = np.sqrt(ratio(1.0, moments.energies))[:, None]
    spread = np.zeros((num_users, num_aps, num_users))
    spread[users, aps] = moments.variances * scales**2
    own = np.zeros((num_users, num_aps), np.complex128)
    own[users, aps] = moments.means[np.arange(len(users)), users] * scales[:, 0]
    own *= np.exp(-1j * np.angle((own * np.abs(own)).sum(axis=1, keepdims=True)))

    parts = np.ascontiguousarray(moments.means, np.complex128).view(np.float64)
    leaking = sum_by_user(moments.serving, parts != 0) > 0
    columns, used = _columns(leaking & (np.arange(2 * num_users) // 2 != np.c_[:num_users]))
    leaks = np.zeros((*columns.shape, num_aps))
    leaks[users, :, aps] = np.take_along_axis(parts, columns[users], axis=1) * scales
    return own, spread, leaks * used, np.eye(num_users)[columns // 2] * used


def _columns(marks: BoolArray) -> tuple[IntArray, BoolArray]:
    """Each row's marked columns, padded to one length, and `[rows, columns, 1]` which are real."""
    columns = np.argsort(~marks, axis=1, kind="stable")[:, : marks.sum(axis=1).max()]
    return columns, np.take_along_axis(marks, columns, axis=1)[:, :, None]
