"""Random networks: a placement and a propagation model, checked once and drawn many times."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import BoolArray, FloatArray, IntArray
from .._checks import check_count, check_layout, check_seed, label_array
from .._errors import InputError
from .._kernels import Kernels, UnusableValuesError, load_kernels
from .._machine import require_memory
from .._stopping import check_stop
from .blocks import NetworkBlock, block_size
from .keywords import refuse_unknown
from .network import Network, adopt_network
from .placement import PLACEMENT_KEYWORDS, Placement, check_placement
from .propagation import PROPAGATION_KEYWORDS, Model, Propagation, check_propagation
from .shadowing import block_shadowing
from .stack import NetworkStack

SCENARIO_KEYWORDS = (*PROPAGATION_KEYWORDS, *PLACEMENT_KEYWORDS)

_PAPER_NUM_APS = 200
_MAX_COUNT = 2**32 - 1  # An index is one word of the fading generator's counter.


@dataclass(frozen=True)
class Scenario:
    """The checked options of `random_network`. Hashable and picklable."""

    placement: Placement
    propagation: Propagation

    def settings(self) -> dict[str, Any]:
        """Each of `SCENARIO_KEYWORDS` as a plain value."""
        return self.propagation.settings() | {
            name: getattr(self.placement, name) for name in PLACEMENT_KEYWORDS
        }

    def check_size(self, num_users: object, num_aps: object) -> tuple[int, int]:
        """K and L, if they fit in memory. `num_aps=None` is the number of sites, or else 200."""
        sites = self.placement.sites
        if num_aps is None:
            num_aps = _PAPER_NUM_APS if sites is None else len(sites)
        user_count = check_count("num_users", num_users, maximum=_MAX_COUNT)
        ap_count = check_count("num_aps", num_aps, maximum=_MAX_COUNT)
        if sites is not None and ap_count != len(sites):
            raise InputError(
                f"num_aps is {ap_count}, and ap_positions has {len(sites)} sites; "
                "leave num_aps out."
            )
        self.propagation.check_size(user_count, ap_count)
        return user_count, ap_count

    def network(self, num_users: int, num_aps: int, seed: int, layout: int) -> Network:
        """One layout. It needs no kernels, and nothing is checked."""
        return self._placed(num_users, num_aps, seed, np.array([layout]), None).network(0)

    def block(
        self, seed: int, layouts: IntArray, kernels: Kernels, room: FloatArray
    ) -> NetworkBlock:
        """Some layouts, whose gains may take `room`, `[layouts, users, APs]`."""
        return self._placed(room.shape[1], room.shape[2], seed, layouts, kernels).block(
            kernels, room
        )

    def stack(self, num_users: int, num_aps: int, seed: int, layouts: IntArray) -> NetworkStack:
        """Any number of layouts, with the gains that a sweep gives them."""
        count, links, kernels = len(layouts), num_users * num_aps, load_kernels(None)
        job = f"{count:,} networks of {num_users:,} users and {num_aps:,} APs"
        require_memory(8 * count * (links + 8 * (num_users + num_aps)), job, "take fewer at a time")
        whole = self._placed(num_users, num_aps, seed, layouts, kernels)
        gains_db, size = np.empty((count, num_users, num_aps)), block_size(count, links)
        for first in range(0, count, size):
            check_stop()
            span = slice(first, first + size)
            some = whole._replace(
                users=whole.users[span], aps=whole.aps[span], layouts=layouts[span]
            )
            some.block(kernels, gains_db[span])
        geometry = self.propagation.geometry(whole.period_m)
        return NetworkStack(gains_db, whole.users, whole.aps, geometry)

    def _placed(
        self, num_users: int, num_aps: int, seed: int, layouts: IntArray, kernels: Kernels | None
    ) -> "PlacedLayouts":
        users = self.placement.users(num_users, seed, layouts, kernels)
        aps = self.placement.aps(num_aps, seed, layouts, kernels)
        return PlacedLayouts(users, aps, self.propagation, self.placement.period_m, seed, layouts)


class PlacedLayouts(NamedTuple):
    """Layouts whose positions are settled, as `[layouts, points, 2 or 3]`, and their model."""

    users: FloatArray
    aps: FloatArray
    """Their heights are the same in every layout."""
    model: Propagation
    period_m: float | None
    seed: int
    layouts: IntArray

    def network(self, index: int) -> Network:
        """One of them, without the kernels."""
        users, aps, layout = self.users[index], self.aps[index], int(self.layouts[index])
        gains_db = self.model.gains_db(users, aps, self.period_m, self.seed, layout)
        geometry = self.model.geometry(self.period_m)
        return adopt_network(gains_db, users.copy(), aps.copy(), geometry=geometry)

    def block(self, kernels: Kernels, room: FloatArray) -> NetworkBlock:
        """All of them, with their gains in `room`."""
        geometry, done = self.model.geometry(self.period_m), self._kernel_gains(kernels, room)
        for index in np.flatnonzero(~done).tolist():
            check_stop()
            room[index] = self.network(index).gains_db

        def borrowed(index: int) -> Network:
            return adopt_network(room[index], self.users[index], self.aps[index], geometry=geometry)

        def lasting(index: int) -> Network:
            if done[index]:
                return self.network(index)
            arrays = room[index].copy(), self.users[index].copy(), self.aps[index].copy()
            return adopt_network(*arrays, geometry=geometry)

        return NetworkBlock(room, borrowed, lasting)

    def _kernel_gains(self, kernels: Kernels, room: FloatArray) -> BoolArray:
        """Fill `room`, and return for which layouts the kernels could."""
        users, aps, model, period_m, seed, layouts = self
        done = np.full(len(layouts), isinstance(model.propagation, str) and users.shape[2] == 2)
        if not done.any():
            return done
        if model.shadowing_db:
            field = model.shadowing_correlation, model.decorrelation_m, period_m
            done = block_shadowing(kernels, seed, layouts, (users, aps), field, room)
        try:
            kernels.path_gains(users, aps[..., :2], model.path_loss(aps[0], period_m), room)
        except UnusableValuesError:
            done[:] = False  # Gains that are out of range get their message from `network`.
        return done


def check_scenario(**options: Any) -> Scenario:
    """The scenario of `ap_positions` and the `SCENARIO_KEYWORDS`; `None` means left out."""
    refuse_unknown(options, (*SCENARIO_KEYWORDS, "ap_positions"))
    scenario = Scenario(check_placement(options), check_propagation(options))
    if scenario.placement.site_positions is not None:
        scenario.propagation.ap_heights_m(scenario.placement.site_positions)
    scenario.propagation.warn_outside_range()
    return scenario


@overload
def random_network(
    num_users: int = ...,
    num_aps: int | None = ...,
    *,
    layout: int = ...,
    **options: Any,
) -> Network: ...


@overload
def random_network(
    num_users: int = ...,
    num_aps: int | None = ...,
    *,
    layout: Sequence[int] | IntArray,
    **options: Any,
) -> NetworkStack: ...


def random_network(
    num_users: int = 100,
    num_aps: int | None = None,
    *,
    seed: int = 0,
    layout: int | Sequence[int] | IntArray = 0,
    propagation: Model = "paper",
    shadowing_db: float | None = None,
    ap_positions: ArrayLike | None = None,
    **options: Any,
) -> Network | NetworkStack:
    """A random network; by default the paper's, uniform over a disc of radius 1000 m.

    Its gains are `-40 log10(d) + c` dB, with d in metres and c ~ N(0, shadowing_db²) (3, 36).

    Args:
        num_users: The number of users, K.
        num_aps: The number of APs, L. Left out, it is 200, or the number of `ap_positions`.
        seed, layout: They fix the draw. A sweep's layout n is `layout=n` of its seed.
            Many numbers, such as `range(20_000)`, give a sequence of networks that also has their
            `gains_db`, `user_positions` and `ap_positions` as arrays, with a first axis of layouts.
            These come from the kernels, and equal those of single calls but for rounding.
        propagation, shadowing_db: As in `Network.from_positions`.
        ap_positions: Fixed sites in metres, `[APs, 2]` or `[APs, 3]`. Only the users are drawn,
            by default over the sites' convex hull.
        **options: The model's parameters, as in `Network.from_positions`, and the layout's:
            `area` ("disc" with `radius_m`, "square" with `side_m` and `wrap_around`, or "hull"),
            `ap_placement` ("uniform" or "grid") and `user_placement` ("uniform", or "hotspots"
            with `num_hotspots`, `hotspot_radius_m` and `hotspot_share`).

    Example:
        >>> random_network(40, 100, propagation="three-slope", wrap_around=True).gains_db.shape
        (40, 100)
        >>> random_network(8, 20, layout=range(1000)).gains_db.shape
        (1000, 8, 20)
    """
    scenario = check_scenario(
        propagation=propagation, shadowing_db=shadowing_db, ap_positions=ap_positions, **options
    )
    seed, size = check_seed(seed), scenario.check_size(num_users, num_aps)
    if not isinstance(layout, range | list | tuple | np.ndarray):
        return scenario.network(*size, seed, check_layout(layout))
    if isinstance(layout, range):  # Before its numbers are written out.
        require_memory(48 * len(layout), f"Drawing {len(layout):,} layouts", "take fewer at a time")
    layouts = label_array("layout", layout, "layouts", 0)
    check_layout(int(layouts.max()))
    return scenario.stack(*size, seed, layouts)
