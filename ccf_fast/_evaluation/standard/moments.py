"""The achievable rates that rest on the channels' moments, at any powers."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import BoolArray, ComplexArray, FloatArray
from ..._kernels import ApMoments, Kernels, load_kernels
from ..._schemes.link import Link
from .arguments import check_link_watts, check_watts
from .batches import Values, squared


@dataclass(frozen=True, eq=False, repr=False)
class Moments:
    """A scheme's moments with its precoders or combiners held, in units of the noise.

    At the powers p, `SINR_k = p_k signal[k] / (Σ_i interference[k, i] p_i + noise[k])`.

    Attributes:
        signal: `[users]`, per watt.
        interference: `[users, users]`, per watt. The diagonal is the variance of the user's gain.
        noise: `[users]`.
        link: The scheme.
        ap_shares: On the downlink, the share of each user's power that each AP radiates,
            `[users, APs]`.
    """

    signal: FloatArray
    interference: FloatArray
    noise: FloatArray
    link: Link
    ap_shares: FloatArray | None = None

    def rates(self, power: ArrayLike) -> FloatArray:
        """Each user's rate in bit/s/Hz, at the watts `[users]`."""
        watts = check_watts(power, len(self.signal))
        sinr = ratio(watts * self.signal, self.interference @ watts + self.noise)
        return rates_of(sinr, self.link)


@dataclass(frozen=True, eq=False, repr=False)
class LocalMoments:
    """A local scheme's moments with its combiners v held, in units of the noise.

    Row j belongs to the j-th pair (k, l) of `np.nonzero(serving)`.

    Attributes:
        serving: `[users, APs]`.
        means, variances: Of `v_lkᴴ h_li`, as `[pairs, users]`.
        energies: The mean of ‖v_lk‖², `[pairs]`.
        link: The scheme.
    """

    serving: BoolArray
    means: ComplexArray
    variances: FloatArray
    energies: FloatArray
    link: Link

    def rates(self, power: ArrayLike) -> FloatArray:
        """Each user's rate in bit/s/Hz.

        The watts are `[users]` on the uplink, where the fusion's weights follow them, and
        `[users, APs]` on the downlink.
        """
        if self.link.is_uplink:
            watts = check_watts(power, len(self.serving))
            return fuse(self, fusion_weights(self, watts)).rates(watts)
        link_watts = check_link_watts(power, self.serving)[self.serving]
        # The downlink's gains are the conjugates of the uplink's, with the users' roles swapped.
        shares = ratio(link_watts, self.energies)
        signal, coherent = _coherent_gains(_by_user(self.serving, np.sqrt(shares)), self.means)
        return rates_of(signal / (coherent.sum(axis=0) + shares @ self.variances + 1), self.link)


def fusion_weights(
    moments: LocalMoments, watts: FloatArray, kernels: Kernels | None = None
) -> Values:
    """The uplink's weight a_k[l] for each pair, up to a factor for each user."""
    fusion = moments.link.settings()["fusion"]
    if fusion == "sum":
        return np.ones(len(moments.energies), np.complex128)
    heeded = np.broadcast_to(watts, (len(watts), len(watts)))
    if fusion == "near-optimal":
        heeded = heeded * sharing_an_ap(moments.serving)
    given = ApMoments(moments.means, moments.variances, moments.energies)
    return (kernels or load_kernels(None)).statistics.fusion_weights(given, moments.serving, heeded)


def fuse(moments: LocalMoments, weights: Values) -> Moments:
    """The moments of the uplink when each user's APs are added with these weights."""
    adding = _by_user(moments.serving, weights.conj())
    signal, coherent = _coherent_gains(adding, moments.means)
    adding.data = squared(weights)  # A new matrix would take longer than its products.
    return Moments(
        signal, coherent + adding @ moments.variances, adding @ moments.energies, moments.link
    )


def _coherent_gains(adding: Any, means: ComplexArray) -> tuple[FloatArray, FloatArray]:
    """The squared sums of each user's means: for itself, and `[users, users]` for the others."""
    coherent = squared(adding @ means)
    signal = coherent.diagonal().copy()
    np.fill_diagonal(coherent, 0)
    return signal, coherent


def sum_by_user(serving: BoolArray, rows: Values) -> Values:
    """From a row for each pair that is served to a row for each user."""
    return np.asarray(_by_user(serving, np.ones(len(rows))) @ rows)


def sharing_an_ap(serving: BoolArray) -> BoolArray:
    """S_k as `[users, users]`."""
    ones = serving.astype(np.float32)
    sharing: BoolArray = ones @ ones.T > 0
    return sharing


def rates_of(sinr: FloatArray, link: Link) -> FloatArray:
    """(1 - τp/τc) log2(1 + SINR)."""
    rates: FloatArray = np.log1p(sinr) * (link.data_share / math.log(2))
    return rates


def ratio(top: FloatArray | float, bottom: FloatArray) -> FloatArray:
    """The quotient, or 0 where the bottom is 0, as it is for a user without a combiner."""
    quotient: FloatArray = top / np.where(bottom > 0, bottom, np.inf)
    return quotient


def _by_user(serving: BoolArray, weights: Values) -> Any:
    """The matrix `[users, pairs]` that adds up each user's rows with these weights."""
    # Imported here, as the package loads no SciPy until it is needed.
    from scipy.sparse import csr_array

    pairs, bounds = len(weights), np.concatenate([[0], serving.sum(axis=1).cumsum()])
    return csr_array((weights, np.arange(pairs), bounds), shape=(len(bounds) - 1, pairs))
