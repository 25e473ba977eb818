"""KML reduced to its placemarks, so that nothing in it can lead a reader to another file."""

import codecs
import re
from xml.etree import ElementTree
from xml.etree.ElementTree import Element
from xml.parsers import expat

from .input_file import InputFile, option, quoted
from .text import decode

_NAMESPACE = "http://www.opengis.net/kml/2.2"
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.:-]+)""")
_KEPT = {"Document", "Folder", "Placemark", "name", "MultiGeometry", "Point", "coordinates"}
_KEPT |= {"altitudeMode", "ExtendedData", "Data", "value"}
_SHAPES = {"LineString", "LinearRing", "Polygon", "Model", "Track", "MultiTrack"}
_NUMBER = r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?"
_POSITION = re.compile(rf"{_NUMBER}(,{_NUMBER}){{1,2}}")


def plain_kml(source: InputFile, content: bytes, encoding: str | None) -> bytes:
    """The folders and placemarks of a KML document, with their names, points and data."""
    root = _parse(decode(source, content, encoding or _declared_encoding(source, content)))
    if any(_tag(element) == "NetworkLink" for element in root.iter()):
        source.warn("has links to other files, which were not followed")
    plain = Element("kml", xmlns=_NAMESPACE)
    contained = any(_tag(child) == "Document" for child in root)
    _copy(source, root, plain if contained else ElementTree.SubElement(plain, "Document"))
    return bytes(ElementTree.tostring(plain, "utf-8", xml_declaration=True))


def _declared_encoding(source: InputFile, content: bytes) -> str | None:
    """None for UTF-16 too, which this declaration cannot be in if it reads as ASCII."""
    if not (declared := _DECLARATION.match(content)):
        return None
    name = declared[1].decode()
    try:
        return None if codecs.lookup(name).name.startswith("utf-16") else name
    except LookupError:
        raise source.error(
            f"declares the unknown encoding {quoted(name)}; save it as UTF-8, or set "
            f"{option('encoding')} to a name such as cp932"
        ) from None


def _parse(text: str) -> Element:
    """Without namespaces, as many programs use a prefix such as xsi: and never declare it."""
    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler = builder.data
    # Returning 0 makes an entity in another file an error, and not a silent gap.
    parser.ExternalEntityRefHandler = lambda *_: 0
    parser.Parse(text.lstrip(), True)
    return builder.close()


def _tag(element: Element) -> str:
    return element.tag.rpartition(":")[2]


def _copy(source: InputFile, original: Element, copy: Element) -> None:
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


def _position(source: InputFile, text: str | None) -> str:
    """GDAL reads what it can of a bad position, and says nothing."""
    position = re.sub(r"\s*,\s*", ",", (text or "").strip())
    if not _POSITION.fullmatch(position):
        raise source.error(
            f": {quoted(position)} is not the position of a point; give longitude,latitude"
        )
    return position
