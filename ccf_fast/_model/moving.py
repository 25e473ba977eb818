"""A random network whose users walk."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._arrays import FloatArray
from .._checks import check_count, check_layout, check_number, check_seed
from .._schemes.streams import Sampler, Stream, layout_sampler
from .keywords import check_length
from .network import Network, adopt_network
from .placement import Placement
from .positions import LENGTH_LIMIT_M
from .propagation import Propagation, check_propagation
from .scenario import Scenario, check_scenario
from .shadowing import unit_shadowing

# Along a path, for shadowing that is independent between users and so has no distance of its own.
_DECORRELATION_M = 50.0


def moving_network(
    num_users: int = 100,
    num_aps: int | None = None,
    *,
    steps: int,
    step_m: float,
    turn_deg: float = 20.0,
    seed: int = 0,
    layout: int = 0,
    **options: Any,
) -> Iterator[Network]:
    """A network for each step of its users' walks. The first is that of `random_network`.

    Each user sets off in a random direction, which then drifts. At the edge of the area it spends
    a step on turning back, unless the area wraps around. The APs stand still. A link's shadowing
    keeps its variance, and correlates as 2^(-Δ / decorrelation_m) over Δ metres of a walk.

    Args:
        num_users, num_aps: As in `random_network`.
        steps: How many networks to yield.
        step_m: How far a user walks between one network and the next.
        turn_deg: The standard deviation of the change of direction at each step.
        seed, layout: They fix the first network and the walks.
        **options: Any keyword of `random_network`. Here independent shadowing takes
            `decorrelation_m` too, which is 50 m if left out.

    Example:
        >>> first, second = moving_network(10, 20, steps=2, step_m=5)
        >>> float(np.hypot(*(second.user_positions - first.user_positions)[0]).round(6))
        5.0
    """
    given_m = options.pop("decorrelation_m", None)
    if check_propagation(options).decorrelation_m is not None:
        options["decorrelation_m"] = given_m
    scenario = check_scenario(**options)
    decorrelation_m = scenario.propagation.decorrelation_m or check_length(
        "decorrelation_m", _DECORRELATION_M if given_m is None else given_m
    )
    count = check_count("steps", steps)
    length_m = check_number("step_m", step_m, 0, LENGTH_LIMIT_M)
    turn = math.radians(check_number("turn_deg", turn_deg, 0, 360))
    seed, layout = check_seed(seed), check_layout(layout)
    first = scenario.network(*scenario.check_size(num_users, num_aps), seed, layout)
    # The generator is a function of its own, so that bad input is refused at this call.
    return _networks(scenario, first, count, length_m, turn, decorrelation_m, seed, layout)


def _networks(
    scenario: Scenario,
    first: Network,
    steps: int,
    step_m: float,
    turn: float,
    decorrelation_m: float,
    seed: int,
    layout: int,
) -> Iterator[Network]:
    yield first
    users, aps = first.user_positions, first.ap_positions
    assert users is not None
    assert aps is not None
    model, period_m = scenario.propagation, scenario.placement.period_m
    rng = layout_sampler(seed, layout, Stream.WALK)
    headings = 2 * math.pi * rng.random(len(users))
    shadowing = (
        _Shadowing(model, users, aps, period_m, seed, layout) if model.shadowing_db else None
    )
    for _ in range(steps - 1):
        users, walked_m = _step(scenario.placement, users, headings, step_m)
        headings += turn * rng.standard_normal(len(users))
        kept = 2 ** (-walked_m / decorrelation_m)
        unit = None if shadowing is None else shadowing.advanced(users, kept)
        gains_db = model.gains_db(users, aps, period_m, seed, layout, unit)
        yield adopt_network(gains_db, users, aps, geometry=model.geometry(period_m))


def _step(
    placement: Placement, users: FloatArray, headings: FloatArray, step_m: float
) -> tuple[FloatArray, FloatArray]:
    """The new positions and the metres walked. It reverses the headings of those who turn back."""
    strides = step_m * np.column_stack([np.cos(headings), np.sin(headings)])
    walked_m = np.full(len(users), step_m)
    if placement.period_m is not None:
        laps = np.rint((users + strides - placement.centre) / placement.period_m)
        return users + strides - placement.period_m * laps, walked_m
    blocked = ~placement.region.contains(users + strides - placement.centre)
    # Turning on the spot keeps an even spread of users even; stepping back would crowd the middle.
    strides[blocked] = walked_m[blocked] = 0
    headings[blocked] += math.pi
    return users + strides, walked_m


class _Shadowing:
    """Shadowing of unit variance whose users' part is a Gauss-Markov process along each path."""

    def __init__(
        self,
        model: Propagation,
        users: FloatArray,
        aps: FloatArray,
        period_m: float | None,
        seed: int,
        layout: int,
    ) -> None:
        self._model, self._period_m, self._aps = model, period_m, aps
        self._correlation = model.shadowing_correlation
        whole = self._draw(layout_sampler(seed, layout, Stream.SHADOWING), users)
        self._share, self._walking = 1.0, whole
        if self._correlation == "users-and-aps":
            # It is one term for each user, which is drawn first, and one for each AP.
            self._share, self._correlation, self._aps = math.sqrt(0.5), "users", aps[:1]
            self._walking = self._draw(layout_sampler(seed, layout, Stream.SHADOWING), users)
        self._standing = whole - self._share * self._walking
        self._rng = layout_sampler(seed, layout, Stream.WALK_SHADOWING)

    def advanced(self, users: FloatArray, kept: FloatArray) -> FloatArray:
        """`[users, APs]` at the next step; `kept` is each user's correlation with the last."""
        fresh = self._draw(self._rng, users)
        self._walking = kept[:, None] * self._walking + np.sqrt(1 - kept**2)[:, None] * fresh
        return np.asarray(self._standing + self._share * self._walking)

    def _draw(self, rng: Sampler, users: FloatArray) -> FloatArray:
        distance_m = self._model.decorrelation_m
        return unit_shadowing(rng, users, self._aps, self._correlation, distance_m, self._period_m)
