"""Points from KML, KMZ, shapefiles and GeoPackages, through pyogrio.

GDAL picks a driver by content, and some of its drivers open whatever a file names. So it is given
no path, only bytes that are known to be of the one format.
"""

import fnmatch
import io
import struct
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from .features import Feature, feature_points
from .frames import Frame
from .kml import plain_kml
from .point_roles import Asked
from .points import Points
from .source import MAX_TEXT_BYTES, SHAPEFILE_MAGIC, Source, listing, option, quoted

GIS_FORMATS = {
    "kml": "KML",
    "kmz": "KMZ",
    "shp": "a shapefile",
    "shp.zip": "a zipped shapefile",
    "gpkg": "a GeoPackage",
}

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_MEMORY_PER_BYTE = 16
# A view or a virtual table runs code of the file's choosing, so only stored tables are read.
_STORED_TABLES = (
    "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0 "
    "AND lower(name) IN (SELECT lower(table_name) FROM gpkg_geometry_columns)"
)
_POINT, _LINE, _POLYGON = 1, 2, 3


class _Layer(NamedTuple):
    name: str
    system: str | None
    features: list[Feature]
    other_shapes: int


def gis_points(
    source: Source, layer: str | None, asked: Asked, frame: Frame, encoding: str | None
) -> Points:
    form = GIS_FORMATS[source.kind]
    try:
        import pyogrio  # noqa: F401
    except ImportError:
        raise source.error(
            f"is {form}, which needs pyogrio; run `pip install 'ccf-fast[gis]'`, "
            "or export the points as GeoJSON or CSV"
        ) from None
    _require_size(source, source.size)
    with source.parsing(form):
        layers = _choose(source, layer, list(_layers(source, encoding)))
    if len({each.system for each in layers}) > 1:
        raise source.error(
            f"has layers in different coordinate systems; pick one with {source.option('layer')}"
        )
    if skipped := sum(each.other_shapes for each in layers):
        source.warn(f": features that are not points were left out ({skipped:,} of them)")
    features = [feature for each in layers for feature in each.features]
    if layers[0].system is None and frame.crs is None and frame.coordinates is None:
        source.warn(f"states no coordinate system; if it has one, give it with {option('crs')}")
    above_ground = source.kind in ("kml", "kmz") and all(
        feature.properties.get("altitudeMode") == "relativeToGround" for feature in features
    )
    return feature_points(
        source, features, layers[0].system, asked, frame, above_ground=above_ground
    )


def _require_size(source: Source, size: int) -> None:
    source.require_size(size, MAX_TEXT_BYTES, "holds")
    source.require_room(_MEMORY_PER_BYTE * size)


def _choose(source: Source, wanted: str | None, layers: list[_Layer]) -> list[_Layer]:
    found = [layer for layer in layers if layer.features]
    if not found:
        raise source.error("holds no points; export the sites as points")
    chosen = found if wanted is None else [each for each in found if _fits(each.name, wanted)]
    if not chosen or (wanted is None and len(chosen) > 1):
        problem = "several layers" if wanted is None else f"no layer {quoted(str(wanted))}"
        raise source.error(
            f"has {problem} of points; set {source.option('layer')} to one of "
            f"{listing(quoted(each.name) for each in found)}, or to '*' for all"
        )
    return chosen


def _fits(name: str, wanted: str) -> bool:
    name, wanted = name.casefold(), str(wanted).casefold()
    return name == wanted or fnmatch.fnmatchcase(name, wanted)


def _layers(source: Source, encoding: str | None) -> Iterator[_Layer]:
    from pyogrio import list_layers, raw

    with source.open() as file:
        content = file.read()
    if source.kind == "gpkg":
        journal = source.path.with_name(source.path.name + "-wal")
        if journal.is_file() and journal.stat().st_size:
            source.warn("is open in another program, whose latest changes were not read; close it")
        if content[68:70] != b"GP":
            raise source.error("is an SQLite database, but no GeoPackage; export it as one")
        # The two bytes would send SQLite looking for that journal.
        content = content[:18] + b"\1\1" + content[20:]
        with _quiet():
            names = raw.read(content, sql=_STORED_TABLES)[3][0]
        for name in names:
            yield _read_layer(source, content, name, name)
    elif source.kind in ("kml", "kmz"):
        content = plain_kml(source, _main_kml(source, content) if source.kind == "kmz" else content)
        with _quiet():
            names = [name for name, _ in list_layers(content)]
        for index, name in enumerate(names):
            yield _read_layer(source, content, index, name)
    else:
        for name, parts in _shapefiles(source, content).items():
            yield _read_layer(source, _packed(source, name, parts), 0, name, encoding)


def _quiet() -> AbstractContextManager[None]:
    """GDAL remarks on the names that pyogrio gives to bytes."""
    return warnings.catch_warnings(action="ignore")


def _main_kml(source: Source, content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [each for each in archive.infolist() if each.filename.lower().endswith(".kml")]
        main = min(members, key=lambda each: (each.filename != "doc.kml", "/" in each.filename))
        if len(members) > 1:
            source.warn(f"holds several KML files, and only {quoted(main.filename)} was read")
        _require_size(source, main.file_size)
        return archive.read(main)


def _shapefiles(source: Source, content: bytes) -> dict[str, dict[str, bytes]]:
    """The parts of each shapefile, by their suffixes."""
    if source.kind == "shp":
        beside = {
            suffix: path
            for suffix in _SHAPEFILE_PARTS[1:]
            for path in map(source.path.with_suffix, (suffix.upper(), suffix))
            if path.is_file()
        }
        _require_size(source, source.size + sum(path.stat().st_size for path in beside.values()))
        parts = {suffix: path.read_bytes() for suffix, path in beside.items()}
        return {source.path.stem: parts | {".shp": content}}
    found: dict[str, dict[str, bytes]] = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        _require_size(source, sum(member.file_size for member in archive.infolist()))
        for member in archive.namelist():
            path = PurePosixPath(member)
            # macOS adds a twin of each file, whose name starts with a dot.
            if path.suffix.lower() in _SHAPEFILE_PARTS and not path.name.startswith("."):
                name = str(path.with_suffix(""))
                found.setdefault(name, {})[path.suffix.lower()] = archive.read(member)
    return {name: parts for name, parts in found.items() if ".shp" in parts}


def _packed(source: Source, name: str, parts: dict[str, bytes]) -> bytes:
    if ".shx" not in parts:
        raise source.error(f"lacks {name}.shx; keep all the files of a shapefile together")
    if not parts[".shp"].startswith(SHAPEFILE_MAGIC):
        raise ValueError(f"{name}.shp has no shapefile's header")
    # GDAL gives the points beyond a cut as features without geometry.
    for suffix, content in parts.items():
        if len(content) < _declared_size(suffix, content):
            raise ValueError(f"{name}{suffix} is shorter than its header says")
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for suffix, content in parts.items():
            archive.writestr(f"points{suffix}", content)
    return buffer.getvalue()


def _declared_size(suffix: str, content: bytes) -> int:
    if suffix == ".dbf":
        records, header_bytes, record_bytes = struct.unpack_from("<IHH", content, 4)
        return int(header_bytes + records * record_bytes)
    return 2 * int.from_bytes(content[24:28], "big") if suffix in (".shp", ".shx") else 0


def _read_layer(
    source: Source, content: bytes, layer: int | str, name: str, encoding: str | None = None
) -> _Layer:
    from pyogrio import raw, read_info

    with _quiet():
        count = read_info(content, layer=layer, force_feature_count=True)["features"]
        source.require_shape((count, 2))
        about, _, shapes, columns = raw.read(content, layer=layer, encoding=encoding)
    shapes = [] if shapes is None else shapes
    fields: dict[str, list[Any]] = {
        str(field): column.tolist() for field, column in zip(about["fields"], columns, strict=True)
    }
    features, other_shapes = [], 0
    for index, shape in enumerate(shapes):
        positions = list(_positions(io.BytesIO(shape))) if shape else []
        other_shapes += not positions
        properties = {field: values[index] for field, values in fields.items()}
        features += [Feature(f"feature {index + 1}", each, properties) for each in positions]
    system = about["crs"]
    return _Layer(name, None if "Undefined" in str(system) else system, features, other_shapes)


def _positions(shape: io.BytesIO) -> Iterator[list[float]]:
    """The points in a geometry of well-known binary."""
    order = "<" if shape.read(1) == b"\1" else ">"
    (code,) = struct.unpack(f"{order}I", shape.read(4))
    # A third coordinate shows in the top bit, or in ISO's form in the thousands.
    thousands, kind = divmod(code & 0xFFFF, 1000)
    has_z, has_m = bool(code >> 31) or thousands in (1, 3), thousands in (2, 3)
    size = 2 + has_z + has_m

    def count() -> int:
        return int(struct.unpack(f"{order}I", shape.read(4))[0])

    if kind == _POINT:
        yield list(struct.unpack(f"{order}{size}d", shape.read(8 * size))[: 2 + has_z])
    elif kind in (_LINE, _POLYGON):
        for _ in range(count() if kind == _POLYGON else 1):
            shape.seek(8 * size * count(), io.SEEK_CUR)
    else:
        for _ in range(count()):
            yield from _positions(shape)
