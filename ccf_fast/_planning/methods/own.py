"""A user's own function in the place of a method."""

import dataclasses
import inspect
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..._checks import check_number
from ..._errors import InputError
from ..._model.association import Association, Clusters, require_own_clusters
from ..._model.partition import Family, Partition, idle_aps_warning
from ..._schemes.own import OwnFunction, Part
from ..._schemes.streams import Stream
from ..options import Options
from ..planner import Planner
from ..ratios import SEARCHED

# The parameters that a function is given if it has them, and the fields of `Options` behind each.
_SUPPLIED = {
    "rng": ("seed", "layout"),
    "system": ("system",),
    "seed": ("seed",),
    "layout": ("layout",),
    "link": ("link",),
    "max_users": (),
}
# These keep the function's default unless the caller gives a value.
_OPTIONAL = ("link", "max_users")
_COUNTED = Part("method", ("network", "num_subnetworks"), Stream.OWN_METHOD, tuple(_SUPPLIED))
_UNCOUNTED = _COUNTED._replace(arguments=("network",))


@dataclass(frozen=True)
class OwnMethod:
    """Calls the function, and checks what it returns."""

    own: OwnFunction

    @classmethod
    def of(
        cls, function: Callable[..., object], label: str | None, options: Collection[str] = ()
    ) -> "OwnMethod":
        """A second parameter is the number of subnetworks, unless its name says otherwise."""
        second = _second_parameter(function)
        named = second is not None and second.name in {*_SUPPLIED, *options, "ratio"}
        part = _UNCOUNTED if second is None or named else _COUNTED
        return cls(OwnFunction.of(function, part, label))

    @property
    def takes_count(self) -> bool:
        return self.own.part == _COUNTED

    @property
    def reads(self) -> tuple[str, ...]:
        """The fields of `Options` on which its result can depend."""
        fields = [name for each in self.own.supplied for name in _SUPPLIED[each]]
        return tuple(dict.fromkeys(fields))

    @property
    def fixed_ratio(self) -> float | str | None:
        """The function's own ratio, if it has one."""
        ratio = self.own.defaults["ratio"] if self.own.has_default("ratio") else None
        if ratio is None or (isinstance(ratio, str) and ratio in SEARCHED):
            return ratio
        return check_number(f"The default ratio of the method {self.own.label}", ratio)

    def with_options(self, values: Mapping[str, object]) -> "OwnMethod":
        return dataclasses.replace(self, own=self.own.with_options(values))

    def without_count(self) -> "OwnMethod":
        """The same, with its second parameter as an option."""
        return OwnMethod(OwnFunction.of(self.own.function, _UNCOUNTED, self.own.label))

    def __call__(
        self, planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
    ) -> list[Family | Association]:
        given = {"system": options.system} | {
            name: value
            for name in _OPTIONAL
            if (value := getattr(options, name)) != getattr(Options, name)
            or not self.own.has_default(name)
        }
        arguments = (planner.network, num_subnetworks)[: len(self.own.part.arguments)]
        plans: list[Family | Association] = []
        for ratio in [{"ratio": ratio} for ratio in ratios] or [{}]:
            own = self.own.with_options(ratio)
            result = own.run(*arguments, seed=options.seed, layout=options.layout, **given)
            plan = self._checked(result, planner, options)
            if isinstance(plan, Association):
                if self._misread_a_count():
                    return self.without_count()(planner, num_subnetworks, ratios, options)
                plans.append(plan)
                continue
            self._note_warnings(planner, plan, num_subnetworks)
            rows, last = plan.ap_labels[None, :], plans[-1] if plans else None
            if isinstance(last, Family) and np.array_equal(last.user_labels, plan.user_labels):
                rows = np.vstack([last.ap_labels, rows])
                plans.pop()
            plans.append(Family(plan.user_labels, rows))
        return plans

    def _misread_a_count(self) -> bool:
        """In `top(network, n=4)`, only the overlapping result shows that n is an option."""
        second = _second_parameter(self.own.function) if self.takes_count else None
        return second is not None and second.default is not second.empty

    def _checked(self, result: object, planner: Planner, options: Options) -> Clusters:
        subject = f"The result of the method {self.own.label}"
        try:
            if isinstance(result, tuple | list) and len(result) == 2:
                result = Partition(*result)
            if isinstance(result, Partition | Association):
                return require_own_clusters(subject, result, planner.network)
        except InputError as error:
            where = f"The method {self.own.label} returned this on layout {options.layout}."
            raise InputError(f"{error} {where}") from None
        wanted = "a Partition, the pair (user_labels, ap_labels), or an Association"
        raise self.own.refusal(options.layout, f"a {type(result).__name__}", wanted)

    def _note_warnings(self, planner: Planner, plan: Partition, asked: int) -> None:
        label = self.own.label
        subject = f"The result of the method {label}"
        if idle := idle_aps_warning(subject, plan):
            planner.warning_texts.setdefault((label, "idle APs"), idle)
        served = int(np.count_nonzero(plan.users_per_subnetwork))
        if self.takes_count and not served == plan.num_subnetworks == asked:
            empty = plan.num_subnetworks - served
            planner.warning_texts.setdefault(
                (label, "subnetworks"),
                f"{subject} has {plan.num_subnetworks} subnetworks"
                + (f", {empty} of them without users," if empty else ",")
                + f" and num_subnetworks is {asked}; label the users from 0 to {asked - 1}.",
            )


def _second_parameter(function: Callable[..., object]) -> inspect.Parameter | None:
    """The one that would take a second argument by position."""
    try:
        signature = inspect.signature(function)
        return signature.parameters[list(signature.bind_partial(None, None).arguments)[-1]]
    except (TypeError, ValueError):
        return None
