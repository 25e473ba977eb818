"""Points from a table: which columns hold the position, the height, the ID and the name."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from .._arrays import FloatArray
from .labels import Labels, as_labels, label_keys, words
from .numerals import any_number, parse_angle, plain_digits
from .points import METRES_PER_UNIT, Points, fit_degrees, settle_pair
from .source import Source, listing, quoted
from .tables import (
    TOP_ROWS,
    Table,
    could_be_ids,
    count_numbers,
    counts_up,
)

Columns = str | Sequence[str | int] | Mapping[str, str | int]

# "elevation" and "altitude" are left out: they are mostly the ground's, above the sea.
_ROLE_WORDS = {
    "lat": {"lat", "latitude", "latitud", "breitengrad"},
    "lon": {"lon", "lng", "long", "longitude", "longitud", "längengrad"},
    "x": {"x", "east", "easting", "xcoord", "xpos", "posx"},
    "y": {"y", "north", "northing", "ycoord", "ypos", "posy"},
    "height": {"z", "h", "height", "hauteur", "höhe"},
    "position": {"position", "pos", "location", "coordinates", "coords", "geometry", "geom", "wkt"}
    | {"geo", "point", "gps", "latlon", "latlng", "latlong", "lonlat", "xy"},
}
_UNIT_WORDS = {"km": "km", "kilometres": "km", "kilometers": "km", "ft": "ft", "feet": "ft"}
_FILLER_WORDS = {*_UNIT_WORDS, "m", "metres", "meters", "deg", "degrees", "dd", "wgs", "coord"}
_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?"
_PAIR = re.compile(
    rf"(?P<wkt>point ?z? ?)?[(\[]? ?({_NUMBER})(?: ?[,;] ?| )({_NUMBER})"
    rf"(?:(?: ?[,;] ?| )({_NUMBER}))? ?[)\]]?",
    re.IGNORECASE,
)
_TALLEST_MAST_M = 500


def table_points(table: Table, columns: Columns | None, coordinates: str | None) -> Points:
    source = table.source
    asked = _parse_columns(source, columns)
    table.split_header(_find_header(table, asked))
    roles = {role: _locate(table, name) for role, name in asked.items()}
    _name_pair(table, roles)
    if not roles.keys() - {"height", "id", "name"}:
        found = _by_name(table, coordinates) if table.header else _by_content(table)
        roles = found | roles
    elif heights := _named(table.header or (), "height"):
        roles.setdefault("height", heights[0])
    values, unit, heights_m = _coordinates(table, roles, coordinates)
    if "height" in roles and any(table.column(roles["height"])):
        remedy = f"give every height, or none (set {source.option('columns')} to height=none)"
        heights_m = table.finite_numbers([roles["height"]], remedy)[:, 0]
        heights_m *= METRES_PER_UNIT[_named_unit(table, roles["height"]) or "m"]
    places = tuple(f"row {row.number}" for row in table.rows)
    return Points(source, values, unit, places, heights_m, *_labels(table, roles))


def _parse_columns(source: Source, columns: Columns | None) -> dict[str, str]:
    """Roles and the names or numbers of their columns, from `lat=A,lon=B`, `A,B` or a mapping."""
    if columns is None:
        return {}
    if isinstance(columns, Mapping):
        items = [f"{role}={name}" for role, name in columns.items()]
    elif isinstance(columns, str):
        # A comma inside brackets belongs to a name.
        items = re.split(r",(?![^(]*\))", columns)
    else:
        items = [str(item) for item in columns]
    bare = [item.strip() for item in items if "=" not in item]
    asked = dict(
        zip(("first", "second", "height") if len(bare) > 1 else ("position",), bare, strict=False)
    )
    for role, _, name in (item.partition("=") for item in items if "=" in item):
        role = role.strip().lower()
        asked[next((key for key, known in _ROLE_WORDS.items() if role in known), role)] = (
            name.strip()
        )
    position = asked.keys() - {"height", "id", "name"}
    pairs: tuple[set[str], ...] = (
        set(),
        {"lat", "lon"},
        {"x", "y"},
        {"first", "second"},
        {"position"},
    )
    if len(bare) > 3 or position not in pairs:
        raise source.error(
            f": {source.option('columns')} is {columns!r}; give lat=A,lon=B or x=A,y=B or "
            "position=A, and optionally height=, id= and name=, each a column's name or number"
        )
    return asked


def _locate(table: Table, name: str) -> int:
    """The column's index. "none" gives one past the last, which is empty."""
    names = [cell.casefold() for cell in table.header or ()]
    for index, cell in enumerate(names):
        if cell == name.casefold() or cell.startswith(f"{name.casefold()} ("):
            return index
    if name.casefold() == "none":
        return table.width
    if name.isdecimal() and 1 <= int(name) <= table.width:
        return int(name) - 1
    have = listing(map(quoted, table.header), 30) + ", or " if table.header else ""
    raise table.source.error(
        f"has no column {quoted(name)}; in {table.source.option('columns')}, "
        f"use {have}a number from 1 to {table.width}"
    )


def _name_pair(table: Table, roles: dict[str, int]) -> None:
    """Give two columns that were asked for without roles those that their names have."""
    if "first" in roles and table.header:
        pair = {roles["first"], roles["second"]}
        for east, north in (("lon", "lat"), ("x", "y")):
            found = [pair.intersection(_matches(table.header, role)) for role in (east, north)]
            if len(found[0]) == len(found[1]) == 1 and found[0] != found[1] and "first" in roles:
                del roles["first"], roles["second"]
                roles[east], roles[north] = found[0].pop(), found[1].pop()


def _find_header(table: Table, asked: dict[str, str]) -> int | None:
    top = [row.cells for row in table.rows[:TOP_ROWS]]
    wanted = {name.casefold() for name in asked.values() if not name.isdecimal()} - {"none"}
    for index, cells in enumerate(top):
        if wanted and wanted <= {cell.casefold() for cell in cells}:
            return index
        if count_numbers(cells) < 2 and any(
            _named(cells, east) and _named(cells, north) for east, north in ("xy", ("lon", "lat"))
        ):
            return index
    first_data = next((i for i, cells in enumerate(top) if _holds_position(cells)), 1)
    above = top[first_data - 1] if first_data else []
    full = len(top) == first_data or 2 * sum(map(bool, above)) > sum(map(bool, top[first_data]))
    if above and full and not count_numbers(above):
        return first_data - 1
    # pandas numbers the columns that have no names.
    numbered = [cell for cell in top[0] if cell] in (["0", "1"], ["0", "1", "2"])
    if numbered and any("." in cell for cells in top[1:] for cell in cells):
        table.source.warn(f": row {table.rows[0].number} counts up, and was read as a header")
        return 0
    return None


def _holds_position(cells: list[str]) -> bool:
    return count_numbers(cells) > 1 or any(_cell_position(cell) for cell in cells)


def _matches(header: Sequence[str], role: str) -> list[int]:
    """The columns with one of the role's words in their name, and none of its partner's."""
    partner = {"lat": "lon", "lon": "lat", "x": "y", "y": "x"}.get(role)
    return [
        index
        for index, name in enumerate(header)
        if _ROLE_WORDS[role].intersection(words(name))
        and not (partner and _ROLE_WORDS[partner].intersection(words(name)))
    ]


def _named(header: Sequence[str], role: str) -> list[int]:
    """The best matches: "Latitude (deg)" is better than "old latitude"."""
    found = _matches(header, role)
    exact = [index for index in found if len(set(words(header[index])) - _FILLER_WORDS) == 1]
    if role == "height":
        return exact or [index for index in found if not {"z", "h"} & set(words(header[index]))]
    return exact or found


def _by_name(table: Table, coordinates: str | None) -> dict[str, int]:
    assert table.header is not None
    header, source = table.header, table.source
    found = {role: _named(header, role) for role in ("lat", "lon", "x", "y", "height")}
    cells = [
        index
        for index in range(table.width)
        if _cell_position(next(filter(None, table.column(index)), ""))
        and (index in _matches(header, "position") or _cell_order(header[index]) or table.width < 3)
    ]
    geographic_cells = [index for index in cells if _cell_order(header[index]) != "xy"]
    has_metres = bool(found["x"] and found["y"])
    has_degrees = bool(found["lat"] and found["lon"])
    in_one_cell = [index for index in geographic_cells if _cell_order(header[index])]
    if has_metres and (coordinates in ("xy", "km") or not (has_degrees or in_one_cell)):
        chosen = {"x": found["x"], "y": found["y"]}
    elif has_degrees:
        chosen = {"lat": found["lat"], "lon": found["lon"]}
    elif cells:
        chosen = {"position": in_one_cell or cells}
    elif count_numbers(header) == sum(map(bool, header)):
        return _by_content(table)
    else:
        raise source.error(
            f"has no columns named as latitude and longitude, or x and y, among "
            f"{listing(map(quoted, header), 15)}; name them with {source.option('columns')}, "
            "as lat=A,lon=B or x=A,y=B"
        )
    if has_metres and "x" not in chosen:
        source.warn("has both degrees and x/y; the degrees were used")
    if found["height"]:
        chosen["height"] = found["height"]
    for role, indices in chosen.items():
        if len(indices) > 1:
            raise source.error(
                f"has several columns for {role}: {listing(map(table.column_name, indices))}; "
                f"choose with {source.option('columns')}, as {','.join(f'{r}=...' for r in chosen)}"
            )
    return {role: indices[0] for role, indices in chosen.items()}


def _by_content(table: Table) -> dict[str, int]:
    """The roles of columns that have no names."""
    sample = [table.column(index)[:TOP_ROWS] for index in range(table.width)]
    numeric = [i for i, cells in enumerate(sample) if 2 * count_numbers(cells) >= len(cells)]
    packed = [i for i, cells in enumerate(sample) if i not in numeric and _cell_position(cells[0])]
    if len(packed) == 1:
        return {"position": packed[0]}
    roles = {}
    if len(numeric) in (3, 4):
        first, *rest = ([any_number(cell) for cell in sample[index]] for index in numeric)
        others_whole = all(value is None or value.is_integer() for value in rest[0])
        if counts_up(first) or (could_be_ids(first) and (len(rest) == 3 or not others_whole)):
            roles["id"] = numeric.pop(0)
            table.source.warn(
                f"has no header, and {table.column_name(roles['id'])} was read as IDs"
            )
    if len(numeric) == 3:
        first, _, last = ([any_number(cell) for cell in sample[index]] for index in numeric)
        low = all(value is None or 0 <= value <= _TALLEST_MAST_M for value in last)
        rising = could_be_ids(first) and first == sorted(first, key=lambda value: value or 0)
        if low and (not rising or len(set(last)) == 1):
            roles["height"] = numeric.pop()
    if len(numeric) != 2:
        raise table.source.error(
            f"has no header, and {len(numeric)} of its columns hold numbers; name them with "
            f"{table.source.option('columns')}, as x=2,y=3 or lat=1,lon=2,height=3"
        )
    return roles | {"first": numeric[0], "second": numeric[1]}


def _coordinates(
    table: Table, roles: dict[str, int], coordinates: str | None
) -> tuple[FloatArray, str, FloatArray | None]:
    source, remedy = table.source, "correct it, or remove the row"
    if "position" in roles:
        return _packed_coordinates(table, roles["position"], coordinates)
    if "lat" in roles:
        sides = {roles["lon"]: "EW", roles["lat"]: "NS"}
        values = table.finite_numbers(
            [roles["lon"], roles["lat"]], remedy, lambda cell, at: parse_angle(cell, sides[at])
        )
        # The flag serves both files, so it yields to names that the values bear out.
        as_lengths = coordinates in ("xy", "km") and np.abs(values).max() > 360
        return *settle_pair(source, values, coordinates if as_lengths else "lonlat"), None
    if "first" in roles:
        values = table.finite_numbers([roles["first"], roles["second"]], remedy)
        return *settle_pair(source, values, coordinates), None
    values = table.finite_numbers([roles["x"], roles["y"]], remedy)
    units = {_named_unit(table, roles[role]) for role in "xy"}
    if len(units) > 1:
        raise source.error("gives x and y in different units; use one for both")
    if unit := units.pop():
        return values, unit, None
    return *settle_pair(source, values, coordinates, named_xy=True), None


def _packed_coordinates(
    table: Table, index: int, coordinates: str | None
) -> tuple[FloatArray, str, FloatArray | None]:
    cells = table.column(index)
    points = [_cell_position(cell) for cell in cells]
    for row, point in enumerate(points):
        if not point or len(point) != len(points[0]):
            raise table.source.error(
                f", {table.cell_name(row, index)}: {quoted(cells[row])} is not a position such as "
                "'(-37.81, 144.96)' or '3+4i', like the others; correct it, or remove the row"
            )
    values = np.array(points)
    pair, heights_m = values[:, :2], values[:, 2] if values.shape[1] == 3 else None
    order = _cell_order(table.header[index]) if table.header else None
    if cells[0].rstrip(")").endswith(("i", "j")):
        order = coordinates or "xy"
    elif cells[0].lower().startswith("point") and coordinates not in ("xy", "km"):
        order = "lonlat" if fit_degrees(pair) else "xy"
    elif order == "xy":
        order = coordinates or order
    return *settle_pair(table.source, pair, order or coordinates), heights_m


def _cell_position(cell: str) -> tuple[float, ...]:
    """The coordinates in `(1, 2)`, `POINT (1 2)` or `1+2i`, or none."""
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
    return ()


def _cell_order(name: str) -> str | None:
    """The order that a name such as "Location (Lat, Long)" states."""
    letters = "".join(words(name))
    if re.search("lat.*(lon|lng)", letters):
        return "latlon"
    if re.search("(lon|lng).*lat", letters):
        return "lonlat"
    return "xy" if letters.endswith("xy") else None


def _named_unit(table: Table, index: int) -> str | None:
    parts = words(table.header[index]) if table.header else []
    if {"m", "metres", "meters"}.intersection(parts):
        return "m"
    return next((_UNIT_WORDS[part] for part in parts if part in _UNIT_WORDS), None)


def _labels(table: Table, roles: dict[str, int]) -> tuple[Labels, Labels]:
    taken = {index for role, index in roles.items() if role not in ("id", "name")}
    names = ["?" if index in taken else name for index, name in enumerate(table.header or ())]
    id_index, name_index = label_keys(names)
    id_index, name_index = roles.get("id", id_index), roles.get("name", name_index)
    if id_index is None and name_index is None:
        free = (index for index in range(table.width) if index not in taken)
        texts = (index for index in free if not count_numbers(table.column(index)[:TOP_ROWS]))
        id_index = next((i for i in texts if len(set(table.column(i))) == len(table.rows)), None)
    ids, labels = (
        None if index is None else as_labels(table.column(index))
        for index in (id_index, name_index)
    )
    return ids, labels
