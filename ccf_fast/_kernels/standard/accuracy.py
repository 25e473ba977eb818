"""When float32 is accurate enough for the standard model."""

from math import prod

import numpy as np

from ..._arrays import ComplexArray, FloatArray, IntArray
from ..standard_interface import Combining

# Rounding a channel in float32 adds about 6e-8 √SNR of the noise's amplitude.
_PEAK_SNR = 1e7
# Beyond these, squares could leave float32's range.
_WEAKEST_ESTIMATE = 1e-18
_FACTORS = 1e-9, 1e18
# With the routines' doubt D, float32 moves a draw's rate by 5e-7 √(D SNR) in the worst of thousands
# of hostile cases. A block is done again if that root, for the mean of the draws, is above this.
_DOUBTFUL = 1500.0
# Errors average out little in a hardened gain's variance, so no more draws than this count.
_AVERAGED_DRAWS = 4


def single_peak_snr(scheme: Combining) -> float | None:
    """The highest mean SNR on any link, or `None` if the gains rule out float32."""
    repeats = scheme.antennas // scheme.roots.shape[-1]
    strengths = repeats * _squared_norms(scheme.roots)
    if scheme.sight is not None:
        strengths = strengths + _squared_norms(scheme.sight[..., None])
    power, served = max(scheme.user_power.max(), scheme.peak_power), np.flatnonzero(scheme.serving)
    weakest = strengths[served]
    if scheme.pilots is not None:
        # Errors in a pilot count for less, as they are small beside its noise.
        power = max(power, scheme.pilots.amplitude**2 / 10)
        # What an estimate takes from the noise alone.
        weakest = repeats * _squared_norms(scheme.pilots.estimators, served)
    peak = max(float(power * strengths.max()), 1.0)
    least = scheme.user_power.min() * weakest.min(initial=1)
    return peak if peak <= _PEAK_SNR and least >= _WEAKEST_ESTIMATE else None


def suits_single(factors: FloatArray) -> bool:
    """Whether float32 has the range for these powers or weights."""
    least, most = _FACTORS
    return bool(
        factors.min(where=factors > 0, initial=1) >= least and factors.max(initial=1) <= most
    )


def is_doubtful(doubts: FloatArray, peak_snr: float, total_draws: int) -> bool:
    """Whether a block needs float64, from its doubts `[draws, clusters]`. NaN is doubtful."""
    square = peak_snr * doubts.mean(axis=0).max()
    return not square <= _DOUBTFUL**2 * min(total_draws, _AVERAGED_DRAWS)


def _squared_norms(matrices: ComplexArray, links: IntArray | None = None) -> FloatArray:
    """Of all `[users * APs]`, or of these links."""
    flat = np.ascontiguousarray(matrices, np.complex128).reshape(-1, prod(matrices.shape[2:]))
    parts = (flat if links is None else flat.take(links, axis=0)).view(np.float64)
    if parts.shape[1] == 2:  # `einsum` is slow on such short rows.
        return parts[:, 0] ** 2 + parts[:, 1] ** 2
    return np.asarray(np.einsum("lx,lx->l", parts, parts))
