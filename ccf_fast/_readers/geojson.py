"""Points from GeoJSON."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np

from .labels import Labels, as_labels, label_keys
from .points import DEGREES, Points, orders_as_degrees, settle_pair
from .source import Source, quoted

_WGS84_ENDINGS = ("CRS84", ":4326")


def geojson_points(source: Source, text: str, coordinates: str | None) -> Points:
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise source.error(
            f"is not valid JSON ({error}); correct it, or export it again"
        ) from error
    with source.parsing("GeoJSON"):
        features = _features(source, document)
        found = [
            (number, feature, position)
            for number, feature in enumerate(features, 1)
            for position in _positions(source, number, feature.get("geometry"))
        ]
        crs = str(((document.get("crs") or {}).get("properties") or {}).get("name", "CRS84"))
        ids, names = _labels([feature for _, feature, _ in found])
    if not found:
        raise source.error("holds no points; export it again")
    values = np.array([position[:2] for *_, position in found], dtype=np.float64)
    unit = DEGREES if crs.endswith(_WGS84_ENDINGS) else crs
    # The standard says degrees, so the flag counts only where the values do not look so.
    if coordinates in ("xy", "km") and "lonlat" not in orders_as_degrees(values):
        values, unit = settle_pair(source, values, coordinates)
    heights = [position[2] for *_, position in found if len(position) > 2]
    if 0 < len(heights) < len(found):
        source.warn("gives a height for only some of its points, so none was used")
    heights_m = np.array(heights, dtype=np.float64) if len(heights) == len(found) else None
    places = tuple(f"feature {number}" for number, *_ in found)
    return Points(source, values, unit, places, heights_m, ids, names)


def _features(source: Source, document: Any) -> list[Any]:
    kind = document.get("type") if isinstance(document, dict) else None
    if kind == "FeatureCollection":
        return list(document["features"])
    if kind is None:
        raise source.error("is JSON, but not GeoJSON; give a FeatureCollection of points, or a CSV")
    return [document if kind == "Feature" else {"geometry": document}]


def _positions(source: Source, number: int, geometry: Any) -> Iterator[list[float]]:
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if kind == "GeometryCollection":
        for part in geometry["geometries"]:
            yield from _positions(source, number, part)
        return
    if kind not in ("Point", "MultiPoint"):
        found = "has no geometry" if kind is None else f"is a {quoted(str(kind))}"
        raise source.error(f", feature {number}: {found}; make it a Point, or remove it")
    given = geometry.get("coordinates")
    for position in given if kind == "MultiPoint" and given else [given]:
        try:
            if not isinstance(position, list) or any(isinstance(part, bool) for part in position):
                raise TypeError
            east, north, *rest = map(float, position)
        except (TypeError, ValueError):
            raise source.error(
                f", feature {number}: {quoted(json.dumps(position))} is not a position; "
                "give [longitude, latitude]"
            ) from None
        yield [east, north, *rest]


def _labels(features: list[Any]) -> tuple[Labels, Labels]:
    properties = [feature.get("properties") or {} for feature in features]
    keys = list(dict.fromkeys(key for entry in properties for key in entry))
    ids, names = (
        [None if index is None else entry.get(keys[index]) for entry in properties]
        for index in label_keys(keys)
    )
    return as_labels(ids) or as_labels([feature.get("id") for feature in features]), as_labels(
        names
    )
