"""Points from the features of GeoJSON and GIS files: their system, heights and labels."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import FloatArray
from ..formats.input_file import InputFile, listing, quoted, setting
from ..formats.labels import Labels, as_labels, label_keys, warn_of_trace
from ..formats.numerals import any_number
from .coordinates import (
    DEGREES,
    METRES_PER_UNIT,
    Frame,
    Points,
    fit_degrees,
    known_system,
    orders_as_degrees,
)
from .roles import Asked, heights_in_metres, named, named_unit

_WGS84_ENDINGS = ("CRS84", ":4326", ":4979")


class Feature(NamedTuple):
    """One point. `position` is east, north and perhaps a third coordinate."""

    place: str
    position: list[float]
    properties: Mapping[str, Any]
    id: object = None


def feature_points(
    source: InputFile,
    features: list[Feature],
    system: str | None,
    asked: Asked,
    frame: Frame,
    *,
    above_ground: bool = False,
) -> Points:
    """`system` is the unit or the coordinate system that the file states, if it states one.

    `above_ground` says that the file measures its third coordinate from the ground.
    """
    if asked.columns.keys() - {"height", "id", "name"}:
        raise source.error(
            f"has its positions as geometry; in {source.option('columns')}, give only height=, "
            "id= and name="
        )
    values = np.array([feature.position[:2] for feature in features], dtype=np.float64)
    values, unit = _in_system(source, values, system, frame)
    keys = [
        *dict.fromkeys(key for each in features for key, v in each.properties.items() if _has(v))
    ]
    # Without a place on the globe, there is no sea to measure from.
    heights = _heights(source, features, keys, asked, above_ground or unit in METRES_PER_UNIT)
    heights_m = None
    if heights is not None:
        height_unit = asked.height_unit or named_unit(asked.columns.get("height", ""))
        heights_m = heights_in_metres(source, heights, height_unit, unit)
    places = tuple(feature.place for feature in features)
    return Points(source, values, unit, places, heights_m, *_labels(source, features, keys, asked))


def _has(value: object) -> bool:
    return value not in (None, "") and not (isinstance(value, float) and math.isnan(value))


def _in_system(
    source: InputFile, values: FloatArray, system: str | None, frame: Frame
) -> tuple[FloatArray, str]:
    if system is None:
        return frame.settle(source, values, named_xy=True)
    if system in METRES_PER_UNIT:
        return frame.lengths(source, values, system)
    unit = DEGREES if system.endswith(_WGS84_ENDINGS) else system
    # The flags serve both files, so they count only where the values belie the file.
    stated = None if unit == DEGREES else known_system(unit)
    if stated is not None and stated.is_projected:
        if frame.says_degrees and orders_as_degrees(values):
            return frame.settle(source, values, named_xy=True)
        if orders := orders_as_degrees(values, named_xy=True):
            source.warn(
                f"has positions such as {values[0, 0]:g}, {values[0, 1]:g}, which look like "
                f"degrees, but were read in its own system, {quoted(stated.name)}; if they are "
                f"degrees, give {setting('coordinates', orders[-1])}"
            )
    elif frame.crs_unit_m and not fit_degrees(values):
        return frame.lengths(source, values)
    if stated is not None and frame.crs:
        if not stated.equals(frame.crs):
            source.warn(
                f"states its own coordinate system, {quoted(unit)}, which was used; if that is "
                "wrong, remove it (a shapefile has it in the .prj)"
            )
    elif frame.says_lengths and "lonlat" not in orders_as_degrees(values):
        return frame.lengths(source, values)
    return values, unit


def _key(source: InputFile, keys: list[str], name: str) -> str | None:
    """The property that the user named. "none" is no property."""
    found = [key for key in keys if key.casefold() == name.casefold()]
    if found or name.casefold() == "none":
        return next(iter(found), None)
    have = listing(map(quoted, keys), 30) or "none"
    raise source.error(f"has no property {quoted(name)}; in {source.option('columns')}, use {have}")


def _heights(
    source: InputFile, features: list[Feature], keys: list[str], asked: Asked, above_ground: bool
) -> FloatArray | None:
    wanted = asked.columns.get("height")
    thirds = [feature.position[2] for feature in features if len(feature.position) > 2]
    if wanted is not None and not (wanted.casefold() == "z" and thirds):
        key = _key(source, keys, wanted)
        return None if key is None else np.array([_height(source, each, key) for each in features])
    if len(thirds) == len(features) and (wanted or above_ground):
        return np.array(thirds, dtype=np.float64)
    if wanted:
        raise source.error("gives a third coordinate for only some of its points; complete them")
    if 0 < len(thirds) < len(features):
        source.warn("gives a height for only some of its points, so none was used")
    elif any(thirds):
        source.warn(
            f"has a third coordinate, near {np.median(thirds):,.0f}, which was left out, as this "
            "format measures it from the ellipsoid or the sea; if it is the height above the "
            f"ground, give {source.setting('columns', 'height=z')}"
        )
    elif found := named(keys, "height"):
        source.warn(
            f"has the property {quoted(keys[found[0]])}, which was not used; if it is the height "
            f"above the ground, give {source.setting('columns', 'height=' + keys[found[0]])}"
        )
    return None


def _height(source: InputFile, feature: Feature, key: str) -> float:
    given = feature.properties.get(key)
    height = any_number(str(given).strip())
    if height is None or not math.isfinite(height):
        found = quoted(str(given)) + ", which is no number" if _has(given) else "empty"
        raise source.error(f", {feature.place}: {quoted(key)} is {found}; give every height")
    return height


def _labels(
    source: InputFile, features: list[Feature], keys: list[str], asked: Asked
) -> tuple[Labels, Labels]:
    def column(key: str | None) -> list[object]:
        values = (None if key is None else feature.properties.get(key) for feature in features)
        return [value if _has(value) else None for value in values]

    found = label_keys(keys, lambda index: column(keys[index]))
    chosen = [None if index is None else keys[index] for index in found]
    for place, role in enumerate(("id", "name")):
        if role in asked.columns:
            chosen[place] = _key(source, keys, asked.columns[role])
    if chosen[0] is not None or "id" not in asked.columns:
        given = keys.index(chosen[0]) if chosen[0] and "id" in asked.columns else None
        warn_of_trace(source, keys, lambda index: column(keys[index]), given)
    ids, names = (as_labels(column(key)) for key in chosen)
    if ids is None and "id" not in asked.columns:
        ids = as_labels([feature.id for feature in features])
    return ids, names
