"""Where a sweep's networks come from: random layouts, given positions or given gains."""

import dataclasses
import hashlib
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import FloatArray, IntArray
from ..._checks import check_count
from ..._errors import CcfWarning, InputError
from ..._kernels import Kernels
from ..._model import Network
from ..._model.blocks import NetworkBlock
from ..._model.gains import checked_gains, units_warning
from ..._model.network import adopt_network, geometry_of
from ..._model.positions import checked_positions
from ..._model.propagation import PROPAGATION_KEYWORDS, Propagation, check_propagation
from ..._model.scenario import SCENARIO_KEYWORDS, PlacedLayouts, Scenario, check_scenario
from ..._schemes.streams import Stream, layout_sampler
from ..design import Value

Gains: TypeAlias = ArrayLike | Network | Iterable[Network]
SOURCE_KEYWORDS = ("num_users", "num_aps", *SCENARIO_KEYWORDS)
_LINK_KEYWORDS = (*PROPAGATION_KEYWORDS, "wrap_around", "side_m")


@dataclass(frozen=True)
class NetworkSource:
    """The networks of one size and one model, by layout."""

    num_users: int
    num_aps: int
    has_positions: bool
    settings: dict[str, Value]

    @property
    def num_distinct(self) -> int | None:
        """How many different networks it has, or None if it draws new ones without end."""
        return None

    def block(
        self, seed: int, layouts: IntArray, kernels: Kernels, room: FloatArray
    ) -> NetworkBlock:
        """Their gains may take `room`. Each depends only on the seed and its own number."""
        return NetworkBlock.of([self.network(seed, layout) for layout in layouts.tolist()])

    def network(self, seed: int, layout: int) -> Network:
        raise NotImplementedError

    def only(self, layouts: Sequence[int]) -> Self:
        """What a worker must be sent to make these layouts."""
        return self

    def _chosen_users(self, available: int, seed: int, layout: int) -> IntArray:
        """A fresh sample for each layout; a larger one holds every smaller one."""
        order = layout_sampler(seed, layout, Stream.USERS).permutation(available)
        return np.sort(order[: self.num_users])


@dataclass(frozen=True)
class _Random(NetworkSource):
    scenario: Scenario

    def block(
        self, seed: int, layouts: IntArray, kernels: Kernels, room: FloatArray
    ) -> NetworkBlock:
        return self.scenario.block(seed, layouts, kernels, room)


@dataclass(frozen=True)
class _Positions(NetworkSource):
    users: FloatArray
    aps: FloatArray
    model: Propagation
    period_m: float | None

    @property
    def num_distinct(self) -> int | None:
        own = self.model.propagation
        drawn = self.num_users < len(self.users) or self.model.shadowing_db
        drawn = drawn or (not isinstance(own, str) and bool({"rng", "layout"} & {*own.supplied}))
        return None if drawn else 1

    def block(
        self, seed: int, layouts: IntArray, kernels: Kernels, room: FloatArray
    ) -> NetworkBlock:
        chosen = [self._chosen_users(len(self.users), seed, layout) for layout in layouts.tolist()]
        users, aps = self.users[np.array(chosen)], np.tile(self.aps, (len(layouts), 1, 1))
        return PlacedLayouts(users, aps, self.model, self.period_m, seed, layouts).block(
            kernels, room
        )


@dataclass(frozen=True)
class _Stack(NetworkSource):
    by_layout: Mapping[int, Network]
    depth: int

    @property
    def num_distinct(self) -> int | None:
        sampled = self.num_users < next(iter(self.by_layout.values())).num_users
        return None if sampled and self.depth == 1 else self.depth

    def network(self, seed: int, layout: int) -> Network:
        whole = self.by_layout[layout % self.depth]
        if whole.num_users == self.num_users:
            return whole
        chosen = self._chosen_users(whole.num_users, seed, layout)
        users = None if whole.user_positions is None else whole.user_positions[chosen]
        return adopt_network(
            whole.gains_db[chosen], users, whole.ap_positions, geometry=geometry_of(whole)
        )

    def only(self, layouts: Sequence[int]) -> Self:
        needed = {layout % self.depth for layout in layouts}
        return dataclasses.replace(self, by_layout={n: self.by_layout[n] for n in needed})


class Deployment:
    """The user's own positions or gains, if any, checked."""

    def __init__(
        self,
        ap_positions: ArrayLike | None,
        user_positions: ArrayLike | None,
        gains_db: Gains | None,
    ) -> None:
        if gains_db is not None and not (ap_positions is None and user_positions is None):
            raise InputError(
                "gains_db and positions are both given; give one of the two, "
                "or give gains_db as Networks that hold their positions."
            )
        if user_positions is not None and ap_positions is None:
            raise InputError("user_positions is given without ap_positions; give the APs too.")
        self._aps, self._users = (
            None if positions is None else checked_positions(name, positions)
            for name, positions in (
                ("ap_positions", ap_positions),
                ("user_positions", user_positions),
            )
        )
        self._stack = [] if gains_db is None else _checked_stack(gains_db)

    def check_layouts(self, layouts: object, default: int) -> int:
        """The number of layouts, which a stack of several matrices limits."""
        depth = len(self._stack)
        if layouts is None:
            return depth if depth > 1 else default
        count = check_count("layouts", layouts, maximum=2**32)
        if 1 < depth < count:
            raise InputError(
                f"layouts is {count:,}, and gains_db holds {depth:,}; "
                f"give at most {depth:,}, or leave layouts out."
            )
        return count

    def fingerprint(self) -> str:
        """A name for the data, by which a checkpoint knows them."""
        if self._stack:
            held = ((n.gains_db, n.user_positions, n.ap_positions) for n in self._stack)
            return "gains " + _digest(array for arrays in held for array in arrays)
        if self._aps is None:
            return "random"
        return "positions " + _digest([self._aps, self._users])

    def geometry(self) -> str | None:
        """The same for what given networks hold beside them: their wrap-around and heights."""
        held = (geometry_of(network) for network in self._stack)
        rows = (np.array([-1] if each is None else [v or 0 for v in each], float) for each in held)
        return _digest(rows) if self._stack else None

    def source(self, values: Mapping[str, Any], crowded: bool = False) -> NetworkSource:
        """The source for one value of each of `SOURCE_KEYWORDS`; None means left out.

        With `crowded`, the link may be one that serves more users than there are APs.
        """
        options = {name: value for name, value in values.items() if value is not None}
        num_users, num_aps = options.pop("num_users", None), options.pop("num_aps", None)
        if self._stack:
            _refuse_unread(options, (), "gains_db")
            size = _checked_size(
                num_users, num_aps, self._stack_shape(num_users), "gains_db", crowded
            )
            placed = not any(
                n.user_positions is None or n.ap_positions is None for n in self._stack
            )
            return _Stack(*size, placed, {}, dict(enumerate(self._stack)), len(self._stack))
        if self._users is not None and self._aps is not None:
            _refuse_unread(options, _LINK_KEYWORDS, "user_positions")
            shape = len(self._users), len(self._aps)
            size = _checked_size(num_users, num_aps, shape, "the given positions", crowded)
            model = check_propagation(options)
            model.check_size(*size)
            # Refuses what does not suit these positions, whichever users a layout samples.
            extremes = np.unique([self._users.argmin(axis=0), self._users.argmax(axis=0)])
            settings = options | model.settings()
            if not isinstance(model.propagation, str):
                del options["propagation"]  # A user's function sees only whole layouts.
            probe = Network.from_positions(self._users[extremes], self._aps, **options)
            geometry = geometry_of(probe)
            assert geometry is not None
            return _Positions(
                *size, True, settings, self._users, self._aps, model, geometry.period_m
            )
        scenario = check_scenario(ap_positions=self._aps, **options)
        size = scenario.check_size(100 if num_users is None else num_users, num_aps)
        return _Random(*size, True, scenario.settings(), scenario)

    def _stack_shape(self, num_users: object) -> tuple[int, int]:
        """The users that every layout has, and the APs."""
        counts = {network.num_users for network in self._stack}
        if len(counts) > 1 and (
            num_users is None or check_count("num_users", num_users) > min(counts)
        ):
            raise InputError(
                f"The layouts of gains_db have from {min(counts)} to {max(counts)} users; give a "
                f"num_users of at most {min(counts)} to sample that many from each."
            )
        return min(counts), self._stack[0].num_aps


def _checked_stack(gains_db: Any) -> list[Network]:
    if isinstance(gains_db, Network):
        return [gains_db]
    if isinstance(gains_db, Iterator):
        gains_db = list(gains_db)
        if not gains_db:
            raise InputError(
                "gains_db is an iterator that gave nothing, perhaps as it has been used; "
                "make it again, or keep list(...) of it."
            )
    try:
        first = gains_db[0]
        is_stack = isinstance(first, Network) or np.ndim(first) >= 2
    except (TypeError, LookupError, ValueError):
        is_stack = False  # The check of a single matrix says what is wrong with it.
    networks = []
    for layout, item in enumerate(gains_db if is_stack else [gains_db]):
        try:
            # A view, since a network locks the array that it adopts.
            networks.append(
                item if isinstance(item, Network) else adopt_network(checked_gains(item).view())
            )
        except InputError as error:
            raise InputError(f"In layout {layout}: {error}" if is_stack else str(error)) from None
        shape, expected = networks[-1].gains_db.shape, networks[0].gains_db.shape
        if shape[1] != expected[1]:
            raise InputError(
                f"Layout {layout} of gains_db has shape {shape}, and layout 0 has {expected}; "
                "give matrices with the same APs, as [users, APs]."
            )
    # A stack has one unit, and a Network has been judged when it was made.
    if not (is_stack and isinstance(first, Network)) and (
        warning := units_warning(networks[0].gains_db)
    ):
        warnings.warn(warning, CcfWarning, stacklevel=4)
    return networks


def _checked_size(
    num_users: object, num_aps: object, shape: tuple[int, ...], given: str, crowded: bool
) -> tuple[int, int]:
    if num_aps is not None and check_count("num_aps", num_aps) != shape[1]:
        raise InputError(
            f"num_aps is {num_aps}, and there are {shape[1]} APs in {given}; leave num_aps out."
        )
    count = shape[0] if num_users is None else check_count("num_users", num_users)
    if count > shape[0]:
        raise InputError(
            f"num_users is {count}, and there are {shape[0]} users in {given}; "
            f"give at most {shape[0]}, or leave num_users out."
        )
    if count > shape[1] and not crowded:
        raise InputError(
            f"{count} users of {given} are more than its {shape[1]} APs can serve; give a "
            f"num_users of at most {shape[1]} to sample that many for each layout, "
            "and check that users and APs are not swapped."
        )
    return count, shape[1]


def _refuse_unread(options: Iterable[str], read: Sequence[str], given: str) -> None:
    for name in options:
        if name not in read:
            raise InputError(f"{name} has no meaning with {given}; leave it out.")


def _digest(arrays: Iterable[FloatArray | None]) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        if array is not None:
            digest.update(repr(array.shape).encode())
            digest.update(np.ascontiguousarray(array, "<f8").data)
    return digest.hexdigest()[:16]
