"""Points as a file gives them, and whether they are in degrees or in metres."""

from dataclasses import dataclass, replace

import numpy as np

from .._arrays import FloatArray, IntArray
from .labels import Labels
from .source import Source, option

COORDINATE_NAMES = ("latlon", "lonlat", "xy", "km")
METRES_PER_UNIT = {"m": 1.0, "km": 1000.0, "ft": 0.3048}
DEGREES = "degrees"


@dataclass(frozen=True)
class Points:
    """`values` is `[points, 2]`, east then north, in `unit`: degrees, m, km, ft or a named CRS.

    `places` say where each point is in the file, such as "row 7".
    """

    source: Source
    values: FloatArray
    unit: str
    places: tuple[str, ...]
    heights_m: FloatArray | None = None
    ids: Labels = None
    names: Labels = None

    @property
    def is_geographic(self) -> bool:
        return self.unit not in METRES_PER_UNIT

    @property
    def labels(self) -> Labels:
        return self.ids or self.names

    def take(self, indices: IntArray) -> "Points":
        def some(texts: Labels) -> Labels:
            return texts and tuple(texts[index] for index in indices)

        return replace(
            self,
            values=self.values[indices],
            places=some(self.places) or (),
            heights_m=None if self.heights_m is None else self.heights_m[indices],
            ids=some(self.ids),
            names=some(self.names),
        )


def settle_pair(
    source: Source, pair: FloatArray, coordinates: str | None, *, named_xy: bool = False
) -> tuple[FloatArray, str]:
    """East-north values and their unit, for two columns whose names do not settle them."""
    if coordinates is None:
        orders = orders_as_degrees(pair, named_xy)
        if not orders:
            return pair, "m"
        if len(orders) > 1 or named_xy:
            raise source.error(
                f"has positions such as {pair[0, 0]:g}, {pair[0, 1]:g}, which could be degrees; "
                f"set {option('coordinates')} to {' or '.join(orders)}, to xy for metres, or to km"
            )
        coordinates = orders[0]
        order = "latitude, longitude" if coordinates == "latlon" else "longitude, latitude"
        source.warn(
            f"does not name its coordinates, which were read as {order}; "
            f"if they are metres, set {option('coordinates')} to xy"
        )
    if coordinates in ("xy", "km"):
        return pair, "m" if coordinates == "xy" else "km"
    return (pair[:, ::-1] if coordinates == "latlon" else pair), DEGREES


def fit_degrees(values: FloatArray) -> bool:
    """Whether east-north values lie on the globe. Longitudes may run from 0 to 360."""
    return bool((np.abs(values) <= (360, 90)).all())


def orders_as_degrees(pair: FloatArray, named_xy: bool = False) -> list[str]:
    """The orders in which the values make a believable network in degrees.

    Read as metres, such a network would be a few steps wide, and far from its origin.
    """
    if not np.isfinite(pair).all() or (pair == np.round(pair)).all():
        return []
    quartiles = np.percentile(np.abs(pair), [25, 50, 75], axis=0)
    spread, distance = (quartiles[2] - quartiles[0]).max(), quartiles[1].max()
    finely_given = (pair != np.round(pair, 2)).any()
    if named_xy:
        believable = len(pair) > 1 and finely_given and spread < 0.5 and distance > 10 * spread
    else:
        believable = (spread < 10 and distance > 4 * spread) or spread < 1
        believable &= finely_given or 0 < spread < 1
    candidates = {"latlon": pair[:, ::-1], "lonlat": pair}
    return [name for name, values in candidates.items() if believable and fit_degrees(values)]
