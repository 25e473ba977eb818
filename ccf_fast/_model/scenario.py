"""Random networks: a placement and a propagation model, checked once and drawn many times."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import FloatArray, IntArray
from .._checks import check_count, check_layout, check_seed
from .._errors import InputError
from .._kernels import Kernels, UnusableValuesError
from .blocks import NetworkBlock
from .keywords import refuse_unknown
from .network import Network, adopt_network
from .placement import PLACEMENT_KEYWORDS, Placement, check_placement
from .propagation import PROPAGATION_KEYWORDS, Propagation, check_propagation
from .shadowing import block_shadowing

SCENARIO_KEYWORDS = (*PROPAGATION_KEYWORDS, *PLACEMENT_KEYWORDS)

_PAPER_NUM_APS = 200
_MAX_COUNT = 2**32 - 1  # An index is one word of the fading generator's counter.


@dataclass(frozen=True)
class Scenario:
    """The checked options of `random_network`. Hashable and picklable."""

    placement: Placement
    propagation: Propagation

    def settings(self) -> dict[str, Any]:
        """Each of `SCENARIO_KEYWORDS` as a plain value; `check_scenario` takes them back."""
        return {name: getattr(self.propagation, name) for name in PROPAGATION_KEYWORDS} | {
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
        layouts = np.array([layout])
        users = self.placement.users(num_users, seed, layouts, None)
        return self._network(
            users[0], self.placement.aps(num_aps, seed, layouts, None)[0], seed, layout
        )

    def block(
        self, seed: int, layouts: IntArray, kernels: Kernels, room: FloatArray
    ) -> NetworkBlock:
        """Some layouts, whose gains may take `room`, `[layouts, users, APs]`."""
        users = self.placement.users(room.shape[1], seed, layouts, kernels)
        aps = self.placement.aps(room.shape[2], seed, layouts, kernels)
        period_m = self.placement.period_m

        def lasting(index: int) -> Network:
            return self._network(users[index], aps[index], seed, int(layouts[index]))

        def borrowed(index: int) -> Network:
            geometry = self.propagation.geometry(period_m)
            return adopt_network(room[index], users[index], aps[index], geometry=geometry)

        model, done = self.propagation, np.ones(len(layouts), np.bool_)
        if model.shadowing_db:
            field = model.shadowing_correlation, model.decorrelation_m, period_m
            done = block_shadowing(kernels, seed, layouts, (users, aps), field, room)
        try:
            kernels.path_gains(users, aps[..., :2], model.path_loss(aps[0], period_m), room)
        except UnusableValuesError:
            done[:] = False  # Gains that are out of range get their message below.
        for index in np.flatnonzero(~done).tolist():
            room[index] = lasting(index).gains_db
        return NetworkBlock(room, borrowed, lasting)

    def _network(self, users: FloatArray, aps: FloatArray, seed: int, layout: int) -> Network:
        period_m = self.placement.period_m
        gains_db = self.propagation.gains_db(users, aps, period_m, seed, layout)
        geometry = self.propagation.geometry(period_m)
        return adopt_network(gains_db, users.copy(), aps.copy(), geometry=geometry)


def check_scenario(**options: Any) -> Scenario:
    """The scenario of `ap_positions` and the `SCENARIO_KEYWORDS`; `None` means left out."""
    refuse_unknown(options, (*SCENARIO_KEYWORDS, "ap_positions"))
    scenario = Scenario(check_placement(options), check_propagation(options))
    if scenario.placement.site_positions is not None:
        scenario.propagation.ap_heights_m(scenario.placement.site_positions)
    return scenario


def random_network(
    num_users: int = 100,
    num_aps: int | None = None,
    *,
    seed: int = 0,
    layout: int = 0,
    propagation: str = "paper",
    shadowing_db: float | None = None,
    ap_positions: ArrayLike | None = None,
    **options: Any,
) -> Network:
    """A random network; by default the paper's, uniform over a disc of radius 1000 m.

    Its gains are `-40 log10(d) + c` dB, with d in metres and c ~ N(0, shadowing_db²) (3, 36).

    Args:
        num_users: The number of users, K.
        num_aps: The number of APs, L. Left out, it is 200, or the number of `ap_positions`.
        seed, layout: They fix the draw. A sweep's layout n is `layout=n` of its seed.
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
    """
    scenario = check_scenario(
        propagation=propagation, shadowing_db=shadowing_db, ap_positions=ap_positions, **options
    )
    seed, layout = check_seed(seed), check_layout(layout)
    return scenario.network(*scenario.check_size(num_users, num_aps), seed, layout)
