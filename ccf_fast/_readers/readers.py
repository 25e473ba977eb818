"""The public readers. Each loads its parsers only when it is called."""

from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

from .._model import Network

_Options = dict[str, Any]
_Path = str | PathLike[str]
_Columns = str | Sequence[str | int] | Mapping[str, str | int]


def read_positions(
    users: _Path,
    aps: _Path,
    *,
    user_columns: _Columns | None = None,
    ap_columns: _Columns | None = None,
    user_variable: str | None = None,
    ap_variable: str | None = None,
    user_sheet: str | None = None,
    ap_sheet: str | None = None,
    user_layer: str | None = None,
    ap_layer: str | None = None,
    coordinates: str | None = None,
    crs: Any = None,
    layout_axis: str | None = None,
    flatten: bool = False,
    encoding: str | None = None,
    decimal: str | None = None,
    sample_users: int | None = None,
    seed: int = 0,
    **options: Any,
) -> Network:
    """The network of a list of users and a list of AP sites.

    Files may be CSV, TSV, workbooks, GeoJSON, `.npy`, `.npz` or `.mat`, and with the extra `[gis]`
    KML, KMZ, shapefiles or GeoPackages. Degrees and map coordinates are projected to metres about
    the middle of the APs. IDs, or else names, become the network's `user_names` and `ap_names`.
    What a file leaves in doubt is an `InputError` that names the option to settle it.

    Args:
        users, aps: The two files. They may be one workspace or workbook.
        user_columns, ap_columns: Where the header does not tell: "lat=A,lon=B", "x=2,y=3" or
            "position=A", with optional "height=", "id=" and "name="; or a dict of the same.
            Columns go by name, or by number from 1. "height_ft=" is a height in feet, and in
            GeoJSON and GIS files "height=z" is the third coordinate.
        user_variable, ap_variable: The array in a `.mat` or `.npz` file; dots reach into structs.
        user_sheet, ap_sheet: The sheet of a workbook.
        user_layer, ap_layer: The layer of a GIS file, or a pattern such as "*" for several.
        coordinates: What unnamed coordinates are: "latlon", "lonlat", "xy" (metres), "km" or "ft".
        crs: The coordinate system of files that state none, as pyproj takes it: "EPSG:2272".
        layout_axis: In a stack of positions, the axis that counts the layouts: "first", "middle"
            or "last". `layout=` then picks one, from 0.
        flatten: The users' array is a map, such as `[rows, columns, 3]`. Each cell is a user,
            named by its indices.
        encoding, decimal: A text file's encoding, and its decimal mark, "." or ",".
        sample_users: Keep only this many users, picked at random, in the file's order.
        seed: It fixes that sample and the shadowing.
        **options: The propagation model, as in `Network.from_positions`.

    Example:
        >>> read_positions("users.csv", "sites.geojson", sample_users=60)  # doctest: +SKIP
        <Network of 60 users and 125 APs>
    """
    from .deployments import from_points
    from .points.read import read_points

    shared: _Options = {"coordinates": coordinates, "crs": crs, "layout_axis": layout_axis}
    shared |= {"encoding": encoding, "decimal": decimal}
    of_users: _Options = {"columns": user_columns, "variable": user_variable, "sheet": user_sheet}
    of_aps: _Options = {"columns": ap_columns, "variable": ap_variable, "sheet": ap_sheet}
    user_points = read_points(
        users, "user", layer=user_layer, flatten=flatten, **(shared | of_users)
    )
    if flatten:
        user_points.require_map()
    ap_points = read_points(aps, "ap", layer=ap_layer, **(shared | of_aps))
    return from_points(
        user_points, ap_points, sample_users=sample_users, seed=seed, **options
    ).network


def read_gains(
    path: _Path,
    *,
    rows: str | None = None,
    units: str | None = None,
    variable: str | None = None,
    columns: str | Sequence[str] | None = None,
    links: str | Mapping[str, str | int | Sequence[str | int]] | None = None,
    flatten: bool = False,
    drop_unheard: bool = False,
    missing: float | str | None = None,
    offset_db: float = 0.0,
    floor_db: float | None = None,
    layout: int | None = None,
    layout_axis: str | None = None,
    sheet: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sample_users: int | None = None,
    seed: int = 0,
) -> Network:
    """The network of the large-scale gains in a CSV, a workbook, or an `.npy`, `.npz` or `.mat`.

    `rows` and `units` are never guessed. Without them, the error gives the shape and the range.

    Args:
        path: The file.
        rows: What its rows are: "users" or "aps". It is not needed with `links`.
        units: What a value v is. The gain in dB is v for "db", 10 log10 v for "linear",
            20 log10 v for "amplitude", and -v for "path-loss".
        variable: The array in a `.mat` or `.npz` file, such as "results.beta" or "betas{2}".
        columns: The columns that hold gains: patterns such as "WAP*", or numbers from 1 such as
            "2-31"; several go in a list, or between commas.
        links: For a table with one row for each measurement, its columns, as
            "user=point,ap=cell,gain=rsrp" or a dict of the same. "user=lat+lon" joins columns.
            Repeated readings of a link give their mean power.
        flatten: The array is a map, with the APs on its first axis (`rows="aps"`) or its last.
            Each cell of the other axes is a user, named by its indices.
        drop_unheard: Leave out the users who hear no AP, who are otherwise refused.
        missing: The number or text that means not heard, as an empty cell and a linear 0 do.
        offset_db: Added to every gain in dB: the noise in dBm for gains over the noise, and minus
            the transmit power in dBm for received power.
        floor_db: The gain of links that were not heard. Left out, it is 10 dB under the weakest
            link of the whole matrix, whichever users are sampled.
        layout, layout_axis: In a 3-D array, which layout, from 0, and which axis counts them:
            "first", "middle" or "last".
        sheet: The sheet of a workbook.
        header: Whether a first row of numbers is a header.
        encoding, decimal: A text file's encoding, and its decimal mark, "." or ",".
        sample_users, seed: Keep only this many users, picked at random, in the file's order.

    Example:
        >>> read_gains("setup.mat", variable="gainOverNoisedB", rows="aps", units="db",
        ...            offset_db=-94)  # doctest: +SKIP
        <Network of 10 users and 50 APs>
    """
    from .deployments import from_gains
    from .gains.read import read_gain_file

    file = read_gain_file(
        path,
        rows=rows,
        units=units,
        variable=variable,
        columns=columns,
        links=links,
        flatten=flatten,
        missing=missing,
        offset_db=offset_db,
        layout_axis=layout_axis,
        sheet=sheet,
        header=header,
        encoding=encoding,
        decimal=decimal,
    )
    return from_gains(
        file,
        layout=layout,
        floor_db=floor_db,
        drop_unheard=drop_unheard,
        sample_users=sample_users,
        seed=seed,
    ).network
