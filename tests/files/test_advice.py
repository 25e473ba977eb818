"""Files that once gave a wrong result or bad advice. Where a message advises, the test follows."""

import http.server
import json
import os
import re
import sqlite3
import struct
import subprocess
import sys
import threading
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import ccf_fast as ccf
from ccf_fast._cli import main
from ccf_fast._cli.study_file import read_study_file

pytestmark = pytest.mark.filterwarnings("error::ccf_fast.CcfWarning")

CASES = Path(__file__).parent / "cases"
APS, TRACE, MAP = CASES / "six-aps.csv", CASES / "trace.csv", CASES / "map-and-centres.npz"
POSITIONS = f"--aps {MAP.name} --ap-variable tx_pos --users {MAP.name} --user-variable cell_centers"
LINEAR = {"rows": "users", "units": "linear"}
LON_LAT = [(-1.5, 53.4), (-1.494, 53.401), (-1.497, 53.404)]


@pytest.fixture
def plan(capsys, monkeypatch, tmp_path):
    """Run `plan` in the folder of cases. Give the rows of its users.csv, or its error."""
    monkeypatch.chdir(CASES)

    def run(flags):
        out = tmp_path / "plan"
        status = main(["plan", "--draws=8", f"--out={out}", *flags.split()])
        error = capsys.readouterr().err
        return error if status else pd.read_csv(out / "users.csv")

    return run


def advised(message):
    """The first setting that a message gives ready to be copied."""
    value, name = re.search(r"'([^']*)' \((\w+)= in Python\)", str(message)).groups()
    return {name: value}


def saved(path, array):
    np.save(path / "array.npy", array)
    return path / "array.npy"


def geojson(points, crs=None, properties=None):
    features = [
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": at}, "properties": about}
        for at, about in zip(points, properties or [{}] * len(points), strict=True)
    ]
    system = crs and {"properties": {"name": crs}}
    return json.dumps({"type": "FeatureCollection", "features": features, "crs": system})


def first_gap_m(path, **options):
    first, second = ccf.read_positions(path, path, **options).ap_positions[:2]
    return np.linalg.norm(first - second)


@pytest.mark.parametrize("columns", [None, "id=id"])
def test_a_trace_is_not_taken_for_many_users(columns, write):
    with pytest.warns(ccf.CcfWarning, match="'id' repeat.*'time', so 2 .* 6 .*one time") as caught:
        ccf.read_positions(TRACE, APS, user_columns=columns)
    assert "sampl" not in str(caught[0].message).rpartition(".csv")[2]
    assert ccf.read_positions(TRACE, APS, **advised(caught[0].message)).num_users == 6
    one_time = write("".join(TRACE.read_text().splitlines(keepends=True)[:3]))
    assert ccf.read_positions(one_time, APS, user_columns=columns).user_names == ("car-a", "car-b")


@pytest.mark.parametrize(
    ("when", "who"), [("timestep_time", "vehicle_id"), ("t (s)", "node"), ("Frame", "UE")]
)
def test_traces_under_other_names_and_as_features(when, who, write):
    table = write(TRACE.read_text().replace("time,id", f"{when},{who}"))
    about = [{when: time, who: 7} for time in range(3)]
    features = write(geojson(LON_LAT, properties=about), "a.geojson")
    for path in (table, features):
        with pytest.warns(ccf.CcfWarning, match="keep the rows of one time") as caught:
            ccf.read_positions(path, path, ap_columns="id=none")
        ccf.read_positions(path, path, ap_columns="id=none", **advised(caught[0].message))


@pytest.mark.parametrize("header", ["time,cell_id", "time,operator id", "floor,id"])
def test_ids_may_repeat_for_other_reasons(header, write):
    assert (
        ccf.read_positions(write(TRACE.read_text().replace("time,id", header)), APS).num_users == 6
    )


@pytest.mark.parametrize("sites", ["tx_pos", "tx_pos_raw"])
def test_the_cells_of_a_map_get_their_positions(sites, plan):
    flags = f"--gains {MAP.name} --variable path_gain --rows aps --units linear --flatten "
    users = plan(flags + POSITIONS.replace("tx_pos", sites) + " --sample-users 6 --seed 1")
    centres = np.load(MAP)["cell_centers"]
    for name, row in users.set_index("id").iterrows():
        cell = tuple(map(int, re.findall(r"\d+", name)))
        assert_allclose([row.x_m, row.y_m, row.height_m], centres[cell])
    assert len(users) == 6


def test_a_study_of_a_map_places_its_users(write):
    tables = {"aps": "tx_pos", "users": "cell_centers", "gains": "path_gain"}
    text = "".join(
        f"[{key}]\nfile = '{MAP}'\nvariable = '{name}'\n" for key, name in tables.items()
    )
    path = write(f"{text}rows = 'aps'\nunits = 'linear'\nflatten = true\n", "study.toml")
    (network,) = read_study_file(path)["gains_db"]
    assert (network.num_users, network.num_aps, network.user_names[7]) == (20, 6, "(1, 2)")
    assert network.user_positions[7].tolist() == [45, 25, 1.5]


def test_a_map_of_positions_alone(plan):
    assert "--flatten if it is a map" in plan(POSITIONS)
    users = plan(f"{POSITIONS} --flatten --method dcc --precoder l-mr")
    assert len(users) == 20
    assert users.set_index("id").loc["(1, 2)", ["x_m", "y_m", "height_m"]].tolist() == [45, 25, 1.5]
    assert "leave --flatten out" in plan("--aps six-aps.csv --users six-aps.csv --flatten")


def test_maps_of_positions_in_other_shapes(tmp_path):
    cells = np.load(MAP)["cell_centers"][..., :2]
    for array, options in [
        (cells, {}),
        (cells[None], {}),
        (np.moveaxis(cells, -1, 0), {}),
        (cells @ [1, 1j], {}),
        (np.stack([cells + 1, cells], axis=-1), {"layout_axis": "last", "layout": 1}),
    ]:
        network = ccf.read_positions(saved(tmp_path, array), APS, flatten=True, **options)
        assert_allclose(network.user_positions, cells.reshape(20, 2))
        assert network.user_names[7] == "(1, 2)"
    with pytest.raises(ccf.InputError, match="no map of positions"):
        ccf.read_positions(APS, APS, flatten=True)


def test_a_transposed_map_of_positions_is_refused(plan, tmp_path):
    users = saved(tmp_path, np.load(MAP)["cell_centers"].swapaxes(0, 1))
    flags = f"--gains {MAP.name} --variable path_gain --rows aps --units linear --flatten"
    assert "5 x 4 cells, and the gains are for 4 x 5" in plan(
        f"{flags} --aps six-aps.csv --users {users}"
    )


def test_axes_of_one_antenna_are_dropped(tmp_path):
    gains = np.load(CASES / "single-antenna-axes.npy")
    for array, options in [
        (gains, {}),
        (gains[None], {"layout_axis": "first"}),
        (np.stack([gains / 2, gains]), {"layout_axis": "first", "layout": 1}),
        (gains[:1], {}),
        (gains[:, :, :1], {}),
    ]:
        network = ccf.read_gains(saved(tmp_path, array), **LINEAR, **options)
        expected = gains[: array.shape[-4], 0, : array.shape[-2], 0]
        assert_allclose(network.gains_db, 10 * np.log10(expected))


def test_axes_of_several_antennas_are_to_be_averaged(tmp_path):
    gains = np.load(CASES / "antenna-axes.npy")
    for array in (gains, gains[:, 0], np.repeat(gains, 2, axis=1)):
        with pytest.raises(ccf.InputError, match=r"antennas, average the linear.*--flatten"):
            ccf.read_gains(saved(tmp_path, array), **LINEAR)
    averaged = saved(tmp_path, gains.mean(axis=(1, 3), keepdims=True))
    assert ccf.read_gains(averaged, **LINEAR).gains_db.shape == (4, 6)


def test_normalised_gains():
    with pytest.warns(ccf.CcfWarning, match="0 dB, which looks normalised.*--offset-db"):
        ccf.read_gains(CASES / "normalised.npy", **LINEAR)
    true_db = 10 * np.log10(np.load(CASES / "single-antenna-axes.npy").squeeze())
    network = ccf.read_gains(CASES / "normalised.npy", **LINEAR, offset_db=true_db.max())
    assert_allclose(network.gains_db, true_db)


def test_matlab_saves_a_stack_of_one_as_a_matrix(tmp_path, mat73):
    given = ccf.random_network(4, 6, propagation="urban-microcell")
    arrays = {"g": given.gains_db, "ue": given.user_positions, "ap": given.ap_positions}
    savemat(tmp_path / "one.mat", arrays)
    for path in (tmp_path / "one.mat", mat73(**arrays)):
        options = {"variable": "g", "rows": "users", "units": "db", "layout_axis": "last"}
        assert_allclose(ccf.read_gains(path, **options, layout=0).gains_db, given.gains_db)
        with pytest.raises(ccf.InputError, match="holds 1 layout"):
            ccf.read_gains(path, **options, layout=1)


def test_a_command_takes_a_stack_of_one(plan, tmp_path):
    cells = np.load(MAP)["cell_centers"][0]
    savemat(tmp_path / "one.mat", {"ue": cells})
    for path in (tmp_path / "one.mat", saved(tmp_path, cells[..., None])):
        assert len(plan(f"--aps six-aps.csv --users {path} --layout-axis last --layout 0")) == 5


@pytest.mark.parametrize("form", ["shp", "geojson"])
def test_degrees_in_a_file_that_says_metres(form, write):
    path = write(geojson(LON_LAT, "EPSG:27700"), "a.geojson")
    if form == "shp":
        pytest.importorskip("pyogrio")
        path = CASES / "wrong-prj.shp"
    with pytest.warns(ccf.CcfWarning) as caught:
        first_gap_m(path)
    for options in (advised(caught[0].message), {"crs": "EPSG:4326"}):
        assert first_gap_m(path, **options) == pytest.approx(414, abs=1)


def test_a_flag_for_the_other_file_leaves_true_metres_alone(write):
    grid = [(433300, 389400), (433600, 389800)]
    path = write(geojson(grid, "EPSG:27700"), "a.geojson")
    assert first_gap_m(path, coordinates="lonlat") == pytest.approx(500, abs=1)
    path = write(geojson(grid, "EPSG:4277"), "a.geojson")
    assert first_gap_m(path, crs="EPSG:27700") == pytest.approx(500, abs=1)


def gis_file(path, names=("a", "b", "c"), **options):
    raw = pytest.importorskip("pyogrio.raw")
    shapes = np.array([struct.pack("<BIdd", 1, 1, *point) for point in LON_LAT], dtype=object)
    fields = [np.array(names, dtype=object)], ["name"]
    raw.write(path, shapes, *fields, crs="EPSG:4326", geometry_type="Point", **options)
    return path


@pytest.mark.parametrize("declared", ["TIN", "GEOMETRY"])
def test_a_surface_beside_the_sites(declared, tmp_path):
    path = gis_file(
        gis_file(tmp_path / "a.gpkg", layer="sites"), layer="terrain", SPATIAL_INDEX="NO"
    )
    triangle = struct.pack("<BIII8d", 1, 17, 1, 4, 0, 0, 1, 0, 0, 1, 0, 0)
    surface = b"GP\0\1" + struct.pack("<iBII", 4326, 1, 16, 1) + triangle
    with closing(sqlite3.connect(path)) as database, database:
        database.execute("UPDATE terrain SET geom = ?", [surface])
        database.execute(
            "UPDATE gpkg_geometry_columns SET geometry_type_name = ? WHERE table_name = 'terrain'",
            [declared],
        )
    for layer in ("sites", None):
        assert first_gap_m(path, ap_layer=layer, user_layer=layer) == pytest.approx(414, abs=1)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("utf-8", "Café"), ("utf-8", "東京駅"), ("cp1252", "Café"), ("cp1251", "Площадь Революции")],
)
def test_a_shapefile_that_names_no_encoding(encoding, name, tmp_path):
    path = gis_file(tmp_path / "a.shp", (name, "b", "c"), encoding=encoding)
    path.with_suffix(".cpg").unlink()
    if encoding == "utf-8":
        assert ccf.read_positions(path, path).ap_names[0] == name
    else:
        with pytest.warns(ccf.CcfWarning, match=f"read as {encoding}.*--encoding"):
            assert ccf.read_positions(path, path).ap_names[0] == name
    assert ccf.read_positions(path, path, encoding=encoding).ap_names[0] == name


def test_a_name_that_its_field_cuts_short(tmp_path):
    path = gis_file(tmp_path / "a.shp", ("Café", "Olé", "c"))
    path.with_suffix(".cpg").unlink()
    table = path.with_suffix(".dbf")
    table.write_bytes(table.read_bytes().replace("Olé".encode(), b"Ol\xc3 "))
    assert ccf.read_positions(path, path).ap_names == ("Café", "Ol", "c")


def test_kml_as_other_programs_write_it(write):
    pytest.importorskip("pyogrio")

    def names(declared, saved_as, **options):
        text = (
            f'<?xml version="1.0" encoding="{declared}"?><kml><Document xsi:schemaLocation="a b">'
            "<Placemark><name>東京</name><Point><coordinates>139.7,35.6</coordinates></Point>"
            "</Placemark></Document></kml>"
        )
        path = write(text.encode(saved_as), "a.kml")
        return ccf.read_positions(path, path, **options).ap_names

    for pair in (("UTF-8", "utf-8"), ("Shift_JIS", "cp932"), ("UTF-16", "utf-8")):
        assert names(*pair) == ("東京",)
    for declared in ("UTF-8", "x-sjis"):
        with pytest.raises(ccf.InputError, match=rf"{declared}.*--encoding"):
            names(declared, "cp932")
        assert names(declared, "cp932", encoding="cp932") == ("東京",)


@pytest.fixture
def grid_server():
    """A server on loopback that has no grid: its address, and the paths that it was asked for."""
    asked = []

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", asked
        server.shutdown()


READ_WITH_THE_NETWORK_ON = """
import sys
from concurrent.futures import ThreadPoolExecutor
import numpy as np, pyproj, ccf_fast as ccf

british, linked, control = sys.argv[1:]
first, second = ccf.read_positions(british, british).ap_positions
print(round(np.linalg.norm(first - second)))
try:
    ccf.read_positions(linked, linked)
except ccf.InputError as error:
    print(error)
is_on = pyproj.network.is_network_enabled
print(is_on(), ThreadPoolExecutor().submit(is_on).result())
pyproj.Transformer.from_crs(control, 4326).transform(433300, 389400)
"""


def test_proj_fetches_nothing_and_keeps_its_setting(grid_server, write, tmp_path):
    address, asked = grid_server
    grid = [(433300, 389400), (433600, 389800)]
    system = f"+proj=utm +zone=30 +ellps=airy +nadgrids={address}/"
    british = write(geojson(grid, "EPSG:27700"), "a.geojson")
    linked = write(geojson(grid, system + "linked.tif"), "b.geojson")
    settings = {"PROJ_NETWORK": "ON", "PROJ_NETWORK_ENDPOINT": address, "no_proxy": "127.0.0.1"}
    settings["PROJ_USER_WRITABLE_DIRECTORY"] = str(tmp_path)
    command = [sys.executable, "-c", READ_WITH_THE_NETWORK_ON, british, linked, system + "own.tif"]
    printed = subprocess.check_output(command, env=os.environ | settings, text=True)
    gap_m, refusal, still_on = printed.splitlines()
    assert (gap_m, still_on) == ("500", "True True")
    assert "never downloaded); export it in WGS 84" in refusal
    # The server heard only from the user's own call of PROJ.
    assert set(asked) == {"/own.tif"}


def test_a_list_of_users_beside_a_narrow_map_needs_no_name(tmp_path):
    users = np.arange(8.0).reshape(4, 2) * 300
    np.savez(tmp_path / "both.npz", users=users, gains=np.ones((5, 2, 2)))
    np.save(tmp_path / "aps.npy", 250 + np.arange(10.0).reshape(5, 2) * 200)
    flags = "--rows aps --units linear --offset-db -90 --flatten --subnetworks 1 --draws 4"
    files = [f"--{kind}={tmp_path / 'both.npz'}" for kind in ("gains", "users")]
    words = [*files, f"--aps={tmp_path / 'aps.npy'}", "--variable=gains", *flags.split()]
    assert main(["plan", *words]) == 0
