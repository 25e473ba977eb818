"""The table of power rules. Each is a function from a `PowerProblem` to a `Choice` of watts."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._arrays import FloatArray
from ..._errors import InputError
from ..._schemes.link import has_exact_rates
from ..consumption import energy_efficiency
from ..scheme import Choice, PowerRule
from ..standard import powers
from ..standard.moments import ratio
from .ascent import best_scale
from .fits import Fit, UserFit
from .limits import warn_unconverged
from .problem import PowerProblem

NO_TARGET = "power='least' needs a target; give target_rate in bit/s/Hz, or target_rate_mbps."

_MAX_ROUNDS = 60
# Rates this close, relative to their size, are equal within the noise of the training draws.
_EQUAL_RATES = 2e-3
_EQUAL_EXACT_RATES = 1e-4
# Near a peak, the objective changes far less than the rates do.
_RISE_PER_TOLERANCE = 0.05
# Rounds that leave more than this share of the gap are damped.
_GOOD_PROGRESS = 0.75
# In the logarithm of idle power over equal power: where to look under a user's own consumption.
_IDLE_LEVELS = np.arange(-24.0, 13, 3)


def equal(problem: PowerProblem) -> Choice:
    return Choice(problem.equal_w)


def fractional(problem: PowerProblem) -> Choice:
    return Choice(problem._training.formula_w(powers.FRACTIONAL))


def max_min(problem: PowerProblem) -> Choice:
    """The highest minimum rate."""
    training = problem._training
    start_w = training.full_w()
    if training.holds_everywhere():
        return Choice(training.max_min_fit(start_w).max_min())
    fit_at, solve = training.max_min_fit, lambda fit, _: fit.max_min()
    return Choice(_rounds("max-min", fit_at, solve, start_w, _EQUAL_RATES)[-1].watts)


def least_watts(problem: PowerProblem) -> Choice:
    """The least radiated power that meets the targets."""
    found, aims = _for_targets(problem, "least", lambda fit, aims, _: fit.least(aims))
    return Choice(found.watts, _share(found.rates, aims))


def sum_rate(problem: PowerProblem) -> Choice:
    """A peak of the sum rate."""
    return _climbed(
        problem,
        "sum-rate",
        lambda fit, floors, start_w: fit.peak(floors, math.inf, start_w, kept=False),
        lambda found: float(found.rates.sum()),
    )


def backoff(problem: PowerProblem) -> Choice:
    """The multiple of equal power with the highest energy efficiency."""
    training = problem._training
    if training.paper is None or not training.equal_w.any():
        return _climbed(
            problem,
            "backoff",
            lambda fit, *_: _most_efficient(problem, fit.backoff, fit.model.rates),
            partial(_efficiency, problem),
        )
    (signal, interference, noise), equal_w = training.backoff_samples(), training.equal_w

    def scaled(idle_w: float) -> FloatArray:
        return equal_w * best_scale(signal, interference, noise, idle_w / equal_w.sum())

    def rates(watts: FloatArray) -> FloatArray:
        sinrs = signal / (interference + noise * equal_w.sum() / watts.sum())
        return np.asarray(np.log1p(sinrs).mean(axis=1) / math.log(2))

    return Choice(_most_efficient(problem, scaled, rates))


def efficient(problem: PowerProblem) -> Choice:
    """A peak of the energy efficiency, where each user keeps a target or a share of its rate."""
    training, kept = problem._training, problem.target_rate is None

    def solve(fit: Fit, floors: FloatArray, start_w: FloatArray | None) -> FloatArray:
        if not fit.equal_w.any():
            return fit.equal_w.copy()
        return _most_efficient(
            problem, lambda idle_w: fit.peak(floors, idle_w, start_w, kept=kept), fit.model.rates
        )

    objective, rate_floor = partial(_efficiency, problem), training.scheme.rate_floor
    if kept and rate_floor == 1:
        # No user can do with less power unless another does with less rate.
        return equal(problem)
    if kept:
        return _climbed(problem, "efficient", solve, objective, rate_floor)
    found, aims = _for_targets(problem, "efficient", solve, objective)
    if problem.link.is_uplink and not training.holds_everywhere():
        fit = training.fit(None, margins=True)
        start, own_aims = _Found(problem.equal_w, fit.model.rates(fit.equal_w)), _aims(problem, fit)
        better = objective(start) > objective(found) or _share(found.rates, aims) < 1
        if better and _share(start.rates, own_aims) >= 1:
            found, aims = start, own_aims
    return Choice(found.watts, _share(found.rates, aims))


POWER_RULES = {
    rule.name: rule
    for rule in (
        PowerRule("equal", equal, powers.EQUAL),
        PowerRule("backoff", backoff),
        PowerRule("efficient", efficient, reads=("rate_floor", "target_rate")),
        PowerRule("max-min", max_min, fills_an_ap=True),
        PowerRule("fractional", fractional, powers.FRACTIONAL),
        PowerRule("sum-rate", sum_rate),
        PowerRule("least", least_watts, reads=("target_rate",)),
    )
}


class _Found(NamedTuple):
    watts: FloatArray
    rates: FloatArray


_Solve = Callable[[Fit, FloatArray, FloatArray | None], FloatArray]
"""From a fit, the users' lowest rates and any watts to start at, to watts."""


def _for_targets(
    problem: PowerProblem,
    name: str,
    solve: _Solve,
    objective: Callable[[_Found], float] | None = None,
) -> tuple[_Found, FloatArray]:
    """With the targets and their margins. A first solution shows how large those must be."""
    training, targets = problem._training, problem.target_rate
    if targets is None:
        raise InputError(NO_TARGET)
    rough, slopes = training.rough(), objective is not None
    watts = solve(fit := rough.fit(None), targets, None)

    def fit_at(watts: FloatArray) -> Fit:
        nonlocal fit
        fit = training.fit(watts, margins=True, slopes=slopes)
        return fit

    def solve_above(fit: Fit, start_w: FloatArray) -> FloatArray:
        return solve(fit, _aims(problem, fit) * (1 + 1.01 * _tolerance(problem)), start_w)

    if not training.holds_everywhere(slopes=slopes):
        ends = _tolerance(problem), partial(_aims, problem), objective
        watts = _rounds(name, fit_at, solve_above, watts, *ends)[-1].watts
    elif np.any(fit_at(watts).margins) or rough is not training:
        watts = solve(fit, _aims(problem, fit), watts)
    return _Found(watts, fit.model.rates(watts)), _aims(problem, fit)


def _aims(problem: PowerProblem, fit: Fit) -> FloatArray:
    targets = problem.target_rate
    assert targets is not None
    return np.where(targets > 0, targets + fit.margins, 0.0)


def _share(rates: FloatArray, aims: FloatArray) -> float:
    return float(ratio(rates, aims).min(where=aims > 0, initial=np.inf))


def _climbed(
    problem: PowerProblem,
    name: str,
    solve: _Solve,
    objective: Callable[[_Found], float],
    rate_floor: float = 0.0,
) -> Choice:
    """From equal power to something no worse, where each user keeps a share of its rate."""
    training = problem._training
    if not training.equal_w.any():
        return equal(problem)
    fit = training.fit(None, slopes=True)
    start = _Found(problem.equal_w, fit.model.rates(training.equal_w))
    if training.holds_everywhere(slopes=True):
        return Choice(solve(fit, rate_floor * start.rates, None))
    # Combiners that are not optimal may suffer from a step, so the last round need not be the best.
    tolerance = _tolerance(problem)
    floors = start.rates * min(rate_floor * (1 + 1.01 * tolerance), (1 + rate_floor) / 2)
    first_w, lowest = solve(fit, floors, None), rate_floor * start.rates
    rounds = _rounds(
        name,
        training.fit,
        lambda f, w: solve(f, floors, w),
        first_w,
        tolerance,
        lambda _: lowest,
        objective,
    )
    allowed = (each for each in rounds if (each.rates >= lowest).all())
    return Choice(max([start, *allowed], key=objective).watts)


def _tolerance(problem: PowerProblem) -> float:
    return _EQUAL_EXACT_RATES if has_exact_rates(problem.link) else _EQUAL_RATES


def _rounds(
    name: str,
    fit_at: Callable[[FloatArray], Fit],
    solve: Callable[[Fit, FloatArray], FloatArray],
    watts: FloatArray,
    tolerance: float,
    floors_of: Callable[[Fit], FloatArray] | None = None,
    objective: Callable[[_Found], float] | None = None,
) -> list[_Found]:
    """The steps towards watts that solve the model which is fitted to them.

    That is needed where the combiners follow the powers, or a model's slopes are not exact. The
    search ends when no rate would move, or when the floors hold and the objective would not rise.
    """
    rounds, last_gap, last_step, damping = [], math.inf, None, 1.0
    for _ in range(_MAX_ROUNDS):
        fit = fit_at(watts)
        assert isinstance(fit, UserFit)
        found, solved_w = _Found(watts, fit.model.rates(watts)), solve(fit, watts)
        rounds.append(found)
        sending, promised = solved_w > 0, fit.model.rates(solved_w)
        floors = promised if floors_of is None else floors_of(fit)
        if objective is not None and (found.rates >= floors).all():
            highest = objective(found) * (1 + _RISE_PER_TOLERANCE * tolerance)
            if objective(_Found(solved_w, promised)) <= highest:
                return rounds
        # Users without a floor may be switched off, so their rates are judged against the mean.
        offsets = (floors == 0) * promised.mean()
        shares = np.append(ratio(found.rates + offsets, promised + offsets)[sending], 1)
        if np.ptp(shares) <= tolerance * shares.min():
            return rounds
        moving, gap = sending & (watts > 0), float(np.ptp(np.log(np.maximum(shares, 1e-300))))
        step = np.log(ratio(solved_w, watts), where=moving, out=np.zeros(len(watts)))
        # Steps count as much as they move a rate, so that users who fade away do not set the pace.
        felt = step * ratio(promised, promised + offsets)
        if last_step is not None and (damping < 1 or gap > _GOOD_PROGRESS * last_gap):
            # After Aitken: the damping that would have made the last two steps cancel.
            change = felt - last_step
            damping *= -float(last_step @ change) / max(float(change @ change), 1e-300)
            damping = min(max(damping, 0.1), 1) if damping > 0 else 1
        last_gap, last_step = gap, felt
        watts = solved_w * np.exp((damping - 1) * step)
        if damping < 1 and (used := (fit.limits @ solved_w).max()) > 1 - 1e-9:
            watts *= used / (fit.limits @ watts).max()
    warn_unconverged(f"power={name!r}", f"rates still moved by {math.expm1(last_gap):.2%}")
    return rounds


def _efficiency(problem: PowerProblem, found: _Found) -> float:
    watts, rates = found
    return float(energy_efficiency(rates.sum(), problem._consumed_w(watts.sum(), rates.sum())))


def _most_efficient(
    problem: PowerProblem,
    peak: Callable[[float], FloatArray],
    rates: Callable[[FloatArray], FloatArray],
) -> FloatArray:
    """Under the system's consumption, from the `peak` of `sum rate / (idle_w + radiated watts)`.

    Where consumption is linear, its part for traffic does not move the optimum, and the rest gives
    `idle_w`. Any other has its optimum at some `idle_w` too, which is then searched for.
    """
    from scipy.optimize import minimize_scalar

    equal_w, scales = problem._training.equal_w, np.array([1, 0.3, 1e-1, 1e-2, 1e-4, 1e-7])
    radiated_w, traffic = equal_w.sum() * scales, rates(equal_w).sum() * scales**0.25
    consumed_w = problem._consumed_w(radiated_w, traffic)
    slopes = problem._consumption.slopes(radiated_w[:1, None], traffic[:1, None])
    per_watt, per_rate = (np.asarray(slope).item() for slope in slopes)
    rest_w = consumed_w - per_watt * radiated_w - per_rate * traffic
    if np.ptp(rest_w) <= 1e-5 * consumed_w.max():
        idle_w = float(rest_w[-1]) if rest_w[-1] > 1e-12 * consumed_w[-1] else 0.0
        return peak(idle_w / per_watt if per_watt > 0 else math.inf)

    tried: dict[float, FloatArray] = {}

    def loss(level: float) -> float:
        watts = peak(equal_w.sum() * math.exp(level))
        tried[lost := -_efficiency(problem, _Found(watts, rates(watts)))] = watts
        return lost

    level = min(_IDLE_LEVELS, key=loss)
    minimize_scalar(loss, bounds=(level - 3, level + 3), options={"xatol": 1e-3})
    return tried[min(tried)]
