"""One scheme on one layout, and what comes of rating it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import BoolArray, FloatArray
from ..._kernels import Combiners, Draws
from ..._model import Link, System
from ..._schemes.link import has_exact_moments
from .batches import Batches, Summary, TotalErrors, batch_edges, halves_of
from .channel import LinkChannel, PartsJob
from .estimation import Statistics, matched_filter_moments
from .moments import LocalMoments, Moments
from .rician import rician_moments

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
    span: range | None = None
    """The draws to take, if not all."""

    @property
    def is_exact(self) -> bool:
        """Whether the rates have a closed form."""
        return self.has_exact_moments and not self.link.is_genie

    @property
    def has_exact_moments(self) -> bool:
        """Whether the combiners' moments do. An achievable rate rests on a user's own draws."""
        return has_exact_moments(self.link) and (self.link.is_genie or self.channel.is_generated)

    @property
    def debias(self) -> bool:
        """Whether the bias of few draws is to be removed, for which they are split into halves."""
        return self.channel.debias and self.span is None

    @property
    def is_rayleigh(self) -> bool:
        """Whether all channels are known to be circular Gaussian, with MMSE estimates."""
        return self.channel.is_generated and not self.link.is_rician

    @property
    def served_gains(self) -> FloatArray:
        """β where the AP serves the user, and 0 elsewhere."""
        return self.statistics.channels.gains * self.serving

    def combiner_watts(self, uplink_power_w: FloatArray | None = None) -> FloatArray:
        """The powers in the combiners: the users' own on the uplink, and otherwise p."""
        full_w = self.system.uplink_power_w
        if uplink_power_w is None:
            return np.full(len(self.serving), full_w)
        return np.where(uplink_power_w > 0, uplink_power_w, _SILENT_SHARE * full_w)

    def combiners(self, uplink_power_w: FloatArray | None = None) -> Combiners:
        """The kernel, for the `combiner_watts`."""
        power_w = self.combiner_watts(uplink_power_w)
        peak_w = self.system.ap_power_w if uplink_power_w is None else 0.0
        given = self.link, self.system, self.statistics, self.serving
        return self.channel.combiners(*given, power_w, peak_w)

    def over_draws(self, job: Callable[[Draws], Summary], batches: int = 1) -> Batches:
        """`job` for its draws, in up to this many batches if errors are wanted."""

        def in_turn(draws: Draws, cuts: Sequence[int]) -> list[Summary]:
            return [job(part) for part in draws.parts(cuts)]

        return self.over_parts(in_turn, batches)

    def over_parts(self, job: PartsJob, batches: int) -> Batches:
        """The same for a job that takes several small batches at once."""
        channel, count = self.channel, batches if self.errors else 1
        if self.debias and batches > 1:
            halves = halves_of(channel.draws, channel.group)
            first, second = (batch_edges(half, max(count // 2, 1)) for half in halves)
            edges = first[:-1] + second
        else:
            edges = batch_edges(self.span or range(channel.draws), count)
        return channel.over_draws(job, self.link.antennas, edges)

    def exact_moments(self) -> LocalMoments:
        """Those of "l-mr"."""
        moments = rician_moments if self.link.is_rician else matched_filter_moments
        return LocalMoments(self.serving, *moments(self.statistics, self.serving), self.link)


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
    totals: TotalErrors = TotalErrors()
