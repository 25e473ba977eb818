"""Rating a search's candidates under its scheme, on training draws."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from ..._errors import warnings_kept_in
from ..._evaluation import Rater, Settings
from ..._evaluation.result import Scored
from ..._evaluation.scores import Wanted
from ..._model.association import Clusters, Plans, plans_of
from ..._schemes.link import is_zero_forcing
from ..interruptible import interruptibly
from ..options import Options
from ..planner import Planner
from .progress import tick

# Plans are compared on the same draws, so this many samples of a rate tell them apart.
_SAMPLES = 3200
_MAX_DRAWS = 256
# A rate that rests on moments is biased by few draws.
_MOMENT_DRAWS = 64
# A target must hold for each user, and on other draws too.
_TARGET_DRAWS, _MARGIN_STDERRS = 512, 2.5

_Result = TypeVar("_Result")


class Verdict(NamedTuple):
    """What is found of one plan. The lower is the better."""

    shortfall: float
    """The share of its target that the worst user lacks, or 0."""
    cost: float


class Judge:
    """It always takes the same draws, and the searches on one network share its verdicts."""

    def __init__(self, planner: Planner, options: Options) -> None:
        self._planner, self._scheme = planner, options.scheme
        settings = Settings(seed=options.seed, backend=planner.kernels.name)
        self._targets = np.full(planner.network.num_users, options.target_rate or 0.0)
        self._key = settings, options.layout
        self._rater = planner.once(
            ("rater", *self._key), lambda: Rater.of(planner.network, options.layout, settings)
        )
        # A multiple of the four draws that the narrowest vectors hold.
        self.draws = min(4 * math.ceil(_SAMPLES / (4 * planner.network.num_users)), _MAX_DRAWS)
        if not (is_zero_forcing(options.link) and options.link.is_genie):
            self.draws = max(self.draws, _MOMENT_DRAWS)

    def score(self, plans: Plans) -> Scored:
        """The rates and measures of some plans, on enough draws to compare them."""
        return self._run(lambda: self._rater.training(self.draws).score(plans, self._scheme))

    def verdict(self, clusters: Clusters) -> Verdict:
        """How a plan does against the targets. Its cost is the consumed watts."""
        key = "verdict", *self._key, self._scheme, clusters
        return self._planner.once(key, lambda: self._verdict(clusters))

    def least_w(self, clusters: Clusters) -> float:
        """What a plan that meets the targets consumes, even if it radiates nothing."""
        return self._consumed_w(clusters, 0, 1)

    def _consumed_w(self, clusters: Clusters, radiated_w: float, share: float) -> float:
        consumption = self._rater.consumption(plans_of([clusters]), self._scheme)
        return float(consumption.watts(radiated_w, share * self._targets.sum()).item())

    def _verdict(self, clusters: Clusters) -> Verdict:
        scheme, targets = self._scheme, self._targets
        if scheme.power.own is None and scheme.reads("target_rate"):
            # The rule has its own draws and margins, so its word is that of `evaluate`.
            choice = self._run(lambda: scheme.power.choose(self._rater.problem(clusters, scheme)))
            assert choice.share is not None
            share = min(choice.share, 1)
            return Verdict(1 - share, self._consumed_w(clusters, choice.watts.sum(), share))
        rater, plans = self._rater.training(_TARGET_DRAWS), plans_of([clusters])
        scored = self._run(lambda: rater.score(plans, scheme, Wanted(errors=True)))
        means = scored.rated.means
        sure = means.rates[0, 0] - _MARGIN_STDERRS * np.nan_to_num(means.errors[0, 0, :-1])
        share = (sure[targets > 0] / targets[targets > 0]).min(initial=1)
        return Verdict(1 - max(float(share), 0), scored.scores.table[0, 0, -1].item())

    def _run(self, call: Callable[[], _Result]) -> _Result:
        tick()
        # What is wrong with the plan that is chosen, its evaluation will say.
        with warnings_kept_in({}):
            return interruptibly(len(self._targets), call)


def unmet_warning(verdict: Verdict) -> str:
    """For the closest plan of a search."""
    return (
        "No plan was found that meets the target, so this is the closest: its weakest user gets "
        f"{math.floor(100 * (1 - verdict.shortfall))}% of it. Lower the target, or allow larger "
        "subnetworks, or more power, pilots or antennas."
    )
