"""Tables with one row for each measurement: a user, an AP and the gain between them."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._errors import InputError
from ..formats.cells import is_fault
from ..formats.input_file import option, quoted, setting
from ..formats.labels import Labels, as_labels, words
from ..formats.numerals import any_number, parse_angle, plain_digits
from ..formats.tables import TOP_ROWS, Table, is_numberlike
from .values import decibels, table_matrix

Links = str | Mapping[str, str | int | Sequence[str | int]]

_ROLES = ("user", "ap", "gain")
_NO_KEY = {"", "n/a", "null", "none"}
_AP_WORDS = {"ap", "apid", "wap", "bs", "cell", "cellid", "cid", "ci", "eci", "pci", "bssid", "mac"}
_AP_WORDS |= {"site", "tower", "tx", "transmitter", "gateway", "beacon", "anchor", "enb", "gnb"}
_USER_WORDS = {"user", "userid", "ue", "ueid", "point", "location", "position", "rx", "receiver"}
_GAIN_WORDS = ("gain", "rsrp", "rssi", "rss", "signal", "loss", "pathloss", "pl", "level", "power")
_UNIT_WORDS = ("dbm", "db")
_PLACE_WORDS = (({"lat", "latitude"}, {"lon", "lng", "long", "longitude"}), ({"x"}, {"y"}))
_COORDINATE_WORDS = {word for pair in _PLACE_WORDS for part in pair for word in part} | {"z"}


def split_links_header(table: Table, links: Links, header: bool | None, marker: str | None) -> None:
    """Find the header: the row that has the gain's name, or the one above its first number."""
    gain = _parse(links)["gain"].casefold()
    top = [[cell.casefold() for cell in row.cells] for row in table.rows[:TOP_ROWS]]
    if not gain.isdecimal():
        found = (n for n, cells in enumerate(top) if any(_is_named(c, gain) for c in cells))
        full = max(range(len(top)), key=lambda n: sum(map(bool, top[n])))
        table.split_header(None if header is False else next(found, full))
        return
    cells = [cells[int(gain) - 1] if 0 < int(gain) <= len(cells) else "" for cells in top]
    first_gain = next((n for n, cell in enumerate(cells) if is_numberlike(cell)), 0)
    titles = [
        n for n, cell in enumerate(cells[:first_gain]) if cell not in ("", str(marker).lower())
    ]
    table.split_header(None if header is False else titles[0] if titles else 0 if header else None)


def read_links(
    table: Table, links: Links, units: str | None, marker: str | None, offset_db: float
) -> tuple[FloatArray, Labels, Labels]:
    """Gains `[users, APs]` in dB and the names of both, in the order in which they first appear.

    Repeated readings of a link give their mean power.
    """
    source = table.source
    table.require_full_rows()
    users, aps, gain = (_locate(table, name) for name in _parse(links).values())
    if len(gain) > 1 or len({*users, *aps, *gain}) < len(users) + len(aps) + 1:
        raise source.error(
            f": {option('links')} is {links!r}; give one column for the gain, and others for the "
            "user and for the AP"
        )
    matrix = table_matrix(table, gain, marker)
    if units is None:
        raise source.error(
            f"has readings such as {matrix.values[0, 0]:g}; "
            f"set {option('units')} to db, linear, amplitude or path-loss"
        )
    readings_db = decibels(source, matrix, units, marker, offset_db)[:, 0]
    (user_of, user_names), (ap_of, ap_names) = _group(table, users), _group(table, aps)
    shape = len(user_names), len(ap_names)
    source.require_shape(shape)
    heard = readings_db > -np.inf
    link_of = np.ravel_multi_index((user_of[heard], ap_of[heard]), shape)
    gains_db = _mean_power_db(link_of, readings_db[heard], shape[0] * shape[1]).reshape(shape)
    if min(shape) > 1 and np.isfinite(gains_db).sum(axis=1).max() == 1:
        source.warn(
            "has no user who hears more than one AP, so nearly all gains are the floor; in "
            f"{option('links')}, give as the user what the readings at one place have in common"
        )
    return gains_db, user_names, ap_names


def refuse_list_of_links(table: Table, gains: list[int], *, by_values: bool) -> None:
    """Refuse a table that was to be read as a matrix, if it has a row for each measurement.

    `gains` are the columns that could hold gains.
    """
    roles = _roles_by_name(table, gains) or (_roles_by_value(table) if by_values else None)
    if roles is None:
        return

    def spell(index: int) -> str:
        name = table.header[index] if table.header else ""
        usable = re.fullmatch(r"[^\W\d][\w ./-]*", name) and table.locate(name, "") == index
        return name if usable else str(index + 1)

    advice = ",".join(
        f"{role}={'+'.join(map(spell, columns)) or 'COLUMN'}"
        for role, columns in zip(_ROLES, roles, strict=True)
    )
    check = "" if table.header else ", if the columns are in that order"
    raise table.source.error(
        "seems to have a row for each measurement, and not a column for each AP; "
        f"read it with {setting('links', advice)}{check}"
    )


def _parse(links: Links) -> dict[str, str]:
    if isinstance(links, Mapping):
        pairs = [
            (str(role), "+".join(map(str, name)) if isinstance(name, list | tuple) else str(name))
            for role, name in links.items()
        ]
    else:
        # A comma inside brackets belongs to a name.
        pairs = [item.partition("=")[::2] for item in re.split(r",(?![^(]*\))", str(links))]
    asked = {role.strip().lower(): name.strip() for role, name in pairs}
    if len(pairs) != len(_ROLES) or not all(asked.get(role) for role in _ROLES):
        raise InputError(
            f"{option('links')} is {links!r}; give user=A,ap=B,gain=C, each a column's name or "
            "number, with a + between columns that name a user or an AP together."
        )
    return {role: asked[role] for role in _ROLES}


def _is_named(cell: str, name: str) -> bool:
    return cell == name or cell.startswith(f"{name} (")


def _locate(table: Table, names: str) -> list[int]:
    whole = any(cell.casefold() == names.casefold() for cell in table.header or ())
    parts = [names] if whole else names.split("+")
    return [table.locate(part.strip(), option("links")) for part in parts]


def _group(table: Table, columns: list[int]) -> tuple[IntArray, tuple[str, ...]]:
    """Each row's number among the different values of these columns, and those values."""
    parts = [_keys(table, index) for index in columns]
    numbers: dict[tuple[str, ...], int] = {}
    number_of = [numbers.setdefault(key, len(numbers)) for key in zip(*parts, strict=True)]
    return np.array(number_of), tuple(" ".join(key) for key in numbers)


def _keys(table: Table, index: int) -> list[str]:
    """The cells, alike where they mean the same. Each odd one would be a new user or AP."""
    cells = table.column(index)
    is_place = bool(table.header and _COORDINATE_WORDS.intersection(words(table.header[index])))
    distinct = list(dict.fromkeys(cells))
    keys = dict(zip(distinct, as_labels(distinct) or distinct, strict=True))
    texts = []
    for cell in distinct:
        number = any_number(cell)
        if number is None and is_place:
            number = parse_angle(cell, "NS") or parse_angle(cell, "EW")
        blank = cell.casefold() in _NO_KEY or is_fault(cell) or (is_place and number is None)
        if blank or (number is not None and not math.isfinite(number)):
            found = f"{quoted(cell)} names nothing" if cell else "the cell is empty"
            raise table.source.error(
                f", {table.cell_name(cells.index(cell), index)}: {found}; "
                "fill it in, or remove the row"
            )
        if number is None:
            texts.append(cell)
        else:
            # 10.0010 and 10.001 are one place, though as IDs they would be two.
            keys[cell] = repr(number) if is_place else plain_digits(keys[cell])
    if len(texts) == 1 and len(distinct) > 2 and cells.count(texts[0]) == 1:
        table.source.warn(
            f", {table.cell_name(cells.index(texts[0]), index)}: {quoted(texts[0])} stands among "
            "numbers, and was read as a name of its own; correct it if it is a mistake"
        )
    return [keys[cell] for cell in cells]


def _mean_power_db(link_of: IntArray, readings_db: FloatArray, num_links: int) -> FloatArray:
    # Powers relative to each link's strongest reading leave a single reading exactly as it is.
    gains_db = np.full(num_links, -np.inf)
    np.maximum.at(gains_db, link_of, readings_db)
    links, group, counts = np.unique(link_of, return_inverse=True, return_counts=True)
    powers = np.bincount(group, 10 ** ((readings_db - gains_db[link_of]) / 10))
    gains_db[links] += 10 * np.log10(powers / counts)
    return gains_db


def _roles_by_name(table: Table, gains: list[int]) -> list[list[int]] | None:
    header = table.header
    if header is None:
        return None

    def named(known: set[str], among: Sequence[int] = range(table.width)) -> list[int]:
        return [index for index in among if known.intersection(words(header[index]))]

    measures = [i for word in (*_GAIN_WORDS, *_UNIT_WORDS) for i in named({word}, gains)]
    # rsrp_1 and rsrp_2, or rsrp_north and rsrp_south, are the columns of a matrix.
    several = any(len(named({word}, gains)) > 1 for word in _GAIN_WORDS)
    numbered = sum(bool(re.search(r"\d", header[index])) for index in gains) > 1
    if several or numbered or not (measures or len(gains) == 1):
        return None
    gain = (measures or gains)[0]
    keys = [
        index
        for index in range(table.width)
        if index != gain and index not in measures and not re.search(r"\d", header[index])
    ]
    places = named(_COORDINATE_WORDS, keys)
    aps = [i for i in named(_AP_WORDS, keys) if i not in places and _recurs(table.column(i))]
    if not aps:
        return None
    # A site's number is shared by its cells.
    ap = max(aps, key=lambda index: len(set(table.column(index))))
    users = [i for i in named(_USER_WORDS, keys) if i not in (*aps, *places)][:1]
    for north, east in _PLACE_WORDS:
        pairs = [
            [i for i in named(part, keys) if i not in named(_AP_WORDS)] for part in (north, east)
        ]
        if not users and all(pairs):
            users = [pairs[0][0], pairs[1][0]]
    if not users and ap != 0 and gain != 0:
        users = [0]
    return [users, [ap], [gain]]


def _roles_by_value(table: Table) -> list[list[int]] | None:
    """Three columns, of which the first two go through the pairs of two sets of labels."""
    if table.width != 3 or len(table.rows) < 4:
        return None
    first, second = table.column(0), table.column(1)
    if not _are_labels({*first, *second}):
        return None
    pairs, sizes = len(set(zip(first, second, strict=True))), (len(set(first)), len(set(second)))
    crossed = min(sizes) > 1 and 2 * max(sizes) <= pairs and 2 * pairs > sizes[0] * sizes[1]
    # Losses in whole dB recur too, but do not come in order.
    runs = [sum(a != b for a, b in itertools.pairwise(cells)) + 1 for cells in (first, second)]
    in_order = runs[0] == sizes[0] or runs[1] == sizes[1]
    return [[0], [1], [2]] if crossed and in_order else None


def _recurs(cells: list[str]) -> bool:
    """Whether the cells go through a few labels again and again, and are not gains."""
    distinct = set(cells)
    return 1 < len(distinct) < len(cells) and _are_labels(distinct)


def _are_labels(cells: set[str]) -> bool:
    numbers = (any_number(cell) for cell in cells)
    return all(value is None or (value >= 0 and value.is_integer()) for value in numbers)
