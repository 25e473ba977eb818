"""Numbers as people and spreadsheets write them."""

import re
import unicodedata

_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014", "-"))
_GROUP_SPACE = re.compile(r"(?<=\d)[\xa0\u202f\u2009'’](?=\d{3}(?!\d))")
_GRAMMARS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:e[+-]?\d+)?|[+-]?(?:inf|infinity|nan)",
        re.ASCII | re.IGNORECASE,
    )
    for mark, group in (".,", ",.")
}
# Degrees, with optional minutes and seconds, and a hemisphere before or after.
_ANGLE = re.compile(
    r"(?P<before>[NSEW])?\s*(?P<sign>-)?(?P<degrees>\d+(?:[.,]\d+)?)\s*[°o]?\s*"
    r"(?:(?<![\d.,])(?P<minutes>\d+(?:[.,]\d+)?)\s*['′’]\s*)?"
    r"(?:(?<![\d.,])(?P<seconds>\d+(?:[.,]\d+)?)\s*(?:[\"”]|['′’]{2})\s*)?(?P<after>[NSEW])?"
)
_LONGEST_NUMBER = 400


def plain_digits(cell: str) -> str:
    """The cell with ASCII digits and minus signs, and no spaces between thousands."""
    if cell.isascii() and "'" not in cell:
        return cell
    return unicodedata.normalize("NFKC", _GROUP_SPACE.sub("", cell)).translate(_MINUS_SIGNS)


def parse_number(cell: str, decimal: str = ".") -> float | None:
    """The cell's value with this decimal mark, the other mark separating thousands."""
    text = plain_digits(cell)
    if len(text) > _LONGEST_NUMBER or not _GRAMMARS[decimal].fullmatch(text):
        return None
    return float(
        text.replace(".", "").replace(",", ".") if decimal == "," else text.replace(",", "")
    )


def any_number(cell: str) -> float | None:
    """The cell's value with either decimal mark; enough to tell numbers from labels."""
    value = parse_number(cell)
    return parse_number(cell, ",") if value is None else value


def parse_angle(cell: str, hemispheres: str) -> float | None:
    """Degrees from the like of `37.8° S` or `37°48'54"S`. `hemispheres` is "NS" or "EW"."""
    match = _ANGLE.fullmatch(plain_digits(cell)) if len(cell) <= 40 else None
    if match is None:
        return None
    degrees, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    side = (match["before"] or "") + (match["after"] or "")
    if side not in ("", *hemispheres) or (side and match["sign"]) or max(minutes, seconds) >= 60:
        return None
    size = degrees + minutes / 60 + seconds / 3600
    return -size if match["sign"] or side == hemispheres[1] else size
