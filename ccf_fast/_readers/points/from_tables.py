"""Points from a table: which columns hold the position, the height, the ID and the name."""

import re

import numpy as np

from ..._arrays import FloatArray
from ..formats.input_file import listing, quoted
from ..formats.labels import Labels, as_labels, label_keys, warn_of_trace
from ..formats.numerals import any_number, parse_angle
from ..formats.tables import TOP_ROWS, Table, could_be_ids, count_numbers, counts_up
from .coordinates import Frame, Points, fit_degrees
from .from_cells import cell_position, named_order, order_beside, stated_order
from .roles import Asked, above_the_sea, heights_in_metres, matches, named, named_unit

_TALLEST_MAST_M = 500


def table_points(table: Table, asked: Asked, frame: Frame) -> Points:
    table.split_header(_find_header(table, asked.columns))
    return points_below_header(table, asked, frame)


def points_below_header(table: Table, asked: Asked, frame: Frame) -> Points:
    """The points of a table whose header, if it has one, is already split off."""
    source = table.source
    roles = {role: _locate(table, name) for role, name in asked.columns.items()}
    _name_pair(table, roles)
    if not roles.keys() - {"height", "id", "name"}:
        found = _by_name(table, frame) if table.header else _by_content(table, roles)
        roles = found | roles
    if "height" not in roles and table.header:
        roles |= _height_by_name(table, roles)
    values, unit, heights = _coordinates(table, roles, frame)
    height_unit = asked.height_unit
    if "height" in roles and any(table.column(roles["height"])):
        remedy = f"give every height, or none (set {source.option('columns')} to height=none)"
        heights = table.finite_numbers([roles["height"]], remedy)[:, 0]
        height_unit = height_unit or _unit(table, roles["height"])
    elif roles.get("height") == table.width:
        heights = None
    heights_m = None if heights is None else heights_in_metres(source, heights, height_unit, unit)
    places = tuple(f"row {row.number}" for row in table.rows)
    return Points(source, values, unit, places, heights_m, *_labels(table, roles))


def _locate(table: Table, name: str) -> int:
    """The column's index. "none" gives one past the last, which is empty."""
    if name.casefold() == "none" and "none" not in map(str.casefold, table.header or ()):
        return table.width
    return table.locate(name, table.source.option("columns"))


def _unit(table: Table, index: int) -> str | None:
    return named_unit(table.header[index]) if table.header else None


def _name_pair(table: Table, roles: dict[str, int]) -> None:
    """Give two columns that were asked for without roles those that their names have."""
    if "first" in roles and table.header:
        pair = {roles["first"], roles["second"]}
        for east, north in (("lon", "lat"), ("x", "y")):
            found = [pair.intersection(matches(table.header, role)) for role in (east, north)]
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
            named(cells, east) and named(cells, north) for east, north in ("xy", ("lon", "lat"))
        ):
            return index
    first_data = next((i for i, cells in enumerate(top) if _holds_position(cells)), 1)
    above = top[first_data - 1] if first_data else []
    full = len(top) == first_data or 2 * sum(map(bool, above)) > sum(map(bool, top[first_data]))
    if above and full and not count_numbers(above):
        return first_data - 1
    # pandas numbers the columns that have no names.
    if [*filter(None, above)] == ["0"] and any(
        map(cell_position, top[min(first_data, len(top) - 1)])
    ):
        return first_data - 1
    numbered = [cell for cell in top[0] if cell] in (["0", "1"], ["0", "1", "2"])
    indexed = not top[0][0] and counts_up([any_number(cells[0]) for cells in top[1:]])
    if numbered and indexed:
        return 0
    if numbered and any("." in cell for cells in top[1:] for cell in cells):
        table.source.warn(f": row {table.rows[0].number} counts up, and was read as a header")
        return 0
    return None


def _holds_position(cells: list[str]) -> bool:
    lettered = all(any(_has_hemisphere(cell, sides) for cell in cells) for sides in ("NS", "EW"))
    return count_numbers(cells) > 1 or lettered or any(cell_position(cell) for cell in cells)


def _by_name(table: Table, frame: Frame) -> dict[str, int]:
    assert table.header is not None
    header, source = table.header, table.source
    found = {role: named(header, role) for role in ("lat", "lon", "x", "y")}
    cells = [
        index
        for index in range(table.width)
        if cell_position(first := next(filter(None, table.column(index)), ""))
        and (
            index in matches(header, "position")
            or named_order(header[index])
            or stated_order(first)
            or table.width < 3
        )
    ]
    # A shape in GeoJSON is mostly the twin of a plain pair beside it.
    cells = [index for index in cells if not stated_order(table.column(index)[0])] or cells
    geographic_cells = [index for index in cells if named_order(header[index]) != "xy"]
    has_metres = bool(found["x"] and found["y"])
    has_degrees = bool(found["lat"] and found["lon"])
    in_one_cell = [index for index in geographic_cells if named_order(header[index])]
    if has_metres and (frame.says_lengths or not (has_degrees or in_one_cell)):
        chosen = {"x": found["x"], "y": found["y"]}
    elif has_degrees:
        chosen = {"lat": found["lat"], "lon": found["lon"]}
    elif cells:
        chosen = {"position": in_one_cell or cells}
    elif count_numbers(header) == sum(map(bool, header)):
        return _by_content(table, {})
    else:
        raise source.error(
            f"has no columns named as latitude and longitude, or x and y, among "
            f"{listing(map(quoted, header), 15)}; name them with {source.option('columns')}, "
            "as lat=A,lon=B or x=A,y=B"
        )
    if has_metres and "x" not in chosen:
        source.warn("has both degrees and x/y; the degrees were used")
    return _one_each(table, chosen)


def _height_by_name(table: Table, roles: dict[str, int]) -> dict[str, int]:
    assert table.header is not None
    found = [index for index in named(table.header, "height") if index not in roles.values()]
    unused = [i for i in matches(table.header, "height") if above_the_sea(table.header[i])]
    if unused and not found:
        table.source.warn(
            f": {table.column_name(unused[0])} was not used, as heights must be above the ground; "
            f"if it is, give it in {table.source.option('columns')} as height={unused[0] + 1}"
        )
    return _one_each(table, {"height": found}) if found else {}


def _one_each(table: Table, found: dict[str, list[int]]) -> dict[str, int]:
    for role, indices in found.items():
        if len(indices) > 1:
            example = ",".join(f"{each}=..." for each in found)
            raise table.source.error(
                f"has several columns for {role}: {listing(map(table.column_name, indices))}; "
                f"choose with {table.source.option('columns')}, as {example}"
            )
    return {role: indices[0] for role, indices in found.items()}


def _by_content(table: Table, given: dict[str, int]) -> dict[str, int]:
    """The roles of columns that have no names, but for those that the user has `given` one."""
    sample = [table.column(index)[:TOP_ROWS] for index in range(table.width)]
    numeric = [i for i, cells in enumerate(sample) if 2 * count_numbers(cells) >= len(cells)]
    packed = [i for i, cells in enumerate(sample) if i not in numeric and cell_position(cells[0])]
    if len(packed) == 1:
        return {"position": packed[0]}
    lettered = {
        role: [i for i, cells in enumerate(sample) if _has_hemisphere(cells[0], sides)]
        for role, sides in (("lat", "NS"), ("lon", "EW"))
    }
    if len(numeric) < 2 and all(lettered.values()):
        return _one_each(table, lettered)
    numeric = [index for index in numeric if index not in given.values()]
    roles = {}
    if len(numeric) in (3, 4) and "id" not in given:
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


def _has_hemisphere(cell: str, sides: str) -> bool:
    # A site may well be called N1 or S2.
    lettered = any(side in cell for side in sides) and not re.fullmatch(r"\w?\d+\w?", cell)
    return lettered and parse_angle(cell, sides) is not None


def _coordinates(
    table: Table, roles: dict[str, int], frame: Frame
) -> tuple[FloatArray, str, FloatArray | None]:
    source, remedy = table.source, "correct it, or remove the row"
    if "position" in roles:
        return _packed_coordinates(table, roles["position"], frame)
    if "lat" in roles:
        sides = {roles["lon"]: "EW", roles["lat"]: "NS"}
        values = table.finite_numbers(
            [roles["lon"], roles["lat"]], remedy, lambda cell, at: parse_angle(cell, sides[at])
        )
        # Receivers and licence registers keep each hemisphere in the next column.
        beside = [table.column(index + 1) for index in sides]
        if set(beside[0]) <= set("EW") and set(beside[1]) <= set("NS") and (values >= 0).all():
            values[np.isin(beside, ["W", "S"]).T] *= -1
        # The flag serves both files, so it yields to names that the values bear out.
        as_lengths = frame.says_lengths and np.abs(values).max() > 360
        return *(frame.lengths(source, values) if as_lengths else frame.degrees(values)), None
    if "first" in roles:
        values = table.finite_numbers([roles["first"], roles["second"]], remedy)
        return *frame.settle(source, values), None
    values = table.finite_numbers([roles["x"], roles["y"]], remedy)
    units = {_unit(table, roles[role]) for role in "xy"}
    if len(units) > 1:
        raise source.error("gives x and y in different units; use one for both")
    if unit := units.pop():
        return *frame.lengths(source, values, unit), None
    return *frame.settle(source, values, named_xy=True), None


def _packed_coordinates(
    table: Table, index: int, frame: Frame
) -> tuple[FloatArray, str, FloatArray | None]:
    source = table.source
    cells = table.column(index)
    points = [cell_position(cell) for cell in cells]
    for row, point in enumerate(points):
        alike = len(point) == len(points[0]) and stated_order(cells[row]) == stated_order(cells[0])
        if not point or not alike:
            raise table.source.error(
                f", {table.cell_name(row, index)}: {quoted(cells[row])} is not a position such as "
                "'(-37.81, 144.96)' or '3+4i', like the others; correct it, or remove the row"
            )
    values = np.array(points)
    pair, heights = values[:, :2], values[:, 2] if values.shape[1] == 3 else None
    if cells[0].startswith("{") and heights is not None:
        if heights.any():
            source.warn(
                f": the third coordinate in {table.column_name(index)} was left out, as GeoJSON "
                "does not measure it from the ground; give heights a column of their own"
            )
        heights = None
    order = stated_order(cells[0]) or (named_order(table.header[index]) if table.header else None)
    if cells[0].lower().startswith("point") and not frame.says_lengths:
        order = "lonlat" if fit_degrees(pair) else "plane"
    elif order == "xy" or cells[0].rstrip(")").endswith(("i", "j")):
        order = frame.coordinates or "plane"
    elif order is None and frame.coordinates is None:
        rows = zip(table.rows[:TOP_ROWS], points, strict=False)
        shown = (order_beside(row.cells[:index] + row.cells[index + 1 :], at) for row, at in rows)
        order = next(filter(None, shown), None)
    if order == "plane":
        return *frame.lengths(source, pair), heights
    return *(frame.in_order(order) if order else frame).settle(source, pair), heights


def _labels(table: Table, roles: dict[str, int]) -> tuple[Labels, Labels]:
    taken = {index for role, index in roles.items() if role not in ("id", "name")}
    names = ["?" if index in taken else name for index, name in enumerate(table.header or ())]
    if table.header and roles.get("id") != table.width:
        warn_of_trace(table.source, names, table.column, roles.get("id"))
    id_index, name_index = label_keys(names, table.column)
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
