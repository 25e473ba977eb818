"""Means over the fading draws, with their standard errors, for a block of partitions."""

import itertools
from typing import NamedTuple

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._kernels import BATCH_DRAWS, Families, Updates
from ..._schemes.system import System
from ..scores import Averages
from ..threads import in_order
from .channel import Channel

# The rows, users and draws of one call. Its links then stay in the cache until they are rates.
_ENTRIES_PER_CALL = 2**17
# Bounds the links of one family, and how long Ctrl-C waits for a chain.
_ROWS_PER_CALL = 128


def average_over_draws(
    channel: Channel,
    families: Families,
    system: System,
    power: FloatArray,
    *,
    equal: bool = False,
    ap_power: bool = False,
) -> Averages:
    """A family on each of the channel's networks. `power` is watts, or the `equal` shares."""
    count, rows, _ = families.aps.shape
    if rows > _ROWS_PER_CALL:
        pieces = []
        for first in range(0, rows, _ROWS_PER_CALL):
            span = slice(first, first + _ROWS_PER_CALL)
            part = families.part(slice(None), span), system, power[:, span].copy()
            pieces.append(average_over_draws(channel, *part, equal=equal, ap_power=ap_power))
        return Averages.joined(pieces, axis=1)

    unit_w = system.ap_power_w if equal else 1.0
    updates: Updates = "previous" if equal and not ap_power else None
    noises, batch = channel.noises(system) / unit_w, BATCH_DRAWS if channel.stratified else 1
    run_size = channel.run_size(rows)
    step = max(_ENTRIES_PER_CALL // (rows * channel.num_users * run_size), 1)
    step = -(-count // max(-(-count // step), min(channel.workers, count // 32)))

    def work(job: tuple[int, int]) -> _Sums:
        span, draws = slice(job[0], job[0] + step), channel.run(job[1], run_size)
        own, part = (
            (channel, families) if step == count else (channel.chosen(span), families.part(span))
        )
        links = own.block_links(part, power[span], draws, updates=updates, ap_power=ap_power)
        means, squares = channel.kernels.mean_rates(links, noises[span], batch)
        spent_w = None if links.ap_power is None else links.ap_power.sum(axis=-1) * unit_w
        return _Sums(draws.size, means, squares, links.rank_deficient, spent_w)

    if step == count and run_size == channel.draws:
        return work((0, 0)).averages(batch)
    tops, firsts = range(0, count, step), range(0, channel.draws, run_size)
    jobs = ((top, first) for top in tops for first in firsts)
    runs = in_order(work, jobs, min(channel.workers, len(tops) * len(firsts)))
    pieces = []
    for _ in tops:
        total = next(runs)
        for run in itertools.islice(runs, len(firsts) - 1):
            total = total.plus(run)
        pieces.append(total.averages(batch))
    return Averages.joined(pieces)


class _Sums(NamedTuple):
    """What some draws add up to. See `Kernels.mean_rates`."""

    draws: int
    means: FloatArray
    squares: FloatArray
    rank_deficient: IntArray
    spent_w: FloatArray | None

    def plus(self, other: "_Sums") -> "_Sums":
        """Chan's update of the mean and of the summed squares about it."""
        draws, shift = self.draws + other.draws, other.means - self.means
        return _Sums(
            draws,
            self.means + shift * (other.draws / draws),
            self.squares + other.squares + shift**2 * (self.draws * other.draws / draws),
            self.rank_deficient + other.rank_deficient,
            None if self.spent_w is None or other.spent_w is None else self.spent_w + other.spent_w,
        )

    def averages(self, batch: int) -> Averages:
        freedom = -(-self.draws // batch) - 1
        errors = np.sqrt(self.squares * (1 / (freedom * self.draws) if freedom else np.nan))
        spent_w = None if self.spent_w is None else self.spent_w / self.draws
        return Averages(self.means[..., :-1], errors, self.rank_deficient, spent_w, self.draws)
