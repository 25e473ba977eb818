"""From lists of parameter values to checked points, and to the runs that compute them."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any

import numpy as np

from .._checks import check_choice, check_count, check_number
from .._errors import InputError
from .._evaluation import POWER_NAMES
from .._model.link import PAPER_LINK
from .._model.system import System, check_system
from .._partitioning import Method, Options, check_request
from .design import LEADING_COLUMNS, MAX_POINTS, METHOD_OPTIONS, Value, as_list
from .job import Run, Scoring
from .methods import Methods
from .sources import SOURCE_KEYWORDS, Deployment, Source

SYSTEM_FIELDS = tuple(field.name for field in dataclasses.fields(System))
# Points are numbered as nested loops in this order would meet them.
PARAMETERS = (
    *SOURCE_KEYWORDS,
    "num_subnetworks",
    "method",
    *METHOD_OPTIONS,
    *SYSTEM_FIELDS,
    "power",
    "rate_floor",
    "ratio",
)

_DEFAULT_RATE_FLOOR = 0.9
_READS_RATE_FLOOR = "efficient"
# A chain of updates along the ratios is one kernel call, which Ctrl-C must wait for.
_RATIOS_PER_RUN = 128


class Grid:
    """Every point of a sweep. Building it refuses a bad one."""

    def __init__(
        self,
        given: Mapping[str, Any],
        methods: Methods,
        system: object,
        deployment: Deployment,
        seed: int,
    ) -> None:
        self._lists = {name: as_list(name, given.get(name)) for name in PARAMETERS}
        _require_few_enough(self._lists | methods.options | {"method": methods.by_label})
        self._seed = seed
        self._systems = _systems(as_list("system", system), self._combinations(SYSTEM_FIELDS))
        self._powers = _powers(self._combinations(("power", "rate_floor")))
        self._ratios = _distinct(
            None if ratio is None else check_number("ratio", ratio)
            for ratio in self._lists["ratio"]
        )
        self._options = [Options(seed=seed, **each) for each in self._combinations(METHOD_OPTIONS)]
        sizes = _distinct(check_count("num_subnetworks", m) for m in self._lists["num_subnetworks"])

        self._rows: list[dict[str, Any]] = []
        self._num_rates = 0
        self.cases: list[tuple[Source, list[Run]]] = []
        for source in _sources(deployment, self._combinations(SOURCE_KEYWORDS)):
            runs: list[Run] = []
            for size, label in itertools.product(sizes, methods.by_label):
                for method, columns in methods.variants(label):
                    runs += self._runs(source, size, method, columns | {"method": label})
            self.cases.append((source, runs))

        asked = {name for name in PARAMETERS if given.get(name) is not None}
        asked.update(name for system in self._systems for name in _changed_fields(system))
        self.axes = [*LEADING_COLUMNS, *(n for n in PARAMETERS if n in asked - {*LEADING_COLUMNS})]
        self.axes += methods.options

    def points(self) -> dict[str, list[Value]]:
        """The values used, by column. A column that is neither given nor read is left out."""
        names = dict.fromkeys([*LEADING_COLUMNS, "default_ratio", *PARAMETERS, *self.axes])
        columns = {name: [row.get(name) for row in self._rows] for name in names}
        return {
            name: column
            for name, column in columns.items()
            if name in self.axes or any(value is not None for value in column)
        }

    def _combinations(self, names: Iterable[str]) -> list[dict[str, Any]]:
        """The product of these parameters' lists, each without the values left out."""
        lists = [[(name, value) for value in self._lists[name]] for name in names]
        return [
            {name: value for name, value in pairs if value is not None}
            for pairs in itertools.product(*lists)
        ]

    def _runs(
        self, source: Source, num_subnetworks: int, method: Method, columns: dict[str, Value]
    ) -> Iterator[Run]:
        """Add the points of one method on one source, and yield the runs that compute them."""
        ratios = self._checked_ratios(source, num_subnetworks, method)
        rising = np.argsort([used or 0 for _, used in ratios], kind="stable")
        shared = source.settings | {
            "num_users": source.num_users,
            "num_aps": source.num_aps,
            "num_subnetworks": num_subnetworks,
            **columns,
        }
        read = [name for name in METHOD_OPTIONS if name in method.options]
        for values in _distinct(tuple(getattr(o, name) for name in read) for o in self._options):
            chosen: dict[str, Any] = dict(zip(read, values, strict=True))
            # Systems and power rules share a partition, unless the method plans for the system.
            by_options: dict[Options, list[Scoring]] = {}
            for system, (power, floor) in itertools.product(self._systems, self._powers):
                planned_for: dict[str, Any] = (
                    {"system": system} if "system" in method.options else {}
                )
                options = Options(seed=self._seed, **chosen, **planned_for)
                row = shared | chosen | vars(system) | {"power": power, "rate_floor": floor}
                row["uplink_power_w"] = None
                points = len(self._rows) + rising
                starts = self._num_rates + rising * source.num_users
                floor = _DEFAULT_RATE_FLOOR if floor is None else floor
                scoring = Scoring(system, PAPER_LINK, power, floor, points, starts)
                by_options.setdefault(options, []).append(scoring)
                self._num_rates += len(ratios) * source.num_users
                self._rows += [
                    row | {"ratio": used, "default_ratio": asked is None and used is not None}
                    for asked, used in ratios
                ]
            chain = [used for _, used in map(ratios.__getitem__, rising) if used is not None]
            for options, scorings in by_options.items():
                for start in range(0, len(ratios), _RATIOS_PER_RUN):
                    span = slice(start, start + _RATIOS_PER_RUN)
                    parts = [scoring.part(span) for scoring in scorings]
                    yield Run(method, num_subnetworks, tuple(chain[span]), options, parts)

    def _checked_ratios(
        self, source: Source, num_subnetworks: int, method: Method
    ) -> list[tuple[float | None, float | None]]:
        """Each ratio as asked for and as it will be used."""
        sizes = source.num_users, source.num_aps, num_subnetworks
        try:
            return [
                (ratio, check_request(method, *sizes, ratio, source.has_positions))
                for ratio in (self._ratios if method.takes_ratio else [None])
            ]
        except InputError as error:
            raise InputError(
                f"At the point with num_users={sizes[0]}, num_aps={sizes[1]}, "
                f"num_subnetworks={sizes[2]} and method={method.name!r}: {error}"
            ) from None


def _distinct(values: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def _require_few_enough(lists: Mapping[str, Sized]) -> None:
    if math.prod(map(len, lists.values())) > MAX_POINTS:
        factors = " x ".join(f"{len(v):,} of {name}" for name, v in lists.items() if len(v) > 1)
        raise InputError(
            f"The grid has more than {MAX_POINTS:,} points ({factors}); "
            "shorten the lists, or split it into several sweeps."
        )


def _sources(deployment: Deployment, combinations: list[dict[str, Any]]) -> list[Source]:
    """Without repeats, which arise where a default equals a listed value."""
    sources = map(deployment.source, combinations)
    return list({(s.num_users, s.num_aps, *s.settings.items()): s for s in sources}.values())


def _systems(bases: list[Any], changes: list[dict[str, Any]]) -> list[System]:
    systems = []
    for base, change in itertools.product(map(check_system, bases), changes):
        fields = dict(vars(base))
        # The noise is given in one of two ways, and the way of the change wins.
        if "noise_dbm" in change:
            fields["noise_figure_db"] = None
        elif "noise_figure_db" in change or base.noise_figure_db is not None:
            fields["noise_dbm"] = None
        systems.append(System(**fields | change))
    return _distinct(systems)


def _changed_fields(system: System) -> set[str]:
    """Those that are not the paper's. A noise power that follows from a noise figure is not one."""
    paper = vars(check_system(None))
    changed = {name for name, value in vars(system).items() if value != paper[name]}
    return changed if system.noise_figure_db is None else changed - {"noise_dbm"}


def _powers(combinations: list[dict[str, Any]]) -> list[tuple[str, float | None]]:
    """Each power rule with each rate floor, or with None if it reads none."""
    pairs = []
    for each in combinations:
        power = check_choice("power", each.get("power", "equal"), POWER_NAMES)
        floor = check_number("rate_floor", each.get("rate_floor", _DEFAULT_RATE_FLOOR), 0, 1)
        pairs.append((power, floor if power == _READS_RATE_FLOOR else None))
    return _distinct(pairs)
