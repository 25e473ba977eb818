"""The check that every gain matrix passes, and the floor for links that were not heard."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import BoolArray, FloatArray
from .._checks import check_number, real_array
from .._errors import InputError

# No radio link comes near this, and within it a ratio of two powers fits in a float64.
GAIN_LIMIT_DB = 1000.0
FLOOR_MARGIN_DB = 10.0


def checked_gains(
    gains_db: ArrayLike, floor_db: float | None = None, user_names: Sequence[str] | None = None
) -> FloatArray:
    """Finite C-ordered float64 gains `[users, APs]`, which may share the memory of `gains_db`.

    Links that were not heard (`-inf`) get `floor_db`, by default 10 dB under the weakest heard
    link. `user_names` serves only to name a user in a message.
    """
    gains = real_array("gains_db", gains_db, ("users", "APs"))
    if floor_db is not None:
        floor_db = check_number("floor_db", floor_db, -GAIN_LIMIT_DB, GAIN_LIMIT_DB)
    if within_limit(gains):
        return gains

    heard = gains != -np.inf
    _refuse_impossible(gains, heard)
    _refuse_deaf_users(heard, user_names)
    if floor_db is None:
        floor_db = default_floor_db(gains)
    return np.where(heard, gains, floor_db)


def units_warning(gains_db: FloatArray) -> str | None:
    """The text of a warning, if checked gains look linear, like losses, or over the noise."""
    strongest_db = gains_db.max()
    if strongest_db <= 0:
        return None
    if gains_db.min() >= 0:
        return (
            "gains_db has no value under 0 dB, so no link loses any power; give "
            "10 * np.log10(gains) for linear gains, and -losses for path losses in dB."
        )
    # Shadowing can lift a user who stands beside an AP over 0 dB, but not many users.
    if np.mean(gains_db.max(axis=1) > 0) < 0.1:
        return None
    return (
        f"gains_db goes up to +{strongest_db:.0f} dB, more than was sent; if the gains are over "
        "the noise, add the noise in dBm to them, and give it as noise_dbm too."
    )


def default_floor_db(gains_db: FloatArray) -> float:
    """The gain that links which were not heard get: 10 dB under the weakest that was."""
    weakest_db = float(gains_db.min(where=gains_db != -np.inf, initial=GAIN_LIMIT_DB))
    return max(weakest_db - FLOOR_MARGIN_DB, -GAIN_LIMIT_DB)


def within_limit(gains_db: FloatArray) -> bool:
    """Whether every gain is a number within the limit. It allocates nothing."""
    return bool(gains_db.min() >= -GAIN_LIMIT_DB and gains_db.max() <= GAIN_LIMIT_DB)


def _refuse_impossible(gains: FloatArray, heard: BoolArray) -> None:
    impossible = heard & ~((gains >= -GAIN_LIMIT_DB) & (gains <= GAIN_LIMIT_DB))
    if impossible.any():
        user, ap = np.unravel_index(impossible.argmax(), gains.shape)
        raise InputError(
            f"gains_db[{user}, {ap}] is {gains[user, ap]:g}; give gains in dB from "
            f"{-GAIN_LIMIT_DB:g} to {GAIN_LIMIT_DB:g}, and -inf for a link that was not heard."
        )


def _refuse_deaf_users(heard: BoolArray, user_names: Sequence[str] | None) -> None:
    deaf = np.flatnonzero(~heard.any(axis=1))
    if deaf.size:
        user = int(deaf[0])
        name = "" if user_names is None else f" ({user_names[user]!r})"
        others = f", nor do {deaf.size - 1} more" if deaf.size > 1 else ""
        raise InputError(
            f"User {user}{name}, counting from 0, hears no AP{others}; "
            "remove such users, or give each at least one gain."
        )
