"""What positions alone do not say about the direction from an AP to a user."""

from typing import NamedTuple

import numpy as np

from .._arrays import FloatArray


class Geometry(NamedTuple):
    """The wrap-around, and the heights of points whose positions have no third column."""

    period_m: float | None = None
    user_height_m: float = 0.0
    ap_height_m: float = 0.0

    def offsets_m(self, users: FloatArray, aps: FloatArray) -> FloatArray:
        """`[3, users, APs]`: the shortest vector from AP to user, and how far the AP is above."""
        offsets_m = np.empty((3, len(users), len(aps)))
        np.subtract(users.T[:2, :, None], aps.T[:2, None, :], out=offsets_m[:2])
        if self.period_m is not None:
            offsets_m[:2] -= self.period_m * np.rint(offsets_m[:2] / self.period_m)
        offsets_m[2] = aps[:, 2] if aps.shape[1] == 3 else self.ap_height_m
        offsets_m[2] -= users[:, 2:] if users.shape[1] == 3 else self.user_height_m
        return offsets_m


FLAT = Geometry()
