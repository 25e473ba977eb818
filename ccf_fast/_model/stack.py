"""Many networks of one size, as a sequence and as arrays."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import overload

from .._arrays import FloatArray, read_only
from .geometry import Geometry
from .network import Network, adopt_network


@dataclass(frozen=True, eq=False, repr=False)
class NetworkStack(Sequence[Network]):
    """Its arrays are those of its networks, with a first axis of layouts. They are read-only."""

    gains_db: FloatArray
    user_positions: FloatArray
    ap_positions: FloatArray
    _geometry: Geometry

    def __post_init__(self) -> None:
        for name in ("gains_db", "user_positions", "ap_positions"):
            object.__setattr__(self, name, read_only(getattr(self, name)))

    def __len__(self) -> int:
        return len(self.gains_db)

    @overload
    def __getitem__(self, index: int) -> Network: ...

    @overload
    def __getitem__(self, index: slice) -> "NetworkStack": ...

    def __getitem__(self, index: int | slice) -> "Network | NetworkStack":
        place = index if isinstance(index, slice) else operator.index(index)
        gains_db, users, aps = (
            self.gains_db[place],
            self.user_positions[place],
            self.ap_positions[place],
        )
        if isinstance(place, slice):
            return NetworkStack(gains_db, users, aps, self._geometry)
        return adopt_network(gains_db, users, aps, geometry=self._geometry)

    def __repr__(self) -> str:
        return "<{} networks of {} users and {} APs>".format(*self.gains_db.shape)
