"""The AP-selection ratio λ: its range, its default and the quotas that it gives."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .. import theory
from .._arrays import IntArray
from .._checks import check_number
from .._errors import InputError

# Covers the rounding of a typed decimal or a computed grid: 100 * 1.15 falls just short of 115.
_ROUNDING = 1 + 1e-13


def quotas(user_counts: ArrayLike, ratios: Sequence[float]) -> IntArray:
    """floor(count × λ) as `[ratios, counts]`, for the decimal λ that was typed."""
    products = np.multiply.outer(np.multiply(ratios, _ROUNDING), user_counts)
    whole: IntArray = products.astype(np.int64)
    return whole


def check_ratio(ratio: object, num_users: int, num_aps: int) -> float:
    """A ratio with 1 ≤ λ ≤ L/K."""
    require_enough_aps(num_users, num_aps)
    # A float32 holds its decimal only to seven digits.
    value = check_number("ratio", float(str(ratio)) if isinstance(ratio, np.float32) else ratio)
    highest = num_aps / num_users
    if not 1 / _ROUNDING <= value <= highest * _ROUNDING:
        raise InputError(
            f"ratio is {value:.10g}; with {num_users} users and {num_aps} APs give a ratio from 1 "
            f"to {np.floor(highest * _ROUNDING * 1e4) / 1e4:.10g} (APs per user), "
            "or leave it out for the default."
        )
    return min(max(value, 1.0), highest)


def require_enough_aps(num_users: int, num_aps: int) -> None:
    """Zero-forcing needs an AP for each user."""
    if num_users > num_aps:
        raise InputError(
            f"There are more users ({num_users:,}) than APs ({num_aps:,}), and zero-forcing needs "
            f"an AP for each user; serve at most {num_aps:,} at a time (on the command line, "
            "--sample-users N), and check that users and APs are not swapped."
        )


@lru_cache(maxsize=1024)
def clamped_optimal_ratio(num_users: int, num_aps: int, num_subnetworks: int) -> float:
    """λ* of (34), at most L/K."""
    return min(float(theory.optimal_ratio(num_aps, num_subnetworks)), num_aps / num_users)
