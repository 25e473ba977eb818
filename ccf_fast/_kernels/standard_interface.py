"""What the kernels of the standard model take and give. `Combiners` has their methods.

All gains are divided by the noise, so that noise has variance 1, and powers are in watts. The
kernels take per-link statistics from their caller, and do all that happens in a fading draw. Those
are `[users, APs, n, n]`, where n is N, or 1 for multiples of the identity.
"""

from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._arrays import ComplexArray, FloatArray, IntArray

ANTENNA_STRIDE = 2**20
"""The generator's word for antenna n of AP l is `l + n * ANTENNA_STRIDE`."""
FIRST_PILOT_WORD = 2**30
"""The noise on pilot t is drawn as the fading of user `FIRST_PILOT_WORD + t`."""
FIRST_PHASE_WORD = 2**29
"""The phase of user k's line of sight is that of user `FIRST_PHASE_WORD + k` at antenna 0."""

View = Literal["downlink", "uplink", "uplink-estimates"]


class Traits(NamedTuple):
    """What sets one precoder apart from the others."""

    form: Literal["matched", "regularised", "zero-forcing", "own"]
    local: bool = False
    """Whether each AP works alone. Otherwise a user's APs are stacked."""
    considers_all: bool = False
    """Whether it suppresses all users, or only those that its APs serve."""
    counts_errors: bool = False
    """Whether the errors of the estimates count as noise."""


class Pilots(NamedTuple):
    """How channels are estimated: `y_lt = amplitude Σ h_li + n_lt` over the users i of pilot t."""

    labels: IntArray
    """`[users]`: each user's pilot, from 0."""
    amplitude: float
    """√(p τp)."""
    estimators: ComplexArray
    """`ĥ_lk = estimators[k, l] @ y_lt`, so √(p τp) R Ψ⁻¹."""
    errors: ComplexArray
    """C, the covariance of the estimate's error."""


class OwnCombiners(Protocol):
    """Forms the combiners in place of a kernel. Threads may call it at once."""

    @property
    def draws_per_call(self) -> int:
        """A run is cut into calls of so many draws on every backend. It divides `BATCH_DRAWS`."""

    def __call__(self, estimates: ComplexArray, first_draw: int) -> ComplexArray:
        """From `[draws, users, APs, N]` to C-ordered `[draws, pairs that are served, N]`."""


class Combining(NamedTuple):
    """The channels' statistics, and how the combiners v are formed from them.

    With U the users that `precoder` considers, and e = 1 if it counts errors and otherwise 0,
    `v_k = p_k (Σ_{i in U} p_i (ĥ_i ĥ_iᴴ + e C_i) + I)⁻¹ ĥ_k`. A matched one is v = ĥ. Under
    zero-forcing, v_k has norm 1 in each draw. It is zero in a subnetwork with fewer antennas
    than users, and in a draw whose estimates are rank-deficient.
    """

    precoder: Traits
    serving: NDArray[np.bool_]
    """`[users, APs]`. Under zero-forcing it is a partition. A user whom no AP serves has v = 0."""
    user_power: FloatArray
    """`[users]`: the positive p_i in the combiners."""
    antennas: int
    roots: ComplexArray
    """`h_lk = roots[k, l] @ w_lk`.

    w is the generator's CN(0, I), or `Draws.supplied` as `[draws, users, APs, N]`. So the roots
    are R^½, or √β I for fading that has its correlation in it.
    """
    pilots: Pilots | None = None
    """Left out, ĥ = h and C = 0."""
    peak_power: float = 0.0
    """The most that one AP or user will send, if above `user_power`. It may rule out float32."""
    own: OwnCombiners | None = None
    """For the form "own". Nothing is known of how it magnifies rounding, so it gets float64."""
    sight: ComplexArray | None = None
    """μ as `[users, APs, N]`. Each draw adds `e^{jφ} μ` to h, with a uniform φ for each link."""
    knows_phases: bool = True
    """If so, `e^{jφ} μ` is taken off the pilots and added to ĥ."""


class Reception(NamedTuple):
    """What a run of draws receives, with u_k the weighted combiner and `g_ik = h_iᴴ u_k`.

    In one draw, user k's SINR is `power[k] * abs(gain[k])**2 / disturbance[k]`. On the uplink,
    that is 0 / 0 where u_k = 0.
    """

    gain: ComplexArray
    """`[users, draws]`: g_kk."""
    disturbance: FloatArray
    """`[users, draws]`: interference and noise, with sums over all i ≠ k.

    - "downlink": `Σ power_i |g_ki|² + 1`.
    - "uplink": `Σ power_i |g_ik|² + ‖u_k‖²`.
    - "uplink-estimates": `Σ power_i |g_ik|² + u_kᴴ (Σ_all power_i C_i + I) u_k`, and here every g
      has ĥ in place of h.
    """
    coupling: FloatArray
    """`[users, users]`: the mean of |g_ik|² at `[i, k]`, in every view, and 0 where i = k."""
    energies: FloatArray
    """`[users, APs]`: the mean of ‖u_lk‖²."""
    rank_deficient: int
    """Under zero-forcing, how many pairs of a subnetwork and a draw were rank-deficient."""


class ApMoments(NamedTuple):
    """Moments over a run of draws. Row j is the j-th pair (k, l) of `np.nonzero(serving)`."""

    means: ComplexArray
    """`[pairs, users]`: the mean of `v_lkᴴ h_li`."""
    variances: FloatArray
    """`[pairs, users]`: its variance about that mean, divided by the number of draws."""
    energies: FloatArray
    """`[pairs]`: the mean of ‖v_lk‖²."""
