"""A local downlink's rates as a function of the watts `[users, APs]`, with the precoders held.

In the amplitudes x = √watts, user k has the signal `|own[k] x_k|²`, and the disturbance

    1 + Σ_i Σ_l spread[i, l, k] x_il² + Σ_i Σ_r [victims[i, r] = k] (leaks[i, r] · x_i)².

The leaks add up coherently over the APs. With exact moments they exist only within a pilot.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import BoolArray, FloatArray, IntArray
from ..._machine import require_memory
from ..._stopping import check_stop
from ..standard.moments import LocalMoments, ratio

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

    def __init__(self, moments: LocalMoments) -> None:
        self.serving = moments.serving
        self.nats_per_bit = math.log(2) / moments.link.data_share
        """Turns a rate in bit/s/Hz into ln(1 + SINR)."""
        users, aps = np.nonzero(self.serving)
        per_energy = ratio(1.0, moments.energies)
        spread = _spread(moments, users, aps, per_energy)
        own = np.zeros(self.serving.shape, np.complex128)
        own[users, aps] = moments.means[np.arange(len(users)), users] * np.sqrt(per_energy)
        own *= np.exp(-1j * np.angle((own * np.abs(own)).sum(axis=1, keepdims=True)))
        leaks, victims = _leaks(moments, users, aps, np.sqrt(per_energy))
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


def _spread(
    moments: LocalMoments, users: IntArray, aps: IntArray, per_energy: FloatArray
) -> FloatArray:
    """Under "l-mr" without correlation it is the gain, whoever the AP sends to."""
    num_users, num_aps = moments.serving.shape
    variances, per_energy = moments.variances, per_energy[:, None]
    shared = np.zeros((num_aps, num_users))
    awake, firsts = np.unique(aps, return_index=True)
    shared[awake] = variances[firsts] * per_energy[firsts]

    def agrees(run: slice) -> bool:
        expected = shared[aps[run]]
        return bool((abs(variances[run] * per_energy[run] - expected) <= 1e-13 * expected).all())

    size = _RUN_ENTRIES // (8 * num_users) + 1
    if all(agrees(slice(first, first + size)) for first in range(0, len(aps), size)):
        return shared[None]
    require_memory(
        64 * num_users**2 * num_aps,
        f"Choosing the power of each link between {num_users:,} users and {num_aps:,} APs",
        'use power="fractional", or fewer users or APs',
    )
    spread = np.zeros((num_users, num_aps, num_users))
    spread[users, aps] = variances * per_energy
    return spread


def _leaks(
    moments: LocalMoments, users: IntArray, aps: IntArray, scales: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The rows that are not all zero, and their victims."""
    num_users, num_aps = moments.serving.shape
    parts = np.ascontiguousarray(moments.means, np.complex128).view(np.float64)
    leaking = np.zeros((num_users, 2 * num_users), bool)
    served = moments.serving.any(axis=1)
    if served.any():
        firsts = np.searchsorted(users, np.flatnonzero(served))
        leaking[served] = np.logical_or.reduceat(parts != 0, firsts)
    leaking &= np.arange(2 * num_users) // 2 != np.arange(num_users)[:, None]
    columns = np.argsort(~leaking, axis=1, kind="stable")[:, : leaking.sum(axis=1).max()]
    used = np.take_along_axis(leaking, columns, axis=1)
    leaks = np.zeros((*columns.shape, num_aps))
    leaks[users, :, aps] = np.take_along_axis(parts, columns[users], axis=1) * scales[:, None]
    victims = (columns[:, :, None] // 2 == np.arange(num_users)) & used[:, :, None]
    return leaks * used[:, :, None], victims.astype(np.float64)
