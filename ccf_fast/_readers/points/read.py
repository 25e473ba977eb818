"""Lists of sites and users, from any kind of file."""

from typing import Any

from ..._disk import PathLike
from ..._model.keywords import check_flag
from ..formats.input_file import InputFile
from ..formats.tables import TextForm, read_table
from ..formats.text import read_text
from .coordinates import Points, check_frame
from .from_arrays import array_points
from .from_tables import table_points
from .geojson import geojson_points
from .gis import GIS_FORMATS, gis_points
from .roles import Columns, parse_columns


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
    source = InputFile(path, role)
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
