"""The table of precoders. Nothing below it sees a name, only a row of traits."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._checks import check_choice
from .._errors import InputError
from .._kernels import Traits
from .own import OwnFunction, Part
from .streams import Stream

PRECODERS = {
    "zf": Traits("zero-forcing"),
    "mmse": Traits("regularised", considers_all=True, counts_errors=True),
    "p-mmse": Traits("regularised", counts_errors=True),
    "p-rzf": Traits("regularised"),
    "mr": Traits("matched"),
    "l-mmse": Traits("regularised", local=True, considers_all=True, counts_errors=True),
    "lp-mmse": Traits("regularised", local=True, counts_errors=True),
    "l-mr": Traits("matched", local=True),
}


_CENTRALISED = Part(
    "precoder",
    ("estimates",),
    Stream.OWN_PRECODER,
    ("rng", "link", "system", "network", "serving", "seed", "layout"),
)
_LOCAL = _CENTRALISED._replace(noun="local precoder")


@dataclass(frozen=True)
class Precoder:
    """Your own precoder, which is also the uplink's combiner, for `Link(precoder=)`.

    Attributes:
        function: `f(estimates)`. It takes and returns complex `[draws, users, APs, N]`, in units
            in which the noise has variance 1. Entries outside the clusters are set to 0. It is
            called for up to 16 draws at a time, perhaps by several threads, and is also given
            `rng`, `link`, `system`, `network`, `serving`, `seed` or `layout` if it has such a
            parameter. The downlink scales each precoder by its mean energy.
        local: Whether each AP works on its own estimates alone. It then has its own watts for each
            user on the downlink, and on the uplink the APs' results are fused.

    Example:
        >>> import ccf_fast as ccf
        >>> ccf.Link(precoder=Precoder(lambda estimates: estimates, local=True)).is_local
        True
    """

    function: Callable[..., Any]
    local: bool = False

    def __post_init__(self) -> None:
        if not callable(self.function) or not isinstance(self.local, bool):
            raise InputError("A Precoder takes a function f(estimates), and local=True or False.")

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)


def own_precoder(given: Any, label: str | None = None) -> OwnFunction:
    """From a function, a `Precoder`, or what this has returned."""
    if isinstance(given, Precoder):
        return OwnFunction.of(given.function, _LOCAL if given.local else _CENTRALISED, label)
    is_local = isinstance(given, OwnFunction) and given.part == _LOCAL
    return OwnFunction.of(given, _LOCAL if is_local else _CENTRALISED, label)


def check_precoder(given: object) -> str | OwnFunction:
    """The name of a row, or a user's function."""
    return own_precoder(given) if callable(given) else check_choice("precoder", given, PRECODERS)


def precoder_traits(precoder: object) -> Traits:
    """Of what `check_precoder` returned."""
    if isinstance(precoder, OwnFunction):
        return Traits("own", local=precoder.part == _LOCAL)
    return PRECODERS[str(precoder)]
