"""A user's own methods, options and measures in a sweep."""

import argparse
import functools
import random

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.io import loadmat

import ccf_fast as ccf

pytestmark = pytest.mark.filterwarnings("ignore:With draws=")

SMALL = {"num_users": 6, "num_aps": 14, "num_subnetworks": 2, "layouts": 5, "draws": 4}
SETTINGS = {"dict": {"r": 1.0}, "namespace": argparse.Namespace(r=1.0), "array": np.ones(1)}


def small(**changes):
    return ccf.sweep(**SMALL | changes)


def mine(network, num_subnetworks, ratio=1.5):
    return ccf.partition(network, num_subnetworks, ratio=ratio)


def spare(network, num_subnetworks, beta, shape=None):
    return ccf.partition(network, num_subnetworks, ratio=1 + beta)


def jain(trial):
    return trial.rates.sum() ** 2 / (len(trial.rates) * (trial.rates**2).sum())


@pytest.mark.parametrize(
    ("read", "change"),
    [
        (lambda: SETTINGS["dict"]["r"], lambda patch: patch.setitem(SETTINGS, "dict", {"r": 2})),
        (
            lambda: SETTINGS["namespace"].r,
            lambda patch: patch.setattr(SETTINGS["namespace"], "r", 2),
        ),
        (
            lambda: SETTINGS["array"][0],
            lambda patch: patch.setitem(SETTINGS, "array", np.full(1, 2)),
        ),
    ],
)
@pytest.mark.parametrize("kind", ["method", "measures"])
def test_a_checkpoint_never_serves_stale_results(kind, read, change, tmp_path, monkeypatch):
    code = {
        "method": lambda network, m: ccf.partition(network, m, ratio=read()),
        "measures": lambda trial: 1 + 1e-6 * read(),
    }
    keywords = {kind: code[kind], "checkpoint": tmp_path}
    first = small(**keywords)
    pd.testing.assert_frame_equal(small(**keywords).trials, first.trials)
    saved = (tmp_path / "checkpoint.ccf").read_bytes()
    change(monkeypatch)
    with pytest.raises(ccf.InputError, match=r"out of date: on layout \d.* was .* and is now"):
        small(**keywords, layouts=9)
    assert (tmp_path / "checkpoint.ccf").read_bytes() == saved


def test_a_method_with_its_own_randomness_is_pointed_to_rng(tmp_path):
    def dealt(network, shuffle):
        users, aps = np.arange(6) % 2, np.arange(14) % 2
        shuffle(aps)
        return users, aps

    def unseeded(network, num_subnetworks):
        return dealt(network, source.shuffle)

    def seeded(network, num_subnetworks, rng):
        return dealt(network, rng.shuffle)

    source = random.Random(0)
    small(method=unseeded, checkpoint=tmp_path / "a")
    with pytest.raises(ccf.InputError, match="parameter named rng"):
        small(method=unseeded, checkpoint=tmp_path / "a")
    small(method=seeded, checkpoint=tmp_path / "b", layouts=3)
    resumed = small(method=seeded, checkpoint=tmp_path / "b", workers=2)
    pd.testing.assert_frame_equal(resumed.trials, small(method=seeded, workers=1).trials)


def test_resuming_checks_three_layouts_and_says_how_many_it_reused(tmp_path, capsys):
    seen = []

    def noting(network, num_subnetworks, layout):
        seen.append(layout)
        return ccf.partition(network, num_subnetworks)

    small(method=noting, layouts=9, checkpoint=tmp_path)
    assert not capsys.readouterr().err
    seen.clear()
    small(method=noting, layouts=10, checkpoint=tmp_path)
    assert sorted(seen) == [0, 4, 8, 9]
    assert capsys.readouterr().err == "Reusing 9 layouts from the checkpoint.\n"


def test_the_rounding_of_another_machine_is_no_change(tmp_path, monkeypatch):
    keywords = {"method": mine, "measures": {"jain": jain}, "checkpoint": tmp_path}
    first = small(**keywords)
    exact = ccf.System.noise_w.fget
    monkeypatch.setattr(ccf.System, "noise_w", property(lambda system: exact(system) * 1.0005))
    assert not small(method=mine).trials["sum_rate"].equals(first.trials["sum_rate"])
    pd.testing.assert_frame_equal(small(**keywords).trials, first.trials)


def test_a_methods_own_ratio_wins_and_the_table_shows_it():
    methods = [functools.partial(mine, ratio=1), functools.partial(mine, ratio=2), mine]
    summary = small(method=methods).summary
    assert summary["ratio"].tolist() == [1, 2, 1.5]
    assert summary["active_aps"][:2].tolist() == [6, 12]
    assert small(method=methods[0], ratio=2).summary["active_aps"][0] == 12


def test_labels_that_count_from_one_are_warned_of_once():
    def matlab(network, num_subnetworks):
        plan = ccf.partition(network, num_subnetworks, ratio=1)
        return plan.user_labels + 1, plan.ap_labels + 1

    with pytest.warns(ccf.CcfWarning) as caught:
        small(method={"ported": matlab}, workers=2)
    texts = [str(each.message) for each in caught]
    assert len(texts) == 2
    assert all("ported" in text for text in texts)
    assert any("num_subnetworks is 2" in text for text in texts)


@pytest.fixture(scope="module")
def study():
    return small(
        method={"mine": spare, "paper": "ucr-apsel"},
        method_options={"beta": [0, 0.5, 1]},
        ratio=1.5,
        measures={"Jain's index": jain, "built in": "jain_index"},
        user_rates=True,
    )


def test_an_option_is_a_column_and_an_axis_of_the_methods_that_take_it(study):
    summary = study.summary
    assert summary["method"].tolist() == ["mine"] * 3 + ["paper"]
    np.testing.assert_array_equal(summary["beta"], [0, 0.5, 1, np.nan])
    assert study.parameters["method_options"] == {"beta": [0, 0.5, 1]}
    table = study.difference("mine", "paper", measure="active_aps")
    assert table["beta"].tolist() == [0, 0.5, 1]
    assert np.sign(table["difference"]).tolist() == [-1, 0, 1]
    axes = study.plot(y="Jain's index", ax=Figure().add_subplot())
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("beta", "Jain's index")
    np.testing.assert_array_equal(axes.lines[0].get_xydata(), summary[["beta", "Jain's index"]][:3])


def test_an_option_may_be_any_object(tmp_path):
    values, given = [None, (1, 2), np.mean, object(), object()], []

    def noting(network, num_subnetworks, shape):
        given.append(shape)
        return ccf.partition(network, num_subnetworks)

    study = small(method=noting, method_options={"shape": values}, layouts=1)
    assert given == values
    study.save(tmp_path / "study.npz")
    loaded = ccf.load_study(tmp_path / "study.npz")
    assert loaded.summary["shape"].tolist() == ["None", "(1, 2)", "mean", "object", "object (2)"]
    assert loaded.select(shape=[None, np.mean]).summary["shape"].tolist() == ["None", "mean"]


def test_built_in_measures_follow_their_definitions():
    study = small(measures=["median_rate", "rate_p5", "jain_index"], ratio=[1, 2], user_rates=True)
    rates = study.user_rates.groupby(["point", "layout"])["rate"]
    expected = {
        "median_rate": rates.median(),
        "rate_p5": rates.quantile(0.05),
        "jain_index": rates.apply(lambda each: each.mean() ** 2 / (each**2).mean()),
    }
    for name, values in expected.items():
        np.testing.assert_allclose(study.trials[name], values)
        errors = values.groupby("point").sem()
        np.testing.assert_allclose(study.summary[f"{name}_stderr"], errors)


def test_a_measure_sees_the_trial_of_its_own_row():
    def check(trial):
        plan = ccf.partition(trial.network, 2, ratio=trial.partition.ratio)
        place = {"seed": trial.seed, "layout": trial.layout, "link": trial.link}
        alone = ccf.evaluate(trial.network, plan, system=trial.system, draws=4, **place)
        np.testing.assert_allclose(trial.rates, alone.rates, atol=2e-3)
        assert plan == trial.partition
        return trial.rates.sum()

    trials = small(measures=check, ratio=[2, 1, 1.5], ap_power_w=[1e-4, 2], seed=4).trials
    np.testing.assert_allclose(trials["check"], trials["sum_rate"])


def test_a_sweep_runs_to_the_standard_error_of_an_own_measure():
    study = small(measures=[jain], stderr={"jain": 0.005}, layouts=None, draws=None)
    assert study.parameters["draws"] == 256
    assert study.summary["layouts"][0] > 32
    assert 0.004 < study.summary["jain_stderr"][0] <= 0.005
    named = small(measures="min_rate", stderr=9, draws=None)
    assert named.summary["min_rate"][0] > 0


def test_measures_and_options_are_saved_and_exported(study, tmp_path):
    np.testing.assert_allclose(study.trials["Jain's index"], study.trials["built in"])
    study.save(tmp_path / "study.npz")
    loaded = ccf.load_study(tmp_path / "study.npz")
    for table in ("summary", "trials", "user_rates"):
        pd.testing.assert_frame_equal(getattr(loaded, table), getattr(study, table))
    study.to_csv(tmp_path / "summary.csv")
    assert {"beta", "Jain's index_stderr"} <= set(pd.read_csv(tmp_path / "summary.csv"))
    study.to_mat(tmp_path / "study.mat")
    read = loadmat(tmp_path / "study.mat", simplify_cells=True)
    np.testing.assert_array_equal(
        read["trials"]["Jain_s_index"].ravel(), study.trials["Jain's index"]
    )
    np.testing.assert_array_equal(read["parameters"]["method_options"]["beta"], [0, 0.5, 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"measures": None}, "measures is 'jain_index' there and None here"),
        ({"measures": ["jain_index", "rate_p5"]}, "measures is"),
        ({"method_options": {"beta": 1}}, "beta is 0.5 there and 1 here"),
        ({"method_options": {"beta": 0.5, "shape": 2}}, "shape is None there"),
    ],
)
def test_other_measures_or_options_are_another_sweep(changes, message, tmp_path):
    same = {"method": spare, "method_options": {"beta": 0.5}, "measures": "jain_index"}
    small(**same, checkpoint=tmp_path)
    with pytest.raises(ccf.InputError, match=message):
        small(**same | changes, checkpoint=tmp_path)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"method_options": {"beta": 1}}, "No method takes the option 'beta'"),
        ({"method": spare, "method_options": {"betta": 1}}, "Did you mean 'beta'"),
        ({"method": spare, "method_options": [0.5]}, "give a dictionary"),
        ({"method": spare, "beta": 1}, "as method_options="),
        ({"method": spare}, "no value for its parameter beta"),
        ({"method": lambda n, m, draws=1: 0, "method_options": {"draws": 2}}, "rename it"),
        ({"method": {}}, "empty"),
        ({"method": {mine: "mine"}}, "give text"),
        ({"method": "mymodule:mine"}, "import the function in Python"),
        ({"measures": "jain"}, "Did you mean|use one of 'jain_index'"),
        ({"measures": {"sum_rate": jain}}, "rename it"),
        ({"measures": [lambda trial: 1, lambda trial: 2]}, "label each one"),
        ({"measures": lambda: 1}, r"form f\(trial\)"),
        ({"measures": lambda trial: trial.rates}, r"array of shape \(6,\)"),
        ({"measures": lambda trial: float("nan")}, "returned nan; return one finite number"),
    ],
)
def test_bad_own_code_is_refused_with_its_remedy(changes, message):
    with pytest.raises(ccf.InputError, match=message):
        small(**changes)
