"""A checkpoint never serves the numbers of another meaning, and those of old releases resume."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ccf_fast as ccf
from ccf_fast._kernels import load_kernels
from ccf_fast._model.network import adopt_network, geometry_of

pytestmark = [
    pytest.mark.filterwarnings("error::ccf_fast.CcfWarning"),
    pytest.mark.filterwarnings("ignore:With draws="),
]

RELEASES = Path(__file__).parent / "stored" / "releases"
# The calls that wrote them. Never write those files again.
SMALL = {"num_users": 5, "num_aps": 12, "layouts": 3, "draws": 4}
SQUARE = {"area": "square", "side_m": 300, "propagation": "urban-microcell"}


def placed(**geometry):
    """The gains are stored, since a checkpoint digests their bits, and CPUs round differently."""
    drawn = ccf.random_network(6, 12, **SQUARE)
    other = geometry_of(ccf.random_network(6, 12, **SQUARE | geometry))
    gains_db = np.load(RELEASES / "gains.npy")
    return adopt_network(gains_db, drawn.user_positions, drawn.ap_positions, geometry=other)


NETWORK = placed()
SITES = {"ap_positions": NETWORK.ap_positions}

FIRST_RELEASE = {
    "methods": {
        "method": ["ucr-apsel", "uc-apsel", "user-centric", "ap-centric", "graph-partitioning"],
        "num_subnetworks": 2,
        "ratio": [None, 1.5],
    },
    "powers": {"power": ["equal", "backoff", "efficient", "max-min"], "rate_floor": [0.5, 0.9]},
    "system": {"system": ccf.System(bandwidth_hz=2e7, noise_figure_db=7), "ap_power_w": [0.2, 1]},
    "models": {"propagation": ["paper", "three-slope"], "shadowing_db": [0, 6]},
    "sites": SITES | {"user_positions": NETWORK.user_positions},
    "gains": {"gains_db": NETWORK.gains_db},
}
LINKS = SQUARE | {"antennas": [1, 2], "pilots": [None, 3], "angular_spread_deg": 10}
SECOND_RELEASE = FIRST_RELEASE | {
    "labels": {"method": {"ours": "ucr-apsel"}, "measures": {"fair": "jain_index"}},
    "searches": {"method": ["balanced", "matched", "refined"], "max_users": 3, "ratio": "best"},
    "links": LINKS | {"precoder": ["zf", "p-rzf", "l-mr"], "direction": ["uplink", "downlink"]},
    "overlap": SQUARE
    | {
        "method": "dcc",
        "link": [ccf.Link(precoder=name, pilots=3) for name in ("p-mmse", "lp-mmse")],
        "power": ["equal", "fractional"],
        "draws": None,
    },
    "target": {"stderr": 0.5, "draws": None, "sampling": "stratified"},
    "network": {"gains_db": NETWORK, "antennas": 2, "angular_spread_deg": 10},
}

LINK = {"method": "dcc", "precoder": "l-mr", "pilots": 2}
SETTINGS = {"scale": 1.0}


def small(**changes):
    return ccf.sweep(**SMALL | changes)


def rewritten(path, target, change):
    first_line, header, records = path.read_bytes().split(b"\n", 2)
    design = json.loads(header)
    change(design)
    target.write_bytes(b"\n".join([first_line, json.dumps(design).encode(), records]))
    return target


def copy_of(name, folder):
    """As if this backend had written it, since the slow reference did."""
    backend = load_kernels().name
    path = RELEASES / f"{name}.ccf"
    return rewritten(path, folder / "old", lambda old: old["settings"].update(backend=backend))


@pytest.mark.parametrize(
    "name", [*(f"first-{n}" for n in FIRST_RELEASE), *(f"second-{n}" for n in SECOND_RELEASE)]
)
def test_the_call_that_wrote_an_old_checkpoint_resumes_it(name, tmp_path, capsys):
    path = copy_of(name, tmp_path)
    before = path.read_bytes()
    small(**SECOND_RELEASE[name.partition("-")[2]], checkpoint=path)
    assert "Reusing 3 layouts" in capsys.readouterr().err
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("labels", {"method": {"ours": "uc-apsel"}}),
        ("labels", {"measures": {"fair": "median_rate"}}),
        ("network", {"gains_db": placed(wrap_around=True)}),
        ("network", {"gains_db": placed(ap_height_m=60)}),
    ],
)
def test_another_meaning_is_refused_whichever_release_wrote(name, changes, tmp_path):
    call = SECOND_RELEASE[name]
    with pytest.raises(ccf.InputError, match=r"out of date.*a label's meaning"):
        small(**call | changes, checkpoint=copy_of(f"second-{name}", tmp_path))
    small(**call, checkpoint=tmp_path / "new")
    with pytest.raises(ccf.InputError, match=r"another sweep.*(stands for '\w|wrap-around)"):
        small(**call | changes, checkpoint=tmp_path / "new")


def matched_filter(estimates):
    return estimates


@pytest.mark.parametrize(
    ("keyword", "old", "new"),
    [
        ("power", "equal", "fractional"),
        ("precoder", "l-mr", "lp-mmse"),
        ("precoder", matched_filter, ccf.Precoder(matched_filter, local=True)),
        ("pilot_rule", None, "random"),
        ("propagation", "paper", "log-distance"),
        ("method", "dcc", "all"),
    ],
)
def test_every_part_records_what_its_label_stands_for(keyword, old, new, tmp_path):
    first = small(**LINK | {keyword: {"ours": old}}, checkpoint=tmp_path)
    resumed = small(**LINK | {keyword: {"ours": old}}, checkpoint=tmp_path)
    pd.testing.assert_frame_equal(resumed.trials, first.trials)
    with pytest.raises(ccf.InputError, match="another sweep"):
        small(**LINK | {keyword: {"ours": new}}, checkpoint=tmp_path)


def test_a_name_that_has_become_a_label_is_another_sweep(tmp_path):
    small(method="ucr-apsel", ratio=1.5, checkpoint=tmp_path)
    small(method={"ucr-apsel": "ucr-apsel"}, ratio=1.5, checkpoint=tmp_path)
    with pytest.raises(ccf.InputError, match="stands for 'ucr-apsel' there and 'uc-apsel' here"):
        small(method={"ucr-apsel": "uc-apsel"}, ratio=1.5, checkpoint=tmp_path)


def own_functions(scale):
    """Each depends on what `scale()` gives."""
    return {
        "power": lambda problem: problem.equal_w * 1e-3 / scale(),
        "precoder": lambda estimates: estimates * abs(estimates) ** (1 - scale()),
        "pilot_rule": lambda network, pilots: np.arange(5) // int(scale()) % pilots,
        "propagation": lambda distance_m: -30 * scale() - 40 * np.log10(distance_m),
        "consumption": lambda load: 10 * scale(),
    }


@pytest.mark.parametrize("keyword", own_functions(None))
def test_every_own_function_has_a_fingerprint_and_is_rechecked(keyword, tmp_path, monkeypatch):
    function = own_functions(lambda: SETTINGS["scale"])[keyword]
    calls = [LINK | {keyword: function}]
    if keyword in ("precoder", "pilot_rule"):
        link = {"precoder": "l-mr", "pilots": 2, keyword: function}
        calls.append({"method": "dcc", "link": ccf.Link(**link)})
    if keyword == "consumption":
        calls.append(LINK | {"system": ccf.System(consumption=function)})
    for number, call in enumerate(calls):
        path = tmp_path / str(number)
        small(**call, checkpoint=path)
        assert len(small(**call, layouts=4, checkpoint=path).trials) == 4
        with monkeypatch.context() as patch:
            patch.setitem(SETTINGS, "scale", 2.0)
            with pytest.raises(ccf.InputError, match="out of date"):
                small(**call, checkpoint=path)
    edited = {
        "power": lambda problem: problem.equal_w,
        "precoder": lambda estimates: estimates,
        "pilot_rule": lambda network, pilots: np.zeros(5),
        "propagation": lambda distance_m: -distance_m,
        "consumption": lambda load: 1,
    }
    with pytest.raises(ccf.InputError, match="another function of yours"):
        small(**LINK | {keyword: edited[keyword]}, checkpoint=tmp_path / "0")


def test_other_numbers_from_another_release_are_kept_and_named(tmp_path, monkeypatch):
    first = small(checkpoint=tmp_path / "new")
    old = rewritten(tmp_path / "new", tmp_path / "old", lambda each: each.update(version="0.1.9"))
    exact = ccf.System.noise_w.fget
    monkeypatch.setattr(ccf.System, "noise_w", property(lambda system: exact(system) * 2))
    with pytest.warns(ccf.CcfWarning, match=r"from ccf-fast 0\.1\.9.* was .* is now") as caught:
        pd.testing.assert_frame_equal(small(checkpoint=old).trials, first.trials)
    assert len(caught) == 1
    pd.testing.assert_frame_equal(small(checkpoint=tmp_path / "new").trials, first.trials)


def test_a_checkpoint_with_recorded_labels_still_resumes(tmp_path, capsys):
    call, path = SECOND_RELEASE["labels"], copy_of("third-labels", tmp_path)
    small(**call, checkpoint=path)
    assert "Reusing 3 layouts" in capsys.readouterr().err
    with pytest.raises(ccf.InputError, match="in measures, 'fair' stands for 'jain_index' there"):
        small(**call | {"measures": {"fair": "rate_p5"}}, checkpoint=path)


@pytest.mark.parametrize("labels", [["method"], {"method": "ours"}, {"method": {"ours": 1}}])
def test_damaged_labels_are_named(labels, tmp_path):
    path = rewritten(
        RELEASES / "third-labels.ccf", tmp_path / "a", lambda d: d.update(labels=labels)
    )
    with pytest.raises(ccf.InputError, match=r"header .* is damaged"):
        small(checkpoint=path)


def test_searches_go_on_at_equal_power_as_the_checkpoints_release_did(tmp_path):
    call = {"method": ["ucr-apsel", "refined"], "ratio": "best", "power": "max-min"}
    with pytest.warns(ccf.CcfWarning, match="at equal power") as caught:
        old = small(**call, layouts=6, checkpoint=copy_of("second-searches-for-power", tmp_path))
    assert len(caught) == 1
    at_equal_power = small(**call | {"power": "equal"}, layouts=6).trials["active_aps"]
    assert old.trials["active_aps"].equals(at_equal_power)
    assert not small(**call, layouts=6).trials["active_aps"].equals(at_equal_power)
