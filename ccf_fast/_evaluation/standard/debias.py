"""Removing the bias of few draws from rates that rest on means over them.

Such a rate from n draws is off by about a / n. Each half of the draws is then off by twice that,
so the halves' mean less the whole is the bias, with hardly any noise.
"""

from collections.abc import Callable

import numpy as np

from ..._arrays import FloatArray
from .batches import Batches, halves_of
from .moments import ratio
from .transmission import Outcome, Transmission

Finish = Callable[[Transmission, Batches], Outcome]
"""From the means over a transmission's draws to its rates."""


def debiased(sent: Transmission, batches: Batches, finish: Finish) -> Outcome:
    """The outcome, without its bias if that is asked for."""
    whole = finish(sent, batches)
    if not sent.debias:
        return whole
    rates, watts = over_halves(sent, batches, finish, halves_of(batches.draws, sent.channel.group))
    return whole._replace(
        rates=np.maximum(2 * whole.rates - rates, 0),
        # The same step in the logarithm, which keeps watts positive.
        user_power_w=whole.user_power_w * ratio(whole.user_power_w, watts),
        totals=whole.totals._replace(sum_rate_bias=0.0, radiated_bias=0.0),
    )


def over_halves(
    sent: Transmission, batches: Batches, finish: Finish, spans: tuple[range, range]
) -> tuple[FloatArray, FloatArray]:
    """The users' mean rates and watts, if each of two spans of the draws is rated on its own."""
    first, second = (
        finish(sent._replace(span=span, errors=False), part)
        for span, part in zip(spans, batches.split(len(spans[0])), strict=True)
    )
    share = len(spans[1]) / batches.draws
    return (
        first.rates + share * (second.rates - first.rates),
        first.user_power_w + share * (second.user_power_w - first.user_power_w),
    )
