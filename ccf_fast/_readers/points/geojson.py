"""Points from GeoJSON."""

import json
from collections.abc import Iterator
from typing import Any

from ..formats import PLAN_FORMAT
from ..formats.input_file import InputFile, quoted
from .coordinates import METRES_PER_UNIT, Frame, Points
from .features import Feature, feature_points
from .roles import Asked


def geojson_points(source: InputFile, text: str, role: str, asked: Asked, frame: Frame) -> Points:
    """Of a plan that this package wrote, only the points of `role`, if that is "ap" or "user"."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise source.error(
            f"is not valid JSON ({error}); correct it, or export it again"
        ) from error
    with source.parsing("GeoJSON"):
        features = [
            Feature(f"feature {n}", position, dict(each.get("properties") or {}), each.get("id"))
            for n, each in enumerate(_features(source, document), 1)
            for position in _positions(source, n, each.get("geometry"))
        ]
        system = str(((document.get("crs") or {}).get("properties") or {}).get("name", "CRS84"))
        if document.get("format") == PLAN_FORMAT:
            features = [each for each in features if role in ("", each.properties.get("kind"))]
            if (unit := document.get("coordinate_unit")) in METRES_PER_UNIT:
                system = unit
            if features and all("height_m" in each.properties for each in features):
                asked = asked._replace(columns={"height": "height_m"} | asked.columns)
    if not features:
        raise source.error("holds no points; export it again")
    return feature_points(source, features, system, asked, frame)


def _features(source: InputFile, document: Any) -> list[Any]:
    kind = document.get("type") if isinstance(document, dict) else None
    if kind == "FeatureCollection":
        return list(document["features"])
    if kind is None:
        raise source.error("is JSON, but not GeoJSON; give a FeatureCollection of points, or a CSV")
    return [document if kind == "Feature" else {"geometry": document}]


def _positions(source: InputFile, number: int, geometry: Any) -> Iterator[list[float]]:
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
