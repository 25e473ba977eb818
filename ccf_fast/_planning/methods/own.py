"""A user's own function in the place of a method."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._checks import check_number
from ..._errors import InputError
from ..._model.partition import Family, Partition, idle_aps_warning, require_fit
from ..._schemes.streams import Stream, layout_generator
from ..._stopping import check_stop
from ..options import Options
from ..planner import Planner
from ..ratios import BEST

_FORMS = "f(network, num_subnetworks) or f(network, num_subnetworks, ratio)"
# The parameters that a function is given if it has them, and the fields of `Options` behind each.
_SUPPLIED = {
    "rng": ("seed", "layout"),
    "system": ("system",),
    "seed": ("seed",),
    "layout": ("layout",),
    "link": ("link",),
    "max_users": (),
}
_EMPTY = inspect.Parameter.empty


@dataclass(frozen=True)
class CustomRun:
    """Calls the function, and checks what it returns. It pickles if the function does."""

    function: Callable[..., object]
    name: str
    supplied: tuple[str, ...]
    """Its parameters that are among `_SUPPLIED`."""
    optional: tuple[str, ...]
    """Those of them that keep the function's default unless the caller gives a value."""
    own_options: tuple[str, ...]
    """Its other parameters, after the first two and apart from `ratio`."""
    unset: tuple[str, ...]
    """Those of `own_options` that have no value yet."""
    takes_ratio: bool
    own_ratio: object

    @classmethod
    def of(cls, function: Callable[..., object], name: str | None = None) -> "CustomRun":
        """Read a function's signature. One that cannot take a network and a count is refused."""
        name = name or _name_of(function)
        defaults = _keyword_defaults(function, name)
        # What the user has fixed with functools.partial stays fixed.
        fixed = function.keywords if isinstance(function, functools.partial) else {}
        own = tuple(each for each in defaults if each != "ratio" and each not in _SUPPLIED)
        return cls(
            function,
            name,
            supplied=tuple(each for each in defaults if each in _SUPPLIED and each not in fixed),
            optional=tuple(
                each for each in ("link", "max_users") if defaults.get(each, _EMPTY) is not _EMPTY
            ),
            own_options=own,
            unset=tuple(each for each in own if defaults[each] is _EMPTY),
            takes_ratio="ratio" in defaults,
            own_ratio=None if defaults.get("ratio") is _EMPTY else defaults.get("ratio"),
        )

    @property
    def options(self) -> tuple[str, ...]:
        """The fields of `Options` on which its result can depend."""
        return tuple(dict.fromkeys(field for each in self.supplied for field in _SUPPLIED[each]))

    def with_options(self, values: Mapping[str, object]) -> "CustomRun":
        """The same, with values for some of `own_options`."""
        return dataclasses.replace(
            self,
            function=functools.partial(self.function, **values),
            unset=tuple(each for each in self.unset if each not in values),
        )

    def require_options(self) -> None:
        """Refuse a function that has a parameter without a value."""
        if self.unset:
            raise InputError(
                f"The method {self.name} has no value for its parameter {self.unset[0]}; give it "
                "a default, fix it with functools.partial, or list it in a sweep's method_options."
            )

    @property
    def fixed_ratio(self) -> float | str | None:
        """The function's own ratio, if it has one."""
        if self.own_ratio is None or (isinstance(self.own_ratio, str) and self.own_ratio == BEST):
            return self.own_ratio
        return check_number(f"The default ratio of the method {self.name}", self.own_ratio)

    def __call__(
        self, planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
    ) -> list[Family]:
        families: list[Family] = []
        for keywords in [{"ratio": ratio} for ratio in ratios] or [{}]:
            check_stop()
            supplied = {
                each: _value_of(each, options)
                for each in self.supplied
                if each not in self.optional or getattr(options, each) != getattr(Options, each)
            }
            result = self.function(planner.network, num_subnetworks, **keywords, **supplied)
            plan = self._as_partition(result)
            require_fit(f"The result of the method {self.name}", plan, planner.network)
            self._note_warnings(planner, plan, num_subnetworks)
            rows = plan.ap_labels[None, :]
            if families and np.array_equal(families[-1].user_labels, plan.user_labels):
                rows = np.vstack([families.pop().ap_labels, rows])
            families.append(Family(plan.user_labels, rows))
        return families

    def _as_partition(self, result: object) -> Partition:
        if isinstance(result, Partition):
            return result
        if isinstance(result, tuple | list) and len(result) == 2:
            return Partition(*result)
        raise InputError(
            f"The method {self.name} returned a {type(result).__name__}; "
            "return a Partition, or the pair (user_labels, ap_labels)."
        )

    def _note_warnings(self, planner: Planner, plan: Partition, asked: int) -> None:
        subject = f"The result of the method {self.name}"
        if idle := idle_aps_warning(subject, plan):
            planner.warning_texts.setdefault((self.name, "idle APs"), idle)
        served = int(np.count_nonzero(plan.users_per_subnetwork))
        if not served == plan.num_subnetworks == asked:
            empty = plan.num_subnetworks - served
            planner.warning_texts.setdefault(
                (self.name, "subnetworks"),
                f"{subject} has {plan.num_subnetworks} subnetworks"
                + (f", {empty} of them without users," if empty else ",")
                + f" and num_subnetworks is {asked}; label the users from 0 to {asked - 1}.",
            )


def _value_of(parameter: str, options: Options) -> object:
    if parameter == "rng":
        # A new one for each call, so that a result does not depend on the other points of a sweep.
        return layout_generator(options.seed, options.layout, Stream.OWN_METHOD)
    return getattr(options, parameter)


def _name_of(function: Callable[..., object]) -> str:
    named = getattr(function, "func", function)  # Look through functools.partial.
    return str(getattr(function, "__name__", getattr(named, "__name__", type(named).__name__)))


def _keyword_defaults(function: Callable[..., object], name: str) -> dict[str, Any]:
    """The default of each parameter that is left after the network and the count."""
    try:
        signature = inspect.signature(function)
        taken = signature.bind_partial(None, None).arguments
        defaults = {
            each.name: each.default
            for each in signature.parameters.values()
            if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
            and (each.name not in taken or each.name == "ratio")
        }
        signature.bind(None, None, **defaults)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The method {name} cannot be called ({error}); give it the form {_FORMS}."
        ) from error
    return defaults
