"""The paper's closed forms. Numbers in brackets are its equations.

K, L, M, λ and α are `num_users`, `num_aps`, `num_subnetworks`, `ratio` and `path_loss_exponent`.
Every argument may be an array, and they broadcast. The bounds rest on approximations: they hold
for `ucr-apsel` with at least two subnetworks in a uniform, interference-limited network, and are
loose by about a third at the paper's size.
"""

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import FloatArray
from ._errors import InputError
from ._schemes.system import System, check_system

__all__ = [
    "energy_efficiency_approximation",
    "energy_efficiency_bound",
    "energy_efficiency_derivative",
    "optimal_ratio",
    "rate_bound",
]

_LOG2_E = np.log2(np.e)


def optimal_ratio(
    num_aps: ArrayLike, num_subnetworks: ArrayLike, *, approximate: bool = False
) -> FloatArray:
    r"""The paper's estimate λ* of the best number of active APs per user (34).

    .. math:: \lambda^* = \frac{W(x)}{W(x) - 1}, \qquad x = \frac{L}{M} e^{1 + \gamma}

    W is Lambert's function, or with `approximate` its expansion (35), and γ is Euler's constant.
    It maximises `theory.energy_efficiency_approximation`, and not the simulated efficiency. The
    result is not held to L/K, as it is in `partition`.

    Example:
        >>> round(float(optimal_ratio(200, 3)), 4)
        1.3017
    """
    aps, subnetworks = _arrays(num_aps=num_aps, num_subnetworks=num_subnetworks)
    _require(subnetworks <= aps, "num_subnetworks exceeds num_aps; give at most that many")
    x = aps / subnetworks * np.exp(1 + np.euler_gamma)
    if approximate:
        w = np.log(x) - np.log(np.log(x)) + np.log(np.log(x)) / np.log(x)
    else:
        from scipy.special import lambertw

        w = lambertw(x).real
    ratio: FloatArray = w / (w - 1)
    return ratio


def rate_bound(
    num_users: ArrayLike,
    num_aps: ArrayLike,
    num_subnetworks: ArrayLike,
    ratio: ArrayLike,
    *,
    path_loss_exponent: ArrayLike = 4.0,
    harmonic: bool = False,
) -> FloatArray:
    r"""The upper bound on a user's mean rate, in bit/s/Hz (28).

    .. math:: \bar R = \frac{\alpha}{2} \left[ \log_2 \left( (\lambda - 1) \frac{K}{M} + 1 \right)
        - \log_2 \frac{\lambda K}{L} + \gamma \log_2 e \right]

    With `harmonic` it is the form before the harmonic numbers are approximated: (B.5) less (B.9),
    at K_m = K/M.

    Example:
        >>> round(float(rate_bound(100, 200, 3, optimal_ratio(200, 3))), 3)
        9.838
    """
    users, aps, subnetworks, ratios, exponent = _arrays(
        num_users=num_users,
        num_aps=num_aps,
        num_subnetworks=num_subnetworks,
        ratio=ratio,
        path_loss_exponent=path_loss_exponent,
    )
    _require(subnetworks <= users, "num_subnetworks exceeds num_users; give at most that many")
    own_users = users / subnetworks
    spare_aps = (ratios - 1) * own_users
    if harmonic:
        nats = _harmonic(spare_aps + 1) + _harmonic(own_users - 1) - _harmonic(users - 1)
        bits = nats * _LOG2_E - np.log2(ratios * own_users / aps)
    else:
        bits = np.log2(spare_aps + 1) - np.log2(ratios * users / aps) + np.euler_gamma * _LOG2_E
    bound: FloatArray = exponent / 2 * bits
    return bound


def energy_efficiency_bound(
    num_users: ArrayLike,
    num_aps: ArrayLike,
    num_subnetworks: ArrayLike,
    ratio: ArrayLike,
    *,
    system: System | None = None,
    path_loss_exponent: ArrayLike = 4.0,
    harmonic: bool = False,
) -> FloatArray:
    r"""The upper bound on the mean energy efficiency, in bit/s/Hz/W (29).

    It has λK active APs, the powers of `system`, and every rate at `theory.rate_bound`:

    .. math:: \frac{K \bar R}{(P / \tau + P_c) \lambda K + P_\mathrm{fix} L + P_b K \bar R}

    Example:
        >>> round(float(energy_efficiency_bound(100, 200, 3, optimal_ratio(200, 3))), 2)
        1.07
    """
    system = check_system(system)
    rate = rate_bound(
        num_users,
        num_aps,
        num_subnetworks,
        ratio,
        path_loss_exponent=path_loss_exponent,
        harmonic=harmonic,
    )
    users, aps, ratios = _arrays(num_users=num_users, num_aps=num_aps, ratio=ratio)
    sum_rate = users * rate
    bound: FloatArray = sum_rate / (
        _active_ap_w(system) * ratios * users
        + system.backhaul_fixed_w * aps
        + system.backhaul_w_per_bps_hz * sum_rate
    )
    return bound


def energy_efficiency_approximation(
    num_aps: ArrayLike,
    num_subnetworks: ArrayLike,
    ratio: ArrayLike,
    *,
    system: System | None = None,
    path_loss_exponent: ArrayLike = 4.0,
) -> FloatArray:
    r"""The bound's form for many users, in bit/s/Hz/W, for λ > 1 (30).

    .. math:: \frac{B}{c \lambda + P_b B}, \qquad
        B = \log_2 \left( \left( 1 - \frac{1}{\lambda} \right) \frac{L}{M} e^\gamma \right), \qquad
        c = \frac{2}{\alpha} \left( \frac{P}{\tau} + P_c + P_\mathrm{fix} \right)

    Example:
        >>> energy_efficiency_approximation(200, 3, [1.1, 1.3, 2]).argmax().item()
        1
    """
    bits, _, _, denominator = _terms(num_aps, num_subnetworks, ratio, system, path_loss_exponent)
    return bits / denominator


def energy_efficiency_derivative(
    num_aps: ArrayLike,
    num_subnetworks: ArrayLike,
    ratio: ArrayLike,
    *,
    system: System | None = None,
    path_loss_exponent: ArrayLike = 4.0,
) -> FloatArray:
    """The derivative of `theory.energy_efficiency_approximation` by λ, for λ > 1 (32).

    Example:
        >>> bool(abs(energy_efficiency_derivative(200, 3, optimal_ratio(200, 3))) < 1e-12)
        True
    """
    bits, cost_w, ratios, denominator = _terms(
        num_aps, num_subnetworks, ratio, system, path_loss_exponent
    )
    slope: FloatArray = cost_w * (_LOG2_E / (ratios - 1) - bits) / denominator**2
    return slope


def _terms(
    num_aps: ArrayLike,
    num_subnetworks: ArrayLike,
    ratio: ArrayLike,
    system: System | None,
    path_loss_exponent: ArrayLike,
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """B, c, λ and the denominator of (30)."""
    system = check_system(system)
    aps, subnetworks, ratios, exponent = _arrays(
        num_aps=num_aps,
        num_subnetworks=num_subnetworks,
        ratio=ratio,
        path_loss_exponent=path_loss_exponent,
    )
    _require(ratios > 1, "ratio is 1, where the approximation has no value; give more than 1")
    bits = np.log2(1 - 1 / ratios) + np.log2(aps / subnetworks) + np.euler_gamma * _LOG2_E
    cost_w = 2 / exponent * (_active_ap_w(system) + system.backhaul_fixed_w)
    return bits, cost_w, ratios, cost_w * ratios + system.backhaul_w_per_bps_hz * bits


def _active_ap_w(system: System) -> float:
    return system.ap_power_w / system.amplifier_efficiency + system.circuit_power_w


def _harmonic(count: FloatArray) -> FloatArray:
    """1 + 1/2 + ... + 1/n, continued to any real n."""
    from scipy.special import digamma

    value: FloatArray = digamma(count + 1) + np.euler_gamma
    return value


def _arrays(**arguments: ArrayLike) -> tuple[FloatArray, ...]:
    """The arguments, broadcast. Every count, ratio and exponent here is at least 1."""
    arrays = []
    for name, value in arguments.items():
        try:
            array = np.asarray(value).astype(np.float64, casting="same_kind")
        except (TypeError, ValueError) as error:
            raise InputError(
                f"{name} is not made of real numbers; give one or an array."
            ) from error
        unfit = array[~(np.isfinite(array) & (array >= 1))]
        if unfit.size:
            raise InputError(f"{name} holds {unfit[0]:g}; give finite numbers of at least 1.")
        arrays.append(array)
    try:
        return tuple(np.broadcast_arrays(*arrays))
    except ValueError as error:
        shapes = ", ".join(f"{n} {a.shape}" for n, a in zip(arguments, arrays, strict=True))
        raise InputError(f"The shapes {shapes} do not broadcast; give shapes that do.") from error


def _require(condition: ArrayLike, message: str) -> None:
    if not np.all(condition):
        raise InputError(f"{message}.")
