"""The table of methods, and running one under a cap or at a ratio that the network decides."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._checks import check_choice
from ..._errors import InputError
from ..._model.association import Association
from ..._model.partition import Family
from ..._stopping import check_stop
from ..options import SCHEME_FIELDS, Options
from ..planner import Planner
from ..ratios import BEST, DEFAULT, LEAST, SEARCHED, clamped_optimal_ratio
from ..search.best_ratio import best_ratio
from ..search.least_ratio import least_ratio
from . import benchmarks, overlapping, paper
from .balanced import balanced
from .distributed import distributed
from .least_power import least_power, least_power_dcc
from .matched import matched, matched_ratio
from .own import OwnMethod
from .refined import refined

_DRAWN = ("seed", "layout")  # They fix whatever is drawn at random.
_JUDGED = (*SCHEME_FIELDS, *_DRAWN)


class Planned(NamedTuple):
    """A method's plans of one network, with what the network has decided."""

    plans: Sequence[Family | Association]
    ratios: tuple[float, ...]
    num_subnetworks: int
    counts: Mapping[str, int]
    """As in `Planner.counts`."""


@dataclass(frozen=True)
class Method:
    """A way to choose the clusters and the awake APs, and what it needs."""

    name: str
    run: Callable[[Planner, int, Sequence[float], Options], Sequence[Family | Association]]
    """Gives a row for each checked ratio, or one row if the method takes none."""
    options: tuple[str, ...] = ()
    """The fields of `Options` that it reads, apart from `max_users`."""
    takes_ratio: bool = False
    default_ratio: Callable[[int, int, int], float] | None = clamped_optimal_ratio
    """From the numbers of users, APs and subnetworks. `None` stands for the best ratio."""
    needs_positions: bool = False
    takes_user_labels: bool = False
    """Whether it can select APs for the caller's own clusters."""
    cuts_dendrogram: bool = False
    """Whether its users' clusters are always those of average linkage."""
    keeps_to_cap: bool = False
    """Whether it reads `max_users`. The others meet a cap by making more subnetworks."""
    needs_cap: bool = False
    needs_target: bool = False
    follows_alone: bool = False
    """Whether it follows an earlier plan in its own way, without clusters that are kept for it."""
    takes_count: bool = True
    """Whether it is given a number of subnetworks. The others are given 0."""
    overlaps: bool = False
    """Whether it always gives an `Association`. A user's function may give either kind."""

    @property
    def own_options(self) -> tuple[str, ...]:
        """The parameters of a user's function that `with_options` can set."""
        options = self.run.own.options if isinstance(self.run, OwnMethod) else ()
        return tuple(name for name in options if name != "ratio")

    def with_options(self, values: Mapping[str, object]) -> "Method":
        """The method with those of the values that are among its `own_options`."""
        taken = {name: value for name, value in values.items() if name in self.own_options}
        if not taken:
            return self
        assert isinstance(self.run, OwnMethod)
        return dataclasses.replace(self, run=self.run.with_options(taken))

    def reads(self, ratios: Sequence[float | str | None]) -> tuple[str, ...]:
        """`options`, and what the search for a ratio reads if one is searched for."""
        searched = _JUDGED if any(ratio in SEARCHED for ratio in ratios) else ()
        return tuple(dict.fromkeys((*self.options, *searched)))

    def plans_for_target(self, ratios: Sequence[float | str | None]) -> bool:
        """Whether it reads a target under any power rule, and cannot do without one."""
        return self.needs_target or LEAST in ratios

    def require_target(self, ratios: Sequence[float | str | None], target_rate: object) -> None:
        """Refuse to go without a target that is needed."""
        if target_rate is None and self.plans_for_target(ratios):
            subject = f"The method {self.name!r}" if self.needs_target else f"ratio={LEAST!r}"
            raise InputError(
                f"{subject} plans for a rate that every user must get; "
                "give target_rate in bit/s/Hz, or target_rate_mbps."
            )

    def plan(
        self,
        planner: Planner,
        num_subnetworks: int | None,
        ratios: Sequence[float | str],
        options: Options,
    ) -> Planned:
        """`run`, for any results of `check_request`, and within `options.max_users`."""
        self.require_target(ratios, options.target_rate)
        count = num_subnetworks or (
            self.fewest(planner, ratios, options) if self.takes_count else 0
        )
        used = tuple(self._settled(planner, count, ratio, options) for ratio in ratios)
        plans = self.run(planner, count, used, options)
        families = [plan for plan in plans if isinstance(plan, Family)]
        if options.max_users is not None and _largest(families) > options.max_users:
            raise self._over_the_cap(planner, count, _largest(families), options)
        counts, planner.counts = planner.counts, {}
        if self.needs_cap:
            count = int(families[0].user_labels.max()) + 1
        return Planned(plans, used, count, counts)

    def families(
        self, planner: Planner, count: int, ratios: Sequence[float], options: Options
    ) -> list[Family]:
        """`run`, for a caller that needs subnetworks."""
        plans = self.run(planner, count, ratios, options)
        families = [plan for plan in plans if isinstance(plan, Family)]
        if len(families) < len(plans):
            raise InputError(
                f"The method {self.name} makes clusters that overlap, so they have no best ratio "
                "and no fewest subnetworks; give ratio a number, and leave max_users out."
            )
        return families

    def fewest(self, planner: Planner, ratios: Sequence[float | str], options: Options) -> int:
        """The fewest subnetworks with which this method keeps to `options.max_users`."""
        assert options.max_users is not None
        num_users = planner.network.num_users
        least = -(-num_users // options.max_users)
        if self.keeps_to_cap or least == 1:
            return least
        if self.cuts_dendrogram:
            sizes = planner.merges("users", options.metric)[:, 3]
            return num_users - int((sizes > options.max_users).argmax())
        # The clusters hardly depend on the ratio, so none is searched for here.
        tried = [1 / options.link.antennas if ratio in SEARCHED else ratio for ratio in ratios]
        for count in range(least, num_users + 1):
            check_stop()
            used = [self._settled(planner, count, ratio, options) for ratio in tried]
            if _largest(self.families(planner, count, used, options)) <= options.max_users:
                return count
        raise InputError(
            f"The method {self.name!r} leaves more than max_users={options.max_users} in one "
            "subnetwork however many it makes; raise max_users, or use method='balanced'."
        )

    def _settled(self, planner: Planner, count: int, ratio: float | str, options: Options) -> float:
        if ratio in SEARCHED:
            search = best_ratio if ratio == BEST else least_ratio
            return search(planner, partial(self.families, planner, count, options=options), options)
        if ratio == DEFAULT:
            assert self.default_ratio is not None
            return self.default_ratio(planner.network.num_users, planner.network.num_aps, count)
        return float(ratio)

    def _over_the_cap(
        self, planner: Planner, count: int, largest: int, options: Options
    ) -> InputError:
        subject, remedy = f"The method {self.name!r}", "use method='balanced'"
        if planner.user_labels is not None:
            subject, remedy = "user_labels", "leave user_labels out"
        elif self.cuts_dendrogram:
            fewest = self.fewest(planner, (), options)
            remedy = f"leave num_subnetworks out (it needs {fewest} here), or {remedy}"
        return InputError(
            f"{subject} puts {largest} users in one of {count} subnetworks, and max_users is "
            f"{options.max_users}; raise max_users, or {remedy}."
        )


def _largest(families: list[Family]) -> int:
    return max(int(np.bincount(family.user_labels).max()) for family in families) if families else 0


_selecting = partial(Method, takes_user_labels=True)
_with_quotas = partial(_selecting, options=("metric", "link"), takes_ratio=True)
_overlapping = partial(Method, takes_count=False, overlaps=True)
METHODS = {
    method.name: method
    for method in (
        _with_quotas("ucr-apsel", paper.ucr_apsel, cuts_dendrogram=True),
        _with_quotas("uc-apsel", paper.uc_apsel, cuts_dendrogram=True),
        _selecting("user-centric", paper.user_centric, ("clustering", "metric", *_DRAWN)),
        Method("ap-centric", paper.ap_centric, ("clustering", "metric", *_DRAWN)),
        Method("graph-partitioning", benchmarks.graph_partitioning, ("normalized", *_DRAWN)),
        Method("ap-minimax", benchmarks.ap_minimax, needs_positions=True),
        Method("user-kmeans", benchmarks.user_kmeans, _DRAWN, needs_positions=True),
        _with_quotas("matched", matched, default_ratio=matched_ratio, cuts_dendrogram=True),
        _selecting("refined", refined, ("metric", "effort", *_JUDGED), keeps_to_cap=True),
        _with_quotas(
            "balanced",
            balanced,
            options=("metric", "link", *_DRAWN),
            default_ratio=None,
            keeps_to_cap=True,
        ),
        _selecting(
            "least-power",
            least_power,
            ("metric", "effort", *_JUDGED),
            keeps_to_cap=True,
            needs_target=True,
            follows_alone=True,
        ),
        Method(
            "distributed",
            distributed,
            ("heard_aps", "link"),
            keeps_to_cap=True,
            needs_cap=True,
            takes_count=False,
        ),
        _overlapping("dcc", overlapping.dcc, ("link", *_DRAWN)),
        _overlapping("all", overlapping.all_serve_all),
        _overlapping("small-cells", overlapping.small_cells),
        _overlapping(
            "least-power-dcc", least_power_dcc, _JUDGED, needs_target=True, follows_alone=True
        ),
    )
}
METHOD_NAMES = tuple(name for name, method in METHODS.items() if not method.overlaps)
"""Those of `partition`."""


def find_method(method: object, label: str | None = None, options: Collection[str] = ()) -> Method:
    """The method of a name, or of a user's function, which messages call by `label` if given.

    `options` are the names of the parameters that a sweep will set.
    """
    if not callable(method):
        return METHODS[check_choice("method", method, METHODS)]
    return method_of(OwnMethod.of(method, label, options))


def method_of(run: OwnMethod) -> Method:
    """The row for a user's function."""
    own = run.own
    return Method(
        own.label,
        run,
        run.reads,
        takes_ratio="ratio" in own.defaults,
        keeps_to_cap="max_users" in own.supplied,
        follows_alone=True,
        takes_count=run.takes_count,
    )
