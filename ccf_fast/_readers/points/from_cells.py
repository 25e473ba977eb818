"""A whole position in one cell of a table."""

import math
import re
from collections.abc import Sequence

import numpy as np

from ..formats.labels import words
from ..formats.numerals import any_number, parse_angle, plain_digits
from .coordinates import fit_degrees

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_PAIR = re.compile(
    rf"(?P<wkt>point ?z? ?)?[(\[]? ?({_NUMBER})(?: ?[,;] ?| )({_NUMBER})"
    rf"(?:(?: ?[,;] ?| )({_NUMBER}))? ?[)\]]?",
    re.IGNORECASE,
)
_WKT_START = re.compile(rf"[a-z]{{5,}}(?: z)? ?\(+ ?({_NUMBER}) ({_NUMBER})", re.IGNORECASE)
_GEOJSON_START = re.compile(
    rf'"coordinates"\s*:[\s\[]+({_NUMBER})\s*,\s*({_NUMBER})(?:\s*,\s*({_NUMBER}))?\s*\]', re.I
)


def cell_position(cell: str) -> tuple[float, ...]:
    """The coordinates in `(1, 2)`, `POINT (1 2)`, `1+2i`, `1°N 2°E` or a GeoJSON point, or none.

    Those with hemispheres come as longitude and latitude.
    """
    if cell.startswith("{"):
        return _geojson_start(cell) if re.search(r'"type"\s*:\s*"Point"', cell) else ()
    text = " ".join(plain_digits(cell).split())
    if len(text) > 120 or any_number(text) is not None:
        return ()
    if pair := _PAIR.fullmatch(text):
        return tuple(float(part) for part in pair.groups()[1:] if part)
    if re.search(r"\d ?[ij]\)?$", text):
        try:
            point = complex(text.replace(" ", "").replace("i", "j").replace("+-", "-"))
        except ValueError:
            return ()
        return point.real, point.imag
    return _hemisphere_pair(text)


def stated_order(cell: str) -> str | None:
    """The order that the form of a position fixes."""
    return "lonlat" if cell.startswith("{") or _hemisphere_pair(cell) else None


def order_beside(cells: Sequence[str], pair: Sequence[float]) -> str | None:
    """The order of a pair of degrees, if a shape in GeoJSON or WKT in its row shows it."""
    for cell in cells:
        shape = _WKT_START.match(cell)
        start = tuple(map(float, shape.groups())) if shape else _geojson_start(cell)
        if start and fit_degrees(np.array([start[:2]])):
            straight, swapped = (math.dist(start[:2], xy) for xy in (pair[:2], pair[1::-1]))
            if min(straight, swapped) < min(1, max(straight, swapped) / 10):
                return "lonlat" if straight < swapped else "latlon"
    return None


def named_order(name: str) -> str | None:
    """The order that a name such as "Location (Lat, Long)" states."""
    letters = "".join(words(name))
    if re.search("lat.*(lon|lng)", letters):
        return "latlon"
    if re.search("(lon|lng).*lat", letters):
        return "lonlat"
    return "xy" if letters.endswith("xy") else None


def _geojson_start(cell: str) -> tuple[float, ...]:
    """The first position of a geometry."""
    found = _GEOJSON_START.search(cell)
    return tuple(float(part) for part in found.groups() if part) if found else ()


def _hemisphere_pair(text: str) -> tuple[float, ...]:
    text = text.strip("()")
    if len(text) > 120 or not (re.search("[NS]", text) and re.search("[EW]", text)):
        return ()
    for gap in re.finditer(r"[,;]? |[,;]", text):
        halves = text[: gap.start()], text[gap.end() :]
        for north, east in (halves, halves[::-1]):
            longitude, latitude = parse_angle(east, "EW"), parse_angle(north, "NS")
            lettered = re.search("[NS]", north) and re.search("[EW]", east)
            if lettered and longitude is not None and latitude is not None:
                return longitude, latitude
    return ()
