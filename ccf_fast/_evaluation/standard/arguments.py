"""Checks on what a user gives with a link: powers, correlations and pilot noise."""

import dataclasses
from collections.abc import Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._arrays import BoolArray, ComplexArray, FloatArray
from ..._checks import name_entry, real_array, require_finite, shaped_array
from ..._errors import InputError
from ..._machine import require_memory
from ..._schemes.link import MAX_RICIAN_FACTOR, OWN_FACTORS, Link, check_link
from ..fading import check_samples

MAX_USER_POWER_W = 1e18
# Matrices that were stored in float32, or found by quadrature, are this far from exact.
_CORRELATION_TOLERANCE = 1e-5


def check_watts(power: ArrayLike, num_users: int) -> FloatArray:
    """The watts of each user."""
    watts = real_array("power", power, ("users",))
    if len(watts) != num_users:
        raise InputError(
            f"power has {len(watts)} entries, and there are {num_users} users; "
            "give the watts of each, or a name."
        )
    return _usable_watts(watts)


def check_link_watts(power: ArrayLike, serving: BoolArray) -> FloatArray:
    """The watts that each AP spends on each of its users."""
    watts = real_array("power of a local precoder's downlink", power, ("users", "APs"))
    if watts.shape != serving.shape:
        raise InputError(
            f"power has shape {watts.shape}; a local precoder's downlink takes the watts that "
            f"each AP spends on each user, as {serving.shape}."
        )
    stray = (_usable_watts(watts) > 0) & ~serving
    if stray.any():
        user, ap = np.unravel_index(stray.argmax(), stray.shape)
        raise InputError(
            f"power[{user}, {ap}] is {watts[user, ap]:g}, but AP {ap} does not serve user {user}; "
            "give 0 outside the clusters."
        )
    return watts


def require_directions(link: Link, has_positions: bool) -> None:
    """Refuse a link that needs the directions or distances to users where those are not known."""
    if has_positions:
        return
    if link.rician_factor == "distance":
        raise InputError(
            "rician_factor='distance' needs the positions of users and APs, and this network has "
            "only gains; give the positions, a number, or an array in evaluate(rician_factor=)."
        )
    if link.is_rician and link.antennas > 1:
        raise InputError(
            "rician_factor with several antennas needs the positions of users and APs, for the "
            "steering vectors, and this network has only gains; give them, or use one antenna."
        )
    if link.angular_spread_deg is not None and link.antennas > 1:
        raise InputError(
            "angular_spread_deg needs the positions of users and APs, and this network has only "
            "gains; give the positions, give evaluate a correlation, or leave the spread out."
        )


def require_own_factors(link: Link) -> None:
    """Refuse the link of an earlier result, whose Rician factors were given beside it."""
    if link.rician_factor == OWN_FACTORS:
        raise InputError(
            f"The link's rician_factor is {OWN_FACTORS!r}, which stands for an array; give that "
            "array in evaluate(rician_factor=), or give the link a number or 'distance'."
        )


def with_rician_factor(link: Link | None, given: Any) -> Link | None:
    """The link under `evaluate(rician_factor=)`. An array goes beside it."""
    if given is None:
        return link
    factor = OWN_FACTORS if isinstance(given, Sized) and not isinstance(given, str) else given
    return dataclasses.replace(check_link(link), rician_factor=factor)


def check_rician_factors(given: Any, link: Link, shape: tuple[int, ...]) -> FloatArray | None:
    """A user's κ for each user and AP, if the link stands for those."""
    if given is None or link.rician_factor != OWN_FACTORS:
        return None
    factors = real_array("rician_factor", given, ("users", "APs"))
    if factors.shape != shape:
        raise InputError(
            f"rician_factor has shape {factors.shape}; for this network give {shape}, which is "
            "[users, APs], or one number."
        )
    usable = (factors >= 0) & (factors <= MAX_RICIAN_FACTOR)
    if not usable.all():
        raise InputError(
            f"{name_entry('rician_factor', factors, usable.argmin())}; give ratios of powers from "
            f"0 to {MAX_RICIAN_FACTOR:g}, and not decibels."
        )
    return factors


def require_moments(link: Link) -> None:
    """Refuse to return the moments of a rate that is a mean over the draws."""
    if link.is_genie or (link.is_uplink and not link.is_local):
        raise InputError(
            "moments=True needs a rate that rests on moments, and this link's is a mean over the "
            "draws; use bound='achievable', on the downlink or with a local precoder."
        )


def check_pilot_noise(pilot_noise: ArrayLike, link: Link, num_aps: int) -> NDArray[np.generic]:
    """A user's noise on the pilots, `[draws, pilots, APs, N]`."""
    if link.pilots is None:
        raise InputError(
            "pilot_noise has no meaning without pilots; leave it out, or give the link pilots."
        )
    return check_samples(
        "pilot_noise", pilot_noise, "pilots", (link.pilots, num_aps, link.antennas)
    )


def check_correlation(correlation: ArrayLike, shape: tuple[int, ...], link: Link) -> ComplexArray:
    """A user's correlation matrices, made exactly Hermitian, for gains of this shape."""
    given = shaped_array("correlation", correlation, ("users", "APs", "antennas", "antennas"))
    wanted = (*shape, link.antennas, link.antennas)
    if given.dtype.kind not in "iufc" or given.shape != wanted:
        raise InputError(
            f"correlation has shape {given.shape} and holds {given.dtype} values; for this network "
            f"and antennas={link.antennas}, give numbers as {wanted}, which is [users, APs, N, N]."
        )
    require_memory(64 * given.size, f"A correlation of shape {wanted}", "use fewer antennas")
    require_finite("correlation", given)
    matrices = np.ascontiguousarray(given, dtype=np.complex128)
    adjoints = matrices.conj().swapaxes(2, 3)

    def refuse(errors: FloatArray, fault: str, remedy: str) -> None:
        if errors.max() > _CORRELATION_TOLERANCE:
            user, ap = np.unravel_index(errors.argmax(), shape)
            raise InputError(f"correlation[{user}, {ap}] {fault} {errors.max():.3g}; {remedy}.")

    refuse(
        np.abs(np.einsum("klnn->kl", matrices.real) / link.antennas - 1),
        "has a diagonal whose mean differs from 1 by",
        "divide each covariance matrix by its trace over N, and put that gain in the network",
    )
    refuse(
        np.abs(matrices - adjoints).max(axis=(2, 3)),
        "is not Hermitian: it differs from its conjugate transpose by",
        "give E[h hᴴ] over the gain, as [users, APs, N, N]",
    )
    matrices = (matrices + adjoints) / 2
    values, vectors = np.linalg.eigh(matrices)
    refuse(
        -values[..., 0],
        "is not positive semidefinite: an eigenvalue is below 0 by",
        "give E[h hᴴ] over the gain, or set the negative eigenvalues to 0",
    )
    negative = values[..., 0] < 0
    kept = vectors[negative] * np.maximum(values[negative], 0)[:, None]
    matrices[negative] = kept @ vectors[negative].conj().swapaxes(1, 2)
    return matrices


def _usable_watts(watts: FloatArray) -> FloatArray:
    usable = (watts >= 0) & (watts <= MAX_USER_POWER_W)
    if not usable.all():
        index = np.unravel_index(usable.argmin(), usable.shape)
        raise InputError(
            f"power[{', '.join(map(str, index))}] is {watts[index]:g}; "
            "give finite watts of at least 0."
        )
    return watts
