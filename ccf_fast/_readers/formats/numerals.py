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
# Degrees, with optional minutes and seconds, and a hemisphere before, after or as the degree sign.
_PART = r"(?<![\d.,])(?P<{}>\d+(?:[.,]\d+)?)"
_ANGLE = re.compile(
    rf"(?P<before>[NSEW])?\s*(?P<sign>-)?{_PART.format('degrees')}"
    r"\s*(?:(?P<inside>[NSEW])(?=\s*\d)|(?P<mark>[°˚od:]|deg|-(?=\d)))?\s*"
    rf"(?:{_PART.format('minutes')}(?!\s*(?:[\"”]|['′’]{{2}}))\s*(?P<tick>['′’m:]|-(?=\d))?\s*)?"
    rf"(?:{_PART.format('seconds')}\s*(?:[\"”]|['′’]{{2}}|(?<=\d)s)?\s*)?(?P<after>[NSEW])?"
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
    """Degrees from the like of `37.8° S`, `37°48'54"S`, `37S48'54"` or `37 48 54 S`.

    `hemispheres` is "NS" or "EW".
    """
    match = _ANGLE.fullmatch(plain_digits(cell)) if len(cell) <= 40 else None
    if match is None:
        return None
    degrees, minutes, seconds = (
        float((match[part] or "0").replace(",", ".")) for part in ("degrees", "minutes", "seconds")
    )
    side = "".join(match[place] or "" for place in ("before", "inside", "after"))
    given = [match[part] for part in ("degrees", "minutes", "seconds") if match[part]]
    # Only the last part has a fraction, and bare numbers such as "37 48" may be anything.
    bare = len(given) > 1 and not (side or match["tick"] or match["mark"] not in (None, "-"))
    if bare or not all(part.isdecimal() for part in given[:-1]):
        return None
    if side not in ("", *hemispheres) or (side and match["sign"]) or max(minutes, seconds) >= 60:
        return None
    size = degrees + minutes / 60 + seconds / 3600
    return -size if match["sign"] or side == hemispheres[1] else size
