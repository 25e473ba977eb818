"""A user's function for any part of a scheme goes where the built-in one goes."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest

import ccf_fast as ccf

SYSTEM = ccf.System(ap_power_w=0.2, bandwidth_hz=2e7, noise_figure_db=7)
LINK = ccf.Link(precoder="p-mmse", pilots=3, antennas=2)
MODEL = {"propagation": "urban-microcell", "side_m": 400, "wrap_around": True}
NETWORK = ccf.random_network(7, 10, **MODEL)
SMALL = {"num_users": 7, "num_aps": 10, "layouts": 3, "draws": 64, "link": LINK, "system": SYSTEM}


def small(**changes):
    return ccf.sweep(**SMALL | MODEL | {"method": "dcc"} | changes)


def strongest(network, count=1):
    ranks = (-network.gains_db).argsort(axis=1).argsort(axis=1)
    return ccf.Association(ranks < count)


def like_dcc(network, link):
    return ccf.associate(network, link=link)


def usual_pilots(network, pilots):
    return ccf.associate(network, link=ccf.Link(precoder="mr", pilots=pilots)).pilot_labels


def in_turn(network, pilots, step=1):
    return np.arange(network.num_users) // step % pilots


def usual_watts(load, idle_w=0.0):
    system, antennas = load.system, load.link.antennas
    return (
        load.radiated_w / system.amplifier_efficiency
        + load.active_aps * antennas * system.circuit_power_w
        + load.sum_rate * system.backhaul_w_per_bps_hz
        + NETWORK.num_aps * system.backhaul_fixed_w
        + idle_w
    )


@pytest.mark.parametrize(
    ("built_in", "own"),
    [
        ({"method": "dcc"}, {"method": like_dcc}),
        ({"method": "small-cells"}, {"method": strongest}),
        ({"method": "all"}, {"method": strongest, "method_options": {"count": 10}}),
        ({}, {"pilot_rule": usual_pilots}),
        ({"method": "all"}, {"method": "all", "pilot_rule": usual_pilots}),
        ({}, {"consumption": usual_watts}),
    ],
)
def test_a_function_that_repeats_a_built_in_part_gives_its_numbers(built_in, own):
    expected, found = small(**built_in).trials, small(**own).trials
    for name in ("energy_efficiency", "min_rate", "total_power_w", "largest_subnetwork"):
        np.testing.assert_allclose(found[name], expected[name], atol=2e-3)


@pytest.mark.parametrize("precoder", ["p-mmse", "l-mr"])
@pytest.mark.parametrize("rule", ["random", in_turn])
@pytest.mark.parametrize("method", ["dcc", "all", "ucr-apsel"])
def test_a_pilot_rule_counts_for_every_method_as_in_evaluate(method, rule, precoder):
    link = ccf.Link(precoder=precoder, pilots=3, pilot_rule=rule)
    usual = ccf.Link(precoder=precoder, pilots=3)
    size = {"num_subnetworks": 2, "ratio": 1.4} if method == "ucr-apsel" else {}
    swept = small(link=[link, usual], method=method, seed=4, **size).trials
    ruled, others = swept["sum_rate"][:3], swept["sum_rate"][3:]
    assert np.abs(ruled.to_numpy() - others.to_numpy()).max() > 0.1
    drawn = {"seed": 4, "layout": 2}
    network = ccf.random_network(7, 10, **drawn, **MODEL)
    make = ccf.partition if size else ccf.associate
    plan = make(network, method=method, link=link, **drawn, **size)
    alone = ccf.evaluate(network, plan, link=link, system=SYSTEM, draws=64, **drawn)
    assert alone.sum_rate == pytest.approx(ruled[2], abs=5e-3)


def test_random_pilots_are_uniform():
    link, network = (
        ccf.Link(precoder="mr", pilots=4, pilot_rule="random"),
        ccf.random_network(800, 2),
    )
    first, second = (ccf.associate(network, link=link, layout=n).pilot_labels for n in (0, 1))
    assert np.abs(np.bincount(first) - 200).max() < 50
    assert 0.2 < np.mean(first == second) < 0.3


def test_every_part_takes_labels_and_options():
    study = small(
        method={"top": strongest, "book": "dcc"},
        pilot_rule={"turns": in_turn, "luck": "random"},
        system=ccf.System(consumption=usual_watts),
        method_options={"count": [2, 3], "step": [1, 2], "idle_w": [0, 5]},
        layouts=2,
    )
    summary = study.summary
    assert len(summary) == 3 * 3 * 2
    assert summary["pilot_rule"].unique().tolist() == ["turns", "luck"]
    assert set(summary["consumption"]) == {"usual_watts"}
    more = study.difference({"idle_w": 5}, {"idle_w": 0}, measure="total_power_w")
    np.testing.assert_allclose(more["difference"], 5)
    labels = study.select(idle_w=0, step=1).plot("count").get_legend_handles_labels()[1]
    assert "top, turns pilots" in labels


def test_an_option_that_two_functions_share_has_one_value_at_a_point():
    def by_step(network, step):
        return strongest(network, step)

    summary = small(method=by_step, pilot_rule=in_turn, method_options={"step": [1, 2]}).summary
    assert summary["step"].tolist() == [1, 2]


def test_functions_of_one_name_in_two_links_stay_apart():
    rules = [lambda network, pilots: np.zeros(7), lambda network, pilots: np.arange(7) % pilots]
    links = [ccf.Link(precoder="mr", pilots=3, pilot_rule=rule) for rule in rules]
    summary = small(link=links).summary
    assert summary["pilot_rule"].tolist() == ["<lambda>", "<lambda> (2)"]
    assert summary["sum_rate"][0] < summary["sum_rate"][1]


def test_own_parts_run_in_other_processes():
    parts = {"method": strongest, "pilot_rule": in_turn, "consumption": usual_watts}
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert small(**parts, executor=pool).trials.equals(small(**parts).trials)


def test_a_checkpoint_notices_a_changed_part(tmp_path):
    idle_w = [0]
    run = {"consumption": lambda load: usual_watts(load, idle_w[0]), "checkpoint": tmp_path / "c"}
    small(**run)
    idle_w[0] = 20
    with pytest.raises(ccf.InputError, match="out of date"):
        small(**run)


@pytest.mark.parametrize(
    ("part", "message"),
    [
        ({"pilot_rule": {"mine": lambda n, p: np.full(7, p)}}, "mine returned the pilot 3 for"),
        ({"pilot_rule": {"mine": lambda n, p: np.zeros(6)}}, r"mine returned the shape \(6,\)"),
        ({"consumption": {"mine": lambda load: np.nan}}, "mine returned nan"),
        ({"consumption": {"mine": lambda load: -1}}, "mine returned -1"),
        ({"consumption": {"mine": lambda load: None}}, "mine returned a NoneType"),
        ({"method": {"mine": lambda n: ccf.Association(np.ones((7, 9)))}}, "shape.*mine returned"),
        (
            {"method": {"mine": lambda n: ccf.Association(np.ones((7, 10)), [5] * 7)}},
            "3 pilots.*mine",
        ),
    ],
)
def test_a_bad_result_is_refused_with_its_label_and_layout(part, message):
    with pytest.raises(ccf.InputError, match=message + ".* layout 0"):
        small(**part, workers=1)


def test_a_function_that_raises_keeps_its_traceback_and_the_finished_layouts(tmp_path):
    broken = [True]

    def fragile(network, pilots, layout):
        return in_turn(network, pilots // (not (broken[0] and layout == 2)))

    with pytest.raises(ZeroDivisionError) as caught:
        small(pilot_rule=fragile, workers=1, checkpoint=tmp_path / "c")
    assert caught.traceback[-1].name == "fragile"
    assert "layout 2" in " ".join(caught.value.__notes__)
    kept = (tmp_path / "c").read_bytes()
    broken[0] = False
    small(pilot_rule=fragile, workers=1, checkpoint=tmp_path / "c")
    whole = (tmp_path / "c").read_bytes()
    assert whole.startswith(kept)
    assert len(kept) > whole.index(b"}\n") + 2


def test_a_pair_that_cannot_go_together_is_left_out_and_named():
    grid = {"link": None, "method": ["dcc", "ucr-apsel"], "num_subnetworks": 2, "ratio": 1.2}
    with pytest.warns(ccf.CcfWarning, match="method='dcc' and precoder='zf' are left") as caught:
        summary = small(**grid, precoder=["zf", "mr"]).summary
    assert len(caught) == 1
    pairs = summary[["method", "precoder"]].to_numpy().tolist()
    assert pairs == [["dcc", "mr"], ["ucr-apsel", "zf"], ["ucr-apsel", "mr"]]
    with pytest.raises(ccf.InputError, match="needs subnetworks"):
        small(link=None)
    with pytest.warns(ccf.CcfWarning, match="num_aps=10 and ratio=2.0 are left"):
        sizes = small(**grid | {"method": "matched", "num_aps": [10, 20], "ratio": [1.2, 2]})
    assert len(sizes.summary) == 3


def test_a_measure_sees_the_whole_evaluation():
    link = ccf.Link(precoder="l-mr", pilots=3)
    measures = {"radiated": lambda trial: trial.evaluation.link_power_w.sum()}
    trials = small(link=link, measures=measures).trials
    np.testing.assert_allclose(trials["radiated"], 0.2 * trials["active_aps"])
    plan = ccf.associate(NETWORK, link=link)
    result = ccf.evaluate(NETWORK, plan, link=link, system=SYSTEM, moments=True)
    np.testing.assert_allclose(result.moments.rates(result.link_power_w), result.rates)


@pytest.mark.parametrize("precoder", ["l-mr", "p-mmse"])
def test_evaluate_many_takes_gains_associations_and_watts(precoder):
    link, networks = (
        ccf.Link(precoder=precoder, pilots=3),
        ccf.random_network(7, 10, layout=range(4), **MODEL),
    )
    plans = [ccf.associate(networks[0], link=link), *map(strongest, networks[1:])]
    settings = {"link": link, "system": SYSTEM, "draws": 32}
    alone = [
        ccf.evaluate(n, p, power="fractional", **settings)
        for n, p in zip(networks, plans, strict=True)
    ]
    watts = [0.5 * (r.user_power_w if r.link_power_w is None else r.link_power_w) for r in alone]
    many = ccf.evaluate_many(networks.gains_db, plans, power=watts, **settings)
    for row, (network, plan) in enumerate(zip(networks, plans, strict=True)):
        expected = ccf.evaluate(network, plan, power=watts[row], **settings)
        np.testing.assert_allclose(many[row].rates, expected.rates, atol=1e-9)
        assert many.energy_efficiency[row] == pytest.approx(expected.energy_efficiency)

    candidates = ccf.evaluate_many(
        networks[0], plans[0], power=[watts[0], 2 * watts[0]], **settings
    )
    np.testing.assert_allclose(candidates.rates, [many.rates[0], alone[0].rates], atol=2e-3)
    with pytest.warns(ccf.CcfWarning, match="In row 1: power gives AP"):
        ccf.evaluate_many(networks[0], plans[0], power=[watts[0], 1e3 * watts[0]], **settings)
    with pytest.raises(ccf.InputError, match=r"In row 1: power\["):
        ccf.evaluate_many(networks[0], plans[0], power=[watts[0], -watts[0]], **settings)


def test_each_kind_of_method_has_its_function():
    assert ccf.associate(NETWORK, method=strongest) == ccf.associate(NETWORK, method="small-cells")
    with warnings.catch_warnings(action="error"):
        assert ccf.partition(NETWORK, method=lambda network: ([0] * 7, [0] * 10)).active_aps == 10
    with pytest.raises(ccf.InputError, match=r"call associate\("):
        ccf.partition(NETWORK, 2, method="all")
    with pytest.raises(ccf.InputError, match=r"call partition\("):
        ccf.associate(NETWORK, method="matched")
