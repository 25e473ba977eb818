"""The roles of columns in a list of points: as the user gives them, and as their names tell."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ..._arrays import FloatArray
from ..formats.input_file import InputFile
from ..formats.labels import words
from .coordinates import METRES_PER_UNIT, in_feet

Columns = str | Sequence[str | int] | Mapping[str, str | int]

# "elevation" and "altitude" are left out: they are mostly the ground's, above the sea.
_ROLE_WORDS = {
    "lat": {"lat", "latitude", "latitud", "breitengrad"},
    "lon": {"lon", "lng", "long", "longitude", "longitud", "längengrad"},
    "x": {"x", "east", "easting", "xcoord", "xpos", "posx"},
    "y": {"y", "north", "northing", "ycoord", "ypos", "posy"},
    "height": {"z", "h", "height", "hauteur", "höhe"},
    "position": {"position", "pos", "location", "coordinates", "coords", "geometry", "geom", "wkt"}
    | {"geo", "point", "gps", "latlon", "latlng", "latlong", "lonlat", "xy"},
}
_UNIT_WORDS = {"km": "km", "kilometres": "km", "kilometers": "km", "ft": "ft", "feet": "ft"}
_FILLER_WORDS = {*_UNIT_WORDS, "m", "metres", "meters", "deg", "degrees", "dd", "wgs", "coord"}
_SEA_WORDS = {"sea", "asl", "amsl", "msl", "masl", "ellipsoid", "ellipsoidal", "geoid", "terrain"}


class Asked(NamedTuple):
    """The name or number of the column for each role that the user gave."""

    columns: dict[str, str]
    height_unit: str | None = None


def parse_columns(source: InputFile, columns: Columns | None) -> Asked:
    """From `lat=A,lon=B`, `A,B` or a mapping."""
    if columns is None:
        return Asked({})
    if isinstance(columns, Mapping):
        items = [f"{role}={name}" for role, name in columns.items()]
    elif isinstance(columns, str):
        # A comma inside brackets belongs to a name.
        items = re.split(r",(?![^(]*\))", columns)
    else:
        items = [str(item) for item in columns]
    bare = [item.strip() for item in items if "=" not in item]
    asked = dict(
        zip(("first", "second", "height") if len(bare) > 1 else ("position",), bare, strict=False)
    )
    height_unit = None
    for role, _, name in (item.partition("=") for item in items if "=" in item):
        role = role.strip().lower()
        if role in ("height_m", "height_ft"):
            role, height_unit = role.split("_")
        asked[next((key for key, known in _ROLE_WORDS.items() if role in known), role)] = (
            name.strip()
        )
    position = asked.keys() - {"height", "id", "name"}
    pairs: tuple[set[str], ...] = (
        set(),
        {"lat", "lon"},
        {"x", "y"},
        {"first", "second"},
        {"position"},
    )
    if len(bare) > 3 or position not in pairs:
        raise source.error(
            f": {source.option('columns')} is {columns!r}; give lat=A,lon=B or x=A,y=B or "
            "position=A, and optionally height=, id= and name=, each a column's name or number"
        )
    return Asked(asked, height_unit)


def matches(header: Sequence[str], role: str) -> list[int]:
    """The columns with one of the role's words in their name, and none of its partner's."""
    partner = {"lat": "lon", "lon": "lat", "x": "y", "y": "x"}.get(role)
    return [
        index
        for index, name in enumerate(header)
        if _ROLE_WORDS[role].intersection(words(name))
        and not (partner and _ROLE_WORDS[partner].intersection(words(name)))
    ]


def named(header: Sequence[str], role: str) -> list[int]:
    """The best matches: "Latitude (deg)" is better than "old latitude"."""
    found = matches(header, role)
    if role == "height":
        found = [index for index in found if not above_the_sea(header[index])]
    exact = [index for index in found if len(set(words(header[index])) - _FILLER_WORDS) == 1]
    if role == "height":
        return exact or [index for index in found if not {"z", "h"} & set(words(header[index]))]
    return exact or found


def above_the_sea(name: str) -> bool:
    """Whether the name of a height says that it is not the antenna's above the ground."""
    parts = words(name)
    of_the_ground = parts[:1] == ["ground"] or parts[-2:] == ["of", "ground"]
    return of_the_ground or bool(_SEA_WORDS.intersection(parts))


def named_unit(name: str) -> str | None:
    parts = words(name)
    if {"m", "metres", "meters"}.intersection(parts):
        return "m"
    return next((_UNIT_WORDS[part] for part in parts if part in _UNIT_WORDS), None)


def heights_in_metres(
    source: InputFile, heights: FloatArray, unit: str | None, plane_unit: str
) -> FloatArray:
    """`unit` is that of the heights, if anything gives it, and `plane_unit` that of x and y."""
    if unit is None and in_feet(plane_unit):
        source.warn(
            "has x and y in feet, and heights that were taken for metres; settle it in "
            f"{source.option('columns')}, with height_ft=COLUMN or height_m=COLUMN"
        )
    return heights * METRES_PER_UNIT[unit or "m"]
