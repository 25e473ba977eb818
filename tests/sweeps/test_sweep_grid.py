"""Which points a sweep has, and that each equals a stand-alone evaluation."""

import sys
import threading

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import ccf_fast as ccf

SMALL = {"num_users": 9, "num_aps": 24, "num_subnetworks": 2, "layouts": 3, "draws": 4}


def small(**changes):
    return ccf.sweep(**SMALL | changes)


def halves(network, num_subnetworks):
    return np.arange(network.num_users) % 2, np.arange(network.num_aps) % 2


@pytest.mark.filterwarnings("ignore:The result of the method halves", "ignore:With draws=4")
def test_every_trial_equals_a_stand_alone_evaluation():
    study = small(
        num_users=[7, 9],
        num_subnetworks=[1, 3],
        method=["ucr-apsel", "uc-apsel", "user-kmeans", halves],
        ratio=[2, None, 1, 1.4],
        shadowing_db=[0, 6],
        ap_power_w=[2, 1e-3],
        layouts=2,
        seed=5,
        user_rates=True,
        precision="double",
    )
    assert len(study.trials) == 2 * 2 * 2 * 2 * (4 + 4 + 1 + 1) * 2
    rates = study.user_rates.groupby(["point", "layout"])["rate"]
    for row in study.trials.itertuples():
        place = {"seed": 5, "layout": row.layout}
        network = ccf.random_network(row.num_users, 24, shadowing_db=row.shadowing_db, **place)
        plan = ccf.partition(
            network,
            row.num_subnetworks,
            method=halves if row.method == "halves" else row.method,
            ratio=None if row.default_ratio or np.isnan(row.ratio) else row.ratio,
            **place,
        )
        system = ccf.System(ap_power_w=row.ap_power_w)
        alone = ccf.evaluate(network, plan, system=system, draws=4, precision="double", **place)
        for name in ("energy_efficiency", "sum_rate", "min_rate", "rate_variance", "total_power_w"):
            assert getattr(row, name) == pytest.approx(getattr(alone, name), abs=1e-6), name
        assert row.active_aps == plan.active_aps
        assert row.largest_subnetwork == plan.largest_subnetwork
        assert row.outage_share == pytest.approx(alone.in_outage.mean())
        assert plan.ratio is None or row.ratio == plan.ratio
        swept = rates.get_group((row.point, row.layout))
        np.testing.assert_allclose(swept, alone.rates, rtol=0, atol=1e-7)


def test_hundreds_of_ratios_in_any_order_land_on_their_own_rows():
    ratios = np.random.default_rng(0).permutation(np.arange(100, 400)) / 100
    options = {"num_aps": 40, "layouts": 1, "precision": "double"}
    many = small(ratio=ratios, **options).summary
    np.testing.assert_array_equal(many["ratio"], ratios)
    for index in (0, 130, 299):
        alone = small(ratio=ratios[index], **options).summary
        assert many["sum_rate"][index] == pytest.approx(alone["sum_rate"][0], abs=1e-6)


def test_an_option_multiplies_only_the_methods_that_read_it():
    summary = small(
        method=["ucr-apsel", "user-centric", "graph-partitioning", "ap-minimax"],
        ratio=[1.1, 1.2, 1.3],
        clustering=["hierarchical", "kmeans"],
        normalized=[True, False],
        effort=[1, 2],
        rate_floor=[0.5, 0.9],
        layouts=1,
    ).summary
    counts = summary["method"].value_counts().to_dict()
    assert counts == {"ucr-apsel": 3, "user-centric": 2, "graph-partitioning": 2, "ap-minimax": 1}
    assert (summary["ratio"].notna() == (summary["method"] == "ucr-apsel")).all()
    assert (summary["clustering"].notna() == (summary["method"] == "user-centric")).all()


def test_power_rules_are_an_axis_and_only_one_reads_the_rate_floor():
    trials = small(power=["equal", "backoff", "efficient"], rate_floor=[0.5, 0.9], layouts=1).trials
    assert trials["power"].tolist() == ["equal", "backoff", "efficient", "efficient"]
    network = ccf.random_network(9, 24)
    plan = ccf.partition(network, 2)
    for row in trials.itertuples():
        floor = {"rate_floor": row.rate_floor} if row.power == "efficient" else {}
        alone = ccf.evaluate(network, plan, power=row.power, draws=4, **floor)
        assert row.energy_efficiency == pytest.approx(alone.energy_efficiency, rel=1e-4)


def test_a_method_runs_once_per_layout_for_all_ratios_and_systems():
    calls = []

    def counted(network, num_subnetworks):
        calls.append(num_subnetworks)
        return halves(network, num_subnetworks)

    small(method=["ucr-apsel", counted], ratio=[1, 1.5, 2], circuit_power_w=[0, 1])
    assert len(calls) == SMALL["layouts"]


def test_a_callable_is_given_each_ratio_and_lambdas_are_told_apart():
    study = small(
        method=[
            lambda network, m, ratio: ccf.partition(network, m, ratio=ratio),
            lambda network, m: ccf.partition(network, m, ratio=1),
            "ucr-apsel",
        ],
        ratio=[1, 2],
    )
    by_method = study.summary.groupby("method")["active_aps"].apply(list).to_dict()
    assert by_method == {"<lambda>": [9, 18], "<lambda> (2)": [9], "ucr-apsel": [9, 18]}


@pytest.mark.parametrize(
    "field", sorted(vars(ccf.System()).keys() - {"uplink_power_w", "power_limit", "consumption"})
)
def test_every_system_field_is_an_axis(field):
    wide = {"noise_dbm": [-104, -60], "bandwidth_hz": [1e6, 1e9], "flops_per_joule": [1e9, 1e10]}
    values = wide.get(field, [0.25, 0.75])
    radio = {"bandwidth_hz": 1e7, "noise_figure_db": 7} if field != "noise_dbm" else {}
    summary = small(**radio | {field: values}).summary
    assert summary[field].tolist() == values
    assert summary["energy_efficiency"].nunique() == 2


def test_systems_can_be_listed_or_changed():
    base = ccf.System(ap_power_w=1, bandwidth_hz=1e6, noise_figure_db=7)
    changed = small(system=base, bandwidth_hz=[1e6, 1e7]).summary
    assert changed["noise_dbm"].tolist() == [-107, -97]
    assert changed["ap_power_w"].tolist() == [1, 1]
    listed = small(system=[base, ccf.System(ap_power_w=1, bandwidth_hz=1e7, noise_figure_db=7)])
    pd.testing.assert_frame_equal(listed.summary, changed, check_like=True)


def test_propagation_and_layout_options_are_axes():
    summary = small(
        propagation=["paper", "urban-microcell"], shadowing_db=[None, 4], side_m=[200, 500]
    ).summary
    # The microcell's own shadowing is 4 dB, so the default and the listed value are one point.
    assert summary["shadowing_db"].tolist() == [0, 0, 4, 4, 4, 4]
    network = ccf.random_network(9, 24, propagation="urban-microcell", side_m=500, layout=0)
    alone = ccf.evaluate(network, ccf.partition(network, 2), draws=4)
    trials = small(propagation="urban-microcell", side_m=500).trials
    assert trials["sum_rate"][0] == pytest.approx(alone.sum_rate, abs=1e-2)
    assert summary["sum_rate"][5] == pytest.approx(trials["sum_rate"].mean())


def test_more_layouts_extend_a_study():
    longer = small(layouts=5, ratio=[1.2, 1.6]).trials
    first = longer[longer["layout"] < 3].reset_index(drop=True)
    pd.testing.assert_frame_equal(first, small(ratio=[1.2, 1.6]).trials, check_exact=True)


def test_any_collection_is_a_list_and_repeats_are_dropped():
    study = small(
        num_users=np.int32(9),
        num_subnetworks=range(2, 4),
        ratio=np.array([1.1, 1.1, 1.3], dtype=np.float32),
        method=("ucr-apsel", "ucr-apsel"),
    )
    assert study.summary["ratio"].tolist() == [1.1, 1.3, 1.1, 1.3]
    assert study.parameters["num_subnetworks"] == [2, 3]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"num_aps": [24, 12], "ratio": 2}, "num_aps=12.*ratio is 2"),
        ({"num_subnetworks": [2, 10]}, "more than the 9 users"),
        ({"num_users": [9, 25]}, "more users"),
        ({"ratio": []}, "empty list"),
        ({"ratio": [[1.1, 1.2]]}, "flat list"),
        ({"ratio": "1.2"}, "ratio is '1.2'"),
        ({"ratios": [1.1]}, "Did you mean 'ratio'"),
        ({"clustering": "k-means"}, "Did you mean 'kmeans'"),
        ({"power": "full"}, "power is 'full'"),
        ({"rate_floor": 2}, "rate_floor is 2"),
        ({"ap_power_w": [1, -1]}, "ap_power_w is -1"),
        ({"system": {"ap_power_w": 1}}, "system holds a dict"),
        ({"shadowing_db": [0, float("nan")]}, "shadowing_db is nan"),
        ({"layouts": 0}, "layouts is 0"),
        ({"draws": [4, 8]}, "draws is"),
        ({"seed": -1}, "seed is -1"),
        ({"workers": 0}, "workers is 0"),
        ({"precision": "half"}, "precision is"),
        ({"executor": "dask"}, "executor is 'dask'"),
        ({"progress": 3}, "progress is 3"),
        ({"user_rates": "no"}, "user_rates is 'no'"),
        ({"checkpoint": True}, "checkpoint is True"),
        ({"ratio": np.linspace(1, 2, 2000), "ap_power_w": range(1, 2000)}, "1,000,000 points"),
        ({"layouts": 2**32, "ratio": np.linspace(1, 2, 900)}, "GB of memory"),
    ],
)
def test_bad_input_is_refused_before_any_work(changes, message, tmp_path):
    def never(network, num_subnetworks):
        raise AssertionError("the work started")

    keywords = {"method": [never, "ucr-apsel"], "checkpoint": tmp_path / "journal"} | changes
    with pytest.raises(ccf.InputError, match=message):
        small(**keywords)
    assert not list(tmp_path.iterdir())


def test_an_error_in_a_method_reaches_the_caller_with_its_layout():
    unlucky = ccf.random_network(9, 24, layout=2).gains_db

    def fragile(network, num_subnetworks):
        if np.array_equal(network.gains_db, unlucky):
            raise ZeroDivisionError
        return halves(network, num_subnetworks)

    with pytest.raises(ZeroDivisionError) as caught:
        small(method=fragile)
    assert "layout 2" in caught.value.__notes__[0]


def test_libraries_run_on_one_thread_during_a_sweep_and_are_restored():
    seen = []

    def spy(network, num_subnetworks):
        seen.extend(pool["num_threads"] for pool in threadpool_info())
        return halves(network, num_subnetworks)

    small()  # Loads the libraries.
    with threadpool_limits(2):
        before = threadpool_info()
        small(method=spy, workers=2)
        assert threadpool_info() == before
    assert set(seen) == {1}


def test_two_workers_run_layouts_at_the_same_time():
    meeting = threading.Barrier(2, timeout=60)

    def waits(network, num_subnetworks):
        meeting.wait()
        return halves(network, num_subnetworks)

    assert len(small(method=waits, workers=2, layouts=2).trials) == 2


def test_progress_is_silent_in_logs_unless_asked_for(capsys, monkeypatch):
    monkeypatch.setattr("ccf_fast._sweeps.run.progress._DELAY_S", 0)
    small()
    small(progress="Fig. 4")
    assert capsys.readouterr() == ("", "")
    small(progress=True)
    shown = capsys.readouterr()
    assert "3/3" in shown.err
    assert not shown.out


@pytest.mark.parametrize("place", ["terminal", "notebook"])
def test_progress_shows_to_a_person(place, capsys, monkeypatch):
    monkeypatch.setattr("ccf_fast._sweeps.run.progress._DELAY_S", 0)
    if place == "terminal":
        monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    else:
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    small(progress="Fig. 4")
    assert "Fig. 4: 100%" in capsys.readouterr().err
    small(progress=False)
    assert not capsys.readouterr().err
