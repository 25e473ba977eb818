"""Points from KML, KMZ, shapefiles and GeoPackages, through pyogrio.

GDAL picks a driver by content, and some of its drivers open whatever a file names. So it is given
no path, only bytes that are known to be of the one format.
"""

import fnmatch
import io
import re
import struct
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from functools import partial
from pathlib import PurePosixPath
from typing import Any, NamedTuple

from ..formats.input_file import MAX_TEXT_BYTES, SHAPEFILE_MAGIC, InputFile, listing, option, quoted
from ..formats.kml import plain_kml
from ..formats.text import guess_encoding
from .coordinates import Frame, Points
from .features import Feature, feature_points
from .roles import Asked

GIS_FORMATS = {
    "kml": "KML",
    "kmz": "KMZ",
    "shp": "a shapefile",
    "shp.zip": "a zipped shapefile",
    "gpkg": "a GeoPackage",
}

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_MEMORY_PER_BYTE = 16
_CUT_LETTER = re.compile(rb"(?:[\xc2-\xdf]|[\xe0-\xef][\x80-\xbf]?)(?![\x80-\xbf])")
# What a .dbf has for its code page when it names none, or "that of this computer".
_NO_CODE_PAGE = (0, 0x57)
# A view or a virtual table runs code of the file's choosing, so only stored tables are read.
_STORED_TABLES = (
    "SELECT name FROM sqlite_master WHERE type = 'table' AND rootpage > 0 "
    "AND lower(name) IN (SELECT lower(table_name) FROM gpkg_geometry_columns "
    "WHERE upper(geometry_type_name) GLOB '*POINT*' OR upper(geometry_type_name) GLOB 'GEOM*')"
)
# The kinds of well-known binary: a line or an arc is a run of points, and a polygon or a triangle
# has several runs. Every other kind is a collection.
_POINT, _LINES, _POLYGONS = 1, (2, 8), (3, 17)


class _Layer(NamedTuple):
    name: str
    system: str | None
    features: list[Feature]
    other_shapes: int


_Unread = tuple[str, Callable[[], _Layer]]


def gis_points(
    source: InputFile, layer: str | None, asked: Asked, frame: Frame, encoding: str | None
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


def _require_size(source: InputFile, size: int) -> None:
    source.require_size(size, MAX_TEXT_BYTES, "holds")
    source.require_room(_MEMORY_PER_BYTE * size)


def _choose(source: InputFile, wanted: str | None, layers: list[_Unread]) -> list[_Layer]:
    """The layers of points that were asked for. Others are read only to be named in an error."""
    asked = (read() for name, read in layers if wanted is None or _fits(name, wanted))
    chosen = [layer for layer in asked if layer.features]
    if len(chosen) == 1 or (chosen and wanted is not None):
        return chosen
    found = [each.name for each in chosen] or [name for name, read in layers if read().features]
    if not found:
        raise source.error("holds no points; export the sites as points")
    problem = "several layers" if wanted is None else f"no layer {quoted(str(wanted))}"
    raise source.error(
        f"has {problem} of points; set {source.option('layer')} to one of "
        f"{listing(map(quoted, found))}, or to '*' for all"
    )


def _fits(name: str, wanted: str) -> bool:
    name, wanted = name.casefold(), str(wanted).casefold()
    return name == wanted or fnmatch.fnmatchcase(name, wanted)


def _layers(source: InputFile, encoding: str | None) -> Iterator[_Unread]:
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
            yield name, partial(_read_layer, source, content, name, name)
    elif source.kind in ("kml", "kmz"):
        content = _main_kml(source, content) if source.kind == "kmz" else content
        content = plain_kml(source, content, encoding)
        with _quiet():
            names = [name for name, _ in list_layers(content)]
        for index, name in enumerate(names):
            yield name, partial(_read_layer, source, content, index, name)
    else:
        for name, parts in _shapefiles(source, content).items():
            yield name, partial(_read_shapefile, source, name, parts, encoding)


def _quiet() -> AbstractContextManager[None]:
    """GDAL remarks on the names that pyogrio gives to bytes."""
    return warnings.catch_warnings(action="ignore")


def _main_kml(source: InputFile, content: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = [each for each in archive.infolist() if each.filename.lower().endswith(".kml")]
        main = min(members, key=lambda each: (each.filename != "doc.kml", "/" in each.filename))
        if len(members) > 1:
            source.warn(f"holds several KML files, and only {quoted(main.filename)} was read")
        _require_size(source, main.file_size)
        return archive.read(main)


def _shapefiles(source: InputFile, content: bytes) -> dict[str, dict[str, bytes]]:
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


def _read_shapefile(
    source: InputFile, name: str, parts: dict[str, bytes], encoding: str | None
) -> _Layer:
    if ".shx" not in parts:
        raise source.error(f"lacks {name}.shx; keep all the files of a shapefile together")
    if not parts[".shp"].startswith(SHAPEFILE_MAGIC):
        raise ValueError(f"{name}.shp has no shapefile's header")
    # GDAL gives the points beyond a cut as features without geometry.
    for suffix, content in parts.items():
        if len(content) < _declared_size(suffix, content):
            raise ValueError(f"{name}{suffix} is shorter than its header says")
    if encoding is None and ".dbf" in parts and not parts.get(".cpg", b"").strip():
        encoding, table = _table_encoding(source, parts[".dbf"])
        parts = parts | {".dbf": table}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for suffix, content in parts.items():
            archive.writestr(f"points{suffix}", content)
    return _read_layer(source, buffer.getvalue(), 0, name, encoding)


def _table_encoding(source: InputFile, table: bytes) -> tuple[str | None, bytes]:
    """The encoding of a .dbf that has no .cpg, which GDAL would take for Latin-1, and the .dbf."""
    start = int.from_bytes(table[8:10], "little")
    names = [table[at : at + 11].partition(b"\0")[0] for at in range(32, start - 32, 32)]
    # A field's width can cut its last letter in two.
    records = _CUT_LETTER.sub(lambda cut: b" " * len(cut[0]), table[start:])
    text = b" ".join([*names, records]).decode("utf-8", "replace")
    if not text.isascii() and "\ufffd" not in text:
        return "utf-8", table[:start] + records
    if table[29] not in _NO_CODE_PAGE:
        return None, table
    return guess_encoding(source, b"\n".join([*names, *table[start:].split()])), table


def _declared_size(suffix: str, content: bytes) -> int:
    if suffix == ".dbf":
        records, header_bytes, record_bytes = struct.unpack_from("<IHH", content, 4)
        return int(header_bytes + records * record_bytes)
    return 2 * int.from_bytes(content[24:28], "big") if suffix in (".shp", ".shx") else 0


def _read_layer(
    source: InputFile, content: bytes, layer: int | str, name: str, encoding: str | None = None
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
    elif kind in _LINES + _POLYGONS:
        for _ in range(count() if kind in _POLYGONS else 1):
            shape.seek(8 * size * count(), io.SEEK_CUR)
    else:
        for _ in range(count()):
            yield from _positions(shape)
