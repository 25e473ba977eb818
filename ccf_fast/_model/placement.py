"""Where the users and APs of a random layout are put."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._arrays import FloatArray, IntArray
from .._checks import check_choice, check_count, check_number
from .._errors import InputError
from .._kernels import Kernels
from .._schemes.streams import Sampler, Stream, layout_sampler
from .areas import Area, Disc, Hull, Square, uniform
from .keywords import Check, check_flag, check_length, resolve
from .positions import checked_positions

_AREA_DEFAULTS: dict[str, dict[str, object]] = {
    "disc": {"radius_m": 1000.0},
    "square": {"side_m": 1000.0},
    "hull": {},
}
_AREA_CHECKS: dict[str, Check] = {"radius_m": check_length, "side_m": check_length}
_USER_DEFAULTS: dict[str, dict[str, object]] = {
    "uniform": {},
    "hotspots": {"num_hotspots": 5, "hotspot_radius_m": 100.0, "hotspot_share": 1.0},
}
_USER_CHECKS: dict[str, Check] = {
    "num_hotspots": partial(check_count, maximum=10**6),
    "hotspot_radius_m": check_length,
    "hotspot_share": partial(check_number, minimum=0, maximum=1),
}
PLACEMENT_KEYWORDS = (
    "area",
    *_AREA_CHECKS,
    "wrap_around",
    "ap_placement",
    "user_placement",
    *_USER_CHECKS,
)

# A hotspot far wider than its area could be redrawn for ever; its last users get the centre.
_MAX_REDRAWS = 1000


@dataclass(frozen=True, kw_only=True)
class Placement:
    """Checked layout options, made by `check_placement`. A field that is not read is `None`."""

    area: str
    wrap_around: bool
    ap_placement: str | None
    user_placement: str
    radius_m: float | None = None
    side_m: float | None = None
    num_hotspots: int | None = None
    hotspot_radius_m: float | None = None
    hotspot_share: float | None = None
    sites: tuple[tuple[float, ...], ...] | None = field(default=None, repr=False)

    @property
    def period_m(self) -> float | None:
        """The side of the torus, if the plane wraps around."""
        return self.side_m if self.wrap_around else None

    @cached_property
    def site_positions(self) -> FloatArray | None:
        return None if self.sites is None else np.array(self.sites)

    @cached_property
    def centre(self) -> FloatArray:
        """The middle of the sites' bounding box, about which the area lies."""
        if self.site_positions is None:
            return np.zeros(2)
        plane = self.site_positions[:, :2]
        return np.asarray((plane.min(axis=0) + plane.max(axis=0)) / 2)

    @cached_property
    def region(self) -> Area:
        if self.radius_m is not None:
            return Disc(self.radius_m)
        if self.side_m is not None:
            return Square(self.side_m)
        assert self.site_positions is not None
        return Hull(self.site_positions[:, :2] - self.centre)

    def aps(self, count: int, seed: int, layouts: IntArray, kernels: Kernels | None) -> FloatArray:
        """`[layouts, count, 2 or 3]`. The kernels give the same numbers, sooner for many."""
        fixed = self.site_positions
        if self.ap_placement == "grid":
            assert isinstance(self.region, Disc | Square)
            fixed = self.region.grid(count)
        if fixed is not None:
            return np.broadcast_to(fixed, (len(layouts), *fixed.shape))
        return self._uniform(count, seed, layouts, Stream.APS, kernels)

    def users(
        self, count: int, seed: int, layouts: IntArray, kernels: Kernels | None
    ) -> FloatArray:
        """`[layouts, count, 2]`."""
        if self.user_placement == "uniform":
            points = self._uniform(count, seed, layouts, Stream.USERS, kernels)
        else:
            rngs = (layout_sampler(seed, layout, Stream.USERS) for layout in layouts.tolist())
            points = np.array([self._hotspot_users(rng, count) for rng in rngs])
        return points + self.centre if self.centre.any() else points

    def _uniform(
        self, count: int, seed: int, layouts: IntArray, stream: Stream, kernels: Kernels | None
    ) -> FloatArray:
        if kernels is None:
            rngs = (layout_sampler(seed, layout, stream) for layout in layouts.tolist())
            return np.array([uniform(self.region, rng, count) for rng in rngs])
        draws = np.empty((len(layouts) * count, self.region.draws_per_point))
        kernels.draw_streams(seed, stream, layouts, draws.reshape(len(layouts), -1))
        return self.region.place(draws).reshape(len(layouts), count, 2)

    def _hotspot_users(self, rng: Sampler, count: int) -> FloatArray:
        assert self.num_hotspots is not None
        assert self.hotspot_radius_m is not None
        assert self.hotspot_share is not None
        centres = uniform(self.region, rng, self.num_hotspots)
        users: FloatArray = uniform(self.region, rng, count)
        waiting = np.arange(round(self.hotspot_share * count))
        users[waiting] = centres[rng.integers(self.num_hotspots, waiting.size)]
        hotspot = Disc(self.hotspot_radius_m)
        for _ in range(_MAX_REDRAWS):
            if waiting.size == 0:
                break
            points = users[waiting] + uniform(hotspot, rng, waiting.size)
            if self.period_m is not None:
                points -= self.period_m * np.rint(points / self.period_m)
            inside = self.region.contains(points)
            users[waiting[inside]] = points[inside]
            waiting = waiting[~inside]
        return users


def check_placement(options: Mapping[str, Any]) -> Placement:
    """The layout that `ap_positions` and the `PLACEMENT_KEYWORDS` among `options` describe."""
    given = {name: value for name, value in options.items() if value is not None}
    sites = _checked_sites(given)
    wrap_around = check_flag("wrap_around", given.get("wrap_around", False))
    area = _checked_area(given, wrap_around)
    ap_placement = check_choice(
        "ap_placement", given.get("ap_placement", "uniform"), ("uniform", "grid")
    )
    user_placement = check_choice(
        "user_placement", given.get("user_placement", "uniform"), _USER_DEFAULTS
    )
    placement = Placement(
        area=area,
        wrap_around=wrap_around,
        ap_placement=ap_placement if sites is None else None,
        user_placement=user_placement,
        sites=sites,
        **resolve(given, _AREA_CHECKS, _AREA_DEFAULTS, "area", area),
        **resolve(given, _USER_CHECKS, _USER_DEFAULTS, "user_placement", user_placement),
    )
    if placement.site_positions is not None:
        require_one_period(placement.site_positions, placement.period_m)
        _ = placement.region  # Refuses sites on one line now, not in the first layout.
    return placement


def require_one_period(positions: FloatArray, period_m: float | None) -> None:
    """Refuse points that do not fit in the square that wraps around: they would be folded in."""
    span_m = np.ptp(positions[:, :2], axis=0).max()
    if period_m is not None and span_m > period_m * (1 + 1e-9):
        raise InputError(
            f"The positions span {span_m:g} m, and the square that wraps around has "
            f"side_m={period_m:g}; give the side of a square that holds them."
        )


def _checked_sites(given: Mapping[str, Any]) -> tuple[tuple[float, ...], ...] | None:
    if "ap_positions" not in given:
        return None
    if "ap_placement" in given:
        raise InputError("ap_placement has no meaning with ap_positions; leave one of them out.")
    return tuple(map(tuple, checked_positions("ap_positions", given["ap_positions"]).tolist()))


def _checked_area(given: Mapping[str, Any], wrap_around: bool) -> str:
    """The area that was named, or else the one that the other options imply."""
    if "area" in given:
        area = check_choice("area", given["area"], _AREA_DEFAULTS)
    elif wrap_around or "side_m" in given:
        area = "square"
    else:
        area = "hull" if "ap_positions" in given and "radius_m" not in given else "disc"
    if wrap_around and area != "square":
        raise InputError(f"Only a square wraps around, and area is {area!r}; give area='square'.")
    if area == "hull" and "ap_positions" not in given:
        raise InputError("area='hull' is the hull of ap_positions; give those, or another area.")
    return area
