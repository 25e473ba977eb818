"""Propagation models: from positions to large-scale gains in dB."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import FloatArray
from .._checks import check_choice, check_number, check_positive
from .._errors import InputError, warn
from .._kernels import PathLoss
from .._machine import require_memory
from .._schemes.own import OwnFunction, Part
from .._schemes.streams import Stream, layout_sampler
from .gains import GAIN_LIMIT_DB, within_limit
from .geometry import Geometry
from .keywords import Check, check_length, resolve
from .positions import LENGTH_LIMIT_M, squared_distances
from .shadowing import shadowing_bytes, unit_shadowing

SHADOWING_CORRELATIONS = ("independent", "users", "users-and-aps")

PROPAGATION = Part(
    "propagation model", ("distance_m",), Stream.OWN_PROPAGATION, ("rng", "seed", "layout")
)

Model: TypeAlias = str | Callable[..., ArrayLike]
"""What `propagation=` takes."""

_PAPER: dict[str, object] = {
    "shadowing_db": 0.0,
    "shadowing_correlation": "independent",
    "decorrelation_m": None,
    "ap_height_m": None,
    "user_height_m": None,
}
_DEFAULTS: dict[str, dict[str, object]] = {
    "paper": _PAPER | {"path_loss_exponent": 4.0},
    "log-distance": _PAPER
    | {"path_loss_exponent": 4.0, "reference_gain_db": 0.0, "reference_distance_m": 1.0},
    "urban-microcell": _PAPER | {"shadowing_db": 4.0, "shadowing_correlation": "users"},
    "three-slope": _PAPER | {"shadowing_db": 8.0, "frequency_mhz": 1900.0},
}
_CHECKS: dict[str, Check] = {
    "shadowing_db": partial(check_number, minimum=0, maximum=100),
    "shadowing_correlation": partial(check_choice, choices=SHADOWING_CORRELATIONS),
    "decorrelation_m": check_length,
    "path_loss_exponent": partial(check_positive, maximum=10),
    "reference_gain_db": partial(check_number, minimum=-GAIN_LIMIT_DB, maximum=GAIN_LIMIT_DB),
    "reference_distance_m": check_length,
    "frequency_mhz": partial(check_number, minimum=100, maximum=100_000),
    "ap_height_m": partial(check_number, minimum=0, maximum=LENGTH_LIMIT_M),
    "user_height_m": partial(check_number, minimum=0, maximum=LENGTH_LIMIT_M),
}
_DECORRELATION_M = {"users": 9.0, "users-and-aps": 100.0}
# Heights are resolved late, since a third column of the positions takes their place.
_AP_HEIGHT_M: dict[object, float] = {"urban-microcell": 10.0, "three-slope": 15.0}
_USER_HEIGHT_M: dict[object, float] = {"three-slope": 1.65}

PROPAGATION_NAMES = tuple(_DEFAULTS)
PROPAGATION_KEYWORDS = ("propagation", *_CHECKS)

_NEAREST_M = 1.0
_MICROCELL_EXPONENT = 3.67
_MICROCELL_AT_ONE_METRE_DB = -30.5
_FIRST_KNEE_M = 10.0
_SECOND_KNEE_M = 50.0
# Where COST-231's form of the Hata loss was fitted.
_HATA_MHZ = 1500.0, 2000.0
_HATA_USER_M = 1.0, 10.0
# Temporaries of this many links stay in the cache, and a paper-size layout is one block.
_BLOCK_LINKS = 2**15


@dataclass(frozen=True, kw_only=True)
class Propagation:
    """A checked model, made by `check_propagation`. A field that it does not read is `None`."""

    propagation: str | OwnFunction
    shadowing_db: float
    shadowing_correlation: str
    decorrelation_m: float | None
    ap_height_m: float | None
    user_height_m: float | None
    path_loss_exponent: float | None = None
    reference_gain_db: float | None = None
    reference_distance_m: float | None = None
    frequency_mhz: float | None = None

    @property
    def name(self) -> str:
        """That of a built-in model, or the label of a user's."""
        return str(self.propagation)

    def settings(self) -> dict[str, Any]:
        """Each of `PROPAGATION_KEYWORDS` as a plain value."""
        return {key: getattr(self, key) for key in PROPAGATION_KEYWORDS} | {
            "propagation": self.name
        }

    def warn_outside_range(self, users: FloatArray | None = None) -> None:
        """For these users, or for those of a random layout."""
        if self.frequency_mhz is None:
            return
        heights_m = self.user_heights_m(np.empty((0, 2)) if users is None else users)
        for subject, values, (low, high), unit in (
            ("frequency_mhz is", [self.frequency_mhz], _HATA_MHZ, "MHz"),
            ("A user's height is", [heights_m.max(), heights_m.min()], _HATA_USER_M, "m"),
        ):
            if outside := [value for value in values if not low <= value <= high]:
                warn(
                    f"{subject} {outside[0]:,g} {unit}, and the three-slope model holds from "
                    f"{low:,g} to {high:,g} {unit}, so its gains may be far off; keep to that "
                    "range, or give propagation='log-distance' or a function of your own."
                )

    def check_size(self, num_users: int, num_aps: int) -> None:
        """Refuse a network that cannot fit in memory."""
        needed_bytes = 8 * num_users * num_aps + 64 * (num_users + num_aps)
        remedy = "use fewer users or APs"
        if isinstance(self.propagation, OwnFunction):
            needed_bytes *= 5  # It takes the whole matrix at once, and its result is copied.
        if self.shadowing_db > 0 and self.decorrelation_m is not None:
            needed_bytes += shadowing_bytes(num_users, num_aps, self.shadowing_correlation)
            remedy += ", or shadowing_correlation='independent'"
        require_memory(
            needed_bytes, f"A network of {num_users:,} users and {num_aps:,} APs", remedy
        )

    def gains_db(
        self,
        users: FloatArray,
        aps: FloatArray,
        period_m: float | None,
        seed: int,
        layout: int,
        shadowing: FloatArray | None = None,
    ) -> FloatArray:
        """A new `[users, APs]` matrix, for checked positions. `period_m` wraps the plane.

        `shadowing`, of unit variance, takes the place of the layout's own.
        """
        user_heights_m = self.user_heights_m(users)
        ap_heights_m = self.ap_heights_m(aps)
        apply_model: Callable[..., FloatArray]
        apply_model = self._log_distance if self.frequency_mhz is None else self._three_slope

        if isinstance(self.propagation, OwnFunction):
            apply_model = partial(_own_model, self.propagation, seed, layout)

        def block_db(rows: slice, shadowing_db: FloatArray | None) -> FloatArray:
            heights_m = user_heights_m[rows] if user_heights_m.ndim else user_heights_m
            squared_m2 = squared_distances(users[rows], aps, period_m)
            return apply_model(squared_m2, heights_m, ap_heights_m, shadowing_db)

        if shadowing is None:
            shadowing_db = self._draw_shadowing_db(users, aps, period_m, seed, layout)
        else:
            shadowing_db = self.shadowing_db * shadowing
        step = max(_BLOCK_LINKS // len(aps), 1)
        if step >= len(users) or isinstance(self.propagation, OwnFunction):
            gains = block_db(slice(None), shadowing_db)
        else:
            # Each block of gains replaces its shadowing, so there is only ever one matrix.
            gains = np.empty((len(users), len(aps))) if shadowing_db is None else shadowing_db
            for start in range(0, len(users), step):
                rows = slice(start, start + step)
                gains[rows] = block_db(rows, None if shadowing_db is None else gains[rows])
        if not within_limit(gains):
            raise InputError(
                f"The {self.name!r} model gives gains from {gains.min():.0f} to "
                f"{gains.max():.0f} dB, beyond ±{GAIN_LIMIT_DB:g} dB; "
                "check its parameters, and that positions are in metres."
            )
        return gains

    def geometry(self, period_m: float | None) -> Geometry:
        """What a network must remember for the directions between its APs and users."""
        flat = np.empty((0, 2))
        return Geometry(period_m, float(self.user_heights_m(flat)), float(self.ap_heights_m(flat)))

    def user_heights_m(self, users: FloatArray) -> FloatArray:
        """One height for all, or a column of them."""
        default_m = _USER_HEIGHT_M.get(self.propagation, 0.0)
        heights_m = _heights_m("user", users, self.user_height_m, default_m)
        return heights_m[:, None] if heights_m.ndim else heights_m

    def ap_heights_m(self, aps: FloatArray) -> FloatArray:
        """One height for all, or a row of them."""
        default_m = _AP_HEIGHT_M.get(self.propagation, 0.0)
        heights_m = _heights_m("ap", aps, self.ap_height_m, default_m)
        if self.frequency_mhz is not None:
            _require_above_ground(float(heights_m.min()))
        return heights_m

    def _draw_shadowing_db(
        self, users: FloatArray, aps: FloatArray, period_m: float | None, seed: int, layout: int
    ) -> FloatArray | None:
        if self.shadowing_db == 0:
            return None
        rng = layout_sampler(seed, layout, Stream.SHADOWING)
        shadowing_db = unit_shadowing(
            rng, users, aps, self.shadowing_correlation, self.decorrelation_m, period_m
        )
        shadowing_db *= self.shadowing_db
        return shadowing_db

    def path_loss(self, aps: FloatArray, period_m: float | None) -> PathLoss:
        """The model for the kernels, for users at one height."""
        zeros, user_m = np.zeros(len(aps)), self.user_heights_m(aps[:, :2])
        ap_m = zeros + self.ap_heights_m(aps)
        if self.frequency_mhz is None:
            exponent, at_one_metre_db = self._law()
            offsets_db, rises_m2 = zeros + at_one_metre_db, (ap_m - user_m) ** 2
            bend = _NEAREST_M**2, 0.0, 0.0
        else:
            # The exponent is 3.5 beyond the second knee, and 2 up to it. The loss is that at 1 km.
            exponent, rises_m2 = 3.5, zeros
            offsets_db = 3 * 35 - _hata_loss_db(self.frequency_mhz, ap_m, user_m)
            bend = _FIRST_KNEE_M**2, _SECOND_KNEE_M**2, 5 * 1.5 / math.log(10)
        slope_db = -5 * exponent / math.log(10)
        return PathLoss(slope_db, offsets_db, self.shadowing_db, rises_m2, period_m or 0.0, *bend)

    def _law(self) -> tuple[float, float]:
        """The exponent of a log-distance law, and its gain in dB at one metre."""
        if self.path_loss_exponent is None:
            return _MICROCELL_EXPONENT, _MICROCELL_AT_ONE_METRE_DB
        reference_db = 10 * self.path_loss_exponent * math.log10(self.reference_distance_m or 1.0)
        return self.path_loss_exponent, (self.reference_gain_db or 0.0) + reference_db

    def _log_distance(
        self,
        squared_m2: FloatArray,
        user_m: FloatArray,
        ap_m: FloatArray,
        shadowing_db: FloatArray | None,
    ) -> FloatArray:
        """The gains in dB, which overwrite `squared_m2`."""
        exponent, at_one_metre_db = self._law()
        rise_m = ap_m - user_m
        if rise_m.any():
            squared_m2 += rise_m**2
        if squared_m2.min() < _NEAREST_M**2:  # Rare, and the test is cheaper than the clamp.
            np.maximum(squared_m2, _NEAREST_M**2, out=squared_m2)
        gains_db = np.log10(squared_m2, out=squared_m2)
        gains_db *= -5 * exponent
        if at_one_metre_db:
            gains_db += at_one_metre_db
        if shadowing_db is not None:
            gains_db += shadowing_db
        return gains_db

    def _three_slope(
        self,
        squared_m2: FloatArray,
        user_m: FloatArray,
        ap_m: FloatArray,
        shadowing_db: FloatArray | None,
    ) -> FloatArray:
        """The gains in dB. Distances are horizontal, as the heights are in the Hata loss."""
        assert self.frequency_mhz is not None
        log_km = 0.5 * np.log10(np.maximum(squared_m2, _FIRST_KNEE_M**2)) - 3
        gains_db: FloatArray = -15 * np.maximum(log_km, math.log10(_SECOND_KNEE_M / 1000))
        gains_db -= 20 * log_km
        gains_db -= _hata_loss_db(self.frequency_mhz, ap_m, user_m)
        if shadowing_db is not None:
            np.add(gains_db, shadowing_db, out=gains_db, where=squared_m2 > _SECOND_KNEE_M**2)
        return gains_db


def check_propagation(options: Mapping[str, Any]) -> Propagation:
    """The model that the `PROPAGATION_KEYWORDS` among `options` describe."""
    name = options.get("propagation")
    if callable(name):
        name = OwnFunction.of(name, PROPAGATION)
    else:
        name = "paper" if name is None else check_choice("propagation", name, PROPAGATION_NAMES)
    defaults = {name: _PAPER} | _DEFAULTS
    values = resolve(options, _CHECKS, defaults, "propagation", name)
    correlation = values["shadowing_correlation"]
    if values["decorrelation_m"] is None:
        values["decorrelation_m"] = _DECORRELATION_M.get(correlation)
    elif correlation == "independent":
        raise InputError(
            "decorrelation_m has no meaning with independent shadowing; leave it out, "
            "or set shadowing_correlation to 'users' or 'users-and-aps'."
        )
    if name == "three-slope" and values["ap_height_m"] is not None:
        _require_above_ground(values["ap_height_m"])
    return Propagation(propagation=name, **values)


def _own_model(
    own: OwnFunction,
    seed: int,
    layout: int,
    squared_m2: FloatArray,
    user_m: FloatArray,
    ap_m: FloatArray,
    shadowing_db: FloatArray | None,
) -> FloatArray:
    """The gains in dB from a user's function, which is given the paper's distances."""
    distance_m = np.sqrt(np.maximum(squared_m2 + (ap_m - user_m) ** 2, _NEAREST_M**2))
    result = own.run(distance_m, seed=seed, layout=layout)
    wanted = "a finite gain in dB for each distance"
    gains_db = own.checked_array(result, layout, distance_m.shape, wanted, "iuf")
    gains_db = np.ascontiguousarray(gains_db, np.float64)
    if gains_db.min() >= 0:
        warn(
            f"The propagation model {own.label} returned no gain under 0 dB, so no link loses any "
            "power; return 10 * np.log10(gains) for linear gains, and -losses for losses in dB."
        )
    return gains_db if shadowing_db is None else gains_db + shadowing_db


def _hata_loss_db(frequency_mhz: float, ap_m: FloatArray, user_m: FloatArray) -> FloatArray:
    """L0 of the three-slope model: the COST-231 Hata loss at 1 km."""
    log_f = math.log10(frequency_mhz)
    user_correction_db = (1.1 * log_f - 0.7) * user_m - (1.56 * log_f - 0.8)
    loss_db: FloatArray = 46.3 + 33.9 * log_f - 13.82 * np.log10(ap_m) - user_correction_db
    return loss_db


def _heights_m(
    kind: str, positions: FloatArray, given_m: float | None, default_m: float
) -> FloatArray:
    if positions.shape[1] == 2:
        return np.array(default_m if given_m is None else given_m)
    if given_m is not None:
        raise InputError(
            f"{kind}_height_m is given, and those positions have a column of heights too; "
            "leave one of the two out."
        )
    return positions[:, 2]


def _require_above_ground(ap_height_m: float) -> None:
    if ap_height_m <= 0:
        raise InputError(
            f"An AP height is {ap_height_m:g} m; the three-slope model needs heights above 0."
        )
