"""`power_problem`, and a user's function as a power rule."""

import dataclasses
import functools
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import ccf_fast as ccf
from ccf_fast._schemes.precoders import PRECODERS

SYSTEM = ccf.System(ap_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7)
NETWORK = ccf.random_network(5, 8, propagation="urban-microcell", area="square", side_m=300, seed=4)
PLAN = ccf.Partition([0, 0, 0, 1, 1], [0, 0, 0, 0, 1, 1, 1, -1])
DCC = ccf.associate(NETWORK, link=ccf.Link(pilots=3))
LINKS = [ccf.Link()] + [
    ccf.Link(precoder=precoder, direction=direction, bound=bound, antennas=2, pilots=3)
    for precoder in PRECODERS
    for direction in ("downlink", "uplink")
    for bound in ("genie", "achievable")
]
P_MMSE, L_MR = (ccf.Link(precoder=name, pilots=3) for name in ("p-mmse", "l-mr"))
UPLINK = dataclasses.replace(P_MMSE, direction="uplink")


def name(link):
    return "-".join(
        str(link.settings()[key]) for key in ("precoder", "direction", "bound", "pilots")
    )


def case(link, clusters=None):
    clusters = clusters or (PLAN if link.precoder == "zf" else DCC)
    return functools.partial(
        lambda call, **more: call(NETWORK, clusters, link=link, system=SYSTEM, **more)
    )


def lowered(problem, *shape):
    equal_w = problem.equal_w
    return equal_w * np.random.default_rng(0).uniform(0.05, 1, (*shape, *equal_w.shape))


@pytest.mark.parametrize("link", LINKS, ids=name)
def test_gradients_agree_with_finite_differences(link):
    problem = case(link)(ccf.power_problem, draws=32)
    watts, weights = lowered(problem, 3), np.random.default_rng(1).normal(size=(3, 5))
    gradient = problem.gradient(watts, weights)
    for row, own in enumerate(watts):
        steps = np.diag(own.ravel() * 1e-5).reshape(-1, *own.shape)
        rises = (problem.rates(own + steps) - problem.rates(own - steps)) @ weights[row] / 2e-5
        np.testing.assert_allclose((gradient[row] * own).ravel(), rises, atol=1e-7)
        np.testing.assert_allclose(problem.gradient(own, weights[row]), gradient[row], rtol=1e-9)
    assert np.isfinite(problem.gradient(0 * watts)).all()
    assert not problem.rates(0 * watts).any()


@pytest.mark.parametrize("bound", ["genie", "achievable"])
def test_many_candidates_with_users_in_outage_are_rated_as_each_is_alone(bound):
    plan = ccf.Partition([0, 0, 0, 1, 1], [0, 0, 0, 0, 1, -1, -1, -1])
    problem = case(ccf.Link(bound=bound), plan)(ccf.power_problem, draws=16)
    watts, weights = np.random.default_rng(0).random((2, 4000, 5))
    rates, gradient = problem.rates(watts), problem.gradient(watts, weights)
    assert rates[:, :3].all()
    assert not rates[:, 3:].any()
    assert not gradient[:, 3:].any()
    np.testing.assert_allclose(rates[-1], problem.rates(watts[-1]))
    np.testing.assert_allclose(gradient[-1], problem.gradient(watts[-1], weights[-1]))


@pytest.mark.filterwarnings("ignore:With draws=")
@pytest.mark.parametrize("link", LINKS, ids=name)
def test_the_problem_predicts_what_evaluate_gives_on_other_draws(link):
    problem = case(link)(ccf.power_problem, draws=2048)
    # Zero-forcing and matched combiners do not follow the powers, and the others do.
    follows = link.is_uplink and link.precoder not in ("zf", "mr")
    watts = problem.equal_w if follows else lowered(problem)
    if link.is_local and not link.is_uplink:
        link = dataclasses.replace(link, bound="achievable")
    result = case(link)(ccf.evaluate, power=watts, draws=2048, ap_power=True)
    assert (np.abs(problem.rates(watts) - result.rates) <= 7 * result.rates_stderr + 1e-9).all()
    np.testing.assert_allclose(problem.ap_power_w(watts), result.ap_power_w, atol=0.01)
    assert problem.consumed_w(watts) == pytest.approx(result.total_power_w, rel=0.005)
    assert problem.consumed_w([watts, watts / 2])[0] == pytest.approx(problem.consumed_w(watts))


@pytest.mark.parametrize(
    ("link", "watts", "text"),
    [
        (P_MMSE, np.ones(4), r"shape \(4,\); give \(5,\)"),
        (P_MMSE, [[1] * 5, [1, 1, -1, 1, 1]], r"watts\[1, 2\] is -1"),
        (P_MMSE, [np.nan] * 5, r"watts\[0\] is nan"),
        (P_MMSE, [[1], [1, 2]], "watts"),
        (L_MR, np.ones(5), "users, APs"),
        (L_MR, np.ones((5, 8)), "multiply by problem.serving"),
    ],
)
def test_unusable_watts_are_refused(link, watts, text):
    problem = case(link)(ccf.power_problem)
    with pytest.raises(ccf.InputError, match=text):
        problem.rates(watts)
    with pytest.raises(ccf.InputError, match="shape of the rates"):
        problem.gradient(problem.equal_w, np.ones(4))


def equal(problem, share=1.0):
    return problem.equal_w * share


@pytest.mark.filterwarnings("ignore:With draws=")
@pytest.mark.parametrize(
    ("link", "clusters"), [(ccf.Link(), PLAN), (P_MMSE, PLAN), (UPLINK, DCC), (L_MR, DCC)]
)
def test_a_function_that_repeats_equal_power_gives_its_numbers(link, clusters):
    own, built_in = (case(link, clusters)(ccf.evaluate, power=each) for each in (equal, "equal"))
    np.testing.assert_allclose(own.rates, built_in.rates, atol=1e-3)
    assert own.total_power_w == pytest.approx(built_in.total_power_w, rel=1e-5)


def test_a_function_is_given_the_public_problem_and_what_it_asks_for():
    seen = {}

    def rule(problem, rng, layout, serving):
        seen.update(rates=problem.rates(problem.equal_w), layout=layout, serving=serving)
        return problem.equal_w * rng.random(5)

    first, second = (case(P_MMSE)(ccf.evaluate, power=rule, seed=3, layout=7) for _ in range(2))
    problem = case(P_MMSE)(ccf.power_problem, seed=3, layout=7)
    np.testing.assert_array_equal(seen["rates"], problem.rates(problem.equal_w))
    np.testing.assert_array_equal(seen["serving"], DCC.serving)
    np.testing.assert_array_equal(first.rates, second.rates)
    assert seen["layout"] == 7


@pytest.mark.parametrize(
    ("link", "result", "text"),
    [
        (
            P_MMSE,
            np.ones(4),
            r"the shape \(4,\) on layout 2; return .* each user, in the shape \(5,\)",
        ),
        (P_MMSE, [np.nan] * 5, "nan on layout 2"),
        (P_MMSE, [0, 0, -1, 0, 0], "-1 W on layout 2; return watts from 0"),
        (P_MMSE, None, "a NoneType"),
        (L_MR, np.ones(5), r"each link, in the shape \(5, 8\)"),
        (L_MR, np.full((5, 8), 0.01), "which does not serve it"),
    ],
)
def test_unusable_results_are_refused_with_the_label_and_the_layout(link, result, text):
    def mine(problem):
        return result

    with pytest.raises(ccf.InputError, match=f"power rule mine returned .*{text}"):
        case(link)(ccf.evaluate, power=mine, layout=2)


def greedy(problem):
    return np.full(problem.network.num_users, 50.0)


@pytest.mark.filterwarnings("ignore:With draws=")
@pytest.mark.parametrize(
    ("link", "text"), [(ccf.Link(), "subnetwork 0"), (P_MMSE, r"AP \d"), (UPLINK, "user 0")]
)
def test_watts_above_a_limit_are_warned_of(link, text):
    with pytest.warns(ccf.CcfWarning, match=f"layout 0, the power rule greedy gives {text}"):
        case(link)(ccf.evaluate, power=greedy)


SMALL = {"num_users": 5, "num_aps": 8, "layouts": 12, "draws": 16}


def test_a_sweep_warns_once_and_from_another_process_too():
    sizes = SMALL | {"method": "dcc", "link": P_MMSE, "power": {"a": greedy, "b": equal}}
    with ProcessPoolExecutor(1) as pool, pytest.warns(ccf.CcfWarning) as caught:
        ccf.sweep(**sizes, executor=pool)
    assert [
        "rule a " in str(each.message)
        for each in caught
        if "limit" in str(each.message) or "above the" in str(each.message)
    ] == [True]


def test_a_function_can_spoil_neither_another_point_nor_a_problem_that_it_keeps():
    kept = {}

    def vandal(problem, layout, serving):
        kept[layout] = problem
        problem.equal_w[:], serving[:], problem.target_rate = 0, False, 3
        return problem.equal_w

    study = ccf.sweep(**SMALL, power={"own": vandal, "equal": "equal"}, workers=1)
    alone = ccf.sweep(**SMALL, workers=1).trials["sum_rate"].to_numpy()
    ccf.sweep(**SMALL, seed=9, workers=1)  # It takes over the first sweep's arrays.
    np.testing.assert_allclose(study.trials["sum_rate"], np.tile(alone, 2), atol=5e-3)
    fresh = ccf.power_problem(ccf.random_network(5, 8, layout=4), kept[4].clusters, layout=4)
    np.testing.assert_array_equal(kept[4].rates(fresh.equal_w), fresh.rates(fresh.equal_w))
