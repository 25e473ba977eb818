"""The powers and the noise of a network."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from .._checks import check_choice, check_number, check_positive
from .._errors import InputError, warn
from .own import OwnFunction, Part
from .streams import Stream

CONSUMPTION = Part(
    "consumption model",
    ("load",),
    Stream.OWN_CONSUMPTION,
    ("rng", "link", "system", "seed", "layout"),
)

_PAPER_NOISE_DBM = -104.0
_THERMAL_NOISE_DBM_PER_HZ = -174.0
_MAX_POWER_W = 1e12
# A macro site sends up to 80 W. Normalised gains go with a noise of 1 mW or 1 W.
_UNLIKELY_POWER_W = {"ap_power_w": 100, "uplink_power_w": 10}
_LIKELY_NOISE_DBM = 30
_MOST_NOISE_IN_WATTS = 0.01
# 1 Hz is a normalised band, and the narrowest cellular carrier has 3,750 Hz.
_BANDWIDTHS_IN_MHZ = (1, 3000)
# Leaves room for a noise that was rounded to whole dB.
_NOISE_MARGIN_DB = 0.5
_FEWEST_FLOPS_PER_JOULE = 1e6


class _LeftOut(float):
    """A noise that we filled in. `dataclasses.replace` hands it back as if it had been given."""

    def __reduce__(self) -> tuple[type[float], tuple[float]]:
        return float, (float(self),)


@dataclass(frozen=True, kw_only=True)
class System:
    """The powers and the noise. The defaults are the paper's.

    A network with L APs, of which A are awake, consumes
    `(ap_power_w / amplifier_efficiency + circuit_power_w) A + backhaul_fixed_w L
    + backhaul_w_per_bps_hz * sum_rate`.

    Attributes:
        noise_dbm: Noise power at an antenna. Left out, it is -104 dBm, or
            `-174 + 10 log10(bandwidth_hz) + noise_figure_db` if a noise figure is given.
        ap_power_w: Transmit power per active AP.
        amplifier_efficiency: Radiated over consumed power, above 0 and at most 1.
        circuit_power_w: Circuit power per active AP.
        backhaul_fixed_w: Backhaul power per AP, asleep or not.
        backhaul_w_per_bps_hz: Backhaul power per bit/s/Hz of traffic.
        bandwidth_hz: With it, results also come in Mbit/s and Mbit/J. It changes the noise only
            together with `noise_figure_db`.
        noise_figure_db: The receiver's noise figure. It needs `bandwidth_hz`.
        uplink_power_w: A user's transmit power, for pilots and uplink data. The MMSE family is
            regularised with it in both directions. The paper's link does not read it.
        power_limit: "ap" makes every power rule keep each AP's mean within `ap_power_w`. Left out,
            a subnetwork may pool its APs' power, as in the paper.
        flops_per_joule: Adds the power for estimating, combining and precoding, such as 75e9. It
            needs `bandwidth_hz`.
        fronthaul_w_per_gbps: Adds the power for the samples between APs and processor, at 24 bits
            each, such as 0.25. It needs `bandwidth_hz`.
        consumption: Your own `f(load)`, which returns all the watts that are consumed. A load has
            `radiated_w`, `active_aps`, `sum_rate`, `multiplications`, `fronthaul_scalars`,
            `clusters`, `link` and `system`.

    Example:
        >>> round(System(bandwidth_hz=20e6, noise_figure_db=7).noise_dbm, 2)
        -93.99
    """

    noise_dbm: float | None = None
    ap_power_w: float = 2.0
    amplifier_efficiency: float = 0.38
    circuit_power_w: float = 1.0
    backhaul_fixed_w: float = 0.05
    backhaul_w_per_bps_hz: float = 0.1
    bandwidth_hz: float | None = None
    noise_figure_db: float | None = None
    uplink_power_w: float = 0.1
    power_limit: str | None = None
    flops_per_joule: float | None = None
    fronthaul_w_per_gbps: float | None = None
    consumption: Callable[[Any], float] | None = None

    def __post_init__(self) -> None:
        consumed = partial(check_number, minimum=0, maximum=_MAX_POWER_W)
        required = {
            "ap_power_w": partial(check_positive, maximum=_MAX_POWER_W),
            "uplink_power_w": partial(check_positive, maximum=_MAX_POWER_W),
            "amplifier_efficiency": partial(check_positive, maximum=1),
            "circuit_power_w": consumed,
            "backhaul_fixed_w": consumed,
            "backhaul_w_per_bps_hz": consumed,
        }
        optional: dict[str, Callable[[str, Any], Any]] = {
            "noise_dbm": partial(check_number, minimum=-500, maximum=500),
            "bandwidth_hz": partial(check_number, minimum=1, maximum=1e15),
            "noise_figure_db": partial(check_number, minimum=0, maximum=100),
            "power_limit": partial(check_choice, choices=("ap",)),
            "flops_per_joule": partial(check_number, minimum=1, maximum=1e30),
            "fronthaul_w_per_gbps": consumed,
            "consumption": _checked_consumption,
        }
        if isinstance(self.noise_dbm, _LeftOut) and self.noise_figure_db is not None:
            object.__setattr__(self, "noise_dbm", None)
        left_out = self.noise_dbm is None or isinstance(self.noise_dbm, _LeftOut)
        for name, check in (required | optional).items():
            value = getattr(self, name)
            if value is not None or name in required:
                object.__setattr__(self, name, check(name, value))
        kind = _LeftOut if left_out or self.noise_figure_db is not None else float
        object.__setattr__(self, "noise_dbm", kind(self._settled_noise_dbm()))
        if prices_work(self) and self.bandwidth_hz is None:
            raise InputError(
                "flops_per_joule and fronthaul_w_per_gbps need bandwidth_hz, which sets the "
                "coherence blocks in a second; give that too."
            )
        for warning in self._warnings():
            warn(warning)

    def __setstate__(self, state: dict[str, float | None]) -> None:
        # The first release's pickles have no uplink power.
        vars(self).update(vars(System()) | state)
        if self.noise_figure_db is not None or self.noise_dbm == _PAPER_NOISE_DBM:
            vars(self)["noise_dbm"] = _LeftOut(self._settled_noise_dbm())

    @property
    def noise_w(self) -> float:
        """The noise power in watts."""
        return math.pow(10, (self._settled_noise_dbm() - 30) / 10)

    def _warnings(self) -> list[str]:
        """The texts of warnings of a wrong unit, a lost sign or an impossible noise."""
        warning_texts = [
            f"{name} is {watts:g} W; if that is in mW, give {watts / 1000:g}."
            for name, unlikely_w in _UNLIKELY_POWER_W.items()
            if (watts := getattr(self, name)) >= unlikely_w
        ]
        if (dbm := self._settled_noise_dbm()) > _LIKELY_NOISE_DBM:
            warning_texts.append(
                f"noise_dbm is +{dbm:g}, which is over 1 W; did you mean {-dbm:g}?"
            )
        if 0 < dbm < _MOST_NOISE_IN_WATTS and self.noise_figure_db is None:
            warning_texts.append(
                f"noise_dbm is {dbm:g}; if that is in W, give {10 * math.log10(dbm) + 30:.2f}."
            )
        if self.flops_per_joule is not None and self.flops_per_joule < _FEWEST_FLOPS_PER_JOULE:
            warning_texts.append(
                f"flops_per_joule is {self.flops_per_joule:g}; if that is in Gflop/J, "
                f"give {self.flops_per_joule:g}e9."
            )
        if (hertz := self.bandwidth_hz) is None:
            return warning_texts
        if _BANDWIDTHS_IN_MHZ[0] < hertz < _BANDWIDTHS_IN_MHZ[1]:
            warning_texts.append(f"bandwidth_hz is {hertz:g}; if that is in MHz, give {hertz:g}e6.")
        if dbm < (thermal_dbm := _thermal_noise_dbm(hertz)) - _NOISE_MARGIN_DB:
            warning_texts.append(
                f"The noise of {dbm:g} dBm is {thermal_dbm - dbm:.1f} dB under the thermal noise "
                f"of {hertz / 1e6:g} MHz; give a noise_figure_db in place of noise_dbm, or a "
                f"noise_dbm of {thermal_dbm:.1f} or more."
            )
        return warning_texts

    def _settled_noise_dbm(self) -> float:
        if self.noise_figure_db is None:
            return _PAPER_NOISE_DBM if self.noise_dbm is None else self.noise_dbm
        if self.bandwidth_hz is None:
            raise InputError(
                "noise_figure_db is given without bandwidth_hz; give both, or noise_dbm alone."
            )
        derived_dbm = _thermal_noise_dbm(self.bandwidth_hz) + self.noise_figure_db
        if self.noise_dbm is not None and abs(self.noise_dbm - derived_dbm) > 1e-9:
            raise InputError(
                f"noise_dbm is {self.noise_dbm:g}, but bandwidth_hz and noise_figure_db give "
                f"{derived_dbm:.2f} dBm; leave out noise_dbm or noise_figure_db."
            )
        return derived_dbm


def prices_work(system: System) -> bool:
    """Whether processing or fronthaul cost power."""
    return system.flops_per_joule is not None or system.fronthaul_w_per_gbps is not None


def _checked_consumption(name: str, function: Any) -> OwnFunction:
    if not callable(function):
        raise InputError(f"{name} is {function!r}; give a function f(load) that returns watts.")
    return OwnFunction.of(function, CONSUMPTION)


def _thermal_noise_dbm(bandwidth_hz: float) -> float:
    return _THERMAL_NOISE_DBM_PER_HZ + 10 * math.log10(bandwidth_hz)


PAPER_SYSTEM = System()


def check_system(system: object) -> System:
    """The system to use; `None` is the paper's."""
    if system is None:
        return PAPER_SYSTEM
    if not isinstance(system, System):
        raise InputError(
            f"system is a {type(system).__name__}; give a System, such as System(ap_power_w=1)."
        )
    return system
