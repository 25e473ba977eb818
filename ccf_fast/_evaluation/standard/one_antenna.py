"""The exact moments of local MMSE combiners with one antenna.

Such a combiner is nearly 1/ĥ, so its mean energy rests on rare deep fades, and a mean over draws
comes up to it very slowly. But an AP's estimates are multiples of what it hears on each pilot t,
whose powers X_t are independent and exponential. The combiner is `p_k ĥ_k / D`, with
`D = z + Σ c_t X_t`. As `1 / D = ∫ exp(-s D) ds`, each moment is one integral over s.
"""

import math

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._schemes.link import Link, traits_of
from ..._stopping import check_stop
from .moments import LocalMoments, ratio
from .transmission import Transmission

# The variance of a user's own gain is a difference that loses as many digits as the SNR has.
_SPARE_DIGITS = 7
_ALL_DIGITS = 16
_VALUES_AT_ONCE = 2**16


def rests_on_fades(link: Link) -> bool:
    """Whether it is local MMSE with one antenna."""
    return link.is_local and link.antennas == 1 and traits_of(link).form == "regularised"


def has_integrable_moments(link: Link) -> bool:
    """Whether it is that under Rayleigh fading."""
    return rests_on_fades(link) and not link.is_rician


def has_lasting_bias(link: Link) -> bool:
    """Whether it is that on a Rician downlink, whose bias neither halves nor integrals remove."""
    return rests_on_fades(link) and link.is_rician and not link.is_uplink


def is_integrable(sent: Transmission) -> bool:
    """Whether `local_mmse_moments` holds for it."""
    return has_integrable_moments(sent.link) and sent.is_rayleigh


def local_mmse_moments(sent: Transmission, uplink_w: FloatArray | None = None) -> LocalMoments:
    """The moments of `sent.combiners(uplink_w)`."""
    serving, power_w = sent.serving, sent.combiner_watts(uplink_w)
    groups, known, unknown, considered_w, floors = _heard(sent, power_w)
    loads = _by_pilot(np.add, groups, considered_w * known)
    inverse, inverse_square, products = _integrals(loads.T, floors)

    users, aps = np.nonzero(serving)
    own, heard = groups[users], known.T[aps]
    scales = power_w[users] * np.sqrt(known[users, aps])
    means = (scales * inverse[aps, own])[:, None] * np.sqrt(heard) * (own[:, None] == groups)
    energies = scales**2 * inverse_square[aps, own]
    squares = scales[:, None] ** 2 * heard * products[aps, own][:, groups]
    variances = np.maximum(squares - means**2, 0) + energies[:, None] * unknown.T[aps]
    return LocalMoments(serving, means.astype(np.complex128), variances, energies, sent.link)


def unseen_energy(sent: Transmission, draws: int) -> FloatArray:
    """`[users, APs]`: about what share of the mean energy lies in fades that the draws miss.

    It is for Rician fading, whose moments are no single integral. Each X_t is taken as Rician, with
    the strongest line of sight on its pilot. The integrand at s rests on the draws in which
    exp(-s D) is large, and their chance follows from Chernoff's bound.
    """
    groups, known, _, considered_w, floors = _heard(sent, sent.combiner_watts())
    channels, loads = sent.statistics.channels, _by_pilot(np.add, groups, considered_w * known)
    direct = channels.gains - channels.scattered
    if sent.statistics.knows_phases:
        steady = _by_pilot(np.maximum, groups, considered_w * direct)
        fixed = _by_pilot(np.add, groups, considered_w * direct)
        # No fade takes the other lines of sight away, since they are known.
        floors, loads = floors + (fixed - steady).sum(axis=0), loads - fixed + steady
        lasting = (direct > 0) & (considered_w * direct < steady[groups])
    else:
        received = _by_pilot(np.add, groups, channels.gains)
        steady = loads * _by_pilot(np.maximum, groups, direct) / received
        lasting = np.zeros(direct.shape, bool)
    fading, totals = np.maximum(loads - steady, 0), floors + loads.sum(axis=0)
    unseen, whole = np.zeros((2, *direct.shape))
    for node in np.exp(np.arange(-3, math.log((totals / floors).max()) + 3, 0.5)):
        s = node / totals
        kept = 1 / (1 + s * fading)
        exponent = (np.log(kept) - s * steady * kept).sum(axis=0)
        faded = (fading + steady * kept) * kept
        terms = node**2 * np.exp(exponent - s * floors) * np.where(lasting, 1, faded[groups])
        whole += terms
        unseen += terms * np.exp(-draws * np.exp(exponent + s * faded.sum(axis=0) - 1))
    return np.minimum(ratio(unseen, whole), 1 - 1e-6)


def _heard(
    sent: Transmission, power_w: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray, FloatArray, FloatArray]:
    """Each user's pilot; each link's estimated and unknown gain, and its watts in D; and z."""
    statistics, precoder = sent.statistics, traits_of(sent.link)
    pilots, gains = statistics.pilots, statistics.channels.gains
    if pilots is None:
        groups, known, unknown = np.arange(len(gains)), gains, np.zeros_like(gains)
    else:
        groups = np.unique(pilots.labels, return_inverse=True)[1]
        known, unknown = statistics.energies, pilots.errors[..., 0, 0].real
    considered_w = power_w[:, None] * (sent.serving | precoder.considers_all)
    floors = 1 + precoder.counts_errors * (considered_w * unknown).sum(axis=0)
    return groups, known, unknown, considered_w, floors


def _by_pilot(join: np.ufunc, groups: IntArray, values: FloatArray) -> FloatArray:
    """From `[users, APs]` to `[pilots, APs]`."""
    joined = np.zeros((groups.max() + 1, values.shape[1]))
    join.at(joined, groups, values)
    return joined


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
