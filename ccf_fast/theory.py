"""The paper's closed forms. Numbers in brackets are its equations.

Every argument may be an array, and they broadcast. The bounds rest on approximations: they hold
for `ucr-apsel` with at least two subnetworks in a uniform, interference-limited network, and are
loose by about a third at the paper's size.
"""

import numpy as np
from numpy.typing import ArrayLike

from ._arrays import FloatArray
from ._errors import InputError
from ._model.system import System, check_system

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
    """The AP-selection ratio λ* = W(x) / (W(x) - 1), with x = (L/M) e^(1+γ) (34).

    W is Lambert's function, or with `approximate` its expansion (35). The result is not clamped
    to L/K, as `partition` does.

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
    """The upper bound on a user's mean rate, in bit/s/Hz.

    It is (α/2) [log2((λ-1) K/M + 1) - log2(λ K/L) + γ log2 e] (28). With `harmonic` it is the
    form before the harmonic numbers are approximated: (B.5) less (B.9), at K_m = K/M.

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
    """The energy efficiency in bit/s/Hz/W with λK active APs and every rate at its bound (29)."""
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
    """The bound for many users (30), for λ > 1: B / (c λ + P_b B).

    Here B = log2(1 - 1/λ) + log2(L/M) + γ log2 e, and c = (2/α) (P/τ + P_c + P_fix).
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
    """The derivative of (30) by λ (32), for λ > 1. It is zero at `optimal_ratio`."""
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
