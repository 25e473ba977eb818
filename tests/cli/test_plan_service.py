"""`plan` says whom it starves, and with a target what it saves."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ccf_fast as ccf
from ccf_fast._cli import main
from ccf_fast._plots import maps

SMALL = "--num-users 8 --num-aps 20 --propagation urban-microcell --side-m 400"
OVERLAPPING = f"{SMALL} --method least-power-dcc --precoder l-mr --pilots 4 --antennas 2"


@pytest.fixture
def plan(tmp_path, monkeypatch, capsys):
    """The printed table, the warnings, the summary and the users whom the map rings."""
    monkeypatch.chdir(tmp_path)
    draw_map, ringed = maps.draw_map, []

    def drawing(*arguments, **keywords):
        ringed[:] = (keywords["ringed"] or {}).get("Under the target", [])
        return draw_map(*arguments, **keywords)

    monkeypatch.setattr(maps, "draw_map", drawing)

    def run(flags):
        assert main(["plan", *flags.split(), "--out", "plan"]) == 0
        out, err = capsys.readouterr()
        summary = json.loads(Path("plan/summary.json").read_text("utf-8"))
        return " ".join(out.split()), err, summary, ringed

    return run


def test_without_a_target_the_starved_are_under_a_tenth_of_the_median(plan):
    text, _, summary, ringed = plan("--num-users 40 --num-aps 50 --ratio 1 --draws 32")
    rates = np.array(summary["rates"])
    starved = np.flatnonzero(rates < np.median(rates) / 10).tolist()
    assert summary["starved_users"] == starved != []
    assert f"Starved {len(starved)} of 40 users ({starved[0]}" in text
    assert (summary["target_met"], summary["saved_w"], ringed) == (None, None, [])


def test_the_aps_over_their_limit_are_counted(plan):
    text, _, summary, _ = plan("--num-users 20 --num-aps 40 --power max-min --ap-power")
    over = int((np.array(summary["ap_power_w"]) > 2.1).sum())
    assert summary["aps_over_limit"] == over > 0
    assert f"APs over 2 W {over}" in text
    limited = plan("--num-users 20 --num-aps 40 --power max-min --power-limit ap --draws 2048")
    assert limited[2]["aps_over_limit"] == 0


def test_a_target_in_mbit_per_s_serves_everyone_and_saves_power(plan):
    radio = "--bandwidth-hz 20e6 --noise-figure-db 7"
    text, err, summary, ringed = plan(f"{SMALL} {radio} --subnetworks 2 --target-rate-mbps 20")
    assert "Warning" not in err
    assert "Target 1 bit/s/Hz (20 Mbit/s) Under the target 0 of 8 users" in text
    assert summary["target_met"] is True
    assert min(summary["rates"]) > 0.98
    assert ringed == []
    # A sleeping AP saves its circuit's watt, and the others radiate a little more.
    asleep = summary["ap_labels"].count(-1)
    assert 0.5 * asleep < summary["saved_w"] <= asleep + 0.01
    assert f"Saved {summary['saved_w']:.1f} W" in text


def test_a_target_out_of_reach_says_who_is_left(plan):
    text, err, summary, ringed = plan(f"{SMALL} --target-rate 30")
    assert "target" in err
    assert "which these APs cannot give everyone" in text
    assert summary["target_met"] is False
    assert summary["starved_users"] == ringed == list(range(8))
    assert pd.read_csv("plan/users.csv")["under_target"].tolist() == [1] * 8


def test_overlapping_clusters_follow_an_earlier_plan(plan):
    earlier = plan(f"{OVERLAPPING} --target-rate 0.5")[2]
    later = plan(f"{OVERLAPPING} --target-rate 0.45 --previous plan")[2]
    network = ccf.random_network(8, 20, propagation="urban-microcell", side_m=400)
    link = ccf.Link(precoder="l-mr", pilots=4, antennas=2)
    previous = ccf.Association(np.tile(np.array(earlier["users_per_ap"]) > 0, (8, 1)))
    expected = ccf.associate(
        network, method="least-power-dcc", link=link, target_rate=0.45, previous=previous
    )
    assert later["users_per_ap"] == expected.users_per_ap.tolist()
    assert later["target_met"] is True
