"""The network: a matrix of large-scale gains, with optional positions and names."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import FloatArray, read_only
from .._checks import check_layout, check_seed, shaped_array
from .._errors import CcfWarning, InputError
from .._machine import require_memory
from .gains import checked_gains, units_warning
from .geometry import FLAT, Geometry
from .keywords import check_flag, check_length, refuse_unknown
from .placement import require_one_period
from .positions import checked_positions
from .propagation import PROPAGATION_KEYWORDS, Model, check_propagation

Names = tuple[str, ...]


class Network:
    """The large-scale gains between K users and L APs. Immutable.

    Args:
        gains_db: Large-scale power gains in dB, `[users, APs]`; the paper's amplitude is
            γ = 10^(gain / 20). `-inf` marks a link that was not heard. It is copied.
        user_positions, ap_positions: In metres: rows of x, y and optionally the height, or a
            complex vector x + iy. Maps and the methods that cluster positions need them.
        user_names, ap_names: One for each; they are kept as text, through to the output.
        floor_db: The gain of the links that were not heard. Left out, it is 10 dB under the
            weakest link that was.

    Example:
        >>> Network([[-80.0, -95.0, -float("inf")]]).gains_db
        array([[ -80.,  -95., -105.]])
    """

    __slots__ = (
        "_geometry",
        "ap_names",
        "ap_positions",
        "gains_db",
        "user_names",
        "user_positions",
    )

    gains_db: FloatArray
    user_positions: FloatArray | None
    ap_positions: FloatArray | None
    user_names: Names | None
    ap_names: Names | None
    _geometry: Geometry | None  # The first release's pickles do not record it.

    def __init__(
        self,
        gains_db: ArrayLike,
        *,
        user_positions: ArrayLike | None = None,
        ap_positions: ArrayLike | None = None,
        user_names: Iterable[object] | None = None,
        ap_names: Iterable[object] | None = None,
        floor_db: float | None = None,
    ) -> None:
        self._check(gains_db, user_positions, ap_positions, user_names, ap_names, floor_db)
        if warning := units_warning(self.gains_db):
            warnings.warn(warning, CcfWarning, stacklevel=2)

    def _check(
        self,
        gains_db: ArrayLike,
        user_positions: ArrayLike | None = None,
        ap_positions: ArrayLike | None = None,
        user_names: Iterable[object] | None = None,
        ap_names: Iterable[object] | None = None,
        floor_db: float | None = None,
    ) -> None:
        given = shaped_array("gains_db", gains_db, ("users", "APs"))
        num_users, num_aps = given.shape
        require_memory(
            # The copy, and the masks that find links that were not heard.
            12 * given.size,
            f"A network of {num_users:,} users and {num_aps:,} APs",
            "use fewer users or APs",
        )
        names = _checked_names("user_names", user_names, num_users)
        gains = checked_gains(given, floor_db, names)
        self._fill(
            gains.copy() if np.may_share_memory(gains, given) else gains,
            _matching_positions("user_positions", user_positions, num_users),
            _matching_positions("ap_positions", ap_positions, num_aps),
            names,
            _checked_names("ap_names", ap_names, num_aps),
            FLAT,
        )

    @classmethod
    def from_positions(
        cls,
        users: ArrayLike,
        aps: ArrayLike,
        *,
        propagation: Model = "paper",
        shadowing_db: float | None = None,
        wrap_around: bool = False,
        side_m: float | None = None,
        seed: int = 0,
        layout: int = 0,
        user_names: Iterable[object] | None = None,
        ap_names: Iterable[object] | None = None,
        **options: Any,
    ) -> "Network":
        """The network that a propagation model gives for these positions.

        The default is the paper's: `-40 log10(d) + c` dB, with d in metres and at least 1, and
        c ~ N(0, shadowing_db²) (3, 36).

        Args:
            users, aps: In metres: rows of x, y and optionally the height, or complex x + iy.
            propagation: "paper", "log-distance", "urban-microcell" or "three-slope"; or a function
                `f(distance_m)` that returns the gains in dB before shadowing. Its distances are
                `[users, APs]`, count the heights and any wrap-around, and are at least 1. It is
                given `rng`, `seed` or `layout` if it has such a parameter.
            shadowing_db: The shadowing's standard deviation. Left out, it is the model's own:
                0, 0, 4 and 8 dB, and 0 for a function.
            wrap_around, side_m: Measure distances across the edges of a square of this side
                (1000 m if left out).
            seed, layout: They fix the shadowing.
            **options: For any model, `ap_height_m`, `user_height_m`, `shadowing_correlation`
                ("independent", "users" or "users-and-aps") and `decorrelation_m`. For "paper"
                and "log-distance", `path_loss_exponent`; for "log-distance", `reference_gain_db`
                at `reference_distance_m`; for "three-slope", `frequency_mhz`.

        Example:
            >>> Network.from_positions([[0, 0]], [[10, 0], [0, 100]]).gains_db
            array([[-40., -80.]])
        """
        refuse_unknown(options, (*PROPAGATION_KEYWORDS, "wrap_around", "side_m"))
        model = check_propagation(
            options | {"propagation": propagation, "shadowing_db": shadowing_db}
        )
        seed, layout = check_seed(seed), check_layout(layout)
        user_points, ap_points = checked_positions("users", users), checked_positions("aps", aps)
        period_m = _checked_period(wrap_around, side_m)
        require_one_period(np.vstack([user_points[:, :2], ap_points[:, :2]]), period_m)
        names = (
            _checked_names("user_names", user_names, len(user_points)),
            _checked_names("ap_names", ap_names, len(ap_points)),
        )
        model.check_size(len(user_points), len(ap_points))
        model.warn_outside_range(user_points)
        gains_db = model.gains_db(user_points, ap_points, period_m, seed, layout)
        return adopt_network(gains_db, user_points, ap_points, *names, model.geometry(period_m))

    @property
    def num_users(self) -> int:
        """The number of users, K."""
        return int(self.gains_db.shape[0])

    @property
    def num_aps(self) -> int:
        """The number of APs, L."""
        return int(self.gains_db.shape[1])

    def __repr__(self) -> str:
        return f"<Network of {self.num_users} users and {self.num_aps} APs>"

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Network is immutable; make a new one to change {name}.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __getstate__(self) -> tuple[Any, ...]:
        positions = self.user_positions, self.ap_positions
        return self.gains_db, *positions, self.user_names, self.ap_names, self._geometry

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._fill(*state)

    def _fill(
        self,
        gains_db: FloatArray,
        user_positions: FloatArray | None,
        ap_positions: FloatArray | None,
        user_names: Names | None,
        ap_names: Names | None,
        geometry: Geometry | None = None,
    ) -> None:
        object.__setattr__(self, "gains_db", _frozen(gains_db))
        object.__setattr__(self, "user_positions", _frozen(user_positions))
        object.__setattr__(self, "ap_positions", _frozen(ap_positions))
        object.__setattr__(self, "user_names", user_names)
        object.__setattr__(self, "ap_names", ap_names)
        object.__setattr__(self, "_geometry", geometry)


def adopt_network(
    gains_db: FloatArray,
    user_positions: FloatArray | None = None,
    ap_positions: FloatArray | None = None,
    user_names: Names | None = None,
    ap_names: Names | None = None,
    geometry: Geometry | None = FLAT,
) -> Network:
    """A network that takes over arrays which are already checked, without copying them."""
    network = Network.__new__(Network)
    network._fill(gains_db, user_positions, ap_positions, user_names, ap_names, geometry)
    return network


def network_in_db(gains_db: FloatArray, **options: Any) -> Network:
    """`Network(...)` for a caller that has already judged the gains' unit."""
    network = Network.__new__(Network)
    network._check(gains_db, **options)
    return network


def geometry_of(network: Network) -> Geometry | None:
    """The wrap-around and heights that its gains were computed with, if they are known."""
    return network._geometry


def _frozen(array: FloatArray | None) -> FloatArray | None:
    """A view of a locked array, which unlike the array itself cannot be unlocked."""
    if array is None:
        return None
    array.setflags(write=False)
    return read_only(array)


def _checked_period(wrap_around: object, side_m: object) -> float | None:
    if wrap_around is not None and check_flag("wrap_around", wrap_around):
        return 1000.0 if side_m is None else check_length("side_m", side_m)
    if side_m is not None:
        raise InputError(
            "side_m has no meaning for given positions without wrap-around; "
            "leave it out, or give wrap_around=True."
        )
    return None


def _matching_positions(name: str, positions: ArrayLike | None, count: int) -> FloatArray | None:
    if positions is None:
        return None
    points = checked_positions(name, positions)
    _require_count(name, len(points), count)
    return points


def _checked_names(name: str, names: Iterable[object] | None, count: int) -> Names | None:
    if names is None:
        return None
    if isinstance(names, str | bytes) or not isinstance(names, Iterable):
        raise InputError(f"{name} is a single {type(names).__name__}; give a list of {count}.")
    texts = tuple(str(item) for item in names)
    _require_count(name, len(texts), count)
    return texts


def _require_count(name: str, found: int, count: int) -> None:
    if found != count:
        kind = "users" if name.startswith("user") else "APs"
        raise InputError(
            f"{name} has {found} entries, and the network has {count} {kind}; give one for each, "
            "and check that gains are [users, APs]."
        )
