import csv
import dataclasses
import inspect
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pyproj import Geod

import ccf_fast as ccf
from ccf_fast._cli import main, plan_run
from ccf_fast._cli.plan import plan
from ccf_fast._model.scenario import SCENARIO_KEYWORDS
from ccf_fast._schemes.link import LINK_FIELDS

SMALL = "--num-users 8 --num-aps 20 --draws 16"
APS = [(45.19, 5.71), (45.18, 5.72), (45.185, 5.73), (45.195, 5.725), (45.188, 5.718)]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["=cmd()", "[bold]b", "$x^$", "d", "e"]
    rows = [f"{n + 11},{names[n]},{lat},{lon}\n" for n, (lat, lon) in enumerate(APS)]
    Path("aps.csv").write_text("id,name,lat,lon\n" + "".join(rows))
    Path("users.csv").write_text("lat,lon\n45.189,5.711\n45.181,5.721\n45.19,5.724\n")
    np.save("gains.npy", ccf.random_network(4, 9).gains_db)


@pytest.fixture
def run(capsys):
    def summary(flags):
        status = main(["plan", "--json", *flags.split()])
        output = capsys.readouterr()
        assert status == 0, output.err
        return json.loads(output.out)

    return summary


def rows_of(path):
    with open(path, newline="") as file:
        return list(csv.DictReader(file))


def test_the_default_is_the_paper_s_network(run):
    found = run("")
    network = ccf.random_network(100, 200)
    partition = ccf.partition(network, 3)
    assert found["ap_labels"] == partition.ap_labels.tolist()
    assert found["rates"] == ccf.evaluate(network, partition).rates.tolist()
    assert (found["version"], found["seed"], found["format_version"]) == (ccf.__version__, 0, 1)


def test_flags_reach_the_library(run):
    found = run(
        f"{SMALL} --seed 5 --layout 2 --subnetworks 2 --method uc-apsel --ratio 1.5 --ap-power "
        "--metric correlation --propagation three-slope --wrap-around --ap-placement grid "
        "--bandwidth-hz 20e6 --noise-figure-db 9 --ap-power-w 0.2 --precision double"
    )
    keys = {"seed": 5, "layout": 2}
    model = {"propagation": "three-slope", "wrap_around": True, "ap_placement": "grid"}
    network = ccf.random_network(8, 20, **keys, **model)
    partition = ccf.partition(network, 2, method="uc-apsel", ratio=1.5, metric="correlation")
    system = ccf.System(bandwidth_hz=20e6, noise_figure_db=9, ap_power_w=0.2)
    result = ccf.evaluate(
        network, partition, system=system, draws=16, precision="double", ap_power=True, **keys
    )
    assert found["rates"] == result.rates.tolist()
    assert found["ap_power_w"] == result.ap_power_w.tolist()
    assert found["energy_efficiency_mbit_per_j"] == result.energy_efficiency_mbit_per_j
    assert found["parameters"]["shadowing_db"] == 8
    assert found["parameters"]["noise_dbm"] == system.noise_dbm


def test_every_setting_has_a_flag():
    settings = {
        *SCENARIO_KEYWORDS,
        *LINK_FIELDS,
        *(field.name for field in dataclasses.fields(ccf.System)),
    }
    for reader in (ccf.read_positions, ccf.read_gains):
        settings |= inspect.signature(reader).parameters.keys() - {"path", "options"}
    settings.remove("consumption")  # It takes only a function.
    assert settings <= inspect.signature(plan).parameters.keys()


def test_the_table(run, capsys):
    found = run(SMALL)
    assert main(["plan", *SMALL.split()]) == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    sizes = (found["users_per_subnetwork"][1], found["aps_per_subnetwork"][1])
    assert ["1", *map(str, sizes), f"{found['subnetwork_rates'][1]:.2f}"] in lines
    assert ["Energy", "efficiency", f"{found['energy_efficiency']:.4f}"] in [w[:3] for w in lines]


def test_the_output_folder(run):
    found = run("--aps aps.csv --users users.csv --subnetworks 2 --out out")
    assert json.loads(Path("out/summary.json").read_text()) == found
    users, aps = rows_of("out/users.csv"), rows_of("out/aps.csv")
    assert [float(row["rate"]) for row in users] == found["rates"]
    assert [int(row["subnetwork"]) for row in aps] == found["ap_labels"]
    assert [(row["id"], row["name"]) for row in aps[:2]] == [("11", "'=cmd()"), ("12", "[bold]b")]
    features = json.loads(Path("out/plan.geojson").read_text())["features"][3:]
    assert [tuple(item["geometry"]["coordinates"][::-1]) for item in features] == APS
    assert features[0]["properties"]["name"] == "=cmd()"
    assert Path("out/map.png").read_bytes().startswith(b"\x89PNG")
    assert run("--aps out/aps.csv --users out/users.csv --subnetworks 2")["rates"] == found["rates"]

    run("--gains gains.npy --rows users --units db --out out")
    assert sorted(os.listdir("out")) == [
        "aps.csv",
        "map.png",
        "plan.mat",
        "summary.json",
        "users.csv",
    ]


def test_random_users_around_real_sites_come_out_in_degrees(run):
    run("--aps aps.csv --num-users 3 --out out")
    user, ap = rows_of("out/users.csv")[0], rows_of("out/aps.csv")[0]
    ends = [float(row[name]) for row in (user, ap) for name in ("longitude", "latitude")]
    planar_m = np.hypot(*(float(user[name]) - float(ap[name]) for name in ("x_m", "y_m")))
    assert_allclose(Geod(ellps="WGS84").inv(*ends)[2], planar_m, atol=0.01)


def test_a_page_of_a_stack_plans_as_the_matrix_alone(run):
    gains = np.load("gains.npy")
    np.save("stack.npy", np.dstack([gains - 9, gains]))
    page = run("--gains stack.npy --rows users --units db --layout 1 --layout-axis last")
    assert page["rates"] == run("--gains gains.npy --rows users --units db")["rates"]


def test_positions_beside_gains_catch_a_transposed_matrix(run, capsys):
    np.save("gains.npy", ccf.random_network(3, 5).gains_db)
    flags = "--gains gains.npy --units db --aps aps.csv --users users.csv --method user-kmeans"
    assert run(f"{flags} --rows users --sample-users 3")["ap_names"][0] == "11"
    assert main(["plan", *flags.split(), "--rows", "aps"]) == 2
    assert "change --rows" in capsys.readouterr().err
    Path("gains.csv").write_text("user,12,11,13,14,15\n" + "u,-80,-81,-82,-83,-84\n" * 3)
    assert main(["plan", *flags.replace("npy", "csv").split(), "--rows", "users"]) == 2
    assert "in another order" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--aps absent.csv --users users.csv", "absent.csv does not exist"),
        ("--aps users.csv --users aps.csv", "--sample-users"),
        ("--aps aps.csv", "--num-users"),
        ("--users users.csv", "--aps is missing"),
        ("--aps aps.csv --users users.csv --variable g", "--ap-variable"),
        ("--aps aps.csv --users users.csv --sample-users 4", "--sample-users is 4"),
        ("--aps aps.csv --users users.csv --out .", "would replace the input"),
        ("--out .", "not part of an earlier plan"),
        ("--out aps.csv", "is not a folder"),
        ("--gains gains.npy", "set --rows to users or aps, and --units to"),
        ("--gains gains.npy --shadowing-db 8", "--shadowing-db has no meaning for --gains"),
        ("--subnetworks 101", "--subnetworks is 101"),
        ("--subnetworks many", "--subnetworks"),
        ("--ratio 2.5", "--ratio is 2.5"),
        ("--ratio nan", "--ratio is nan"),
        ("--method ucr", "'ucr-apsel'"),
        ("--backend gpu", "'numba'"),
        ("--draws 0", "--draws is 0"),
        ("--rate-floor 0.5", "--power efficient"),
        ("--noise-figure-db 7", "without --bandwidth-hz"),
        ("--num-users 1000000 --num-aps 2000000", "GB of memory"),
        ("--subnetwork 3", "--subnetworks"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(flags, message, capsys):
    before = {name: Path(name).read_bytes() for name in os.listdir()}
    assert main(["plan", "--out", "out", *flags.split()]) == 2
    output = capsys.readouterr()
    assert output.out == ""
    assert message in output.err
    assert len(output.err.splitlines()) == 1
    assert {name: Path(name).read_bytes() for name in os.listdir()} == before


def test_a_warning_is_one_plain_line(capsys):
    np.save("gains.npy", -np.load("gains.npy"))
    assert main(["plan", "--gains", "gains.npy", "--rows", "users", "--units", "db"]) == 0
    (line,) = [line for line in capsys.readouterr().err.splitlines() if "gains.npy" in line]
    assert line.startswith("Warning: gains.npy")
    assert line.endswith("set --units to path-loss.")


def test_ctrl_c(monkeypatch, capsys):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(plan_run, "evaluate", interrupt)
    assert main(["plan", *SMALL.split(), "--out", "out"]) == 130
    assert capsys.readouterr().err == "Interrupted.\n"
    assert not Path("out").exists()


def test_version(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"ccf-fast {ccf.__version__}\n"


def test_a_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "ccf_fast", "plan", *SMALL.split(), "--backend", "reference"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_a_plan_without_a_map_loads_no_heavy_library_and_suits_an_ascii_terminal():
    code = (
        "import sys; from ccf_fast._cli import main;"
        "main('plan --aps aps.csv --users users.csv'.split());"
        "print({'pandas', 'matplotlib', 'sklearn', 'h5py'} & set(sys.modules))"
    )
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    assert "+/-" in printed
    assert printed.endswith("set()\n")
