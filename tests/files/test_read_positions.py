import json
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pyproj import Geod, Transformer
from scipy.io import savemat
from scipy.spatial.distance import pdist
from sites import read_sites

import ccf_fast as ccf
from ccf_fast._readers.points.read import read_points

pytestmark = pytest.mark.filterwarnings("error::ccf_fast.CcfWarning")

METRES = [[10.5, -1200.25], [2000.5, 30], [-4.25, 7], [300, 400.5]]
PLAIN = 'id,name,x,y\nA,Café,10.5,-1200.25\nB,"b, c",2000.5,30\nC,c,-4.25,7\nD,d,300,400.5\n'
LAT_LON = [(-37.815, 144.975), (-37.8125, 144.9525), (-37.82, 144.96), (-37.81, 144.9675)]


def table(header, row, points=LAT_LON):
    lines = [row.format(*point, n=n) for n, point in enumerate(points, 1)]
    return "\n".join([header, *lines] if header else lines) + "\n"


def geojson(points, **members):
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Point", "coordinates": list(point)},
            "properties": {"SITE_ID": n, "name": f"Site {n}"},
        }
        for n, point in enumerate(points)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


def geodesics_m(points):
    pairs = [(a, b) for n, a in enumerate(points) for b in points[n + 1 :]]
    return [Geod(ellps="WGS84").inv(a[1], a[0], b[1], b[0])[2] for a, b in pairs]


def assert_on_the_globe(positions, points=LAT_LON):
    assert_allclose(pdist(positions), geodesics_m(points), atol=0.01)
    assert positions[:, 1].argmax() == np.argmax([lat for lat, _ in points])


@pytest.mark.parametrize(
    "content",
    [
        PLAIN,
        PLAIN.encode("utf-8-sig"),
        PLAIN.encode("utf-16"),
        PLAIN.encode("utf-16-be"),
        PLAIN.encode("utf-32"),
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", ";").replace(".", ",").replace("2000", "2.000"),
        PLAIN.replace("2000.5", '"2,000.5"'),
        PLAIN.replace("2000", "2\u202f000"),
        PLAIN.replace("-", "\u2212").replace("30", "３０"),
        PLAIN.replace(",", " , "),
        PLAIN.replace("b, c", "b\nc"),
        PLAIN.replace("\n", "\n\n,,,\n  \n"),
        PLAIN.replace("id,name,x,y", "ID,Name,Easting (m),Northing (m)"),
        PLAIN.replace("x,y\n", "posX,posY\n,,m,m\n"),
        "Sites of the north, as surveyed\n\n" + PLAIN,
        "sep=,\n" + PLAIN,
        f"```csv\n{PLAIN}```\n",
        table("y,other,site,x", "{1},7,{n},{0}", METRES).replace("7,1,", "7,A,"),
    ],
)
def test_text_as_saved_and_typed(content, write):
    sites = read_sites(write(content))
    assert_array_equal(sites.positions, METRES)
    assert sites.names[0] == "A"


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Café Müller", "latin-1"), ("Площадь Революции", "cp1251"), ("東京タワーの北", "cp932")],
)
def test_a_code_page_is_detected_and_said(name, encoding, write):
    path = write(f"name,x,y\n{name},100,200\nb,0,0\n".encode(encoding))
    with pytest.warns(ccf.CcfWarning, match="--encoding"):
        assert read_sites(path).names[0] == name
    assert read_sites(path, encoding=encoding).names[0] == name


def test_labels_do_not_depend_on_how_they_were_saved(write):
    assert read_sites(write("name,x,y\nCafe\u0301\xa0A,1,2\n")).names == ("Café A",)
    assert read_sites(write("id,x,y\n7.0,1,2\n8.0,30,4\n")).names == ("7", "8")
    assert read_sites(write("id,x,y\n007,1,2\n1.0,30,4\n")).names == ("007", "1.0")


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("", "{},{}", METRES), {}),
        (table("", "  {}   {}", METRES), {}),
        (table("# x y", "{} {}", METRES), {}),
        (table("", "s{n},{},{}", METRES), {}),
        (table("", "{}{:+}i", METRES), {}),
        (table("position", "({}{:+}j)", METRES), {}),
        (table("id,geometry", "{n},POINT ({} {})", METRES), {}),
        (table("x_km,y_km", "{},{}", np.array(METRES) / 1000), {}),
        (table("", "{},{}", np.array(METRES) / 1000), {"coordinates": "km"}),
        (table("a,b,c", "{1},5,{0}", METRES), {"columns": "x=c,y=A"}),
        (table("a,b,c", "{1},5,{0}", METRES), {"columns": {"x": 3, "y": 1}}),
        (table("a,b,c", "{1},5,{0}", METRES), {"columns": "c,a"}),
        (table("x,y,z", "{},{},9", METRES), {"columns": "height=none"}),
        (table("x,y,elevation", "{},{},90", METRES), {}),
        (table("longitude,latitude", "{},{}", METRES), {"coordinates": "xy"}),
        (geojson(METRES), {"coordinates": "xy"}),
    ],
)
def test_metres(text, options, write):
    assert_allclose(read_sites(write(text), **options).positions, METRES)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("LATITUDE,LONGITUDE", "{},{}"), {}),
        (table("lng,site,Lat", "{1},{n},{0}"), {}),
        (table("site_lat;site_lon", "{};{}").replace(".", ","), {}),
        (table('id,"Location (Lat, Long)"', '{n},"({}, {})"'), {}),
        (table("id,WKT", "{n},POINT({1} {0})"), {}),
        (table("lat,lon", "{}° S,{}°E").replace("-", ""), {}),
        (table("X,Y", "{1},{0}"), {"coordinates": "lonlat"}),
        (table("lon,lat", "{},{}"), {"columns": "lat=lon,lon=lat"}),
        (table("", "{},{}"), {"coordinates": "latlon"}),
        (geojson(point[::-1] for point in LAT_LON), {}),
    ],
)
def test_degrees(text, options, write):
    assert_on_the_globe(read_sites(write(text), **options).positions)


def test_minutes_and_seconds(write):
    path = write("lat;lon\n37°48'54\"S;144°58'30\"E\n37° 48.75' S;E 144°57'9\"\n")
    assert_on_the_globe(read_sites(path).positions, LAT_LON[:2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table("X,Y,lat,lon", "{n},5,{},{}"), "the degrees were used"),
        (table("", "{},{}"), "read as latitude, longitude"),
        (table("", "{1},{0}"), "read as longitude, latitude"),
    ],
)
def test_a_choice_of_degrees_is_said(text, message, write):
    with pytest.warns(ccf.CcfWarning, match=message):
        assert_on_the_globe(read_sites(write(text)).positions)


def test_geojson_in_a_named_system(write):
    to_grid = Transformer.from_crs(4326, 28355)
    crs = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::28355"}}
    sites = read_sites(write(geojson([to_grid.transform(*p) for p in LAT_LON], crs=crs)))
    assert_on_the_globe(sites.positions)
    assert sites.names == ("0", "1", "2", "3")


def test_the_date_line(write):
    points = [(-16.8, 179.995), (-16.801, -179.995), (-16.79, 180.001)]
    assert_on_the_globe(read_sites(write(table("lat,lon", "{},{}", points))).positions, points)


@pytest.mark.parametrize("header", ["x,y,Antenna height (m)", "x,y,z", ""])
def test_heights_reach_the_gains(header, write):
    aps, users = write(table(header, "{},{},30", [(0, 0), (80, 0)])), write("x,y\n40,0\n", "u.csv")
    assert_allclose(ccf.read_positions(users, aps).gains_db, -40 * np.log10(50))
    assert_allclose(ccf.read_positions(users, aps, ap_height_m=0).gains_db, -40 * np.log10(40))


def test_arrays_and_workbooks(tmp_path, mat73, workbook):
    points = np.array(METRES)
    column = (points @ [1, 1j])[:, None]
    for array in (points, points.T, column, column.ravel()):
        np.save(tmp_path / "p.npy", array)
        assert_array_equal(read_sites(tmp_path / "p.npy").positions, METRES)
    savemat(tmp_path / "p.mat", {"APs": column, "UEs": column[:2].T + 5})
    for path in (tmp_path / "p.mat", mat73(APs=column, UEs=column[:2].T + 5)):
        network = ccf.read_positions(path, path, user_variable="UEs", ap_variable="APs")
        assert_array_equal(network.ap_positions, METRES)
        assert_array_equal(network.user_positions, points[:2] + np.array([5, 0]))
    path = workbook(aps=[["Sites"], [], ["x", "y"], *METRES], users=[["x", "y"], [1.234, 5]])
    network = ccf.read_positions(path, path, user_sheet="users", ap_sheet="aps")
    assert_array_equal(network.ap_positions, METRES)
    assert_array_equal(network.user_positions, [[1.234, 5]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace("2000.5", "far"), r"row 3, column 3 \('x'\): 'far' is not a number"),
        (PLAIN.replace("2000.5", "nan"), r"row 3, column 3 \('x'\): nan"),
        (PLAIN.replace(",30\n", ",\n"), r"row 3, column 4 \('y'\): the cell is empty"),
        (PLAIN.replace('"', ""), "row 3: has 5 cells"),
        (PLAIN.replace('c"', "c"), "row 3: a quote opens"),
        (PLAIN.replace("x,y", "a,b"), "no columns named.*--columns"),
        (table("ap_x,ap_y,ue_x,ue_y", "1,2,3,4"), "several columns for x"),
        (table("lon,lat", "{},{}"), "look swapped"),
        (table("lat,lon", "{},{}", METRES), "not on the globe"),
        (table("X,Y", "{1},{0}"), "could be degrees.*lonlat"),
        ("45.191,5.712\n45.193,5.717\n", "latlon or lonlat"),
        ("101,20,30\n205,400,70\n309,10,300\n", "3 of its columns hold numbers"),
        ("x,y,height\n1,2,10\n30,4,\n", "row 3, column 3.*height=none"),
        ("#N/A,2\n30,4\n5,6\n", "row 1, column 1: '#N/A'"),
        (geojson([(5, 45)]).replace('"Point"', '"Polygon"'), "feature 1: is a 'Polygon'"),
        (geojson([(5, 45), (5, None)]), "feature 2: .* is not a position"),
        (geojson([(5, 45)])[:-5], "not valid JSON"),
        ('{"sites": []}', "not GeoJSON"),
    ],
)
def test_refusals_name_the_place_and_the_remedy(text, message, write):
    with pytest.raises(ccf.InputError, match=message):
        read_sites(write(text))


def test_one_projection_serves_both_files(write):
    aps = write(table("lat,lon", "{},{}", LAT_LON[:3]))
    users = write(geojson([LAT_LON[3][::-1]]), "users.json")
    network = ccf.read_positions(users, aps)
    assert_on_the_globe(np.vstack([network.ap_positions, network.user_positions]))


@pytest.mark.parametrize(
    ("users", "message"),
    [
        ("x,y\n100,200\n", "in degrees and .* in metres"),
        ("lat,lon\n5.71,45.19\n", "latitude and longitude are swapped"),
        ("lat,lon\n48.85,2.35\n", r"about 48\d\.\d km from the nearest AP"),
    ],
)
def test_files_that_do_not_belong_together(users, message, write):
    aps = write("lat,lon\n45.19,5.71\n45.18,5.72\n")
    with pytest.raises(ccf.InputError, match=message):
        ccf.read_positions(write(users, "users.csv"), aps)


def test_a_stray_site_is_kept_and_moves_nothing(write):
    with pytest.warns(ccf.CcfWarning, match=r"stray.*\(row 6\)"):
        sites = read_sites(write(table("lat,lon", "{},{}", [*LAT_LON, (0, 0)])))
    assert len(sites.positions) == 5
    assert_on_the_globe(sites.positions[:4])


def test_no_damage_to_a_table_gives_another_error(write):
    rng = np.random.default_rng(0)
    pieces = [*'",;\t\n#-. ()', "", "\n\n", "x", "1", "\0", "nan"]
    refused = 0
    for text in (PLAIN, table("", "{n},{},{}"), table("id,pos", '{n},"({}, {})"')) * 150:
        for _ in range(3):
            at = rng.integers(len(text))
            text = text[:at] + pieces[rng.integers(len(pieces))] + text[at + rng.integers(9) :]
        for reader in (read_sites, lambda path: ccf.read_gains(path, rows="aps", units="db")):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ccf.CcfWarning)
                try:
                    reader(write(text))
                except ccf.InputError:
                    refused += 1
    assert refused > 100


@pytest.mark.parametrize(
    "row",
    [
        "37S48'54\";144E58'30\"",
        "37 48 54 S;144 58 30 E",
        "S37:48:54;E144:58:30",
        "-37:48:54;144:58:30",
        "37d48m54sS;144d58m30sE",
        "37-48-54.0S;144-58-30.0E",
        "37S48.9';144E58.5'",
        "37°48'54''S;144°58'30''E",
    ],
)
def test_angles_as_registers_write_them(row, write):
    for text in (f"lat;lon\n{row}\n", f"id;where\nA;{row.replace(';', ' ')}\n", f"{row}\n"):
        if "S" in row or text.startswith("lat"):
            assert_allclose(read_points(write(text), "").values, [LAT_LON[0][::-1]])


@pytest.mark.parametrize(
    "cell", ["37 48", "37.5 48 S", "37E48'54\"", "37S48'54\"S", "37S61'", "37-48"]
)
def test_what_is_no_latitude(cell, write):
    with pytest.raises(ccf.InputError, match="is not a number"):
        read_points(write(f"lat;lon\n{cell};144\n"), "")


def test_hemispheres_in_columns_of_their_own(write):
    path = write(table("lat,ns,lon,ew", "{},S,{},E").replace("-", ""))
    assert_allclose(read_points(path, "").values, np.fliplr(LAT_LON))
    assert read_points(write("lat,lon,sector\n45.1,5.7,W\n"), "").values.tolist() == [[5.7, 45.1]]


@pytest.mark.parametrize("crs", [28355, "EPSG:3857", "+proj=utm +zone=55 +south +units=ft", 4283])
def test_any_system_beside_degrees(crs, write):
    to_grid = Transformer.from_crs(4326, crs, always_xy=True)
    grid = [to_grid.transform(*point[::-1]) for point in LAT_LON[:3]]
    users = write(table("lat,lon", "{},{}", LAT_LON[3:]), "users.csv")
    for text in (table("x,y", "{},{}", grid), table("WKT", "POINT ({} {})", grid), geojson(grid)):
        network = ccf.read_positions(users, write(text), crs=crs)
        assert_on_the_globe(np.vstack([network.ap_positions, network.user_positions]))


def test_a_system_that_does_not_fit(write):
    path = write("x,y\n5334000,3500000\n5335000,3501000\n")
    with pytest.warns(ccf.CcfWarning, match="outside the area of.*easting"):
        read_sites(path, crs=31467)
    for crs in ("EPSG:0", "EPSG:5703", "feet"):
        with pytest.raises(ccf.InputError, match="no known system"):
            read_sites(path, crs=crs)


def test_heights_beside_feet(write):
    path = write("x,y,height\n0,0,100\n1000,0,100\n")
    with pytest.warns(ccf.CcfWarning, match="height_ft="):
        read_sites(path, coordinates="ft")
    sites = read_sites(path, coordinates="ft", columns="height_ft=height")
    assert_allclose(sites.positions[1], [304.8, 0, 30.48])


@pytest.mark.parametrize("name", ["Height AMSL", "ground_height", "height above sea level (m)"])
def test_heights_above_the_sea_are_not_used(name, write):
    with pytest.warns(ccf.CcfWarning, match="was not used.*height=3"):
        assert_array_equal(
            read_sites(write(table(f"x,y,{name}", "{},{},90", METRES))).positions, METRES
        )
    path = write(table(f"x,y,{name},height above ground", "{},{},90,12", METRES))
    assert read_sites(path).positions[:, 2].tolist() == [12] * 4


def test_a_shape_beside_a_pair_settles_its_order(write):
    points = [(45.191, 5.712), (45.193, 5.717)]
    polygon = '"{{""type"": ""Polygon"", ""coordinates"": [[[{1}1, {0}1], [5, 45]]]}}"'
    for row in (polygon + ";{0}, {1}", polygon + ";{1}, {0}", "POLYGON (({1} {0}, 5 45));{0}, {1}"):
        assert_on_the_globe(read_sites(write(table("shape;point", row, points))).positions, points)


def test_wide_and_stacked_arrays(tmp_path):
    points, path = np.array(METRES), tmp_path / "p.npy"
    np.save(path, np.c_[[7, 8, 9, 5], points, points])
    sites = read_sites(path, columns="id=1,x=2,y=3")
    assert (sites.positions.tolist(), sites.names) == (METRES, ("7", "8", "9", "5"))
    with pytest.raises(ccf.InputError, match=r"4 x 5.*--columns"):
        read_sites(path)
    stack = np.stack([points + 9, points])
    for array, axis, columns in (
        (stack, "first", None),
        (stack.T, "last", None),
        ((stack @ [1, 1j]).T, "last", None),
        (np.dstack([stack, stack]), "first", "x=3,y=4"),
    ):
        np.save(path, array)
        found = read_points(path, "", layout_axis=axis, columns=columns)
        assert_array_equal(found.layout(1).values, METRES)
        with pytest.raises(ccf.InputError, match="--layout-axis"):
            read_sites(path)
