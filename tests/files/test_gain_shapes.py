"""Gains that do not come as a bare matrix: other columns, lists of measurements and maps."""

import re
import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ccf_fast as ccf
from ccf_fast._cli import main

pytestmark = pytest.mark.filterwarnings("error::ccf_fast.CcfWarning")

NETWORK = ccf.random_network(12, 5, seed=1, propagation="urban-microcell")
GAINS = NETWORK.gains_db.round(2)
OTHERS = {
    "room": np.arange(12) // 3 + 1,
    "x": NETWORK.user_positions[:, 0],
    "distance": np.hypot(*NETWORK.user_positions.T),
    "longitude": -75.1 + np.arange(12) / 1000,
    "easting": 512000.5 + 30 * np.arange(12),
    "cell": 101 + np.arange(12) % 3,
    "time": 1.7e9 + np.arange(12) // 2,
}
LINKS = "user=point,ap=cell,gain=rsrp"
LONG = "point,cell,rsrp\nhall,7,-70\nhall,3,-80\nlab,3,-90\nlab,9,-60\n"
LONG_GAINS = [[-70, -80, -100], [-100, -90, -60]]


def read(path, **options):
    return ccf.read_gains(path, **({"rows": "users", "units": "db"} | options))


def csv(values, header=""):
    return header + "".join(",".join(map(str, row)) + "\n" for row in values.tolist())


def objection(path, **options):
    """The refusal or the warning, and the first setting that it advises."""
    with pytest.raises((ccf.InputError, ccf.CcfWarning)) as caught:
        read(path, **options)
    value, name = re.search(r"'([^']*)' \((\w+)= in Python\)", str(caught.value)).groups()
    return str(caught.value), {name: value}


@pytest.mark.parametrize("form", ["csv", "npy"])
@pytest.mark.parametrize("units", ["db", "path-loss", "linear"])
@pytest.mark.parametrize("other", OTHERS)
def test_a_column_without_a_name_is_known_by_its_values(other, units, form, write, tmp_path):
    values = {"db": GAINS, "path-loss": -GAINS, "linear": 10 ** (GAINS / 10)}[units]
    values = np.insert(values, 2, OTHERS[other], axis=1)
    path = write(csv(values)) if form == "csv" else tmp_path / "g.npy"
    np.save(tmp_path / "g.npy", values)
    message, advice = objection(path, units=units, offset_db=-30)
    assert "may not be gains: column 3;" in message
    assert_allclose(read(path, units=units, **advice).gains_db, GAINS)


def test_a_row_that_is_no_ap_is_warned_of(write):
    path = write(csv(np.vstack([GAINS.T, OTHERS["distance"]])))
    with pytest.warns(ccf.CcfWarning) as caught:
        read(path, rows="aps")
    assert "rows that may not be gains: row 6" in str(caught[0].message)


@pytest.mark.parametrize(
    "header",
    [
        "a1_rss,a2_rss,a1_dist,a3_rss,a4_rss,a5_rss",
        "AP1,AP2,AP2 distance (m),AP3,AP4,AP5",
        "north,south,Distance,roof,mast,yard",
        "AP1,AP2,x1,AP3,AP4,AP5",
        "AP1,AP2,noise,AP3,AP4,AP5",
        "6,5,x,3,2,a",
    ],
)
def test_a_column_among_the_gains_is_known_by_its_name(header, write):
    path = write(csv(np.insert(GAINS, 2, GAINS[:, 0] - 1, axis=1), header + "\n"))
    message, advice = objection(path, header=True)
    assert "may not be gains: column 3 (" in message
    assert_array_equal(read(path, header=True, **advice).gains_db, GAINS)


def test_an_ap_with_an_odd_name_can_be_kept(write):
    path = write(csv(np.c_[GAINS, OTHERS["x"]], "AP1,AP2,AP3,AP4,roof,x\n"))
    assert re.search(r"or keep column 5 \('roof'\) with --columns '1-5'", objection(path)[0])
    assert "column 6 ('x')" in objection(path, columns="*")[0]


@pytest.mark.parametrize(
    "header", ["Floor1-AP1,Floor1-AP2,Floor2-AP1,x-ray3,b4", "X1,Y1,Z1,X2,Y2", "room,lab,cell,a,b"]
)
def test_names_that_only_look_like_other_things(header, write):
    assert_array_equal(read(write(csv(GAINS, header + "\n"))).gains_db, GAINS)


def test_true_gains_are_left_alone(tmp_path):
    rng = np.random.default_rng(0)
    for layout in range(150):
        model = rng.choice(["paper", "urban-microcell", "three-slope"])
        users = int(rng.integers(2, 12))
        gains_db = ccf.random_network(
            users, users + int(rng.integers(12)), layout=layout, propagation=model, shadowing_db=8
        ).gains_db.round(rng.choice([0, 6]))
        for units, values, offset_db in (("path-loss", -gains_db, 0), ("db", gains_db + 94, -94)):
            np.save(tmp_path / "g.npy", values.T)
            with warnings.catch_warnings(record=True, action="always") as caught:
                read(tmp_path / "g.npy", rows="aps", units=units, offset_db=offset_db)
            assert not [each for each in caught if "may not be gains" in str(each.message)]


@pytest.mark.parametrize(
    ("text", "links"),
    [
        (LONG, LINKS),
        (LONG, {"gain": 3, "ap": "CELL", "user": ["point"]}),
        (LONG, "user=1,ap=2,gain=3"),
        (LONG.partition("\n")[2], "user=1,ap=2,gain=3"),
        ("Drive test\n\n" + LONG.replace(",", ";"), LINKS),
        (LONG.replace("rsrp\n", "rsrp\n,,dBm\n"), LINKS),
        (LONG + "lab,7,\n", LINKS),
        (LONG.replace("lab,3", "lab,３"), LINKS),
    ],
)
def test_lists_of_measurements(text, links, write):
    network = ccf.read_gains(write(text), units="db", links=links)
    assert network.gains_db.tolist() == LONG_GAINS
    assert (network.user_names, network.ap_names) == (("hall", "lab"), ("7", "3", "9"))


def test_repeated_readings_give_their_mean_power(write):
    path = write("lat,lon,cell,rsrp\n1.5,2,a,-70\n1.50,2.0,a,-80\n1.5,2,a,99\n1.5,2,b,-90.1\n")
    network = read(path, links="user=lat+lon,ap=cell,gain=rsrp", missing=99, offset_db=-10)
    assert_allclose(network.gains_db, [[10 * np.log10(5.5e-8) - 10, -100.1]])


@pytest.mark.parametrize(
    ("header", "units"),
    [("", "db"), ("", "path-loss"), ("a,b,c\n", "db"), ("ue,bs,loss\n", "path-loss"), (None, "db")],
)
def test_a_list_of_measurements_is_never_a_matrix(header, units, write, tmp_path):
    readings = GAINS.ravel() * (1 if units == "db" else -1)
    values = np.c_[np.repeat(np.arange(12), 5), np.tile(101 + np.arange(5), 12), readings]
    np.save(tmp_path / "g.npy", values)
    path = tmp_path / "g.npy" if header is None else write(csv(values, header))
    _, advice = objection(path, units=units)
    assert_array_equal(read(path, units=units, **advice).gains_db, GAINS)


def test_a_matrix_with_a_serving_cell_is_no_list_of_measurements(write):
    path = write(csv(np.c_[GAINS[:, :2], OTHERS["cell"]], "rsrp_north,rsrp_south,cell\n"))
    assert_array_equal(read(path, **objection(path)[1]).gains_db, GAINS[:, :2])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (LONG, {"links": "user=point,gain=rsrp"}, "give user=A,ap=B,gain=C"),
        (LONG, {"links": "user=point,ap=point,gain=rsrp"}, "others for the user"),
        (LONG, {"links": "user=point,ap=cell,gain=rssi"}, "no column 'rssi'.*'rsrp'"),
        (LONG, {"columns": "rsrp"}, "--columns.*no meaning with --links"),
        (LONG, {"units": None}, "--units"),
        (LONG.replace("lab,3", ",3"), {}, r"row 4, column 1 \('point'\): the cell is empty"),
        (LONG.replace("lab,3", "lab,NaN"), {}, "row 4, column 2.*'NaN' names nothing"),
        (LONG.replace("-90", "weak"), {}, r"row 4, column 3 \('rsrp'\): 'weak'"),
        (LONG + "yard,3,\n", {}, r"user 2 \('yard'\).*--drop-unheard"),
    ],
)
def test_bad_lists_of_measurements(text, options, message, write):
    with pytest.raises(ccf.InputError, match=message):
        read(write(text), **{"links": LINKS} | options)


def test_readings_that_share_no_user_are_warned_of(write):
    with pytest.warns(ccf.CcfWarning, match="no user who hears more than one AP"):
        read(write("point,cell,rsrp\n1,a,-70\n2,b,-80\n"), links=LINKS)


def test_positions_meet_measurements_by_name(write, tmp_path, capsys):
    files = {
        "--gains": write(LONG),
        "--users": write("id,x,y\nlab,50,0\nhall,0,0\n", "users.csv"),
        "--aps": write("id,x,y\n3,30,9\n5,50,9\n7,70,9\n9,90,9\n", "aps.csv"),
        "--out": tmp_path / "out",
    }
    flags = ["plan", "--links", LINKS, "--units", "db", "--subnetworks", "1", "--draws", "2"]
    flags += [str(word) for pair in files.items() for word in pair]
    assert main(flags) == 0
    plan = tmp_path / "out" / "plan.geojson"
    network = ccf.read_positions(plan, plan)
    assert network.ap_positions[:, 0].tolist() == [70, 30, 90]
    assert network.user_positions[:, 0].tolist() == [0, 50]
    write("x,y\n30,9\n70,9\n90,9\n", "aps.csv")
    assert main(flags) == 2
    assert "one point named '7'" in capsys.readouterr().err


def test_maps_in_either_order_and_in_stacks(tmp_path):
    path, cells = tmp_path / "map.npy", GAINS.reshape(3, 4, 5)
    for values, options in (
        (cells, {}),
        (np.moveaxis(cells, 2, 0), {"rows": "aps"}),
        (np.stack([cells - 1, cells], axis=-1), {"layout_axis": "last", "layout": 1}),
    ):
        np.save(path, values)
        network = read(path, flatten=True, **options)
        assert_array_equal(network.gains_db, GAINS)
        assert network.user_names[6] == "(1, 2)"
    with pytest.raises(ccf.InputError, match=r"3 x 4 x 5 x 2.*--flatten"):
        read(path)
