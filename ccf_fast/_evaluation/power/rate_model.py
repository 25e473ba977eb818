"""The users' rates as a function of one power for each user, with precoders or combiners held.

A rate is the mean of ln(1 + SINR) over training draws. A bound on moments is the case of one draw.
Solvers take a power as a level: the natural logarithm of its watts.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import BoolArray, FloatArray
from ..._stopping import check_stop
from ..standard.moments import Moments

# Candidates are rated in runs of about this many SINRs, which stay in the cache.
_RUN_ENTRIES = 2**14
# Over the noise. A weaker signal counts as none, as dividing by it could overflow.
_FAINTEST_GAIN = 1e-200
_FACTORS = 16
# Below this, adding 1 to the SINRs would lose too many of their digits.
_LEAST_NATS = 1e-4


class Point(NamedTuple):
    """The model at some levels."""

    levels: FloatArray
    watts: FloatArray
    disturbance: FloatArray
    """Noise and interference."""
    sinr: FloatArray
    """`[users, draws]`."""
    rates: FloatArray
    """`[users]`, in nats."""


class RateModel(NamedTuple):
    """What users receive of each watt, with the noise on the same scale."""

    signal: FloatArray
    """`[users, draws]`."""
    coupling: FloatArray
    """`[users, users, draws or 1]`: what the first user receives of the second's signal."""
    noise: FloatArray
    """`[users, draws or 1]`, and positive."""
    nats_per_bit: float
    """Turns a rate in bit/s/Hz into ln(1 + SINR)."""

    @classmethod
    def of(cls, moments: Moments) -> "RateModel":
        """That of a bound on moments."""
        noise = np.where(moments.noise > 0, moments.noise, 1.0)
        coupling = np.ascontiguousarray(moments.interference)[:, :, None]
        unit = math.log(2) / moments.link.data_share
        return cls(moments.signal[:, None], coupling, noise[:, None], unit)

    def among(self, users: BoolArray) -> "RateModel":
        """That of these users, while the others are silent."""
        if users.all():
            return self
        coupling = self.coupling[np.ix_(users, users)]
        return RateModel(self.signal[users], coupling, self.noise[users], self.nats_per_bit)

    def first(self, draws: int) -> "RateModel":
        """That of its first draws."""
        signal, coupling, noise = (each[..., :draws] for each in self[:3])
        return RateModel(signal, coupling, noise, self.nats_per_bit)

    def at(self, levels: FloatArray) -> Point:
        """The rates at these levels."""
        watts = np.exp(levels)
        disturbance = watts @ self.coupling
        disturbance += self.noise
        sinr = watts[:, None] * self.signal
        sinr /= disturbance
        return Point(levels, watts, disturbance, sinr, mean_nats(sinr))

    def slopes(self, point: Point) -> tuple[FloatArray, FloatArray]:
        """How each rate rises with its own level, `[users]`, and falls with each level."""
        draws, saturation = point.sinr.shape[1], point.sinr + 1
        np.divide(point.sinr, saturation, out=saturation)
        own = saturation.sum(axis=1) / draws
        if self.coupling.shape[2] == 1:
            return own, self.coupling[:, :, 0] * point.watts * (own[:, None] / point.disturbance)
        saturation /= point.disturbance
        return own, (self.coupling @ saturation[:, :, None])[:, :, 0] * (point.watts / draws)

    def rates(self, watts: FloatArray) -> FloatArray:
        """In bit/s/Hz, for watts `[..., users]`."""
        rows, (_, draws) = watts.reshape(-1, len(self.signal)), self.signal.shape
        rates, shares = np.empty(rows.shape), np.full(draws, 1 / (draws * self.nats_per_bit))
        for run in self._runs(len(rows)):
            sinrs, disturbances = self._receive(rows[run])
            sinrs /= disturbances
            rates[run] = (np.log1p(sinrs, out=sinrs) @ shares).T
        return rates.reshape(watts.shape)

    def gradient(self, watts: FloatArray, weights: FloatArray) -> FloatArray:
        """That of `weights @ rates` in the watts. It needs the coupling of each draw."""
        rows, (count, draws) = watts.reshape(-1, len(self.signal)), self.signal.shape
        weights = np.broadcast_to(weights / (draws * self.nats_per_bit), watts.shape)
        weights, gradient = weights.reshape(-1, count), np.empty(rows.shape)
        for run in self._runs(len(rows)):
            signals, disturbances = self._receive(rows[run])
            worth = weights[run].T[:, :, None] / (signals + disturbances)
            harm = worth * signals / disturbances
            gradient[run] = (worth @ self.signal[:, :, None])[:, :, 0].T
            gradient[run] -= (harm @ self.coupling.swapaxes(1, 2)).sum(axis=0)
        return gradient.reshape(watts.shape)

    def _runs(self, count: int) -> list[slice]:
        size = max(_RUN_ENTRIES // self.signal.size, 16)
        return [slice(first, first + size) for first in range(0, count, size)]

    def _receive(self, rows: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The signals and the disturbances, as `[users, candidates, draws]`."""
        check_stop()
        return rows.T[:, :, None] * self.signal[:, None], rows @ self.coupling + self.noise[:, None]


class BoundModel:
    """`rates` and `gradient` of a `RateModel` with one draw, prepared for many candidates."""

    def __init__(self, model: RateModel) -> None:
        signal, noise = model.signal[:, 0], model.noise[:, 0]
        heard = signal > _FAINTEST_GAIN * noise
        scales = heard / np.where(heard, signal, 1)
        # In units of each user's own gain, its SINR is its watts over its disturbance.
        self._coupling = model.coupling[:, :, 0] * scales[:, None]
        self._transposed, self._bits_per_nat = self._coupling.T.copy(), 1 / model.nats_per_bit
        self._size = max(_RUN_ENTRIES // len(signal), 16)
        # NumPy is slow to repeat a short row, so a whole run of them stands ready.
        self._noises = np.tile(np.where(heard, noise * scales, np.inf), (self._size, 1))

    def rates(self, watts: FloatArray) -> FloatArray:
        """In bit/s/Hz, for watts `[..., users]`."""
        rows = watts.reshape(-1, len(self._coupling))
        rates = np.empty(rows.shape)
        for first in range(0, len(rows), self._size):
            run = slice(first, first + self._size)
            found = self._disturbances(rows[run], rates[run])
            np.log1p(np.divide(rows[run], found, out=found), out=found)
            found *= self._bits_per_nat
        return rates.reshape(watts.shape)

    def gradient(self, watts: FloatArray, weights: FloatArray) -> FloatArray:
        """That of `weights @ rates` in the watts."""
        rows, weights = watts.reshape(-1, len(self._coupling)), weights * self._bits_per_nat
        gradient = np.empty(rows.shape)
        for first in range(0, len(rows), self._size):
            run = slice(first, first + self._size)
            harm = self._disturbances(rows[run])
            worth = np.add(harm, rows[run], out=gradient[run])
            np.divide(weights[run] if weights.ndim == 2 else weights, worth, out=worth)
            np.divide(rows[run], harm, out=harm)
            harm *= worth
            worth -= harm.dot(self._coupling)
        return gradient.reshape(watts.shape)

    def _disturbances(self, rows: FloatArray, out: FloatArray | None = None) -> FloatArray:
        check_stop()
        disturbances: FloatArray = rows.dot(self._transposed, out)
        disturbances += self._noises[: len(rows)]
        return disturbances


def solved(matrix: FloatArray, right: FloatArray) -> FloatArray:
    """Newton's step, or none if the matrix is singular. NumPy's overhead is four times this."""
    step, status = _lapack().dgesv(matrix, right)[2:]
    return np.zeros(len(right)) if status or not math.isfinite(step.dot(step)) else step


@functools.cache
def _lapack() -> Any:
    from scipy.linalg import lapack

    return lapack


def mean_nats(sinr: FloatArray) -> FloatArray:
    """The mean of ln(1 + SINR) over the draws of `[users, draws]`.

    Logarithms would be most of a solver's time, so where it is safe, 16 draws share one.
    """
    users, draws = sinr.shape
    if draws % _FACTORS == 0:
        with np.errstate(over="ignore"):
            products = (sinr + 1).reshape(users, _FACTORS, -1).prod(axis=1)
        nats: FloatArray = np.log(products).sum(axis=1) / draws
        if all(_LEAST_NATS < each < math.inf for each in nats.tolist()):
            return nats
    return np.asarray(np.log1p(sinr).sum(axis=1) / draws)
