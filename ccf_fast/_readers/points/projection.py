"""Lists of points on one plane in metres, and the checks that they belong together."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from ..._arrays import BoolArray, FloatArray
from ..._model.positions import LENGTH_LIMIT_M
from ..formats.input_file import listing, option, quoted
from .coordinates import DEGREES, METRES_PER_UNIT, Points, fit_degrees, known_system

_NOWHERE_NEAR_M = 50_000
_SUSPICIOUSLY_FAR_M = 1000
_SMALLEST_NETWORK_M = 3
_HIGHEST_ANTENNA_M = 150
_BEYOND_A_SYSTEM_DEG = 3
_PROJ_LOCK = threading.Lock()


def normalised(points: Points) -> Points:
    """The same points in WGS 84 degrees or in metres, checked."""
    values, unit = points.values, points.unit
    complete = (np.abs(values) <= LENGTH_LIMIT_M).all(axis=1)
    if points.heights_m is not None:
        complete &= np.isfinite(points.heights_m)
    if not complete.all():
        raise points.source.error(
            f", {points.places[complete.argmin()]}: a coordinate is NaN or too large; "
            "correct it, or remove the point"
        )
    if not points.is_geographic:
        return replace(points, values=values * METRES_PER_UNIT[unit], unit="m")
    if unit != DEGREES:
        values = _to_degrees(points)
    if not fit_degrees(values):
        raise points.source.error(_off_the_globe(points, values))
    return replace(points, values=values, unit=DEGREES)


def project(aps: Points, users: Points | None = None) -> list[FloatArray]:
    """The positions of the APs, and of the users if given: `[points, 2 or 3]` in metres.

    Degrees go through one azimuthal equidistant projection about the middle of the APs.
    """
    lists = [normalised(points) for points in (aps, users) if points is not None]
    if lists[0].unit != lists[-1].unit:
        degrees, metres = lists if lists[0].is_geographic else lists[::-1]
        raise degrees.source.error(
            f"is in degrees and {metres.source.path} in metres, which share no origin; give both "
            f"in one kind, name the system of the metres with {option('crs')}, "
            f"or set {option('coordinates')} if either was misread"
        )
    centre = _centre(lists[0].values) if lists[0].is_geographic else None
    planes = [_plane(points.values, centre) for points in lists]
    if users is not None:
        _check_nearness(lists[0], lists[1], planes, centre)
    for points, plane in zip(lists, planes, strict=True):
        _warn_of_strays(points, plane)
        if points.heights_m is not None and np.median(points.heights_m) > _HIGHEST_ANTENNA_M:
            points.source.warn(
                f"has heights near {np.median(points.heights_m):,.0f} m, which were taken to be "
                "above the ground; if they are above the sea, leave them out with "
                f"{points.source.setting('columns', 'height=none')}"
            )
    span_m = np.ptp(np.vstack(planes), axis=0).max()
    if 0 < span_m < _SMALLEST_NETWORK_M:
        aps.source.warn(
            f"gives a network only {span_m:.2g} m wide; if it is not in metres, "
            f"set {option('coordinates')}"
        )
    return [
        plane if points.heights_m is None else np.column_stack([plane, points.heights_m])
        for points, plane in zip(lists, planes, strict=True)
    ]


def unproject(aps: Points, positions: FloatArray) -> Points:
    """Positions on the plane that `project` gives these APs, in the APs' degrees or metres."""
    frame = normalised(aps)
    values = positions[:, :2]
    if frame.is_geographic:
        from pyproj import Geod

        longitudes, latitudes = np.tile(_centre(frame.values), (len(values), 1)).T
        bearings, distances_m = np.degrees(np.arctan2(*values.T)), np.hypot(*values.T)
        ends = Geod(ellps="WGS84").fwd(longitudes, latitudes, bearings, distances_m)
        values = np.column_stack(ends[:2])
    return Points(aps.source, values, frame.unit, ())


def find_strays(plane: FloatArray) -> BoolArray:
    """Which of the `[points, 2]` positions lie far from the rest."""
    distances_m = _distances_m(plane, plane)
    usual_m = np.percentile(distances_m, 75, method="lower")
    return np.asarray(distances_m > max(10 * usual_m, 5 * _SUSPICIOUSLY_FAR_M))


def _to_degrees(points: Points) -> FloatArray:
    from pyproj import CRS
    from pyproj.exceptions import ProjError

    try:
        # PROJ keeps its settings for each thread, so a new one leaves the caller's alone.
        with _PROJ_LOCK, ThreadPoolExecutor(1) as thread:
            degrees = thread.submit(_transform_offline, points.unit, points.values).result()
    except ProjError as error:
        problem = f"is in the unknown coordinate system {quoted(points.unit)}"
        if known_system(points.unit) is not None:
            problem = (
                f"is in the system {quoted(points.unit)}, which cannot be turned into degrees "
                "here (a grid that it names is never downloaded)"
            )
        raise points.source.error(f"{problem}; export it in WGS 84") from error
    system = CRS(points.unit)
    remedy = "check the system, and that the easting is x and the northing y"
    if not np.isfinite(degrees).all():
        place = points.places[np.isfinite(degrees).all(axis=1).argmin()]
        raise points.source.error(f", {place}: is nowhere in {quoted(system.name)}; {remedy}")
    if (area := system.area_of_use) is not None and fit_degrees(degrees):
        longitude, latitude = _centre(degrees)
        margin = _BEYOND_A_SYSTEM_DEG
        # An area can reach across the date line.
        width = area.east - area.west + 360 * (area.east < area.west)
        beside = (longitude - area.west + margin) % 360 > width + 2 * margin
        if beside or not area.south - margin < latitude < area.north + margin:
            points.source.warn(
                f"lies at latitude {latitude:.1f}, longitude {longitude:.1f}, outside the area of "
                f"{quoted(system.name)}; {remedy}"
            )
    return degrees


def _transform_offline(system: str, values: FloatArray) -> FloatArray:
    """With its network on, PROJ fetches any grid that a file names, and fails if it cannot."""
    from pyproj import Transformer
    from pyproj.network import is_network_enabled, set_network_enabled  # type: ignore[attr-defined]

    # Switching also sets the default of threads to come, which is what this one began with.
    default = is_network_enabled()
    set_network_enabled(False)
    try:
        transformer = Transformer.from_crs(system, "OGC:CRS84", always_xy=True)
        return np.column_stack(transformer.transform(*values.T.tolist()))
    finally:
        set_network_enabled(default)


def _off_the_globe(points: Points, values: FloatArray) -> str:
    outside = (np.abs(values) > (360, 90)).any(axis=1)
    index = int(outside.argmax())
    found = f"latitude {values[index, 1]:g}, longitude {values[index, 0]:g} is not on the globe"
    if fit_degrees(values[:, ::-1]) and outside.mean() > 0.5:
        remedy = f"they look swapped, so {_swap_remedy(points)}"
    elif outside.mean() > 0.5:
        remedy = f"if these are lengths, give {option('crs')}, or set {option('coordinates')} to xy"
    else:
        swapped = fit_degrees(values[index, ::-1])
        remedy = "they look swapped, so correct them" if swapped else "correct it, or remove it"
    return f", {points.places[index]}: {found}; {remedy}"


def _swap_remedy(points: Points) -> str:
    return (
        f"swap them, or in a table name them with {points.source.option('columns')} as lat=A,lon=B"
    )


def _centre(degrees: FloatArray) -> FloatArray:
    """The median position, which neither the date line nor a stray site moves."""
    angles = np.radians(degrees[:, 0])
    rough = np.degrees(np.arctan2(np.sin(angles).mean(), np.cos(angles).mean()))
    longitude = rough + np.median((degrees[:, 0] - rough + 180) % 360 - 180)
    return np.array([longitude, np.median(degrees[:, 1])])


def _plane(values: FloatArray, centre: FloatArray | None) -> FloatArray:
    if centre is None:
        return values
    from pyproj import Geod

    # Bearing and distance from the centre are that projection, with no database to open.
    origins = np.broadcast_to(centre, values.shape)
    bearings, _, distances_m = Geod(ellps="WGS84").inv(*origins.T.tolist(), *values.T.tolist())
    angles = np.radians(bearings)
    return np.asarray(np.column_stack([np.sin(angles), np.cos(angles)]) * np.c_[distances_m])


def _distances_m(plane: FloatArray, about: FloatArray) -> FloatArray:
    return np.asarray(np.hypot(*(plane - np.median(about, axis=0)).T))


def _check_nearness(
    aps: Points, users: Points, planes: list[FloatArray], centre: FloatArray | None
) -> None:
    ap_plane, user_plane = planes
    reach_m = float(np.percentile(_distances_m(ap_plane, ap_plane), 90))

    def gap_m(plane: FloatArray) -> float:
        # A few users stand for all, to keep this quick.
        some = plane[:: max(1, len(plane) // 25)]
        return float(np.median([np.hypot(*(ap_plane - user).T).min() for user in some]))

    gap = gap_m(user_plane)
    if gap <= max(2 * reach_m, _SUSPICIOUSLY_FAR_M):
        return
    found = f"has users about {gap / 1000:,.1f} km from the nearest AP of {aps.source.path}"
    swapped = users.values[:, ::-1]
    if (centre is None or fit_degrees(swapped)) and gap_m(_plane(swapped, centre)) < gap / 20:
        axes = "x and y" if centre is None else "latitude and longitude"
        raise users.source.error(
            f"{found}, and beside them if {axes} are swapped; swap them in the file that is wrong"
        )
    problem = f"{found}; check that both files cover one place, in one coordinate system"
    if gap > _NOWHERE_NEAR_M:
        raise users.source.error(problem)
    users.source.warn(problem)


def _warn_of_strays(points: Points, plane: FloatArray) -> None:
    strays = np.flatnonzero(find_strays(plane))
    if strays.size:
        distances_m = _distances_m(plane, plane)
        places = listing((points.places[index] for index in strays), 5)
        points.source.warn(
            f"has stray points, up to {distances_m.max() / 1000:,.0f} km from the rest ({places}); "
            "they were kept, so remove them if they are mistakes"
        )
