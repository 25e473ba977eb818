"""From lists of parameter values to checked points, and to the runs that compute them."""

import dataclasses
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any, NamedTuple

import numpy as np

from ..._checks import check_count, check_number
from ..._errors import IncompatibleError, InputError, warn
from ..._evaluation import Scheme
from ..._evaluation.power.arguments import require_target_fit, unread_target_error
from ..._evaluation.scheme import CONDITIONS
from ..._evaluation.standard.arguments import require_directions, require_own_factors
from ..._planning import Method, Options, check_request
from ..._planning.options import SCHEME_FIELDS
from ..._planning.ratios import BEST, check_searched
from ..._schemes.system import prices_work
from ..design import LEADING_COLUMNS, MAX_POINTS, METHOD_OPTIONS, USED, Value, as_list
from .job import Run, Scoring
from .parameters import PARAMETERS
from .parts import KEYWORDS, Choice, Parts, combined
from .schemes import TARGETS, Listed, is_given, list_schemes, without_none
from .sources import SOURCE_KEYWORDS, Deployment, NetworkSource

_MOST_NAMED = 6
_DEFAULT_SUBNETWORKS = 3
# A chain of updates along the ratios is one kernel call, which Ctrl-C must wait for.
_RATIOS_PER_RUN = 128

Ratio = float | str | None


class _Size(NamedTuple):
    """What is asked of the subnetworks. Overlapping clusters have neither."""

    num_subnetworks: int | None = None
    max_users: int | None = None


class _Refusal(NamedTuple):
    """Why a point cannot be computed."""

    error: InputError
    row: dict[str, Any]
    values: set[tuple[str, Any]]
    """The method with each of its values. One that has no valid point at all is a bad value."""


class Grid:
    """Every point of a sweep. Building it refuses a bad value, and leaves out a bad pair.

    `given` has any of `PARAMETERS`, and `link` and `system`.
    """

    def __init__(
        self, given: Mapping[str, Any], parts: Parts, deployment: Deployment, seed: int
    ) -> None:
        lists = {name: _choices(name, given.get(name), parts) for name in PARAMETERS}
        _require_few_enough(lists)

        def values_of(names: Iterable[str]) -> list[dict[str, Any]]:
            return [without_none(each.values) for each in combined(lists[name] for name in names)]

        self._seed = seed
        self._schemes, changed = list_schemes(given, lists, parts)
        self._ratios = _distinct(_checked_ratio(each.values["ratio"]) for each in lists["ratio"])
        self._options = [Options(seed=seed, **each) for each in values_of(METHOD_OPTIONS)]
        sizes = _distinct(map(_checked_size, values_of(_Size._fields)))

        self._rows: list[dict[str, Any]] = []
        self._num_rates = 0
        self._refusals: list[_Refusal] = []
        self._valid: set[tuple[str, Any]] = set()
        self.cases: list[tuple[NetworkSource, list[Run]]] = []
        crowded = not all(each.scheme.link.is_paper for each in self._schemes)
        sourced = combined(lists[name] for name in SOURCE_KEYWORDS)
        for source, labels in _sources(deployment, sourced, crowded):
            runs: list[Run] = []
            seen: set[tuple[Any, ...]] = set()
            for size, (chosen, columns) in itertools.product(
                sizes, combined([[Choice({}, labels)], lists["method"]])
            ):
                own_size = _size_for(chosen["method"], size)
                if (key := (own_size, *columns.items())) not in seen:
                    seen.add(key)
                    runs += self._runs(source, own_size, chosen["method"], columns)
            if runs:
                self.cases.append((source, runs))
        self._report_refusals()
        self._report_unread(lists)
        planned = (run for _, runs in self.cases for run in runs)
        if {each.scheme.power.name for each in self._schemes} == {"equal"} and any(
            run.method.plans_for_target(run.ratios) for run in planned
        ):
            warn(
                "This sweep plans for its targets at equal power, which takes more APs and often "
                "fails; add power='least'."
            )

        asked = changed | {name for name in PARAMETERS if given.get(name) is not None}
        self.axes = [*LEADING_COLUMNS, *(n for n in PARAMETERS if n in asked - {*LEADING_COLUMNS})]
        self.axes += parts.options

    def points(self) -> dict[str, list[Value]]:
        """The values used, by column. A column that is neither given nor read is left out."""
        names = dict.fromkeys([*LEADING_COLUMNS, "default_ratio", *PARAMETERS, *self.axes])
        columns = {name: [row.get(name) for row in self._rows] for name in names}
        if BEST in columns["ratio"]:
            columns["best_ratio"] = [ratio == BEST for ratio in columns["ratio"]]
        return {
            name: column
            for name, column in columns.items()
            if name in self.axes or any(value is not None for value in column)
        }

    def prices_work(self) -> bool:
        """Whether processing or fronthaul cost power at some point."""
        return any(prices_work(each.scheme.system) for each in self._schemes)

    def has_target(self) -> bool:
        """Whether some point has a target rate."""
        return any(each.scheme.target_rate is not None for each in self._schemes)

    def used_measures(self) -> list[str]:
        """The measures that record what the layouts of some point settle for themselves."""
        runs = [run for _, some in self.cases for run in some]
        settled = {
            "num_subnetworks": any(
                run.num_subnetworks is None and (run.method.takes_count or run.method.needs_cap)
                for run in runs
            ),
            "ratio": any(isinstance(ratio, str) for run in runs for ratio in run.ratios),
        }
        return [measure for name, measure in USED.items() if settled[name]]

    def _runs(
        self, source: NetworkSource, size: _Size, method: Method, columns: dict[str, Value]
    ) -> Iterator[Run]:
        """Add the points of one method on one source, and yield the runs that compute them."""
        shared = source.settings | {"num_users": source.num_users, "num_aps": source.num_aps}
        shared |= size._asdict() | columns
        read = [name for name in METHOD_OPTIONS if name in method.options]
        for values in _distinct(tuple(getattr(o, name) for name in read) for o in self._options):
            chosen: dict[str, Any] = dict(zip(read, values, strict=True))
            # Schemes share a plan, unless the method plans for what tells them apart.
            shares: dict[tuple[Options, tuple[Any, ...]], list[Scoring]] = {}
            seen: set[object] = set()
            for listed in self._schemes:
                if any(listed.columns.get(name, own) != own for name, own in columns.items()):
                    continue  # An option that both take has one value at a point.
                points = self._scheme_points(source, size, method, shared | chosen, listed, seen)
                for ratios, scoring in self._add_points(source, points):
                    reads = [name for name in SCHEME_FIELDS if name in method.reads(ratios)]
                    planned_for = {name: getattr(scoring.scheme, name) for name in reads}
                    options = Options(
                        seed=self._seed, max_users=size.max_users, **chosen, **planned_for
                    )
                    shares.setdefault((options, ratios), []).append(scoring)
            for (options, ratios), scorings in shares.items():
                yield Run(method, size.num_subnetworks, ratios, options, scorings)

    def _scheme_points(
        self,
        source: NetworkSource,
        size: _Size,
        method: Method,
        shared: dict[str, Any],
        listed: Listed,
        seen: set[object],
    ) -> list[tuple[Scheme, dict[str, Any]]]:
        """The valid points of one scheme that are new, each with its row."""
        require_directions(listed.scheme.link, source.has_positions)
        require_own_factors(listed.scheme.link)
        require_target_fit(listed.scheme, source.num_users)
        points = []
        for asked in self._ratios if method.takes_ratio else [None]:
            scheme, own = listed
            method.require_target([asked], scheme.target_rate)
            planned = method.plans_for_target([asked])
            if scheme.target_rate is not None and not (planned or scheme.reads("target_rate")):
                scheme = dataclasses.replace(scheme, target_rate=None)
                own = own | dict.fromkeys(TARGETS)
            if (key := (asked, frozenset(own.items()))) in seen:
                continue
            seen.add(key)
            row = shared | own
            counts = source.num_users, source.num_aps
            values: set[tuple[str, Any]]
            values = {(str(row["method"]), value) for value in (counts, (size,), asked)}
            try:
                ratio = check_request(
                    method,
                    *counts,
                    size.num_subnetworks,
                    asked,
                    source.has_positions,
                    max_users=size.max_users,
                    link=scheme.link,
                )
            except InputError as error:
                values = set() if isinstance(error, IncompatibleError) else values
                self._refusals.append(_Refusal(error, row | {"ratio": asked}, values))
                continue
            self._valid |= values
            is_default = asked is None and ratio is not None
            points.append((scheme, row | {"ratio": ratio, "default_ratio": is_default}))
        return points

    def _add_points(
        self, source: NetworkSource, points: list[tuple[Scheme, dict[str, Any]]]
    ) -> Iterator[tuple[tuple[Any, ...], Scoring]]:
        """Add them, and yield them in chains of ratios that one call can plan."""
        used = [row["ratio"] for _, row in points]
        for places in _chains(used):
            numbers = len(self._rows) + np.array(places)
            starts = self._num_rates + np.array(places) * source.num_users
            ratios = tuple(used[place] for place in places if used[place] is not None)
            yield ratios, Scoring(points[places[0]][0], numbers, starts)
        self._num_rates += len(points) * source.num_users
        self._rows += [row for _, row in points]

    def _report_refusals(self) -> None:
        for error, row, values in self._refusals:
            if not self._rows or not values <= self._valid:
                where = _named(row, [*LEADING_COLUMNS[:3], "max_users", "method"])
                raise InputError(f"At the point with {where}: {error}") from None
        if not self._refusals:
            return
        rows = [*self._rows, *(each.row for each in self._refusals)]
        varied = [n for n in PARAMETERS if len({row.get(n) for row in rows} - {None}) > 1]
        pairs = _distinct(
            _named(row, varied if values else ["method", "precoder"])
            for _, row, values in self._refusals
        )
        more = f"; and {len(pairs) - _MOST_NAMED} more" if len(pairs) > _MOST_NAMED else ""
        warn(
            f"The points with {'; '.join(pairs[:_MOST_NAMED])}{more} are left out. "
            f"The first cannot be computed: {self._refusals[0].error}"
        )

    def _report_unread(self, lists: Mapping[str, list[Choice]]) -> None:
        """Those of the schemes have been named by `list_schemes`."""
        for name, choices in lists.items():
            if is_given(choices) and all(row.get(name) is None for row in self._rows):
                if name in TARGETS:
                    raise unread_target_error()
                if name not in CONDITIONS:
                    warn(
                        f"{name} is ignored, since no method of this sweep reads it; leave it out."
                    )


def _choices(name: str, given: Any, parts: Parts) -> list[Choice]:
    if name in KEYWORDS:
        return parts.choices(name)
    # Each user's target is a list within the list.
    return [Choice({name: each}, {}) for each in as_list(name, given, flat=name not in TARGETS)]


def _size_for(method: Method, size: _Size) -> _Size:
    """As much of it as the method reads."""
    if method.takes_count:
        return size
    return _Size(max_users=size.max_users if method.keeps_to_cap else None)


def _named(row: Mapping[str, Any], names: Iterable[str]) -> str:
    # The paper's link has no column for its precoder.
    values = {name: row.get(name, "zf" if name == "precoder" else None) for name in names}
    *most, last = (f"{name}={value!r}" for name, value in without_none(values).items())
    return f"{', '.join(most)} and {last}" if most else last


def _chains(ratios: list[Ratio]) -> list[list[int]]:
    """The places of the numbers in rising runs, and each of the others on its own."""
    numbers = {place: ratio for place, ratio in enumerate(ratios) if isinstance(ratio, int | float)}
    rising = sorted(numbers, key=numbers.__getitem__)
    runs = [rising[i : i + _RATIOS_PER_RUN] for i in range(0, len(rising), _RATIOS_PER_RUN)]
    return runs + [[place] for place in range(len(ratios)) if place not in numbers]


def _checked_ratio(ratio: object) -> Ratio:
    if isinstance(ratio, str):
        return check_searched(ratio)
    return None if ratio is None else check_number("ratio", ratio)


def _checked_size(given: Mapping[str, object]) -> _Size:
    counts = {name: check_count(name, value) for name, value in given.items()}
    return _Size(**counts) if counts else _Size(_DEFAULT_SUBNETWORKS)


def _distinct(values: Iterable[Any]) -> list[Any]:
    return list(dict.fromkeys(values))


def _require_few_enough(lists: Mapping[str, Sized]) -> None:
    if math.prod(map(len, lists.values())) > MAX_POINTS:
        factors = " x ".join(f"{len(v):,} of {name}" for name, v in lists.items() if len(v) > 1)
        raise InputError(
            f"The grid has more than {MAX_POINTS:,} points ({factors}); "
            "shorten the lists, or split it into several sweeps."
        )


def _sources(
    deployment: Deployment, choices: list[Choice], crowded: bool
) -> list[tuple[NetworkSource, dict[str, Value]]]:
    """With their labels, and without repeats, which arise where a default equals a listed value."""
    sources = {}
    for values, labels in choices:
        source = deployment.source(without_none(values), crowded)
        key = source.num_users, source.num_aps, *(source.settings | labels).items()
        sources[key] = source, labels
    return list(sources.values())
