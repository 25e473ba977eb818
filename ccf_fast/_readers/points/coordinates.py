"""Points as a file gives them, and what their coordinates are: degrees, lengths or a system."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._checks import check_choice
from ..._errors import InputError
from ..formats.arrays import check_layout_of
from ..formats.input_file import InputFile, option, setting
from ..formats.labels import Labels

METRES_PER_UNIT = {"m": 1.0, "km": 1000.0, "ft": 0.3048}
DEGREES = "degrees"
if TYPE_CHECKING:
    from pyproj import CRS

_LENGTH_UNITS = {"xy": "m", "km": "km", "ft": "ft"}
COORDINATE_NAMES = ("latlon", "lonlat", *_LENGTH_UNITS)

# No local plane has its origin this far from its sites.
_FAR_FROM_ORIGIN = 100_000


@dataclass(frozen=True)
class Points:
    """`values` is `[points, 2]`, east then north, in `unit`: degrees, m, km, ft or a named CRS.

    `places` say where each point is in the file, such as "row 7". A stack has the points of its
    `layouts` one after another, and `is_stack` holds for a stack of one too. `grid` is the shape
    of a map whose cells are the points.
    """

    source: InputFile
    values: FloatArray
    unit: str
    places: tuple[str, ...]
    heights_m: FloatArray | None = None
    ids: Labels = None
    names: Labels = None
    layouts: int = 1
    is_stack: bool = False
    grid: tuple[int, ...] = ()

    @property
    def is_geographic(self) -> bool:
        return self.unit not in METRES_PER_UNIT

    @property
    def labels(self) -> Labels:
        return self.ids or self.names

    def layout(self, layout: int | None) -> "Points":
        """One layout of a stack. Any other list serves for every layout."""
        if self.layouts == 1:
            return self
        size = len(self.values) // self.layouts
        start = size * check_layout_of(self.source, self.layouts, layout)
        return replace(self.take(np.arange(start, start + size)), layouts=1)

    def require_map(self) -> None:
        """Refuse a `flatten` that only this file could have used."""
        if not self.grid:
            raise self.source.error(f"is no map of positions; leave {option('flatten')} out")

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


@dataclass(frozen=True)
class Frame:
    """What the user says of coordinates. It serves both files, and yields to what a file states.

    `crs_unit_m` is the length of the system's unit, or `None` if that is an angle.
    """

    coordinates: str | None = None
    crs: str | None = None
    crs_unit_m: float | None = None

    @property
    def says_lengths(self) -> bool:
        return self.coordinates in _LENGTH_UNITS

    @property
    def says_degrees(self) -> bool:
        in_angles = self.crs is not None and self.crs_unit_m is None
        return in_angles or self.coordinates in ("latlon", "lonlat")

    def settle(
        self, source: InputFile, pair: FloatArray, *, named_xy: bool = False
    ) -> tuple[FloatArray, str]:
        """East-north values and their unit, for two columns whose names do not settle them."""
        if self.says_lengths:
            return self.lengths(source, pair)
        order = self.coordinates
        if order is None and self.crs and self.crs_unit_m is None:
            both = (("latlon", pair[:, ::-1]), ("lonlat", pair))
            orders = ["lonlat"] if named_xy else [name for name, xy in both if fit_degrees(xy)]
            if len(orders) > 1:
                raise source.error(
                    f"does not say which coordinate is the latitude; "
                    f"set {option('coordinates')} to latlon or lonlat"
                )
            order = next(iter(orders), "lonlat")
        elif order is None:
            order = _guess_order(source, pair, named_xy)
        if order is None:
            return self.lengths(source, pair)
        return self.degrees(pair[:, ::-1] if order == "latlon" else pair)

    def in_order(self, order: str) -> "Frame":
        return replace(self, coordinates=order)

    def degrees(self, values: FloatArray) -> tuple[FloatArray, str]:
        """Values that the file calls longitude and latitude, and their unit."""
        as_called = fit_degrees(values) or fit_degrees(values[:, ::-1])
        if self.crs and (self.crs_unit_m is None or not as_called):
            return values, self.crs
        return values, DEGREES

    def lengths(
        self, source: InputFile, values: FloatArray, unit: str | None = None
    ) -> tuple[FloatArray, str]:
        """Values on a plane, and their unit. `unit` is the one that the file names."""
        if self.crs and self.crs_unit_m:
            if unit is None and self.coordinates != "xy":
                unit = _LENGTH_UNITS.get(self.coordinates or "")
            scale = 1.0 if unit is None else METRES_PER_UNIT[unit] / self.crs_unit_m
            # "ft" also stands for the US survey foot, which is two millionths longer.
            return (values if math.isclose(scale, 1, rel_tol=1e-4) else values * scale), self.crs
        unit = unit or _LENGTH_UNITS.get(self.coordinates or "")
        if unit is None and np.median(np.abs(values), axis=0).max() > _FAR_FROM_ORIGIN:
            source.warn(
                f"has x and y such as {values[0, 0]:.0f}, {values[0, 1]:.0f}, which were taken for "
                "metres, though a map's system may be in feet or stretch distances; give that "
                f"system, as {setting('crs', 'EPSG:2272')}, or set {option('coordinates')} to ft, "
                "or to xy for metres"
            )
        return values, unit or "m"


def check_frame(coordinates: str | None, crs: Any) -> Frame:
    """`crs` is whatever pyproj takes for a coordinate system."""
    if coordinates is not None:
        check_choice("coordinates", coordinates, COORDINATE_NAMES)
    if crs is None:
        return Frame(coordinates)
    system = known_system(crs)
    if system is None or not (system.is_projected or system.is_geographic):
        raise InputError(
            f"crs is {crs!r}, which is no known system of map coordinates; "
            "give a code such as EPSG:25832, or WKT or PROJ text."
        )
    if system.is_geographic and coordinates in _LENGTH_UNITS:
        raise InputError(f"coordinates is {coordinates!r}, and the crs is in degrees; drop one.")
    unit_m = system.axis_info[0].unit_conversion_factor if system.is_projected else None
    return Frame(coordinates, system.to_string(), unit_m)


def known_system(crs: Any) -> "CRS | None":
    """The system, if pyproj knows it. The projection reports a file's unknown one."""
    from pyproj import CRS
    from pyproj.exceptions import CRSError

    try:
        return CRS.from_user_input(crs)
    except CRSError:
        return None


def in_feet(unit: str) -> bool:
    """Whether the unit of some `Points` is the foot, or a system that is in feet."""
    if unit == DEGREES or unit in METRES_PER_UNIT:
        return unit == "ft"
    system = known_system(unit)
    return system is not None and any("foot" in x.unit_name.lower() for x in system.axis_info[:1])


def _guess_order(source: InputFile, pair: FloatArray, named_xy: bool) -> str | None:
    """The order of values that can only be degrees, or `None` for lengths."""
    orders = orders_as_degrees(pair, named_xy)
    if not orders:
        return None
    if len(orders) > 1 or named_xy:
        raise source.error(
            f"has positions such as {pair[0, 0]:g}, {pair[0, 1]:g}, which could be degrees; "
            f"set {option('coordinates')} to {' or '.join(orders)}, to xy for metres, or to km"
        )
    order = "latitude, longitude" if orders[0] == "latlon" else "longitude, latitude"
    source.warn(
        f"does not name its coordinates, which were read as {order}; "
        f"if they are metres, set {option('coordinates')} to xy"
    )
    return orders[0]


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
