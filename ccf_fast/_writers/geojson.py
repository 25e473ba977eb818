"""A plan's users and APs as GeoJSON points, in the coordinates of the input."""

import re
from collections.abc import Mapping
from typing import Any

from .._arrays import FloatArray
from .._readers.deployments import Deployment
from .._readers.points.coordinates import DEGREES, METRES_PER_UNIT
from .._readers.points.projection import normalised
from .tables import json_text

_UNIT_NAMES = {"m": "metres", "km": "kilometres", "ft": "feet"}


def geojson_text(
    deployment: Deployment,
    heading: Mapping[str, Any],
    users: Mapping[str, Any],
    aps: Mapping[str, Any],
) -> str:
    """`users` and `aps` are tables by column, whose cells become the properties."""
    unit, places = _places(deployment)
    features = []
    for kind, columns, values in zip(("user", "ap"), (users, aps), places, strict=True):
        assert values is not None
        for index, position in enumerate(values[:, :2]):
            properties = {"kind": kind} | {name: cells[index] for name, cells in columns.items()}
            geometry = {"type": "Point", "coordinates": position}
            features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    document: dict[str, Any] = {"type": "FeatureCollection", **heading, "coordinate_unit": unit}
    if unit in METRES_PER_UNIT:
        document["note"] = geojson_note(deployment)
    elif unit != DEGREES:
        document["crs"] = {"type": "name", "properties": {"name": unit}}
    return json_text(document | {"features": features}, indent=None)


def geojson_note(deployment: Deployment) -> str | None:
    """What the user must know of a file that cannot keep to the standard's degrees."""
    unit, places = _places(deployment)
    if places[0] is None or unit not in METRES_PER_UNIT:
        return None
    return (
        f"plan.geojson is in {_UNIT_NAMES[unit]}, with no place on the globe. ccf-fast reads it "
        "back so, but GIS programs will take the numbers for degrees."
    )


def _places(deployment: Deployment) -> tuple[str, list[FloatArray | None]]:
    """The unit or system, and the positions of the users and of the APs in it."""
    if deployment.users is None or deployment.aps is None:
        return "m", [deployment.network.user_positions, deployment.network.ap_positions]
    lists = [deployment.users, deployment.aps]
    # GeoJSON can name a system only by a code, and not by WKT or PROJ text.
    if lists[0].unit != lists[1].unit or not re.fullmatch(r"[\w:./-]+", lists[0].unit):
        lists = [normalised(points) for points in lists]
    return lists[0].unit, [points.values for points in lists]
