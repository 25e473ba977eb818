"""What a sweep computes, as plain data: the header of a stored study and of a checkpoint."""

import dataclasses
import itertools
import json
import math
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import FloatArray
from .._errors import InputError
from .._schemes.own import OwnFunction
from .._version import __version__

Value = str | int | float | bool | None

# Attributes of `Scores`, in the order in which a checkpoint stores them.
MEASURES = (
    "energy_efficiency",
    "sum_rate",
    "min_rate",
    "active_aps",
    "largest_subnetwork",
    "rate_variance",
    "outage_share",
    "total_power_w",
    "rank_deficient_draws",
)
COUNTS = ("active_aps", "largest_subnetwork", "rank_deficient_draws")
LEADING_COLUMNS = ("num_users", "num_aps", "num_subnetworks", "method", "ratio")
METHOD_OPTIONS = ("clustering", "metric", "normalized", "effort", "heard_aps")
# Only some methods, links or power rules read these. Elsewhere None is a value like any other.
METHOD_PARAMETERS = (
    *("ratio", *METHOD_OPTIONS, "rate_floor"),
    *("coherence", "fusion", "ap_power_w", "uplink_power_w", "target_rate", "target_rate_mbps"),
)
# The parameters that a layout can settle for itself, and the measures that then record them.
USED = {"num_subnetworks": "subnetworks_used", "ratio": "ratio_used"}
MAX_POINTS = 10**6
FORMAT_VERSIONS = (1, 2)

OWN_CODE = "your own"
"""How a label's meaning begins if it is a user's function."""

_SINCE_FORMAT_2 = ("options", "measures")
# Older releases pass over these, and need neither to read the rest. So they make no new format.
_SINCE_THE_THIRD_RELEASE = ("labels", "geometry")


@dataclass(frozen=True)
class Design:
    """The parameters of a sweep, all but the number of layouts."""

    axes: list[str]  # The parameters that were given; the others follow from them.
    settings: dict[str, Value]  # What all points share: draws, seed and the like.
    points: dict[str, list[Value]]  # The values used, by column; None where one is not read.
    version: str = __version__
    options: Sequence[str] = ()  # The columns that are parameters of a user's own methods.
    measures: Sequence[str] = ()  # Those that a row holds after `MEASURES`.
    labels: Mapping[str, Mapping[str, str]] | None = None
    """By keyword, what each label stands for, unless for itself. None if it was not recorded."""
    geometry: str | None = None  # A digest of the wrap-around and heights of given gains.

    @property
    def format_version(self) -> int:
        """The oldest format that can hold it, so that older releases read what they can."""
        return 2 if self.options or self.measures else 1

    @property
    def measure_names(self) -> tuple[str, ...]:
        """Those of a row, in its order."""
        return (*MEASURES, *self.measures)

    @property
    def num_points(self) -> int:
        return len(self.points["method"])

    @property
    def users_per_point(self) -> list[int]:
        return [int(count or 0) for count in self.points["num_users"]]

    @property
    def row_size(self) -> int:
        """Numbers per layout: each measure at every point, then any per-user rates."""
        num_rates = sum(self.users_per_point) if self.settings["user_rates"] else 0
        return len(self.measure_names) * self.num_points + num_rates

    def split(self, rows: FloatArray) -> tuple[dict[str, FloatArray], FloatArray | None]:
        """Views of `[layouts, row_size]`: `[layouts, points]` per measure, and the rates."""
        size, names = self.num_points, self.measure_names
        measures = {name: rows[:, i * size : (i + 1) * size] for i, name in enumerate(names)}
        return measures, rows[:, len(names) * size :] if self.settings["user_rates"] else None

    def requested(self, name: str) -> list[Value]:
        """A column as it was asked for: a ratio that the method chose is None."""
        if name != "ratio":
            return self.points[name]
        pairs = zip(self.points["ratio"], self.points["default_ratio"], strict=True)
        return [None if is_default else ratio for ratio, is_default in pairs]

    def reads(self, name: str) -> list[bool]:
        """Whether each point depends on the parameter."""
        absent = [None] * self.num_points
        if name in ("num_subnetworks", "max_users"):
            # Either may be left out, and only overlapping clusters have neither.
            pairs = zip(
                self.points["num_subnetworks"], self.points.get("max_users", absent), strict=True
            )
            return [pair != (None, None) for pair in pairs]
        if name == "angular_spread_deg":
            return [count not in (None, 1) for count in self.points.get("antennas", absent)]
        if name == "pilot_rule":
            return [count is not None for count in self.points.get("pilots", absent)]
        optional = name in METHOD_PARAMETERS or name == "estimator" or name in self.options
        return [value is not None or not optional for value in self.points[name]]

    def values(self, name: str) -> list[Value]:
        """The distinct values asked for, among the points that read them."""
        return list(dict.fromkeys(itertools.compress(self.requested(name), self.reads(name))))

    def varied(self) -> list[str]:
        """The parameters that tell the points apart."""
        return [name for name in self.axes if len(self.values(name)) > 1]

    def groups(self, ignoring: str) -> list[list[int]]:
        """The points, gathered where they differ in nothing but one parameter."""
        columns = [self.requested(name) for name in self.varied() if name != ignoring]
        groups: dict[tuple[Value, ...], list[int]] = {}
        for point in range(self.num_points):
            groups.setdefault(tuple(column[point] for column in columns), []).append(point)
        return list(groups.values())

    def subset(self, chosen: Sequence[int]) -> "Design":
        """The design of the chosen points."""
        points = {name: [column[i] for i in chosen] for name, column in self.points.items()}
        return dataclasses.replace(self, points=points)

    def to_json(self) -> str:
        """One line of ASCII."""
        fields = {n: v for n, v in vars(self).items() if v or n not in _SINCE_FORMAT_2}
        return json.dumps(fields, separators=(",", ":"))

    @classmethod
    def from_json(cls, text: str | bytes) -> "Design":
        """The inverse of `to_json`. Raises `ValueError` for anything else."""
        try:
            stored: dict[str, Any] = dict.fromkeys(_SINCE_FORMAT_2, ())
            stored |= dict.fromkeys(_SINCE_THE_THIRD_RELEASE) | json.loads(text)
            design = cls(*(stored[field.name] for field in dataclasses.fields(cls)))
            lists: list[Any] = [design.axes, *design.points.values()]
            values = [*design.settings.values(), *(value for each in lists for value in each)]
            meanings = (design.labels or {}).values()
            sound = (
                all(isinstance(each, list) and each for each in lists)
                and all(isinstance(value, Value) for value in values)
                and all(len(column) == design.num_points for column in design.points.values())
                and {*LEADING_COLUMNS, "default_ratio", *design.axes} <= set(design.points)
                and set(design.options) <= set(design.axes)
                and all(isinstance(name, str) for name in design.measures)
                and all(isinstance(text, str) for each in meanings for text in each.values())
                and len(set(design.measure_names)) == len(design.measure_names)
                and min(design.users_per_point) > 0
                and design.row_size > 0
            )
        except (KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise ValueError("its parameters are incomplete") from error
        if not sound:
            raise ValueError("its parameters do not fit together")
        return design


def as_list(name: str, given: Any, *, flat: bool = True) -> list[Any]:
    """One value, or any collection of them, as a list of Python's own types."""
    if isinstance(given, np.ndarray):
        given = list(given) if given.ndim else given[()]
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        given = [given]
    elif isinstance(given, Set):
        given = sorted(given, key=repr)  # A set's own order can change from run to run.
    values = [_plain(value) for value in itertools.islice(given, MAX_POINTS + 1)]
    if not values:
        raise InputError(f"{name} is an empty list; give at least one value.")
    for value in values if flat else ():
        if isinstance(value, Iterable) and not isinstance(value, str) and not callable(value):
            raise InputError(
                f"{name} holds a {type(value).__name__}; give one value or a flat list of them."
            )
    return values


def label_of(value: object) -> Value:
    """What stands for any object in a table. It is never None, which means "not read"."""
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if isinstance(value, OwnFunction):
        return value.label
    named = getattr(value, "func", value)  # Look through functools.partial.
    text = str(getattr(value, "__name__", getattr(named, "__name__", None)) or repr(value))
    # An address changes from run to run, and a checkpoint would not know the value again.
    return type(value).__name__ if " at 0x" in text or len(text) > 60 else text


def _plain(value: object) -> object:
    if isinstance(value, np.floating):
        return float(str(value))  # The decimal that was typed, also for float32.
    return value.item() if isinstance(value, np.generic) else value


def same_value(first: object, second: object) -> bool:
    """Equality that forgives rounding, so that 1.3 finds the 1.3000000000000003 of `arange`."""
    if isinstance(first, float) and isinstance(second, int | float):
        return math.isclose(first, second, rel_tol=1e-12)
    return first == second


def show_values(values: Iterable[Value]) -> str:
    """The distinct values, shortened for a message."""
    texts = [f"{v:.12g}" if isinstance(v, float) else repr(v) for v in dict.fromkeys(values)]
    if len(texts) > 8:
        return f"{', '.join(texts[:4])}, ..., {texts[-1]} ({len(texts)} values)"
    return ", ".join(texts)
