"""How many fading draws a layout gets, and which measures need many."""

from collections.abc import Collection, Sequence

from .design import MEASURES
from .job import Run
from .measures import BUILT_IN
from .results import PER_SECOND
from .sources import Source

DEFAULT_DRAWS = 16
MANY_DRAWS = 256
# At the paper's setting, `min_rate` is 9% too low with 16 draws, and 2% with 64.
ENOUGH_DRAWS = 64
# The noise in each user's mean rate biases these, however many layouts there are.
NEED_MANY_DRAWS = ("min_rate", "rate_variance")


def needs_many_draws(measure: str) -> bool:
    return PER_SECOND.get(measure, measure) in (*NEED_MANY_DRAWS, *BUILT_IN)


def quickest_draws(
    cases: Sequence[tuple[Source, list[Run]]], measures: Collection[str], user_rates: bool
) -> int:
    """The draws per layout that reach a standard error soonest, without bias in `measures`.

    It depends on the request alone, never on a timing, so that a study can be repeated.
    """
    added = any(PER_SECOND.get(name, name) not in MEASURES for name in measures)
    if user_rates or added or any(map(needs_many_draws, measures)):
        return MANY_DRAWS
    if any(source.num_distinct == 1 for source, _ in cases):
        return MANY_DRAWS  # Fading is the only noise, and a draw costs less than a layout.
    # Layouts differ far more than draws do, so one draw is best unless a layout is dear.
    scarce = any(source.num_distinct is not None for source, _ in cases)
    slow = any(_is_slow(run) for _, runs in cases for run in runs)
    return DEFAULT_DRAWS if scarce or slow else 1


def _is_slow(run: Run) -> bool:
    """Whether it searches for a partition or for powers, which takes longer than 16 draws."""
    return "effort" in run.method.options or any(each.power != "equal" for each in run.scorings)
