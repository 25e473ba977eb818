"""KML reduced to its placemarks, so that nothing in it can lead a reader to another file."""

import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from .source import Source, quoted

_NAMESPACE = "http://www.opengis.net/kml/2.2"
_KEPT = {"Document", "Folder", "Placemark", "name", "MultiGeometry", "Point", "coordinates"}
_KEPT |= {"altitudeMode", "ExtendedData", "Data", "value"}
_SHAPES = {"LineString", "LinearRing", "Polygon", "Model", "Track", "MultiTrack"}
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_POSITION = re.compile(rf"{_NUMBER}(,{_NUMBER}){{1,2}}")


def plain_kml(source: Source, content: bytes) -> bytes:
    """The folders and placemarks of a KML document, with their names, points and data."""
    root = ElementTree.fromstring(content.lstrip())
    if any(_tag(element) == "NetworkLink" for element in root.iter()):
        source.warn("has links to other files, which were not followed")
    plain = Element("kml", xmlns=_NAMESPACE)
    contained = any(_tag(child) == "Document" for child in root)
    _copy(source, root, plain if contained else ElementTree.SubElement(plain, "Document"))
    return bytes(ElementTree.tostring(plain, "utf-8", xml_declaration=True))


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _copy(source: Source, original: Element, copy: Element) -> None:
    for child in original:
        tag = _tag(child)
        if tag == "SchemaData":
            # Its schema may be in another file, and plain data need none.
            for field in child:
                data = ElementTree.SubElement(copy, "Data", name=field.get("name", ""))
                ElementTree.SubElement(data, "value").text = field.text
        elif tag in _SHAPES:
            ElementTree.SubElement(copy, "LineString")
        elif tag in _KEPT:
            attributes = {key: value for key, value in child.items() if key in ("id", "name")}
            kept = ElementTree.SubElement(copy, tag, attributes)
            kept.text = _position(source, child.text) if tag == "coordinates" else child.text
            _copy(source, child, kept)


def _position(source: Source, text: str | None) -> str:
    """GDAL reads what it can of a bad position, and says nothing."""
    position = re.sub(r"\s*,\s*", ",", (text or "").strip())
    if not _POSITION.fullmatch(position):
        raise source.error(
            f": {quoted(position)} is not the position of a point; give longitude,latitude"
        )
    return position
