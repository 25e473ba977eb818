"""The files in cases/ are invented, each in the form of a public file that is easy to misread."""

import json
import re
import shlex
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ccf_fast as ccf
from ccf_fast._cli import main, plan_run
from ccf_fast._cli.study_file import read_study_file

G = "--rows users --units db"
LONG = [[-71, -88, -95], [-90, -68, -84]]
STACKED = (
    "--gains stacked.npz --variable beta --rows aps --units linear --layout-axis first "
    "--aps stacked.npz --ap-variable ap_pos --users stacked.npz --user-variable ue_pos"
)


@pytest.fixture(autouse=True)
def cases(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).with_name("cases"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def plan(capsys, monkeypatch):
    """Run the command, and return what it said and the deployment that it planned."""
    deploy, deployed = plan_run.deploy, []
    monkeypatch.setattr(plan_run, "deploy", lambda *a: deployed.append(deploy(*a)) or deployed[-1])
    monkeypatch.setattr(plan_run, "_map_png", lambda plan: b"")

    def run(flags, status=0):
        found = main(["plan", "--subnetworks", "1", "--draws", "8", *shlex.split(flags)])
        said = capsys.readouterr().err
        assert found == status, said
        return SimpleNamespace(said=said, **vars(deployed[-1][0])) if status == 0 else said

    return run


def advice(message):
    return re.search(r"--[a-z-]+ '[^']*'", message)[0]


def study(text):
    Path("study.toml").write_text(text, encoding="utf-8")
    return read_study_file(Path("study.toml"))


def test_the_floor_is_that_of_the_whole_file(plan):
    for seed in range(6):
        assert (
            plan(f"--gains floor.csv {G} --sample-users 2 --seed {seed}").network.gains_db.min()
            == -109
        )
    seen = []

    def spy(network, num_subnetworks, **_):
        seen.append(network.gains_db.min())
        return ccf.partition(network, num_subnetworks)

    keywords = study('[gains]\nfile = "floor.csv"\nrows = "users"\nunits = "db"')
    ccf.sweep(**keywords, method=spy, num_users=2, num_subnetworks=1, layouts=6, workers=1)
    assert set(seen) == {-109}


def test_users_who_hear_nothing_are_refused_for_every_seed(plan, capsys):
    flags = "--gains blocked.npy --rows users --units linear"
    for seed in range(12):
        assert "--drop-unheard" in plan(f"{flags} --sample-users 1 --seed {seed}", 2)
    found = plan(f"{flags} --sample-users 4 --drop-unheard")
    assert "14 of 20 users" in found.said
    gains = np.load("blocked.npy")[found.user_indices]
    assert gains.any(axis=1).all()
    assert_allclose(10 ** (found.network.gains_db[gains > 0] / 10), gains[gains > 0])
    assert "from 1 to 14" in plan(f"{flags} --sample-users 15 --drop-unheard", 2)

    assert main(["sweep", "blocked.toml", "--out", "o"]) == 2
    assert "drop_unheard = true (plan's --drop-unheard)" in capsys.readouterr().err
    with open("blocked.toml", "a", encoding="utf-8") as file:
        file.write("drop_unheard = true\n")
    with pytest.warns(ccf.CcfWarning, match="14 of 20 users"):
        keywords = read_study_file(Path("blocked.toml"))
    assert [network.num_users for network in keywords["gains_db"]] == [14]


def test_a_wrap_around_that_one_user_breaks_is_refused_for_every_seed(plan):
    Path("aps.csv").write_text("x,y\n0,0\n90,90\n", encoding="utf-8")
    Path("users.csv").write_text("x,y\n10,10\n20,50\n50,20\n150,50\n", encoding="utf-8")
    flags = "--aps aps.csv --users users.csv --wrap-around --side-m 100 --sample-users 1"
    for seed in range(5):
        assert "span 150 m" in plan(f"{flags} --seed {seed}", 2)


def test_several_heights_and_a_repeating_id(plan):
    flags = "--aps three-heights.csv --num-users 2"
    refusal = plan(flags, 2)
    assert "several columns for height" in refusal
    assert plan(f"{flags} --ap-columns lat=latitude,lon=longitude", 2) == refusal
    found = plan(f"{flags} --ap-columns height=tx_ant_height")
    assert found.network.ap_positions[:, 2].tolist() == [20, 25, 15, 10]
    assert found.aps.ids == ("a", "b", "c", "d")


@pytest.mark.parametrize("name", ["interleaved.csv", "interleaved-no-tx.csv"])
def test_the_advice_for_coordinates_among_gains_gives_the_aps(name, plan):
    flags = f"--gains {name} {G} --offset-db -30"
    refusal = plan(flags, 2)
    assert all(f"'van-{n}_{axis}'" in refusal for n in "12" for axis in "xy")
    found = plan(f"{flags} {advice(refusal)}")
    assert found.network.ap_names == ("van-1_rss", "van-2_rss", "roof-a1", "roof-b1")
    assert found.network.gains_db[0].tolist() == [-101.5, -118.2, -94.1, -122.3]
    assert "Warning" not in found.said


def test_a_column_of_room_numbers(plan):
    flags = f"--gains label-column.txt {G} --offset-db -20 --sample-users 3"
    refusal = plan(flags, 2)
    assert ("column 5;" in refusal, advice(refusal)) == (True, "--columns '1-4'")
    assert plan(f"{flags} --columns 1-4").network.num_aps == 4


def test_a_column_of_distances(plan):
    flags = "--gains distance-and-loss.mat --rows users --units path-loss --sample-users 1"
    assert "may not be gains: column 1; leave them out with --columns '2'" in plan(flags).said
    # The first user's only loss is that mark.
    assert "--drop-unheard" in plan(f"{flags} --columns 2 --missing 250", 2)
    assert plan(f"{flags} --columns 2 --missing 250 --drop-unheard").network.num_aps == 1


@pytest.mark.parametrize(
    ("name", "more", "links"),
    [
        ("long.csv", "--sample-users 2", "user=point,ap=cell,gain=rsrp"),
        ("long-walk.csv", "--columns signal", "user=lat+lon,ap=cellid,gain=signal"),
        ("long-walk.csv", "", "user=lat+lon,ap=cellid,gain=signal"),
    ],
)
def test_a_row_for_each_measurement(name, more, links, plan):
    assert advice(plan(f"--gains {name} {G} {more}", 2)) == f"--links '{links}'"
    network = plan(f"--gains {name} {G} --links {links}").network
    assert (network.gains_db.tolist(), network.ap_names) == (LONG, ("101", "102", "103"))
    keywords = study(f'[gains]\nfile = "{name}"\nunits = "db"\nlinks = "{links}"')
    assert keywords["gains_db"][0].gains_db.tolist() == LONG


def test_feet(plan):
    flags = "--aps feet.csv --num-users 2"
    assert re.search("Warning.*--crs.*--coordinates to ft", plan(flags).said)
    for flag in ("--crs EPSG:2272", "--crs 2272", "--coordinates ft"):
        found = plan(f"{flags} {flag}")
        first, second = found.network.ap_positions[:2]
        assert np.hypot(*(first - second)) == pytest.approx(304.8, abs=0.02)
        assert "Warning" not in found.said
    first, second = study('[aps]\nfile = "feet.csv"\ncrs = 2272')["ap_positions"][:2]
    assert np.hypot(*(first - second)) == pytest.approx(304.8, abs=0.02)


def test_heights_above_the_ellipsoid(plan):
    flags = "--aps above-the-ellipsoid.geojson --num-users 2"
    found = plan(flags)
    assert found.network.ap_positions.shape == (4, 2)
    used = plan(f"{flags} {advice(found.said)}").network
    assert used.ap_positions[:, 2].tolist() == [310, 311, 312, 313]
    with pytest.warns(ccf.CcfWarning, match='give columns = "height=z"'):
        study('aps = "above-the-ellipsoid.geojson"')


@pytest.mark.parametrize("name", ["error-in-long-formula.xlsx", "error-cell.xls", "error-cell.ods"])
def test_a_spreadsheet_error(name, plan):
    assert "row 1, column 2: '#DIV/0!'" in plan(f"--gains {name} {G}", 2)


def test_a_formula_that_was_never_calculated(plan):
    refusal = plan(f"--gains never-calculated.xlsx {G}", 2)
    assert re.search(r"row 1, column 2: '=A1\+20' was never .*open the workbook.*save", refusal)


def test_a_plan_in_metres_reads_back(plan):
    made = plan("--num-users 4 --num-aps 8 --radius-m 40 --out o")
    assert "GIS programs" in made.said
    assert "GIS programs" in json.loads(Path("o/plan.geojson").read_bytes())["note"]
    network = ccf.read_positions("o/plan.geojson", "o/plan.geojson")
    assert_array_equal(network.ap_positions, made.network.ap_positions)
    assert_array_equal(network.user_positions, made.network.user_positions)


@pytest.mark.parametrize(
    "flags", ["--crs 2272", "--coordinates ft", "--ap-columns height_ft=FID --crs 2272"]
)
def test_a_plan_in_other_units_reads_back(flags, plan):
    made = plan(f"--aps feet.csv --users feet.csv {flags} --out o")
    assert ("GIS programs" in made.said) == ("--crs" not in flags)
    network = ccf.read_positions("o/plan.geojson", "o/plan.geojson")
    assert_allclose(network.gains_db, made.network.gains_db)


@pytest.mark.parametrize(
    ("flags", "count", "first"),
    [
        ("shape-and-point.csv", 4, [11.5012, 47.2011]),
        ("complex-indexed.csv", 4, [120.5, 40.25]),
        ("hemisphere-inside.csv", 3, [19.501389, 50.17]),
        ("wide.mat --ap-columns x=2,y=3,height=4", 4, [10, 20]),
        ("sites.kml", 3, [11.501, 47.201]),
    ],
)
def test_ordinary_lists_of_sites(flags, count, first, plan):
    if "kml" in flags:
        pytest.importorskip("pyogrio")
    found = plan(f"--num-users 2 --aps {flags}")
    assert (found.network.num_aps, "Warning" in found.said) == (count, False)
    assert_allclose(found.aps.values[0], first, atol=1e-6)
    assert found.network.ap_positions[0, 2:].tolist() == ([8] if "wide" in flags else [])


def test_a_radio_map(plan):
    flags = "--gains radio-map.npy --rows aps --units linear"
    assert "--flatten" in plan(flags, 2)
    assert "14 of 20 users" in plan(f"{flags} --flatten", 2)
    network = plan(f"{flags} --flatten --drop-unheard --sample-users 5").network
    for name, gains_db in zip(network.user_names, network.gains_db, strict=True):
        y, x = json.loads(f"[{name[1:-1]}]")
        assert_allclose(10 ** (gains_db / 10), np.load("radio-map.npy")[:, y, x])


def test_stacks_of_gains_and_positions(plan):
    arrays = dict(np.load("stacked.npz"))
    tables = {"gains": "beta", "aps": "ap_pos", "users": "ue_pos"}
    text = "".join(
        f'[{table}]\nfile = "stacked.npz"\nvariable = "{name}"\nlayout_axis = "first"\n'
        + 'rows = "aps"\nunits = "linear"\n' * (table == "gains")
        for table, name in tables.items()
    )
    options = {"ap_variable": "ap_pos", "user_variable": "ue_pos", "layout_axis": "first"}
    networks = (
        plan(f"{STACKED} --layout 1").network,
        study(text)["gains_db"][1],
        ccf.read_positions("stacked.npz", "stacked.npz", layout=1, **options),
    )
    for network in networks:
        assert_array_equal(network.ap_positions, arrays["ap_pos"][1])
        assert_array_equal(network.user_positions, arrays["ue_pos"][1])
    assert_array_equal(networks[0].gains_db, networks[1].gains_db)
    assert_allclose(10 ** (networks[0].gains_db / 10), arrays["beta"][1].T)
    assert "set --layout to a number from 0 to 4" in plan(STACKED, 2)
    np.savez("stacked.npz", **arrays | {"ue_pos": arrays["ue_pos"][:4]})
    assert "positions for 4 layouts" in plan(f"{STACKED} --layout 1", 2)


def test_a_sweep_over_maps_that_cover_different_cells():
    maps = np.stack([np.load("blocked.npy")] * 2)
    maps[1, 3] = 0
    np.save("blocked.npy", maps)
    text = Path("blocked.toml").read_text(encoding="utf-8").replace("layouts = 5", "workers = 1")
    with pytest.warns(ccf.CcfWarning, match="13 to 14 of 20 users"):
        keywords = study(f'{text}layout_axis = "first"\ndrop_unheard = true')
    assert [network.num_users for network in keywords["gains_db"]] == [14, 13]
    assert ccf.sweep(**keywords).summary["layouts"].tolist() == [2]
