"""The AP-selection ratio λ: its range, its default and the quotas that it gives."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .. import theory
from .._arrays import IntArray
from .._checks import check_number
from .._errors import InputError

BEST = "best"
"""In the place of a ratio: the one of highest energy efficiency on each network."""
LEAST = "least"
"""In the place of a ratio: the lowest that meets the targets on each network."""
SEARCHED = (BEST, LEAST)
DEFAULT = "default"
"""In the place of a ratio: the method's own, once the number of subnetworks is known."""

# Covers the rounding of a typed decimal or a computed grid: 100 * 1.15 falls just short of 115.
_ROUNDING = 1 + 1e-13


def quotas(user_counts: ArrayLike, ratios: Sequence[float], antennas: int = 1) -> IntArray:
    """floor(count × λ) as `[ratios, counts]`, for the decimal λ that was typed.

    It is raised where it would leave fewer antennas than users.
    """
    products = np.multiply.outer(np.multiply(ratios, _ROUNDING), user_counts)
    whole: IntArray = products.astype(np.int64)
    return whole if antennas == 1 else np.maximum(whole, -(-np.asarray(user_counts) // antennas))


def subnetwork_quotas(
    user_labels: IntArray, ratios: Sequence[float], num_aps: int, antennas: int
) -> IntArray:
    """`quotas` for these clusters. If raising some overdraws the APs, the others give way."""
    users = np.bincount(user_labels)
    rows = quotas(users, ratios, antennas)
    if antennas == 1:
        return rows
    least = -(-users // antennas)
    if least.sum() > num_aps:
        raise InputError(
            f"These {len(users)} subnetworks need {least.sum()} APs to have an antenna for each "
            f"user, and there are {num_aps}; use fewer subnetworks, or more antennas."
        )
    for row in rows:
        for _ in range(row.sum() - num_aps):
            row[(row - least).argmax()] -= 1
    return rows


def check_ratio(ratio: object, num_users: int, num_aps: int, antennas: int = 1) -> float:
    """A ratio with 1/N ≤ λ ≤ L/K."""
    require_enough_aps(num_users, num_aps, antennas)
    # A float32 holds its decimal only to seven digits.
    value = check_number("ratio", float(str(ratio)) if isinstance(ratio, np.float32) else ratio)
    lowest, highest = 1 / antennas, num_aps / num_users
    if not lowest / _ROUNDING <= value <= highest * _ROUNDING:
        aps = f"{num_aps} APs" + (f" of {antennas} antennas" if antennas > 1 else "")
        raise InputError(
            f"ratio is {value:.10g}; with {num_users} users and {aps} give a ratio from "
            f"{np.ceil(lowest / _ROUNDING * 1e4) / 1e4:.10g} "
            f"to {np.floor(highest * _ROUNDING * 1e4) / 1e4:.10g} (APs per user), "
            "or leave it out for the default."
        )
    return min(max(value, lowest), highest)


def check_searched(ratio: str) -> str:
    """A word in the place of a ratio."""
    if ratio not in SEARCHED:
        raise InputError(f"ratio is {ratio!r}; give a number, or {BEST!r} or {LEAST!r}.")
    return ratio


def require_enough_aps(
    num_users: int, num_aps: int, antennas: int = 1, *, zero_forcing: bool = True
) -> None:
    """Subnetworks need an antenna for each user."""
    if num_users <= num_aps * antennas:
        return
    if antennas > 1 or not zero_forcing:
        raise InputError(
            f"There are more users ({num_users:,}) than antennas ({num_aps:,} APs of {antennas}), "
            f"and subnetworks need one for each user; serve at most {num_aps * antennas:,} at a "
            "time (on the command line, --sample-users N), or use overlapping clusters "
            "(associate(), or the method 'dcc')."
        )
    raise InputError(
        f"There are more users ({num_users:,}) than APs ({num_aps:,}), and zero-forcing needs "
        f"an AP for each user; serve at most {num_aps:,} at a time (on the command line, "
        "--sample-users N), and check that users and APs are not swapped."
    )


@lru_cache(maxsize=1024)
def clamped_optimal_ratio(num_users: int, num_aps: int, num_subnetworks: int) -> float:
    """λ* of (34), at most L/K."""
    return min(float(theory.optimal_ratio(num_aps, num_subnetworks)), num_aps / num_users)
