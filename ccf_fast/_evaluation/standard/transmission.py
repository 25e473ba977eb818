"""One scheme on one layout, and what comes of rating it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._arrays import BoolArray, FloatArray
from ..._kernels import Combiners, Draws
from ..._model import Link, System
from ..._schemes.link import has_exact_rates
from .batches import Batches, Summary
from .channel import LinkChannel
from .estimation import Statistics, matched_filter_moments
from .moments import LocalMoments, Moments

# The combiners need a power above zero even for a user who is silent.
_SILENT_SHARE = 1e-12


class Transmission(NamedTuple):
    """Who is served by whom, and how."""

    channel: LinkChannel
    link: Link
    system: System
    statistics: Statistics
    serving: BoolArray
    """`[users, APs]`. No AP serves a user in outage."""
    errors: bool
    """Whether standard errors are wanted, for which the draws are split into batches."""

    @property
    def is_exact(self) -> bool:
        """Whether the rates have a closed form."""
        return has_exact_rates(self.link)

    @property
    def served_gains(self) -> FloatArray:
        """β where the AP serves the user, and 0 elsewhere."""
        return self.statistics.channels.gains * self.serving

    def combiners(self, uplink_power_w: FloatArray | None = None) -> Combiners:
        """The kernel, for the users' own powers on the uplink, and otherwise for p."""
        full_w = self.system.uplink_power_w
        if uplink_power_w is None:
            power_w, peak_w = np.full(len(self.serving), full_w), self.system.ap_power_w
        else:
            power_w = np.where(uplink_power_w > 0, uplink_power_w, _SILENT_SHARE * full_w)
            peak_w = 0.0
        return self.channel.combiners(self.link, self.statistics, self.serving, power_w, peak_w)

    def over_draws(self, job: Callable[[Draws], Summary], batches: int = 1) -> Batches:
        """`job` for all draws, in up to this many batches if errors are wanted."""
        return self.channel.over_draws(job, self.link.antennas, batches if self.errors else 1)

    def exact_moments(self) -> LocalMoments:
        """Those of "l-mr"."""
        moments = matched_filter_moments(self.statistics, self.serving)
        return LocalMoments(self.serving, *moments, self.link)


class Outcome(NamedTuple):
    """A transmission's rates at some powers."""

    rates: FloatArray
    errors: FloatArray
    """The standard errors of the users' rates, and last that of their sum."""
    user_power_w: FloatArray
    ap_power_w: FloatArray
    draws: int
    rank_deficient_draws: int = 0
    moments: Moments | LocalMoments | None = None
    """What scores other powers exactly, if the rates rest on moments."""
    model: Moments | None = None
    """How the interference follows the users' powers, exactly or on average."""
    link_power_w: FloatArray | None = None
    """`[users, APs]`, on a local downlink."""
