"""`plan` under a cap, from an earlier plan, and on other links than the paper's."""

import csv
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

import ccf_fast as ccf
from ccf_fast import associate
from ccf_fast._cli import main, plan_run
from ccf_fast._model import Link

FILES = "--aps aps.csv --users users.csv --draws 8"
RANDOM = "--num-users 12 --num-aps 30 --draws 16"
DCC = "--num-users 9 --num-aps 5 --method dcc --precoder l-mr --pilots 3 --antennas 2"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """stored/ has a plan folder of the first release, without its map, and that plan's inputs."""
    shutil.copytree(Path(__file__).with_name("stored"), tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(plan_run, "_map_png", lambda plan: b"")


@pytest.fixture
def say(capsys):
    def run(flags, status=0):
        found = main(["plan", *flags.split()])
        output = capsys.readouterr()
        assert found == status, output.err
        return output.err if status else output.out

    return run


@pytest.fixture
def run(say):
    return lambda flags: json.loads(say(f"--json {flags}"))


def column(path, name):
    with open(path, newline="", encoding="utf-8") as file:
        return [row[name] for row in csv.DictReader(file)]


def save(name, text):
    Path(name).write_text(text, encoding="utf-8")


def test_the_first_release_s_folder_is_still_what_is_written(run):
    before = json.loads(Path("plan-format-1/summary.json").read_bytes())
    now = run(f"{FILES} --subnetworks 2 --out out")
    for name in before.keys() - {"version", "backend", "parameters"}:
        rough = isinstance(np.ravel(before[name])[0], np.floating)
        assert now[name] == (pytest.approx(before[name], abs=5e-3) if rough else before[name]), name
    assert before["parameters"].items() <= now["parameters"].items()
    for name in ("users.csv", "aps.csv"):
        old, new = (Path(folder, name).read_bytes() for folder in ("plan-format-1", "out"))
        assert old.splitlines()[0] == new.splitlines()[0]
    network = ccf.read_positions(*["plan-format-1/plan.geojson"] * 2)
    # The file was written on Linux, and another maths library differs in the last digit.
    stored_db = loadmat("plan-format-1/plan.mat")["gains_db"]
    np.testing.assert_allclose(network.gains_db, stored_db, rtol=1e-14)


def test_a_cap_and_the_best_ratio(run, say):
    flags = f"{RANDOM} --method balanced --max-users 5"
    found = run(flags)
    plan = ccf.partition(ccf.random_network(12, 30), method="balanced", max_users=5)
    assert (found["ap_labels"], found["ratio"]) == (plan.ap_labels.tolist(), plan.ratio)
    assert found["num_subnetworks"] == 3
    assert "12 users, 30 APs, 4 subnetworks: balanced" in say(f"{flags} --subnetworks 4")
    found = run(f"{RANDOM} --ratio best")
    assert found["ratio"] == ccf.partition(ccf.random_network(12, 30), 3, ratio="best").ratio
    assert found["parameters"]["ratio"] == "best"


def test_the_best_ratio_is_suggested_for_own_files_only(say):
    assert "--ratio best" in say(FILES)
    for flags in (RANDOM, f"{FILES} --ratio 1.5", f"{FILES} --method balanced", f"{FILES} --json"):
        assert "--ratio best" not in say(flags)


def test_users_are_followed_by_name_from_the_first_release_s_folder(run, say):
    before = json.loads(Path("plan-format-1/summary.json").read_bytes())
    label = dict(zip(before["user_names"], before["user_labels"], strict=True))
    # Bob has walked over to Cleo, Dan has left and Eve has come.
    save("users.csv", "id,x,y\neve,30,10\ncleo,150,320\nbob,70,320\nanna,10,20\n")
    assert "1 (1 joined, 1 left)" in say(f"{FILES} --previous plan-format-1/summary.json")
    found = run(f"{FILES} --previous plan-format-1 --out plan-format-1")
    assert found["user_labels"] == [label[name] for name in ("anna", "cleo", "cleo", "anna")]
    changed = np.flatnonzero(np.not_equal(found["ap_labels"], before["ap_labels"])).tolist()
    assert found["changes"] == {
        **{"handovers": 1, "moved_users": [2], "joined": 1, "left": 1},
        **{"ap_changes": len(changed), "changed_aps": changed},
    }
    assert column("plan-format-1/users.csv", "handover") == ["0", "0", "1", "0"]
    assert column("plan-format-1/aps.csv", "changed").count("1") == len(changed)
    assert loadmat("plan-format-1/plan.mat")["changes"]["handovers"].item() == 1
    assert run(f"{FILES} --previous plan-format-1")["changes"]["handovers"] == 0


def test_stickiness_reaches_the_library(run):
    run(f"{RANDOM} --out before")
    before = ccf.partition(ccf.random_network(12, 30), 3)
    network = ccf.random_network(12, 30, shadowing_db=6)
    plans = [ccf.partition(network, previous=before, stickiness=each) for each in (0, 50)]
    assert plans[0] != plans[1]
    for stickiness, plan in zip((0, 50), plans, strict=True):
        found = run(f"{RANDOM} --shadowing-db 6 --previous before --stickiness {stickiness}")
        assert found["ap_labels"] == plan.ap_labels.tolist()


def test_samples_without_names_are_matched_by_their_place_in_the_file(run):
    np.save("g.npy", ccf.random_network(12, 30).gains_db)
    flags = "--gains g.npy --rows users --units db --draws 2 --sample-users 8"
    before, now = run(f"{flags} --out a"), run(f"{flags} --seed 1 --previous a")
    assert now["changes"]["joined"] == len({*now["user_indices"]} - {*before["user_indices"]}) > 0
    assert now["user_names"] is None


def test_a_file_of_the_sampled_users_alone_is_matched_in_order(run, say):
    gains_db = ccf.random_network(40, 30).gains_db
    np.save("g.npy", gains_db)
    flags = "--rows users --units db --draws 2"
    before = run(f"--gains g.npy {flags} --sample-users 10 --out a")
    np.save("moved.npy", gains_db[before["user_indices"]] - 0.01)
    now = run(f"--gains moved.npy {flags} --previous a --out b")
    assert now["user_labels"] == before["user_labels"]
    assert [now["changes"][name] for name in ("handovers", "joined", "left")] == [0, 0, 0]

    np.save("fewer.npy", gains_db[:12])
    assert "give the users IDs" in say(f"--gains fewer.npy {flags} --previous a", 2)
    assert "give the users IDs" in say(f"--gains g.npy {flags} --sample-users 10 --previous b", 2)


def test_another_sample_and_a_forgotten_cap_are_warned_of(run, capsys):
    np.save("g.npy", ccf.random_network(40, 30).gains_db)
    flags = "--gains g.npy --rows users --units db --draws 2 --sample-users 10"
    run(f"{flags} --max-users 5 --method balanced --out a")
    for more, text in (("--seed 1", "shares only"), ("--subnetworks 1", "give --max-users again")):
        assert main(["plan", *f"{flags} {more} --previous a".split()]) == 0
        assert text in capsys.readouterr().err


def test_a_plan_of_another_network_is_refused(run, say):
    run(f"{RANDOM} --out random")
    assert "another network" in say(f"{RANDOM} --seed 1 --previous random", 2)
    assert "for 30 APs, and there are now 8" in say(f"{FILES} --previous random", 2)
    for name in ("aps.csv", "users.csv"):
        save(name, Path(name).read_text(encoding="utf-8").replace("id,x,y", "id,y,x"))
    assert "same names stood elsewhere" in say(f"{FILES} --previous plan-format-1", 2)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format_version": 1', '"format_version": 3', "upgrade ccf-fast"),
        ("ccf-fast plan", "other", "not the summary of a plan"),
        ('"ap_labels"', '"aps"', "damaged"),
        ('"user_labels": [', '"user_labels": [0.5, ', "damaged"),
        ("{", "", "damaged"),
    ],
)
def test_a_spoilt_summary(old, new, message, say):
    path = Path("plan-format-1/summary.json")
    save(path, path.read_text(encoding="utf-8").replace(old, new))
    assert message in say(f"{FILES} --previous plan-format-1", 2)


def test_a_link_on_subnetworks(run, say):
    flags = (
        "--num-users 6 --num-aps 4 --subnetworks 2 --ratio 0.6 --draws 32 --antennas 2 --pilots 3 "
        "--angular-spread-deg 15 --coherence 100 --direction uplink --precoder lp-mmse "
        "--fusion sum --uplink-power-w 0.2 --power fractional"
    )
    fields = {"antennas": 2, "pilots": 3, "angular_spread_deg": 15, "coherence": 100}
    link = Link(direction="uplink", precoder="lp-mmse", fusion="sum", **fields)
    network, shared = (
        ccf.random_network(6, 4),
        {"link": link, "system": ccf.System(uplink_power_w=0.2)},
    )
    plan = ccf.partition(network, 2, ratio=0.6, **shared)
    found = run(flags)
    result = ccf.evaluate(network, plan, draws=32, power="fractional", **shared)
    assert found["rates"] == result.rates.tolist()
    assert (found["format_version"], found["parameters"]["bound"]) == (1, "achievable")
    assert found["pilot_labels"] == associate(network, link=link).pilot_labels.tolist()
    table = say(flags)
    assert "Uplink lp-mmse, sum fusion, 2 antennas per AP, 3 pilots" in table
    assert "outage" not in table


def test_overlapping_clusters_in_every_file(run, say):
    network, link = ccf.random_network(9, 5), Link(precoder="l-mr", pilots=3, antennas=2)
    clusters = associate(network, link=link)
    serving = [np.flatnonzero(row).tolist() for row in clusters.serving]
    found = run(f"{DCC} --out out")
    assert found["rates"] == ccf.evaluate(network, clusters, link=link).rates.tolist()
    assert (found["serving_aps"], found["format_version"]) == (serving, 2)
    assert "user_labels" not in found
    assert [[*map(int, cell.split())] for cell in column("out/users.csv", "aps")] == serving
    assert [*map(int, column("out/users.csv", "pilot"))] == clusters.pilot_labels.tolist()
    assert [*map(int, column("out/aps.csv", "num_users"))] == clusters.users_per_ap.tolist()
    assert loadmat("out/plan.mat")["serving"].tolist() == clusters.serving.tolist()
    features = json.loads(Path("out/plan.geojson").read_bytes())["features"]
    assert [feature["properties"]["aps"] for feature in features[:9]] == serving
    assert "no draws" in say(DCC)
    assert "overlapping clusters" in say(f"{RANDOM} --previous out", 2)
    assert "overlapping clusters" in say(f"{RANDOM} --previous plan-format-2.json", 2)


def test_stratified_sampling(run, say):
    flags = "--num-users 12 --num-aps 30 --draws 64 --sampling stratified"
    network = ccf.random_network(12, 30)
    result = ccf.evaluate(network, ccf.partition(network, 3), draws=64, sampling="stratified")
    assert run(flags)["rates"] == result.rates.tolist()
    assert "over 64 stratified draws" in say(flags)


def test_a_byte_order_mark_only_if_asked_for(run):
    run(f"{FILES} --out plain")
    run(f"{FILES} --out marked --bom")
    for name in ("users.csv", "aps.csv"):
        assert (
            Path("marked", name).read_bytes() == b"\xef\xbb\xbf" + Path("plain", name).read_bytes()
        )
    assert run(f"{FILES} --previous marked")["changes"]["ap_changes"] == 0


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--ratio bets", "give a number, or best"),
        ("--stickiness 2", "only for --previous"),
        ("--previous .", "holds no summary.json"),
        ("--previous absent", "does not exist"),
        ("--max-users 2 --subnetworks 3", "--max-users"),
        ("--method dc", "Did you mean 'dcc'"),
        ("--method dcc", "--precoder p-mmse"),
        ("--method dcc --precoder mr --subnetworks 2", "--subnetworks has no meaning"),
        ("--pilots 200", "--pilots is 200"),
        ("--fusion sum", "--fusion has no meaning"),
        ("--power backoff --target-rate 1", "--power backoff does not read a target"),
        ("--target-rate-mbps 10", "--bandwidth-hz"),
        ("--uplink-power-w 1", "--uplink-power-w has no meaning"),
        ("--sampling latin", "--sampling is 'latin'"),
        ("--bom", "--out"),
        ("--gains plan-format-1", "is a folder; give a file, such as aps.csv"),
    ],
)
def test_bad_flags(flags, message, say):
    assert message in say(flags, 2)


def test_the_help_shows_switches_as_switches(say):
    text = say("--help")
    assert "optimum" not in text
    assert "<bool>" not in text


def test_the_help_opens_with_a_dozen_flags(say):
    first = say("--help").partition("Start here")[2].partition("Method")[0]
    flags = re.findall(r"^\W+(--[a-z-]+)  ", first, re.MULTILINE)
    assert len(flags) == 12
    assert {"--aps", "--users", "--gains", "--out"} < set(flags)


def test_the_table_shows_the_noise_and_where_the_gains_come_from(say):
    assert "Propagation paper, exponent 4, no shadowing; noise -104 dBm" in say("--draws 2")
    text = say("--draws 2 --propagation three-slope --bandwidth-hz 1e8 --noise-figure-db 7")
    assert "Propagation three-slope, 1900 MHz, 8 dB of shadowing; noise -87 dBm" in text
    np.save("own.npy", ccf.random_network(4, 9).gains_db)
    assert "Gains from own.npy; noise -104 dBm" in say("--gains own.npy --rows users --units db")
