"""Lists of sites and users, from any kind of file."""

from typing import Any, NamedTuple

import numpy as np

from .._arrays import FloatArray
from .._checks import check_choice
from .._disk import PathLike
from .arrays import read_array
from .geojson import geojson_points
from .labels import Labels
from .matlab import Variable
from .point_tables import Columns, table_points
from .points import COORDINATE_NAMES, Points, settle_pair
from .projection import project
from .source import Source, shape_text
from .tables import Table, TextForm, counts_up
from .text import read_text


class Sites(NamedTuple):
    """`positions` is `[sites, 2]` in metres, or `[sites, 3]` with heights."""

    positions: FloatArray
    names: Labels


def read_sites(path: PathLike, **options: Any) -> Sites:
    """AP sites on their own. Options are `read_points`'s."""
    points = read_points(path, "", **options)
    return Sites(project(points)[0], points.labels)


def read_points(
    path: PathLike,
    role: str,
    *,
    columns: Columns | None = None,
    variable: str | None = None,
    sheet: str | None = None,
    coordinates: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Points:
    """The points of a file, as it gives them. `role` is "ap" or "user", for messages."""
    if coordinates is not None:
        check_choice("coordinates", coordinates, COORDINATE_NAMES)
    form = TextForm(encoding=encoding, decimal=decimal)
    source = Source(path, role)
    if source.kind not in ("text", "workbook"):
        source.refuse_options(sheet=sheet, columns=columns)
        return _array_points(source, variable, coordinates)
    source.refuse_options(variable=variable)
    text = read_text(source, encoding) if source.kind == "text" else None
    if text is not None and (_is_json(text) or source.path.suffix.lower().endswith("json")):
        source.refuse_options(sheet=sheet, columns=columns)
        return geojson_points(source, text, coordinates)
    return table_points(Table(source, text, sheet, form), columns, coordinates)


def _is_json(text: str) -> bool:
    return "".join(text[:200].split()).startswith('{"')


def _could_be_positions(variable: Variable) -> bool:
    sizes = [size for size in variable.shape if size > 1]
    if variable.is_complex:
        return len(sizes) <= 1
    return len(variable.shape) <= 2 and bool({2, 3}.intersection(sizes))


def _array_points(source: Source, variable: str | None, coordinates: str | None) -> Points:
    name, array = read_array(source, variable, _could_be_positions)
    subject = f": {name or 'its array'} is {shape_text(array.shape)}"
    values = np.atleast_2d(array)
    if values.dtype.kind == "c" and values.size == max(values.shape):
        values = np.column_stack([values.real.ravel(), values.imag.ravel()])
        coordinates = coordinates if coordinates == "km" else "xy"
    elif values.dtype.kind == "c" or values.ndim > 2 or not {2, 3}.intersection(values.shape):
        raise source.error(
            f"{subject}; give N x 2 coordinates, N x 3 with heights, or a vector of x + iy"
        )
    elif values.shape[1] not in (2, 3):
        values = values.T
    elif values.shape[0] in (2, 3):
        source.warn(f"{subject}, and each row was read as a point; if not, transpose it")
    ids = None
    if values.shape[1] == 3 and len(values) > 3 and counts_up(values[:, 0].tolist()):
        source.warn(f"{subject}, and its first column counts up, so it was read as IDs")
        ids, values = tuple(f"{number:.0f}" for number in values[:, 0]), values[:, 1:]
    pair, unit = settle_pair(source, values[:, :2], coordinates)
    places = tuple(f"point {number + 1}" for number in range(len(values)))
    return Points(source, pair, unit, places, values[:, 2] if values.shape[1] == 3 else None, ids)
