"""The exact moments of local MMSE combiners with one antenna.

Such a combiner is nearly 1/ĥ, so its mean energy rests on rare deep fades, and a mean over draws
comes up to it very slowly. But an AP's estimates are multiples of what it hears on each pilot t,
whose powers X_t are independent and exponential. The combiner is `p_k ĥ_k / D`, with
`D = z + Σ c_t X_t`. As `1 / D = ∫ exp(-s D) ds`, each moment is one integral over s.
"""

import math

import numpy as np

from ..._arrays import FloatArray
from ..._schemes.link import Link, traits_of
from ..._stopping import check_stop
from .moments import LocalMoments
from .transmission import Transmission

# The variance of a user's own gain is a difference that loses as many digits as the SNR has.
_SPARE_DIGITS = 7
_ALL_DIGITS = 16
_VALUES_AT_ONCE = 2**16


def has_integrable_moments(link: Link) -> bool:
    """Whether it is local MMSE with one antenna, under Rayleigh fading."""
    plain = link.antennas == 1 and not link.is_rician
    return link.is_local and plain and traits_of(link).form == "regularised"


def is_integrable(sent: Transmission) -> bool:
    """Whether `local_mmse_moments` holds for it."""
    return has_integrable_moments(sent.link) and sent.is_rayleigh


def local_mmse_moments(sent: Transmission, uplink_w: FloatArray | None = None) -> LocalMoments:
    """The moments of `sent.combiners(uplink_w)`."""
    statistics, serving, precoder = sent.statistics, sent.serving, traits_of(sent.link)
    power_w = sent.combiner_watts(uplink_w)
    pilots, gains = statistics.pilots, statistics.channels.gains
    if pilots is None:
        groups, known, unknown = np.arange(len(gains)), gains, np.zeros_like(gains)
    else:
        groups = np.unique(pilots.labels, return_inverse=True)[1]
        known, unknown = statistics.energies, pilots.errors[..., 0, 0].real
    considered_w = power_w[:, None] * (serving | precoder.considers_all)
    floors = 1 + precoder.counts_errors * (considered_w * unknown).sum(axis=0)
    loads = np.zeros((groups.max() + 1, len(floors)))
    np.add.at(loads, groups, considered_w * known)
    inverse, inverse_square, products = _integrals(loads.T, floors)

    users, aps = np.nonzero(serving)
    own, heard = groups[users], known.T[aps]
    scales = power_w[users] * np.sqrt(known[users, aps])
    means = (scales * inverse[aps, own])[:, None] * np.sqrt(heard) * (own[:, None] == groups)
    energies = scales**2 * inverse_square[aps, own]
    squares = scales[:, None] ** 2 * heard * products[aps, own][:, groups]
    variances = np.maximum(squares - means**2, 0) + energies[:, None] * unknown.T[aps]
    return LocalMoments(serving, means.astype(np.complex128), variances, energies, sent.link)


def _integrals(loads: FloatArray, floors: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The means of X_t / D, X_t / D² and X_t X_u / D², from c as `[APs, pilots]` and z.

    In ln s the integrands are smooth and vanish at both ends, so the trapezoid rule is exact to
    exp(-π² / step).
    """
    totals = floors + loads.sum(axis=1)
    snr = float((totals / floors).max())
    digits = min(math.log10(snr) + _SPARE_DIGITS, _ALL_DIGITS) * math.log(10)
    step = math.pi**2 / digits
    nodes = np.exp(np.arange(-digits / 2, math.log(digits * snr) + step, step))
    first, second = np.empty((2, *loads.shape))
    products = np.empty((*loads.shape, loads.shape[1]))
    size = max(_VALUES_AT_ONCE // (loads.shape[1] * len(nodes)), 1)
    for start in range(0, len(loads), size):
        check_stop()
        aps = slice(start, start + size)
        s = nodes / totals[aps, None]
        # The mean of exp(-s c X). A factor X in the mean squares it, and X² gives twice its cube.
        each = 1 / (1 + loads[aps, :, None] * s[:, None])
        terms = each * (step * s * np.exp(-s * floors[aps, None]) * each.prod(axis=1))[:, None]
        # Before the first node, the first integral's terms are a geometric series.
        first[aps] = terms.sum(axis=2) + terms[..., 0] / math.expm1(step)
        terms *= s[:, None]
        second[aps], products[aps] = terms.sum(axis=2), terms @ each.swapaxes(1, 2)
    return first, second, products * (1 + np.eye(loads.shape[1]))
