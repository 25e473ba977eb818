"""A study's tables, selections, paired differences and plots."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy import stats

import ccf_fast as ccf

pytestmark = pytest.mark.filterwarnings("ignore:With draws=")

SIZE = {"num_users": 9, "num_aps": 24, "draws": 4}


@pytest.fixture(scope="module")
def study():
    return ccf.sweep(
        num_subnetworks=[2, 3],
        method=["ucr-apsel", "uc-apsel", "user-centric"],
        ratio=[None, *np.arange(1.1, 2.0, 0.2)],
        bandwidth_hz=20e6,
        layouts=12,
        user_rates=True,
        **SIZE,
    )


@pytest.fixture
def ax():
    return Figure().add_subplot()


def efficiencies(study, **where):
    return study.select(**where).trials["energy_efficiency"].to_numpy()


def test_the_summary_is_the_mean_and_standard_error_of_the_trials(study):
    groups = study.trials.groupby("point")
    for name in ("energy_efficiency", "min_rate", "active_aps", "outage_share", "sum_rate_mbps"):
        np.testing.assert_allclose(study.summary[name], groups[name].mean())
        np.testing.assert_allclose(study.summary[f"{name}_stderr"], groups[name].sem(), atol=1e-12)
    assert (study.summary["layouts"] == 12).all()


def test_a_bandwidth_adds_columns_per_second_and_per_joule(study):
    trials = study.trials
    np.testing.assert_allclose(trials["sum_rate_mbps"], 20 * trials["sum_rate"])
    np.testing.assert_allclose(
        trials["energy_efficiency_mbit_per_j"], trials["sum_rate_mbps"] / trials["total_power_w"]
    )
    np.testing.assert_allclose(study.user_rates["rate_mbps"], 20 * study.user_rates["rate"])
    assert "sum_rate_mbps" not in ccf.sweep(layouts=1, **SIZE).summary


def test_one_layout_has_no_standard_error_and_still_plots(ax):
    single = ccf.sweep(layouts=1, method=["ucr-apsel", "user-centric"], ratio=[1, 2], **SIZE)
    assert single.summary["energy_efficiency_stderr"].isna().all()
    assert len(single.plot(ax=ax).get_legend().get_texts()) == 2


def test_changing_a_table_does_not_change_the_study():
    study = ccf.sweep(layouts=2, **SIZE)
    study.trials.loc[:, "sum_rate"] = 0.0
    assert study.summary["sum_rate"][0] > 0


def test_select_forgives_rounding_and_keeps_methods_without_the_parameter(study):
    part = study.select(ratio=1.7, num_subnetworks=3)
    assert part.summary["method"].tolist() == ["ucr-apsel", "uc-apsel", "user-centric"]
    whole = study.summary.query("num_subnetworks == 3 and method == 'user-centric'")
    assert part.summary["sum_rate"][2] == whole["sum_rate"].item()
    sums = part.user_rates.groupby(["point", "layout"])["rate"].sum()
    np.testing.assert_allclose(sums, part.trials["sum_rate"])
    assert study.select(ratio=None, method="ucr-apsel").summary["default_ratio"].all()


@pytest.mark.filterwarnings("ignore:At the best ratio of uc-apsel")
def test_best_ratio_is_the_highest_row_of_each_curve(study):
    highest = study.summary.groupby(["num_subnetworks", "method"])["min_rate"].idxmax()
    assert sorted(study.best_ratio("min_rate").index) == sorted(highest)


def test_a_difference_has_the_interval_of_the_paired_t_test(study):
    table = study.difference("ucr-apsel", "uc-apsel", confidence=0.9)
    assert len(table) == 2 * 6
    row = table[(table["num_subnetworks"] == 3) & table["default_ratio"]].squeeze()
    first, second = (
        efficiencies(study, method=name, num_subnetworks=3, ratio=None)
        for name in ("ucr-apsel", "uc-apsel")
    )
    interval = stats.ttest_rel(first, second).confidence_interval(0.9)
    assert (row["low"], row["high"]) == pytest.approx(tuple(interval))
    assert row["relative"] == pytest.approx(first.mean() / second.mean() - 1)
    # The delta method, written with the covariance matrix.
    gradient = np.array([1, -first.mean() / second.mean()]) / second.mean()
    margin = stats.t.ppf(0.95, 11) * np.sqrt(gradient @ np.cov(first, second) @ gradient / 12)
    assert row["relative_high"] - row["relative"] == pytest.approx(margin)


def test_a_method_without_a_ratio_pairs_with_every_ratio(study):
    table = study.difference("user-centric", "ucr-apsel")
    ours = study.select(method="ucr-apsel").summary
    np.testing.assert_array_equal(table["ratio"], ours["ratio"])
    np.testing.assert_array_equal(table["second"], ours["energy_efficiency"])
    assert table["first"].nunique() == 2


def test_a_difference_between_values_of_any_parameter(study):
    table = study.difference({"ratio": 1.1}, {"ratio": 1.9}, measure="active_aps")
    assert table["method"].tolist() == ["ucr-apsel", "uc-apsel"] * 2
    assert table["difference"][1] == 9 - 17


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda s: s.select(ratio=1.25), "this study has None, 1.1, 1.3"),
        (lambda s: s.select(methods="x"), "Did you mean 'method'"),
        (lambda s: s.difference("ucr-apsel", "ap-centric"), "No point has method="),
        (lambda s: s.difference("ucr-apsel", "ucr-apsel"), "No two points|same"),
        (lambda s: s.difference("ucr-apsel", {"ratio": [1.1, 1.3]}), "one value"),
        (lambda s: s.difference("ucr-apsel", "uc-apsel", confidence=95), "such as 0.95"),
        (lambda s: s.best_ratio("ee"), "measure is 'ee'"),
        (lambda s: s.plot("lambda"), "x is 'lambda'"),
        (lambda s: s.plot(y="sumrate"), "Did you mean 'sum_rate'"),
        (lambda s: ccf.sweep(layouts=1, **SIZE).plot_cdf(), "user_rates=True"),
    ],
)
def test_a_bad_question_is_refused(study, ask, message):
    with pytest.raises(ccf.InputError, match=message):
        ask(study)


def test_curves_show_the_means_and_their_intervals(study, ax):
    part = study.select(num_subnetworks=2)
    part.plot(ax=ax)
    assert "ratio" in ax.get_xlabel()
    lines = {line.get_label(): line for line in ax.lines}
    ours = part.select(method="ucr-apsel").summary.sort_values("ratio")
    np.testing.assert_array_equal(
        lines["ucr-apsel"].get_xydata(), ours[["ratio", "energy_efficiency"]]
    )
    top = ours["energy_efficiency"] + stats.t.ppf(0.975, 11) * ours["energy_efficiency_stderr"]
    assert ax.collections[0].get_paths()[0].vertices[:, 1].max() == pytest.approx(top.max())
    level = efficiencies(part, method="user-centric").mean()
    assert lines["user-centric"].get_ydata() == pytest.approx([level, level])
    star = next(line for line in ax.lines if line.get_marker() == "*")
    assert star.get_xdata()[0] == ccf.theory.optimal_ratio(24, 2)


def test_the_default_ratio_is_one_curve_against_another_parameter(study, ax):
    study.select(method="ucr-apsel", ratio=[None, 1.1]).plot("num_subnetworks", ax=ax)
    assert [line.get_label() for line in ax.lines] == ["default λ", "λ = 1.1"]
    assert all(list(line.get_xdata()) == [2, 3] for line in ax.lines)


def test_methods_alone_are_drawn_side_by_side(study, ax):
    part = study.select(ratio=None, num_subnetworks=2)
    part.plot(ax=ax)
    assert [text.get_text() for text in ax.get_xticklabels()] == list(part.summary["method"])
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), part.summary["energy_efficiency"])


def test_the_cdf_is_that_of_all_users_in_all_layouts(study, ax):
    part = study.select(method="user-centric", num_subnetworks=2)
    rates, shares = part.plot_cdf(ax=ax).lines[0].get_data()
    np.testing.assert_array_equal(rates[1:], np.sort(part.user_rates["rate"]))
    np.testing.assert_allclose(shares, np.linspace(0, 1, 12 * 9 + 1))


@pytest.fixture(scope="module")
def hotspots():
    """Where uc-apsel does best by serving only some of the users."""
    methods = ["uc-apsel", "ucr-apsel"]
    size = {"num_users": 30, "num_aps": 60, "layouts": 10, "draws": 2}
    return ccf.sweep(**size, user_placement="hotspots", method=methods, ratio=[1, 1.5, 2])


def test_best_ratio_warns_before_it_crowns_an_outage(hotspots):
    with pytest.warns(ccf.CcfWarning, match="uc-apsel.*in outage.*max_outage") as caught:
        crowned = hotspots.best_ratio().iloc[0]
    assert f"{100 * crowned['outage_share']:.2g}% of the users" in str(caught[0].message)


@pytest.mark.filterwarnings("error")
def test_max_outage_bounds_the_best_ratio(hotspots):
    summary = hotspots.summary
    limit = summary["outage_share"][:3].min()
    assert 0 < limit < summary["outage_share"][0]
    allowed = summary[summary["outage_share"] <= limit]
    highest = allowed.groupby("method")["energy_efficiency"].idxmax()
    assert hotspots.best_ratio(max_outage=limit).index.tolist() == highest.tolist()
    with pytest.warns(ccf.CcfWarning, match="no point within max_outage=0.*uc-apsel"):
        assert hotspots.best_ratio(max_outage=0)["method"].tolist() == ["ucr-apsel"]


def test_an_outage_shows_in_the_printed_table_and_in_the_plot(hotspots, ax):
    assert "outage_share" in repr(hotspots)
    assert "outage" not in repr(hotspots.select(method="ucr-apsel"))
    rings = next(line for line in hotspots.plot(ax=ax).lines if line.get_markeredgecolor() == "red")
    affected = hotspots.summary.query("outage_share > 0")
    np.testing.assert_array_equal(rings.get_xydata(), affected[["ratio", "energy_efficiency"]])
    assert "outage" in ax.get_legend().get_texts()[-1].get_text()


def test_a_method_has_one_hue_and_its_curves_differ_otherwise(study, ax):
    lines = [line for line in study.plot(ax=ax).lines if "M = " in line.get_label()]
    hues = {(line.get_label().split(", ")[1].split()[0], line.get_color()) for line in lines}
    assert len(hues) == len({colour for _, colour in hues}) == 3
    assert len({(line.get_color(), line.get_linestyle()) for line in lines}) == len(lines) == 6


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_the_legend_explains_the_bands_and_covers_no_data(study, layout):
    figure = Figure(layout=layout)
    axes = study.select(num_subnetworks=2).plot(ax=figure.add_subplot(), confidence=0.9)
    figure.draw_without_rendering()
    legend = axes.get_legend()
    assert "90% confidence" in legend.get_title().get_text()
    box = legend.get_window_extent()
    assert axes.bbox.x1 <= box.x0 < box.x1 <= figure.bbox.x1


@pytest.mark.parametrize(
    "ask",
    [
        lambda s: s.best_ratio("min_rate"),
        lambda s: s.difference({"ratio": 1}, {"ratio": 2}, measure="rate_variance"),
        lambda s: s.plot(y="min_rate", ax=Figure().add_subplot()),
    ],
)
@pytest.mark.filterwarnings("error")
def test_a_measure_that_few_draws_bias_never_passes_for_good(ask):
    size = SIZE | {"ratio": [1, 2], "layouts": 2}
    ask(ccf.sweep(**size | {"draws": 64}))
    with pytest.warns(ccf.CcfWarning, match="has a bias"):
        ask(ccf.sweep(**size))
    with pytest.raises(ccf.InputError, match="would have biased"):
        ask(ccf.sweep(**size | {"draws": None}, stderr=9))


def test_noisy_rates_are_warned_of_and_the_printed_table_says_so(study, ax):
    with pytest.warns(ccf.CcfWarning, match="each user's rate is noisy"):
        study.plot_cdf(ax=ax)
    assert "min_rate may be biased" in repr(study)
    assert "min_rate" not in repr(ccf.sweep(**SIZE | {"draws": None}, layouts=2, stderr=9))


def test_the_parameters_run_the_same_study_again(study):
    notes = ("version", "deployment", "method_code")
    again = ccf.sweep(**{k: v for k, v in study.parameters.items() if k not in notes})
    pd.testing.assert_frame_equal(again.summary, study.summary, check_exact=True)
