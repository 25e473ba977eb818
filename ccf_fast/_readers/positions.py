"""Lists of sites and users, from any kind of file."""

from typing import Any, NamedTuple

from .._arrays import FloatArray
from .._disk import PathLike
from .._model.keywords import check_flag
from .frames import check_frame
from .geojson import geojson_points
from .gis import GIS_FORMATS, gis_points
from .labels import Labels
from .point_arrays import array_points
from .point_roles import Columns, parse_columns
from .point_tables import table_points
from .points import Points
from .projection import project
from .source import Source
from .tables import TextForm, read_table
from .text import read_text


class Sites(NamedTuple):
    """`positions` is `[sites, 2]` in metres, or `[sites, 3]` with heights."""

    positions: FloatArray
    names: Labels


def read_sites(path: PathLike, **options: Any) -> Sites:
    """AP sites on their own. Options are `read_points`'s."""
    points = read_points(path, "", **options).layout(None)
    return Sites(project(points)[0], points.labels)


def read_points(
    path: PathLike,
    role: str,
    *,
    columns: Columns | None = None,
    variable: str | None = None,
    sheet: str | None = None,
    layer: str | None = None,
    coordinates: str | None = None,
    crs: Any = None,
    layout_axis: int | str | None = None,
    flatten: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Points:
    """The points of a file, as it gives them.

    `role` is "ap" or "user". It names the options in messages, and picks from a plan's GeoJSON.
    `layout_axis` and `flatten` serve several files, so they are passed over where there is no
    stack, or no map.
    """
    frame = check_frame(coordinates, crs)
    flatten = flatten is not None and check_flag("flatten", flatten)
    form = TextForm(encoding=encoding, decimal=decimal)
    source = Source(path, role)
    asked = parse_columns(source, columns)
    if source.kind in GIS_FORMATS:
        source.refuse_options(variable=variable, sheet=sheet)
        return gis_points(source, layer, asked, frame, encoding)
    source.refuse_options(layer=layer)
    if source.kind not in ("text", "workbook"):
        source.refuse_options(sheet=sheet)
        return array_points(source, variable, asked, frame, layout_axis, flatten)
    source.refuse_options(variable=variable)
    text = read_text(source, encoding) if source.kind == "text" else None
    if text is not None and (_is_json(text) or source.path.suffix.lower().endswith("json")):
        source.refuse_options(sheet=sheet)
        return geojson_points(source, text, role, asked, frame)
    return table_points(read_table(source, text, sheet, form), asked, frame)


def _is_json(text: str) -> bool:
    return "".join(text[:200].split()).startswith('{"')
