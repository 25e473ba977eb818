"""The measures that a sweep adds to its usual ones: built-in ones on rates, and a user's own."""

import dataclasses
import inspect
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..._arrays import FloatArray
from ..._checks import check_choice
from ..._errors import InputError
from ..._evaluation import Evaluation
from ..._model import Network
from ..._model.association import Association
from ..._model.partition import Partition
from ..._schemes.link import Link
from ..._schemes.system import System
from ..design import MEASURES, OWN_CODE, as_list, label_of
from .parts import refuse_import_path


@dataclass(frozen=True)
class Trial:
    """One point of a sweep on one layout, as a measure sees it.

    Attributes:
        rates: Each user's mean rate in bit/s/Hz, `[users]`.
        partition: An `Association` where the clusters overlap.
    """

    rates: FloatArray
    network: Network
    partition: Partition | Association
    system: System
    link: Link
    seed: int
    layout: int
    _evaluate: Callable[[], Evaluation] = field(repr=False, compare=False)

    @property
    def evaluation(self) -> Evaluation:
        """The whole result, as `evaluate` gives it."""
        return self._evaluate()


def _jain_index(rates: FloatArray) -> FloatArray:
    """(Σ R)² / (K Σ R²), and 0 where nobody is served."""
    squares = rates.shape[-1] * (rates**2).sum(axis=-1)
    index: FloatArray = rates.sum(axis=-1) ** 2 / np.where(squares > 0, squares, 1)
    return index


def _rate_p5(rates: FloatArray) -> FloatArray:
    return np.asarray(np.quantile(rates, 0.05, axis=-1))


def _median_rate(rates: FloatArray) -> FloatArray:
    return np.asarray(np.median(rates, axis=-1))


TARGET_MET = "target_met"
"""A measure of every sweep with a target: 1 or 0, and NaN at a point that has none."""
BUILT_IN = {"jain_index": _jain_index, "rate_p5": _rate_p5, "median_rate": _median_rate}
COUNTED = ("multiplications", "fronthaul_scalars")


@dataclass(frozen=True)
class Measures:
    """By the name in the tables."""

    on_rates: dict[str, Callable[[FloatArray], FloatArray]]
    """Each takes `[..., users]`, so a block of layouts shares a call."""
    own: dict[str, Callable[[Trial], object]]
    asked: tuple[str, ...]
    """All names as given. Naming a usual measure, such as `min_rate`, asks for enough draws."""

    @property
    def names(self) -> tuple[str, ...]:
        """The new columns."""
        added = {*self.on_rates, *self.own, *COUNTED}
        return tuple(name for name in self.asked if name in added)

    @property
    def counted(self) -> list[str]:
        """Those of `COUNTED` that are asked for, and are not labels of others."""
        return [n for n in COUNTED if n in self.asked and n not in {*self.on_rates, *self.own}]

    def with_counts(self) -> "Measures":
        """These, and all of `COUNTED`."""
        return dataclasses.replace(self, asked=tuple(dict.fromkeys((*self.asked, *COUNTED))))

    def meanings(self) -> dict[str, str]:
        """In words, what stands behind each label that is not its own name."""
        names: dict[object, str] = {function: name for name, function in BUILT_IN.items()}
        built_in = {label: names[function] for label, function in self.on_rates.items()}
        labelled = {label: repr(name) for label, name in built_in.items() if label != name}
        return labelled | dict.fromkeys(self.own, f"{OWN_CODE} measure")

    def of_trial(self, trial: Trial) -> list[float]:
        """The value of each of `own`."""
        return [_checked(name, function(trial)) for name, function in self.own.items()]


def check_measures(given: Any) -> Measures:
    """A name or a function, a list of them, or a dictionary of them by label."""
    if given is None or (isinstance(given, list | tuple | Mapping) and not given):
        return Measures({}, {}, ())
    if isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [(label_of(each), each) for each in dict.fromkeys(as_list("measures", given))]
    on_rates: dict[str, Callable[[FloatArray], FloatArray]] = {}
    own: dict[str, Callable[[Trial], object]] = {}
    for name, measure in pairs:
        if name in (*MEASURES, *COUNTED, TARGET_MET) and name == measure:
            continue
        if not callable(measure):
            refuse_import_path("measures", measure)
            measure = check_choice("The measure", measure, BUILT_IN)
        if not isinstance(name, str) or not name.strip() or name in own or name in on_rates:
            raise InputError(
                f"{name!r} is not a name of its own for a measure; "
                'label each one, as in measures={"fairness": f}.'
            )
        if isinstance(measure, str):
            on_rates[name] = BUILT_IN[measure]
        else:
            _require_one_argument(name, measure)
            own[name] = measure
    return Measures(on_rates, own, tuple(dict.fromkeys(str(name) for name, _ in pairs)))


def _require_one_argument(name: str, function: Callable[..., object]) -> None:
    try:
        inspect.signature(function).bind(None)
    except TypeError as error:
        raise InputError(
            f"The measure {name} cannot be called ({error}); give it the form f(trial)."
        ) from error
    except ValueError:
        return  # Some compiled functions have no signature to check.


def _checked(name: str, value: object) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, numbers.Real | np.bool_) and math.isfinite(value):
        return float(value)
    shown = f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else repr(value)
    raise InputError(
        f"The measure {name} returned {shown:.60}; return one finite number, "
        "also where users in outage have the rate 0."
    )
