"""How many fading draws a layout gets, and which measures need many."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from ..._evaluation.standard.one_antenna import has_integrable_moments
from ..._planning.ratios import BEST
from ..._schemes.link import Link, has_exact_rates, is_zero_forcing
from ..design import MEASURES, USED
from ..results import PER_SECOND
from .job import Run
from .measures import BUILT_IN, COUNTED
from .sources import NetworkSource

Cases = Sequence[tuple[NetworkSource, list[Run]]]

DEFAULT_DRAWS = 16
# Beyond the paper's link the draws are most of a layout's cost, and four add little to its spread.
_FEW_DEAR_DRAWS = 4
MANY_DRAWS = 256
# At the paper's setting, `min_rate` is 9% too low with 16 draws, and 2% with 64.
ENOUGH_DRAWS = 64
# The noise in each user's mean rate biases these, however many layouts there are.
NEED_MANY_DRAWS = ("min_rate", "rate_variance")


def needs_many_draws(measure: str) -> bool:
    return PER_SECOND.get(measure, measure) in (*NEED_MANY_DRAWS, *BUILT_IN)


class Request(NamedTuple):
    """What the draws of a sweep follow from. No timing does, so that a study can be repeated."""

    cases: Cases
    measures: Collection[str]
    """Those that have a target, or were asked for."""
    has_targets: bool
    user_rates: bool
    stratified: bool

    def usual(self, debias: bool | None) -> tuple[int, bool]:
        """The draws per layout if they are left out, and whether their bias is removed."""
        draws, links = self.plain_draws(), list(links_of(self.cases))
        if biased_link(self.cases) is None:
            sampled = [link for link in links if not has_exact_rates(link)]
            dear = bool(sampled) and not any(link.is_paper for link in sampled)
            halved = self.has_targets and dear and not self.stratified and not self._trains()
            return (_FEW_DEAR_DRAWS if halved and draws == DEFAULT_DRAWS else draws), False
        if not (self.has_targets if debias is None else debias):
            return draws, False
        if self._needs_many() or self._trains() or all(map(_needs_no_draws, links)):
            return MANY_DRAWS, True
        return DEFAULT_DRAWS * (2 if self.stratified else 1), True

    def plain_draws(self) -> int:
        """What the second release took, and its checkpoints hold. None of it is debiased."""
        if biased_link(self.cases):
            return MANY_DRAWS
        if not self.has_targets:
            return DEFAULT_DRAWS
        if self._needs_many():
            return MANY_DRAWS
        # Layouts differ far more than draws do, so one draw is best unless a layout is dear.
        scarce = any(source.num_distinct is not None for source, _ in self.cases)
        slow = any(_is_slow(run) for _, runs in self.cases for run in runs)
        return DEFAULT_DRAWS if scarce or slow else 1

    def _needs_many(self) -> bool:
        names = [PER_SECOND.get(name, name) for name in self.measures]
        added = any(name not in (*MEASURES, *USED.values(), *COUNTED) for name in names)
        # On one network fading is the only noise, and a draw costs less than a layout.
        fixed = any(source.num_distinct == 1 for source, _ in self.cases)
        return self.user_rates or added or fixed or any(map(needs_many_draws, names))

    def _trains(self) -> bool:
        """Whether a rule takes hundreds of training draws, beside which few would save little."""
        scorings = (each for _, runs in self.cases for run in runs for each in run.scorings)
        return any(each.scheme.power.formula is None for each in scorings)


def links_of(cases: Cases) -> Iterator[Link]:
    return (each.scheme.link for _, runs in cases for run in runs for each in run.scorings)


def biased_link(cases: Cases) -> Link | None:
    """One of the links whose every rate is biased by few draws, as it rests on their means."""
    return next(filter(_rests_on_means, links_of(cases)), None)


def _needs_no_draws(link: Link) -> bool:
    """Under `debias`."""
    return has_exact_rates(link) or (has_integrable_moments(link) and not link.is_genie)


def _rests_on_means(link: Link) -> bool:
    """The moments of a bound and the scale of a precoder come from the draws that are scored."""
    exact = has_exact_rates(link)
    centralised_uplink = link.is_uplink and not link.is_local
    return not (exact or centralised_uplink or (is_zero_forcing(link) and link.is_genie))


def _is_slow(run: Run) -> bool:
    """Whether a layout has a search, or channel statistics, that take longer than 16 draws."""
    if run.method.overlaps or "effort" in run.method.options or BEST in run.ratios:
        return True
    schemes = (each.scheme for each in run.scorings)
    return any(each.power.name != "equal" or not each.link.is_paper for each in schemes)
