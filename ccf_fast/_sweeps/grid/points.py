"""From lists of parameter values to checked points, and to the runs that compute them."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sized
from typing import Any, NamedTuple

import numpy as np

from ..._checks import check_count, check_number
from ..._errors import InputError
from ..._evaluation import Scheme
from ..._evaluation.standard.arguments import require_directions
from ..._planning import Method, Options, check_request
from ..._planning.options import SCHEME_FIELDS
from ..._planning.ratios import BEST
from ..._schemes.link import LINK_FIELDS, Link
from ..design import LEADING_COLUMNS, MAX_POINTS, METHOD_OPTIONS, USED, Value, as_list
from .job import Run, Scoring
from .methods import Methods
from .schemes import SYSTEM_FIELDS, combinations, list_schemes
from .sources import SOURCE_KEYWORDS, Deployment, NetworkSource

# Points are numbered as nested loops in this order would meet them.
PARAMETERS = (
    *SOURCE_KEYWORDS,
    "num_subnetworks",
    "max_users",
    "method",
    *METHOD_OPTIONS,
    *LINK_FIELDS,
    *SYSTEM_FIELDS,
    "power",
    "rate_floor",
    "ratio",
)

_DEFAULT_SUBNETWORKS = 3
# A chain of updates along the ratios is one kernel call, which Ctrl-C must wait for.
_RATIOS_PER_RUN = 128

Ratio = float | str | None


class _Size(NamedTuple):
    """What is asked of the subnetworks. Overlapping clusters have neither."""

    num_subnetworks: int | None = None
    max_users: int | None = None


class Grid:
    """Every point of a sweep. Building it refuses a bad one.

    `given` has any of `PARAMETERS` but the method, and `link` and `system`.
    """

    def __init__(
        self, given: Mapping[str, Any], methods: Methods, deployment: Deployment, seed: int
    ) -> None:
        lists = {name: as_list(name, given.get(name)) for name in PARAMETERS}
        _require_few_enough(lists | methods.options | {"method": methods.by_label})
        self._seed = seed
        self._schemes, changed = list_schemes(given, lists)
        self._links = _distinct(each.scheme.link for each in self._schemes)
        self._ratios = _distinct(map(_checked_ratio, lists["ratio"]))
        self._options = [Options(seed=seed, **each) for each in combinations(lists, METHOD_OPTIONS)]
        sizes = _distinct(map(_checked_size, combinations(lists, _Size._fields)))

        self._rows: list[dict[str, Any]] = []
        self._num_rates = 0
        self.cases: list[tuple[NetworkSource, list[Run]]] = []
        crowded = not all(link.is_paper for link in self._links)
        for source in _sources(deployment, combinations(lists, SOURCE_KEYWORDS), crowded):
            runs: list[Run] = []
            for size, label in itertools.product(sizes, methods.by_label):
                for method, columns in methods.variants(label):
                    sized = method.takes_count or method.keeps_to_cap
                    if sized or size is sizes[0]:
                        asked_size = size if sized else _Size()
                        if not method.takes_count:
                            asked_size = _Size(max_users=asked_size.max_users)
                        runs += self._runs(source, asked_size, method, columns | {"method": label})
            self.cases.append((source, runs))

        asked = changed | {name for name in PARAMETERS if given.get(name) is not None}
        self.axes = [*LEADING_COLUMNS, *(n for n in PARAMETERS if n in asked - {*LEADING_COLUMNS})]
        self.axes += methods.options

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

    def used_measures(self) -> list[str]:
        """The measures that record what the layouts of some point settle for themselves."""
        runs = [run for _, some in self.cases for run in some]
        settled = {
            "num_subnetworks": any(
                run.num_subnetworks is None and run.method.takes_count for run in runs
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
        asked = self._ratios if method.takes_ratio else [None]
        try:
            used = {link: _used_ratios(source, size, method, link, asked) for link in self._links}
        except InputError as error:
            named = [*LEADING_COLUMNS[:3], "max_users", "method"]
            *most, last = (f"{n}={shared[n]!r}" for n in named if shared[n] is not None)
            raise InputError(f"At the point with {', '.join(most)} and {last}: {error}") from None

        read = [name for name in METHOD_OPTIONS if name in method.options]
        for values in _distinct(tuple(getattr(o, name) for name in read) for o in self._options):
            chosen: dict[str, Any] = dict(zip(read, values, strict=True))
            # Schemes share a partition, unless the method plans for what tells them apart.
            shares: dict[tuple[Options, tuple[Any, ...]], list[Scoring]] = {}
            for scheme, own in self._schemes:
                row = shared | chosen | own
                added = self._add_points(source, row, scheme, asked, used[scheme.link])
                for ratios, scoring in added:
                    reads = method.reads(ratios)
                    planned_for = {n: getattr(scheme, n) for n in SCHEME_FIELDS if n in reads}
                    options = Options(
                        seed=self._seed, max_users=size.max_users, **chosen, **planned_for
                    )
                    shares.setdefault((options, ratios), []).append(scoring)
            for (options, ratios), scorings in shares.items():
                yield Run(method, size.num_subnetworks, ratios, options, scorings)

    def _add_points(
        self,
        source: NetworkSource,
        row: dict[str, Any],
        scheme: Scheme,
        asked: list[Ratio],
        used: list[Ratio],
    ) -> list[tuple[tuple[Any, ...], Scoring]]:
        """Add a point for each ratio, and return them in chains that one call can plan."""
        chains = []
        for places in _chains(used):
            points = len(self._rows) + np.array(places)
            starts = self._num_rates + np.array(places) * source.num_users
            scoring = Scoring(scheme, points, starts)
            chains.append((tuple(used[i] for i in places if used[i] is not None), scoring))
        self._num_rates += len(used) * source.num_users
        self._rows += [
            row | {"ratio": ratio, "default_ratio": wanted is None and ratio is not None}
            for wanted, ratio in zip(asked, used, strict=True)
        ]
        return chains


def _chains(ratios: list[Ratio]) -> list[list[int]]:
    """The places of the numbers in rising runs, and each of the others on its own."""
    numbers = {place: ratio for place, ratio in enumerate(ratios) if isinstance(ratio, int | float)}
    rising = sorted(numbers, key=numbers.__getitem__)
    runs = [rising[i : i + _RATIOS_PER_RUN] for i in range(0, len(rising), _RATIOS_PER_RUN)]
    return runs + [[place] for place in range(len(ratios)) if place not in numbers]


def _used_ratios(
    source: NetworkSource, size: _Size, method: Method, link: Link, asked: list[Ratio]
) -> list[Ratio]:
    """Each ratio as it will be used. This is where a bad point is refused."""
    require_directions(link, source.has_positions)
    counts = source.num_users, source.num_aps, size.num_subnetworks
    return [
        check_request(
            method, *counts, ratio, source.has_positions, max_users=size.max_users, link=link
        )
        for ratio in asked
    ]


def _checked_ratio(ratio: object) -> Ratio:
    if isinstance(ratio, str):
        if ratio != BEST:
            raise InputError(f"ratio is {ratio!r}; give a number, or {BEST!r}.")
        return ratio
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
    deployment: Deployment, values: list[dict[str, Any]], crowded: bool
) -> list[NetworkSource]:
    """Without repeats, which arise where a default equals a listed value."""
    sources = (deployment.source(each, crowded) for each in values)
    return list({(s.num_users, s.num_aps, *s.settings.items()): s for s in sources}.values())
