"""The table of power rules. Each is a function from a `PowerProblem` to watts."""

import dataclasses
import math

import numpy as np

from ..._arrays import FloatArray
from ..._kernels import Families
from ..scheme import PowerRule
from ..standard import powers
from ..standard.downlink import rate_centralised
from ..standard.moments import ratio
from ..standard.uplink import rate_uplink
from .backoff import best_scale
from .efficient import efficient_levels
from .max_min import max_min_levels
from .problem import PowerProblem
from .rate_model import train

# One scale for all users needs about this many samples of a rate, however many users there are.
_BACKOFF_SAMPLES = 3200
_MIN_BACKOFF_DRAWS = 16
# Draws times pairs of users. Max-min takes more, as the unluckiest estimate sets its result.
_COUPLING_ENTRIES = {"efficient": 128 * 100**2, "max-min": 256 * 100**2}
_MAX_MIN_ROUNDS = 12
# Rates this close, relative to their size, are equal within the noise of the training draws.
_EQUAL_RATES = 2e-3


def equal(problem: PowerProblem) -> FloatArray:
    return problem.equal_w


def fractional(problem: PowerProblem) -> FloatArray:
    return problem._formula_w(powers.FRACTIONAL)


def backoff(problem: PowerProblem) -> FloatArray:
    return _on_the_papers_link("backoff", problem)


def efficient(problem: PowerProblem) -> FloatArray:
    return _on_the_papers_link("efficient", problem)


def max_min(problem: PowerProblem) -> FloatArray:
    """The watts of the highest minimum rate.

    On the downlink's moments, one solution is exact. Elsewhere the combiners follow the powers, or
    the rate is a mean over draws. The model is then fitted to the rates, and solved again.
    """
    if problem._paper is not None:
        return _on_the_papers_link("max-min", problem)
    link, system, training = problem.link, problem.system, problem._training
    limit_w = system.uplink_power_w if link.is_uplink else system.ap_power_w
    served = training.serving.any(axis=1)
    watts = np.where(served, limit_w, 0.0)
    rate = rate_uplink if link.is_uplink else rate_centralised
    for _ in range(_MAX_MIN_ROUNDS if served.any() else 0):
        outcome = rate(training, watts)
        model, rates = outcome.model, outcome.rates[served]
        assert model is not None
        if np.ptp(rates) <= _EQUAL_RATES * rates.min():
            break
        sinrs = np.expm1(outcome.rates * (math.log(2) / link.data_share))
        signal = ratio(sinrs * (model.interference @ watts + model.noise), watts)
        watts = powers.max_min_watts(dataclasses.replace(model, signal=signal), limit_w)
        if not link.is_uplink and not link.is_genie:
            break
    return watts


def _on_the_papers_link(name: str, problem: PowerProblem) -> FloatArray:
    channel, plans, system = problem._paper, problem._consumption.plans, problem.system
    assert channel is not None
    assert isinstance(plans, Families)
    labels = plans.user_labels[0], plans.ap_labels[0, 0]
    equal_w: FloatArray = plans.equal_shares()[0, 0] * system.ap_power_w
    if not equal_w.any():
        return equal_w
    noise = channel.noise(system)
    # EE is 1 / (P_b + the rest of the power / sum rate), so P_b does not move the optimum.
    idle_w = problem._consumption.watts(0, 0).item()
    amplifiers_w = equal_w / system.amplifier_efficiency
    if name == "backoff":
        draws = max(_BACKOFF_SAMPLES // channel.num_users, _MIN_BACKOFF_DRAWS)
        links = channel.links(*labels, equal_w, channel.training_draws(draws))
        signal = links.gain * equal_w[:, None]
        return equal_w * best_scale(signal, links.interference, noise, idle_w / amplifiers_w.sum())
    model, served = train(channel, *labels, equal_w, noise, _COUPLING_ENTRIES[name])
    watts = np.zeros_like(equal_w)
    if len(served):
        levels = (
            max_min_levels(model)
            if name == "max-min"
            else efficient_levels(model, amplifiers_w[served], idle_w, problem.rate_floor)
        )
        watts[served] = equal_w[served] * np.exp(levels)
    return watts


POWER_RULES = {
    rule.name: rule
    for rule in (
        PowerRule("equal", equal, powers.EQUAL),
        PowerRule("backoff", backoff),
        PowerRule("efficient", efficient, reads=("rate_floor", "target_rate")),
        PowerRule("max-min", max_min, fills_an_ap=True),
        PowerRule("fractional", fractional, powers.FRACTIONAL),
    )
}
