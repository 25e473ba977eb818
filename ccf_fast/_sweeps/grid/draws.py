"""How many fading draws a layout gets, and which measures need many."""

from collections.abc import Collection, Sequence

from ..._planning.ratios import BEST
from ..._schemes.link import Link, has_exact_rates, is_zero_forcing
from ..design import MEASURES, USED
from ..results import PER_SECOND
from .job import Run
from .measures import BUILT_IN
from .sources import NetworkSource

DEFAULT_DRAWS = 16
MANY_DRAWS = 256
# At the paper's setting, `min_rate` is 9% too low with 16 draws, and 2% with 64.
ENOUGH_DRAWS = 64
# The noise in each user's mean rate biases these, however many layouts there are.
NEED_MANY_DRAWS = ("min_rate", "rate_variance")


def needs_many_draws(measure: str) -> bool:
    return PER_SECOND.get(measure, measure) in (*NEED_MANY_DRAWS, *BUILT_IN)


def quickest_draws(
    cases: Sequence[tuple[NetworkSource, list[Run]]], measures: Collection[str], user_rates: bool
) -> int:
    """The draws per layout that reach a standard error soonest, without bias in `measures`.

    It depends on the request alone, never on a timing, so that a study can be repeated.
    """
    added = any(PER_SECOND.get(name, name) not in (*MEASURES, *USED.values()) for name in measures)
    if user_rates or added or biased_link(cases) or any(map(needs_many_draws, measures)):
        return MANY_DRAWS
    if any(source.num_distinct == 1 for source, _ in cases):
        return MANY_DRAWS  # Fading is the only noise, and a draw costs less than a layout.
    # Layouts differ far more than draws do, so one draw is best unless a layout is dear.
    scarce = any(source.num_distinct is not None for source, _ in cases)
    slow = any(_is_slow(run) for _, runs in cases for run in runs)
    return DEFAULT_DRAWS if scarce or slow else 1


def biased_link(cases: Sequence[tuple[NetworkSource, list[Run]]]) -> Link | None:
    """One of the links whose every rate needs many draws, as it rests on means over them."""
    links = (each.scheme.link for _, runs in cases for run in runs for each in run.scorings)
    return next(filter(_rests_on_means, links), None)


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
