"""A user's function as a power rule."""

from dataclasses import dataclass

import numpy as np

from ..._arrays import FloatArray
from ..._errors import warn
from ..._schemes.own import OwnFunction, Part
from ..._schemes.streams import Stream
from ..scheme import Choice, PowerRule
from ..standard.arguments import MAX_USER_POWER_W
from .limits import power_warning
from .problem import PowerProblem

POWER_RULE = Part(
    "power rule",
    ("problem",),
    Stream.OWN_POWER,
    ("rng", "link", "system", "serving", "seed", "layout"),
)


def own_rule(function: OwnFunction) -> PowerRule:
    """Its row. It may read the target, so the scored rates say whether that is met."""
    return PowerRule(function.label, _Checked(function), reads=("target_rate",), own=function)


def warn_above_limits(problem: PowerProblem, watts: FloatArray, function: OwnFunction) -> None:
    """An AP's power is judged on the training draws, as the function's author would."""
    training, layout = problem._training, problem._consumption.layouts.item()
    ap_watts = problem.ap_power_w(watts) if training.limited == "AP" else None
    by_user_w = watts.sum(axis=1) if training.by_link else watts
    giver = f"On layout {layout}, the power rule {function.label}"
    inputs = training.clusters, training.link, training.system
    if text := power_warning(by_user_w, ap_watts, *inputs, giver):
        warn(text, warning_kind(function.label))


def warning_kind(label: str) -> tuple[str, str]:
    """Each rule is warned of once."""
    return POWER_RULE.noun, label


@dataclass(frozen=True)
class _Checked:
    function: OwnFunction

    def __call__(self, problem: PowerProblem) -> Choice:
        function, training, shape = self.function, problem._training, problem._shape
        seed, layout = problem._consumption.seed, problem._consumption.layouts.item()
        inputs = {"link": problem.link, "system": problem.system, "serving": training.serving}
        result = function.run(problem, seed=seed, layout=layout, **inputs)
        wanted = "the watts of each " + ("link" if training.by_link else "user")
        watts = function.checked_array(result, layout, shape, wanted).astype(np.float64)
        if watts.min() < 0 or watts.max() > MAX_USER_POWER_W:
            found = watts.min() if watts.min() < 0 else watts.max()
            raise function.refusal(layout, f"{found:g} W", f"watts from 0 to {MAX_USER_POWER_W:g}")
        if not training.by_link:
            watts *= training.serving.any(axis=1)
        elif watts[~training.serving].any():
            user, ap = np.argwhere(watts * ~training.serving)[0]
            found = f"{watts[user, ap]:g} W for user {user} at AP {ap}, which does not serve it,"
            raise function.refusal(layout, found, "0 wherever problem.serving is false")
        # The APs' shares would take a pass over the training draws, which is seldom needed.
        centralised = training.limited == "AP" and not training.by_link
        if centralised and not training.knows_shares:
            return Choice(watts, unchecked=True)
        warn_above_limits(problem, watts, function)
        return Choice(watts)
