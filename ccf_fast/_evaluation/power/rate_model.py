"""The users' mean rates as a function of their powers, on training draws.

Zero-forcing precoders do not depend on the powers, so one pass of the kernel serves a whole search.
A user's power is given as a level: the natural logarithm of its share of equal power.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._kernels import BATCH_DRAWS
from ..._machine import require_memory
from ..paper.channel import Channel

_DRAWS = 64, 1024


class Point(NamedTuple):
    """The model at some levels."""

    levels: FloatArray
    disturbance: FloatArray
    """`[users, draws]`: noise and interference."""
    sinr: FloatArray
    """`[users, draws]`."""
    rates: FloatArray
    """`[users]`, in nats."""


class RateModel(NamedTuple):
    """What users receive at equal power, with the noise on the same scale."""

    signal: FloatArray
    """`[users, draws]`."""
    coupling: FloatArray
    """`[users, users, draws]`: what the first user receives of the second's signal."""
    noise: float
    budget_shares: FloatArray
    """`[subnetworks, users]`: the share of each budget that each user takes."""

    def at(self, levels: FloatArray) -> Point:
        """The rates at these levels."""
        scales = np.exp(levels)
        disturbance = scales @ self.coupling + self.noise
        sinr = scales[:, None] * self.signal / disturbance
        return Point(levels, disturbance, sinr, np.log1p(sinr).mean(axis=1))

    def slopes(self, point: Point) -> tuple[FloatArray, FloatArray]:
        """How each rate rises with its own level, `[users]`, and falls with each other level."""
        saturation = point.sinr / (1 + point.sinr)
        weights = saturation / (point.disturbance * saturation.shape[1])
        harm = (self.coupling @ weights[:, :, None])[:, :, 0] * np.exp(point.levels)
        return saturation.mean(axis=1), harm

    def budget_use(self, levels: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The logarithm of the used share of each budget, and its slopes `[subnetworks, users]`."""
        parts = self.budget_shares * np.exp(levels)
        used = parts.sum(axis=1)
        return np.log(used), parts / used[:, None]


def train(
    channel: Channel,
    user_labels: IntArray,
    ap_labels: IntArray,
    equal_power_w: FloatArray,
    noise: float,
    entries: int,
) -> tuple[RateModel, IntArray]:
    """The model of the users that power can help, and which users those are.

    It takes as many draws, within limits, as give the coupling this many entries.
    """
    count = channel.num_users
    draws = int(np.clip(entries // count**2, *_DRAWS)) // BATCH_DRAWS * BATCH_DRAWS
    # Beside the coupling: one batch of it from the kernel, and the matrices of Newton's method.
    require_memory(
        8 * count**2 * (draws + 3 * BATCH_DRAWS + 8),
        f"Choosing the power of each of {count:,} users",
        'use power="backoff", which needs very little, or fewer users',
    )
    signal, coupling = np.empty((count, draws)), np.empty((count, count, draws))
    for first in range(0, draws, BATCH_DRAWS):
        batch = slice(first, first + BATCH_DRAWS)
        run = channel.training_draws(BATCH_DRAWS, first)
        links = channel.links(user_labels, ap_labels, equal_power_w, run, coupling=True)
        assert links.coupling is not None
        signal[:, batch] = links.gain * equal_power_w[:, None]
        np.multiply(links.coupling, equal_power_w[:, None], out=coupling[:, :, batch])

    served = np.flatnonzero(signal.any(axis=1))
    # Closing the gaps in place needs no second copy of the coupling.
    for row, user in enumerate(served if len(served) < count else ()):
        coupling[row, : len(served)] = coupling[user, served]
    labels = user_labels[served]
    members = np.unique(labels)[:, None] == labels
    shares = members / np.bincount(user_labels)[labels]
    return RateModel(signal[served], coupling[: len(served), : len(served)], noise, shares), served
