"""Rating a search's candidates under its scheme, on training draws."""

import math
from typing import NamedTuple

import numpy as np

from ..._evaluation import Rater, Settings
from ..._evaluation.result import Scored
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
_TARGET_DRAWS = 512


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
        self._key = settings, options.layout
        self._rater = planner.once(
            ("rater", *self._key), lambda: Rater.of(planner.network, options.layout, settings)
        )
        # A multiple of the four draws that the narrowest vectors hold.
        self.draws = min(4 * math.ceil(_SAMPLES / (4 * planner.network.num_users)), _MAX_DRAWS)
        if not (is_zero_forcing(options.link) and options.link.is_genie):
            self.draws = max(self.draws, _MOMENT_DRAWS)

    def score(self, plans: Plans, draws: int | None = None) -> Scored:
        """The rates and measures of some plans."""
        tick()
        rater = self._rater.training(draws or self.draws)
        return interruptibly(
            self._planner.network.num_users, lambda: rater.score(plans, self._scheme)
        )

    def verdict(self, clusters: Clusters) -> Verdict:
        """How a plan does against the targets. Its cost is the consumed watts."""
        key = "verdict", *self._key, self._scheme, clusters
        return self._planner.once(key, lambda: self._verdict(clusters))

    def least_w(self, clusters: Clusters) -> float:
        """What a plan that meets the targets consumes, even if it radiates nothing."""
        targets = np.broadcast_to(self._scheme.target_rate or 0, self._planner.network.num_users)
        consumption = self._rater.consumption(plans_of([clusters]), self._scheme)
        return float(consumption.watts(0, targets.sum()).item())

    def _verdict(self, clusters: Clusters) -> Verdict:
        scored = self.score(plans_of([clusters]), _TARGET_DRAWS)
        targets = np.asarray(self._scheme.target_rate)
        lacking = (targets - scored.rated.means.rates[0, 0]) / np.where(targets, targets, 1)
        return Verdict(max(float(lacking.max()), 0), scored.scores.table[0, 0, -1].item())


def unmet_warning(verdict: Verdict) -> str:
    """For the closest plan of a search. It is the same for all layouts of a sweep but the first."""
    return (
        "No plan was found that meets the target, so this is the closest: its weakest user gets "
        f"{math.floor(100 * (1 - verdict.shortfall))}% of it. Lower the target, or allow larger "
        "subnetworks, more power or more antennas."
    )
