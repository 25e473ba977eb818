"""How the APs and users talk: direction, antennas, pilots, precoder and the rate's bound."""

import dataclasses
import math
from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass
from typing import Any

from .._arrays import BoolArray, IntArray
from .._checks import check_choice, check_count, check_number
from .._errors import InputError, warn
from .._kernels import Traits
from .own import OwnFunction, Part
from .precoders import check_precoder, precoder_traits
from .streams import Stream

DIRECTIONS = ("downlink", "uplink")
BOUNDS = ("genie", "achievable")
FUSIONS = ("optimal", "near-optimal", "sum")
ESTIMATORS = ("mmse", "lmmse")
OWN_FACTORS = "own"
"""The `rician_factor` of a result's link, if `evaluate` was given one for each user and AP."""
MAX_RICIAN_FACTOR = 1e12
PILOT_RULE = Part(
    "pilot rule", ("network", "pilots"), Stream.PILOTS, ("rng", "link", "seed", "layout")
)

_DEFAULT_COHERENCE = 200
# With at most `ANTENNA_STRIDE` APs, this keeps the generator's word for each antenna distinct.
_MAX_ANTENNAS = 1024
_MAX_SAMPLES = 10**9


@dataclass(frozen=True, kw_only=True, eq=False)
class Link:
    r"""The transmission scheme. The defaults are the paper's: downlink ZF on known channels.

    The other settings follow Demir, Björnson and Sanguinetti, "Foundations of User-Centric
    Cell-Free Massive MIMO". With ĥ the channel estimates and C their errors' covariances, user k's
    combiner, and up to a scale its precoder, is

    .. math:: v_k = \Big( \sum_i (\hat h_i \hat h_i^H + C_i) + I / p \Big)^{-1} \hat h_k.

    Two links are equal if they describe the same scheme.

    Attributes:
        direction: "downlink" or "uplink".
        precoder: Also the uplink's combiner. Centralised, over all of a user's APs: "zf", "mmse"
            (the sum is over all users), "p-mmse" (over those that share an AP with k), "p-rzf"
            (the same without C) and "mr" (v = ĥ). Local, at each AP: "l-mmse" (over all users),
            "lp-mmse" (over the AP's own) and "l-mr". Or your own function; see `Precoder`.
        antennas: N, for each AP.
        angular_spread_deg: Correlates an AP's antennas by local scattering, with this standard
            deviation in azimuth and elevation. Left out, they are uncorrelated.
        pilots: τp, the orthogonal pilots from which channels are estimated. Left out, the channels
            are known.
        coherence: τc, the samples of a coherence block. Rates are multiplied by 1 - τp/τc.
        bound: "genie", where the receiver knows the true channel, or "achievable". Left out, it
            is "genie" for "zf", and "achievable" for the others.
        fusion: How a local scheme's uplink weighs its APs: "optimal" (if left out),
            "near-optimal" or "sum".
        pilot_rule: Left out, the first τp users take the τp pilots, and each later one takes the
            pilot whose users so far are weakest at its strongest AP. Or "random", or your own
            `f(network, pilots)`, which returns each user's pilot.
        rician_factor: κ, the power of the line of sight over that of the scattered paths, as a
            ratio. Or "distance", for `10^(1.3 - 0.003 d)` at d metres. The line of sight is the
            array's steering vector, with a new phase in each draw. Left out, or 0, the fading is
            Rayleigh.
        estimator: For Rician channels: "mmse" (if left out), which knows those phases, or "lmmse",
            which does not. The centralised uplink's "achievable" rate takes the errors as
            independent of the estimates, so with "lmmse" it is an approximation.

    Example:
        >>> Link(antennas=4, pilots=10, precoder="p-mmse").data_share
        0.95
    """

    direction: str = "downlink"
    precoder: str | Callable[..., Any] = "zf"
    antennas: int = 1
    angular_spread_deg: float | None = None
    pilots: int | None = None
    coherence: int = _DEFAULT_COHERENCE
    bound: str | None = None
    fusion: str | None = None
    pilot_rule: str | Callable[..., Any] | None = None
    rician_factor: float | str | None = None
    estimator: str | None = None

    def __post_init__(self) -> None:
        for name, value in _checked_fields(vars(self)).items():
            object.__setattr__(self, name, value)
        if self.pilots is not None and self.pilots >= self.coherence:
            raise InputError(
                f"pilots is {self.pilots}, which fills the coherence block of {self.coherence} "
                "samples and leaves none for data; use fewer pilots, or a longer coherence."
            )
        if self.pilots is None and self.coherence != _DEFAULT_COHERENCE:
            raise InputError(
                "coherence has no meaning without pilots; leave it out, or give pilots."
            )
        if self.fusion is not None and not _fuses(self.direction, self.precoder):
            raise InputError(
                f"fusion has no meaning on the {self.direction} with precoder={self.precoder!r}; "
                "leave it out, or use the uplink with 'l-mmse', 'lp-mmse' or 'l-mr'."
            )
        if (spread := self.angular_spread_deg) and _looks_like_radians(spread):
            warn(
                f"angular_spread_deg is {spread:g}; if that is in radians, "
                f"give {math.degrees(spread):.3g}."
            )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An earlier release's pickles have fewer fields.
        vars(self).update(vars(PAPER_LINK) | state)

    @property
    def is_uplink(self) -> bool:
        """Whether the users send."""
        return self.direction == "uplink"

    @property
    def is_local(self) -> bool:
        """Whether each AP works on its own estimates alone."""
        return traits_of(self).local

    @property
    def is_genie(self) -> bool:
        """Whether the bound, as given or by default, is "genie"."""
        return is_zero_forcing(self) if self.bound is None else self.bound == "genie"

    @property
    def is_rician(self) -> bool:
        """Whether the channels have a line of sight."""
        return bool(self.rician_factor)

    @property
    def is_paper(self) -> bool:
        """Whether this is the paper's link. One antenna has no use for an angular spread."""
        plain = self.antennas == 1 and self.pilots is None and not self.is_uplink
        return plain and is_zero_forcing(self) and self.is_genie and not self.is_rician

    @property
    def data_share(self) -> float:
        """1 - τp/τc, the share of a coherence block that carries data."""
        return 1 - (self.pilots or 0) / self.coherence

    def settings(self) -> dict[str, Any]:
        """Each field as it is used: defaults are filled in, and one that is not read is `None`."""
        fuses = _fuses(self.direction, self.precoder)
        has_choice = self.is_rician and self.pilots is not None
        return vars(self) | {
            "coherence": None if self.pilots is None else self.coherence,
            "pilot_rule": None if self.pilots is None else self.pilot_rule,
            "bound": "genie" if self.is_genie else "achievable",
            "fusion": (self.fusion or "optimal") if fuses else None,
            "estimator": (self.estimator or "mmse") if has_choice else None,
        }

    def __eq__(self, other: object) -> bool:
        return self.settings() == other.settings() if isinstance(other, Link) else NotImplemented

    def __hash__(self) -> int:
        return hash(tuple(self.settings().values()))


def traits_of(link: Link) -> Traits:
    """The row of its precoder."""
    return precoder_traits(link.precoder)


def is_zero_forcing(link: Link) -> bool:
    """Such precoders have norm 1 in each draw, and need an antenna for each user."""
    return traits_of(link).form == "zero-forcing"


def has_exact_moments(link: Link) -> bool:
    """Whether the moments of its combiners have a closed form."""
    return traits_of(link).form == "matched" and link.is_local


def has_exact_rates(link: Link) -> bool:
    """Whether its rates take no draws."""
    return has_exact_moments(link) and not link.is_genie


def _looks_like_radians(spread: float) -> bool:
    """Under half a degree, or what a multiple of 5 degrees up to 90 is in radians."""
    degrees = math.degrees(spread)
    return 1 <= degrees < 91 and (spread < 0.5 or abs(math.remainder(degrees, 5)) < 0.05)


def _fuses(direction: str, precoder: object) -> bool:
    return direction == "uplink" and precoder_traits(precoder).local


def _checked_pilot_rule(rule: object) -> str | OwnFunction | None:
    if callable(rule):
        return OwnFunction.of(rule, PILOT_RULE)
    return None if rule is None else check_choice("pilot_rule", rule, ("random",))


def _checked_rician_factor(factor: Any) -> float | str | None:
    if factor is None or isinstance(factor, str):
        kept = factor in (None, OWN_FACTORS)
        return factor if kept else check_choice("rician_factor", factor, ("distance",))
    if isinstance(factor, Sized):
        raise InputError(
            "A link's rician_factor is one number, or 'distance'; give an array [users, APs] in "
            "evaluate(rician_factor=)."
        )
    if (number := check_number("rician_factor", factor, maximum=MAX_RICIAN_FACTOR)) < 0:
        raise InputError(
            f"rician_factor is {number:g}; give a ratio of powers of at least 0, and not decibels."
        )
    return number


def _checked_fields(fields: Mapping[str, Any]) -> dict[str, Any]:
    """Each field on its own, in its normal form."""
    spread_deg, pilots = fields["angular_spread_deg"], fields["pilots"]
    bound, fusion, estimator = fields["bound"], fields["fusion"], fields["estimator"]
    return {
        "direction": check_choice("direction", fields["direction"], DIRECTIONS),
        "precoder": check_precoder(fields["precoder"]),
        "antennas": check_count("antennas", fields["antennas"], 1, _MAX_ANTENNAS),
        "angular_spread_deg": (
            None if spread_deg is None else check_number("angular_spread_deg", spread_deg, 0, 360)
        ),
        "pilots": None if pilots is None else check_count("pilots", pilots, 1, _MAX_SAMPLES),
        "coherence": check_count("coherence", fields["coherence"], 1, _MAX_SAMPLES),
        "bound": None if bound is None else check_choice("bound", bound, BOUNDS),
        "fusion": None if fusion is None else check_choice("fusion", fusion, FUSIONS),
        "pilot_rule": _checked_pilot_rule(fields["pilot_rule"]),
        "rician_factor": _checked_rician_factor(fields["rician_factor"]),
        "estimator": None
        if estimator is None
        else check_choice("estimator", estimator, ESTIMATORS),
    }


LINK_FIELDS = tuple(field.name for field in dataclasses.fields(Link))
PAPER_LINK = Link()


def check_link(link: object) -> Link:
    """The link to use; `None` is the paper's."""
    if link is None:
        return PAPER_LINK
    if not isinstance(link, Link):
        raise InputError(
            f"link is a {type(link).__name__}; give a Link, such as Link(precoder='p-mmse')."
        )
    return link


def vary_link(base: Link, changes: Mapping[str, Any]) -> Link:
    """One link of a grid. A `coherence` or `fusion` that it does not read is left out."""
    fields = _checked_fields(vars(base) | dict(changes))
    if fields["pilots"] is None:
        fields["coherence"] = _DEFAULT_COHERENCE
    if not _fuses(fields["direction"], fields["precoder"]):
        fields["fusion"] = None
    return Link(**fields)


def in_outage(link: Link, users: IntArray, aps: IntArray) -> BoolArray:
    """Whether subnetworks of these sizes send nothing: ZF needs an antenna for each user."""
    return aps * link.antennas < (users if is_zero_forcing(link) else users > 0)
