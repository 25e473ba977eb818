"""A user's own function in the place of a method."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from .._errors import InputError
from .._model.partition import Family, Partition, require_fit
from .options import Options
from .planner import Planner

_FORMS = "f(network, num_subnetworks) or f(network, num_subnetworks, ratio)"


@dataclass(frozen=True)
class CustomRun:
    """Calls the function, and checks what it returns. It pickles if the function does."""

    function: Callable[..., object]
    name: str

    def __call__(
        self, planner: Planner, num_subnetworks: int, ratios: Sequence[float], options: Options
    ) -> list[Family]:
        families: list[Family] = []
        for keywords in [{"ratio": ratio} for ratio in ratios] or [{}]:
            plan = self._as_partition(self.function(planner.network, num_subnetworks, **keywords))
            require_fit(f"The result of the method {self.name}", plan, planner.network)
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


def name_of(function: Callable[..., object]) -> str:
    """The name under which a function's results are listed."""
    named = getattr(function, "func", function)  # Look through functools.partial.
    return str(getattr(function, "__name__", getattr(named, "__name__", type(named).__name__)))


def takes_ratio(function: Callable[..., object]) -> bool:
    """Whether it has a parameter named `ratio`. A function of neither form is refused."""
    try:
        signature = inspect.signature(function)
        wanted = "ratio" in signature.parameters
        signature.bind(None, None, **({"ratio": None} if wanted else {}))
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The method {name_of(function)} cannot be called ({error}); give it the form {_FORMS}."
        ) from error
    return wanted
