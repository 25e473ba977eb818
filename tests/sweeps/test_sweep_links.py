"""Sweeps over links other than the paper's, and under a cap on the subnetworks' size."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.io import loadmat

import ccf_fast as ccf
from ccf_fast._cli import main
from ccf_fast._schemes.link import LINK_FIELDS

pytestmark = pytest.mark.filterwarnings("ignore:With draws=")

TINY = {"num_users": 4, "num_aps": 6, "num_subnetworks": 2, "layouts": 2, "draws": 4}
EXACT = ccf.Link(precoder="l-mr", antennas=2, pilots=2)
CAPPED = {"num_users": 12, "num_aps": 30, "layouts": 4, "draws": 4, "precision": "double"}


def tiny(**changes):
    return ccf.sweep(**TINY | changes)


def link_of(row):
    return ccf.Link(**{n: getattr(row, n) for n in LINK_FIELDS if pd.notna(getattr(row, n, None))})


def test_every_trial_equals_a_stand_alone_evaluation():
    study = tiny(
        method=["ucr-apsel", "dcc"],
        ratio=[1.5, 1],
        link=[
            ccf.Link(precoder="p-mmse", antennas=2, angular_spread_deg=15),
            ccf.Link(precoder="lp-mmse", direction="uplink"),
        ],
        pilots=[None, 2],
        power=["equal", "fractional"],
        uplink_power_w=0.05,
        precision="double",
        seed=3,
    )
    assert len(study.summary) == 3 * 2 * 2 * 2
    system = ccf.System(uplink_power_w=0.05)
    for row in study.trials.itertuples():
        place, link = {"seed": 3, "layout": row.layout}, link_of(row)
        network = ccf.random_network(4, 6, **place)
        if row.method == "dcc":
            clusters = ccf.associate(network, link=link)
        else:
            clusters = ccf.partition(network, 2, ratio=row.ratio, link=link)
        settings = {"link": link, "system": system, "power": row.power, "precision": "double"}
        alone = ccf.evaluate(network, clusters, draws=4, **settings, **place)
        for name in ("energy_efficiency", "sum_rate", "min_rate", "total_power_w"):
            assert getattr(row, name) == pytest.approx(getattr(alone, name), abs=1e-7), name
        assert (row.active_aps, row.outage_share) == (clusters.active_aps, 0)


def test_the_papers_link_keeps_its_columns_and_its_numbers():
    plain = tiny().trials
    assert not {*LINK_FIELDS, "uplink_power_w", "max_users", "ratio_used"} & set(plain)
    pd.testing.assert_frame_equal(tiny(link=ccf.Link()).trials, plain, check_exact=True)
    mixed = tiny(link=[ccf.Link(), EXACT]).select(precoder="zf").trials
    np.testing.assert_allclose(mixed["sum_rate"], plain["sum_rate"], atol=4e-3)
    np.testing.assert_array_equal(mixed["ratio"], plain["ratio"])


@pytest.mark.parametrize(
    ("lists", "unread"),
    [
        ({"pilots": [None, 2], "coherence": [100, 50]}, "coherence"),
        ({"antennas": [1, 2], "angular_spread_deg": [5, 20]}, "angular_spread_deg"),
        ({"direction": ["downlink", "uplink"], "fusion": ["sum", "optimal"]}, "fusion"),
        ({"direction": ["uplink", "downlink"], "ap_power_w": [1e-6, 2]}, "ap_power_w"),
        ({"pilots": [None, 2], "uplink_power_w": [1e-6, 1]}, "uplink_power_w"),
    ],
)
def test_a_field_multiplies_only_the_schemes_that_read_it(lists, unread):
    study = tiny(link=EXACT, ratio=1, **lists)
    assert study.summary[unread].isna().tolist() == [True, False, False]
    assert study.summary["sum_rate"].nunique() == 3
    assert len(study.select(**{unread: lists[unread][0]}).summary) == 2


def test_overlapping_clusters_pair_with_every_size_and_ratio():
    study = tiny(method=["ucr-apsel", "dcc"], num_subnetworks=[1, 2], ratio=[1, 1.5], link=EXACT)
    assert study.summary["method"].tolist().count("dcc") == 1
    table = study.difference("dcc", "ucr-apsel")
    assert table["num_subnetworks"].tolist() == [1, 1, 2, 2]
    assert table["first"].nunique() == 1
    level = study.plot("num_subnetworks", ax=Figure().add_subplot()).lines[-1]
    assert (level.get_label(), level.get_ydata()[0]) == ("dcc", table["first"][0])


def test_off_the_papers_link_the_default_ratio_is_each_links_best():
    trials = tiny(link=EXACT, antennas=[1, 4], circuit_power_w=[0, 9], layouts=1).trials
    assert (trials["default_ratio"] & trials["best_ratio"]).all()
    for row in trials.itertuples():
        given = {"link": link_of(row), "system": ccf.System(circuit_power_w=row.circuit_power_w)}
        assert row.ratio == ccf.partition(ccf.random_network(4, 6), 2, **given).ratio
    assert trials["ratio"].nunique() > 1


def test_users_may_outnumber_the_aps():
    crowd = ccf.random_network(9, 3)
    places = {"ap_positions": crowd.ap_positions, "user_positions": crowd.user_positions}
    alone = ccf.evaluate(crowd, ccf.associate(crowd, link=EXACT), link=EXACT)
    for source in ({"num_users": 9, "num_aps": 3}, {"gains_db": crowd}, places):
        study = ccf.sweep(**source, method="dcc", link=EXACT, layouts=1)
        assert study.summary["sum_rate"][0] == pytest.approx(alone.sum_rate)


def test_a_sample_of_a_network_keeps_its_wrap_around():
    link = ccf.Link(precoder="l-mr", antennas=4, angular_spread_deg=5, pilots=2)
    options = {"area": "square", "side_m": 300, "wrap_around": True}
    whole = ccf.random_network(6, 5, **options)
    places = {"ap_positions": whole.ap_positions, "user_positions": whole.user_positions}
    same = {"num_users": 4, "method": "dcc", "link": link, "layouts": 2}
    sampled = ccf.sweep(gains_db=whole, **same).trials
    placed = ccf.sweep(**places, side_m=300, wrap_around=True, **same).trials
    np.testing.assert_allclose(sampled["sum_rate"], placed["sum_rate"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method": "dcc"}, "method='dcc'.*'zf' needs subnetworks"),
        ({"method": "dc"}, "Did you mean 'dcc'"),
        ({"link": "p-mmse"}, "give a Link"),
        ({"antennas": [1, 0]}, "antennas is 0"),
        ({"pilots": [10, 200]}, "fills the coherence block"),
        ({"coherence": 100}, "No point reads coherence, which needs pilots"),
        ({"uplink_power_w": [0.1, 0.2]}, "No point reads uplink_power_w"),
        ({"link": EXACT, "num_users": 13}, "13"),
        ({"link": EXACT, "angular_spread_deg": 9, "gains_db": -np.eye(4, 6) - 60}, "positions"),
        ({"max_users": 1}, "max_users=1.*hold only 2"),
        ({"max_users": [2, 0]}, "max_users is 0"),
        ({"ratio": "optimal"}, "give a number, or 'best'"),
    ],
)
def test_a_bad_point_is_refused_before_any_work(changes, message, tmp_path):
    with pytest.raises(ccf.InputError, match=message):
        tiny(**changes, checkpoint=tmp_path / "journal")
    assert not list(tmp_path.iterdir())


def test_a_rate_that_rests_on_moments_gets_many_draws_or_a_warning():
    request = {"method": "dcc", "precoder": "mr", "pilots": 2}
    assert tiny(**request, draws=None).parameters["draws"] == 256
    assert tiny(**request, draws=None, stderr=100, debias=False).parameters["draws"] == 256
    assert tiny(**request, draws=None, stderr=100, direction="uplink").parameters["draws"] == 4
    with pytest.warns(ccf.CcfWarning, match="every rate of 'mr' on the downlink has a bias"):
        tiny(**request)


def test_a_study_file_with_a_link_resumes_and_exports(tmp_path, capsys):
    path = tmp_path / "study.toml"
    top = "".join(f"{key} = {value}\n" for key, value in TINY.items())
    top += 'method = ["ucr-apsel", "dcc"]\nratio = 1\n[link]\nprecoder = "l-mr"\npilots = 2\n'
    path.write_text(top + "antennas = {start = 1, stop = 2}", "utf-8")
    words = ["sweep", str(path), "--out", str(tmp_path)]
    assert main(words) == main([*words, "--layouts", "3"]) == 0
    expected = tiny(method=["ucr-apsel", "dcc"], ratio=1, link=EXACT, antennas=[1, 2], layouts=3)
    written = ccf.load_study(tmp_path / "study.npz")
    pd.testing.assert_frame_equal(written.trials, expected.trials, check_exact=True)
    assert pd.read_csv(tmp_path / "summary.csv")["antennas"].tolist() == [1, 2, 1, 2]
    exported = loadmat(tmp_path / "study.mat", simplify_cells=True)["summary"]
    np.testing.assert_array_equal(exported["num_subnetworks"], [2, 2, np.nan, np.nan])
    path.write_text(top + "antennas = [1, 4]", "utf-8")
    assert main(words) == 2
    assert "antennas is 1, 2 there and 1, 4 here" in capsys.readouterr().err


def test_a_checkpoint_of_the_papers_link_serves_no_other(tmp_path):
    tiny(ratio=1, checkpoint=tmp_path)
    tiny(ratio=1, checkpoint=tmp_path, antennas=1, link=ccf.Link())
    with pytest.raises(ccf.InputError, match="precoder is 'zf' there and 'l-mr' here"):
        tiny(ratio=1, checkpoint=tmp_path, link=ccf.Link(precoder="l-mr"))


@pytest.fixture(scope="module")
def capped():
    methods = ["ucr-apsel", "balanced", "user-centric"]
    return ccf.sweep(**CAPPED, method=methods, max_users=[4, 6], ratio=[1.5, "best", None])


def test_trials_under_a_cap_report_the_subnetworks_and_the_ratio_that_were_used(capped):
    for row in capped.trials.itertuples():
        network = ccf.random_network(12, 30, layout=row.layout)
        asked = None if row.default_ratio else "best" if row.best_ratio else row.ratio
        plan = ccf.partition(
            network,
            method=row.method,
            max_users=row.max_users,
            ratio=None if row.method == "user-centric" else asked,
            layout=row.layout,
        )
        assert row.num_subnetworks == row.subnetworks_used == plan.num_subnetworks
        np.testing.assert_equal([row.ratio, row.ratio_used], [plan.ratio or np.nan] * 2)
        alone = ccf.evaluate(network, plan, draws=4, precision="double", layout=row.layout)
        assert row.sum_rate == pytest.approx(alone.sum_rate, abs=1e-6)
        assert row.largest_subnetwork <= row.max_users


def test_the_summary_has_the_means_of_what_was_used(capped, tmp_path):
    means = capped.trials.groupby("point")[["num_subnetworks", "ratio"]].mean()
    np.testing.assert_allclose(capped.summary[["num_subnetworks", "ratio"]], means)
    assert capped.trials["num_subnetworks"].nunique() > 2
    assert f"{means['ratio'][1]:.5g}+" in repr(capped)
    assert capped.parameters["ratio"] == [1.5, "best", None]
    capped.save(tmp_path / "study.npz")
    pd.testing.assert_frame_equal(ccf.load_study(tmp_path / "study.npz").trials, capped.trials)


def test_the_best_ratio_is_selected_and_drawn_apart_from_the_fixed_ones(capped):
    part = capped.select(method="ucr-apsel", max_users=4)
    best = part.select(ratio="best").summary
    mark = next(x for x in part.plot(ax=Figure().add_subplot()).lines if x.get_marker() == "D")
    np.testing.assert_array_equal(mark.get_xydata(), best[["ratio", "energy_efficiency"]])
    assert part.difference({"ratio": "best"}, {"ratio": 1.5})["first"][0] == mark.get_ydata()[0]


def test_no_cap_means_three_subnetworks_and_pairs_with_a_cap():
    study = ccf.sweep(**CAPPED, max_users=[None, 4])
    assert study.summary["num_subnetworks"][0] == 3
    assert len(study.difference({"max_users": 4}, {"max_users": None})) == 1


def test_a_layout_that_cannot_meet_both_sizes_is_named():
    with pytest.raises(ccf.InputError, match="max_users is 4") as caught:
        ccf.sweep(**CAPPED, num_subnetworks=3, max_users=4)
    assert "layout" in caught.value.__notes__[0]
