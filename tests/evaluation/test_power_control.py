"""Power control, against the model written out in NumPy and SciPy's optimisers."""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy.optimize import minimize

import ccf_fast as ccf
from ccf_fast import _machine
from ccf_fast._evaluation.fading import MAX_DRAWS
from ccf_fast._evaluation.paper.channel import Channel
from ccf_fast._kernels import load_kernels

CONTROLS = ["backoff", "efficient", "max-min"]
SYSTEM = ccf.System()


def small_case(seed, num_users=6, num_subnetworks=2, **options):
    network = ccf.random_network(num_users, 2 * num_users, seed=seed, **options)
    return network, ccf.partition(network, num_subnetworks, ratio=1.5)


class Model:
    """Rates and efficiency for any powers, from pseudo-inverses on a given fading."""

    def __init__(self, network, plan, fading, system=SYSTEM):
        channels = 10 ** (network.gains_db / 20) * fading
        precoders = np.zeros(channels.transpose(0, 2, 1).shape, complex)
        for label in range(plan.num_subnetworks):
            users, aps = (np.flatnonzero(x == label) for x in (plan.user_labels, plan.ap_labels))
            inverse = np.linalg.pinv(channels[:, users[:, None], aps])
            precoders[:, aps[:, None], users] = inverse / np.linalg.norm(inverse, axis=1)[:, None]
        received = np.abs(channels @ precoders) ** 2
        self.gain = np.einsum("dkk->dk", received)
        self.leaks = received * (plan.user_labels[:, None] != plan.user_labels)
        self.plan, self.noise_w = plan, system.noise_w
        self.budgets = 2.0 * plan.aps_per_subnetwork
        self.equal = (self.budgets / plan.users_per_subnetwork)[plan.user_labels]
        self.idle_w = (
            system.circuit_power_w * plan.active_aps + system.backhaul_fixed_w * network.num_aps
        )

    def rates(self, watts):
        sinr = watts * self.gain / (self.noise_w + self.leaks @ watts)
        return np.log1p(sinr).mean(axis=0) / np.log(2)

    def efficiency(self, watts):
        sum_rate = self.rates(watts).sum()
        return sum_rate / (watts.sum() / 0.38 + self.idle_w + 0.1 * sum_rate)

    def budget_left(self, watts):
        return 1 - np.bincount(self.plan.user_labels, watts) / self.budgets


@pytest.fixture
def drawn(monkeypatch):
    """Every run of draws that reaches a kernel."""
    runs, block_links = [], Channel.block_links

    def recording(self, families, power, draws, **options):
        runs.append(draws)
        return block_links(self, families, power, draws, **options)

    monkeypatch.setattr(Channel, "block_links", recording)
    return runs


def trained(network, plan, drawn, system=SYSTEM, **options):
    """The chosen watts, and the model on the very draws that chose them."""
    options = {"precision": "double"} | options
    watts = ccf.evaluate(network, plan, system=system, draws=1, **options).user_power_w
    kernels = load_kernels()
    runs = [run for run in drawn if run.first >= MAX_DRAWS]
    fading = np.concatenate([kernels.draw_fading(*network.gains_db.shape, run) for run in runs])
    return watts, Model(network, plan, fading, system)


def scipy_maximum(objective, constraints, start):
    found = minimize(
        lambda x: -objective(x),
        start,
        method="SLSQP",
        bounds=[(-25, 8)] * len(start),
        constraints={"type": "ineq", "fun": constraints},
        options={"maxiter": 500, "ftol": 1e-11},
    )
    assert constraints(found.x).min() > -1e-6
    return -found.fun


PROPAGATIONS = [{}, {"propagation": "urban-microcell", "radius_m": 400}]


@pytest.mark.parametrize("options", PROPAGATIONS)
@pytest.mark.parametrize("seed", range(2))
def test_backoff_is_the_best_of_a_fine_grid_of_scales(drawn, seed, options):
    watts, model = trained(*small_case(seed, **options), drawn, power="backoff")
    scales = 10 ** np.linspace(-5, 0, 501)
    on_grid = [model.efficiency(scale * model.equal) for scale in scales]
    np.testing.assert_allclose(watts / model.equal, scales[np.argmax(on_grid)], rtol=0.015)
    assert np.ptp(watts / model.equal) < 1e-12
    assert model.efficiency(watts) >= max(on_grid) * (1 - 1e-9)


@pytest.mark.parametrize("options", PROPAGATIONS)
@pytest.mark.parametrize("num_subnetworks", [1, 2, 3])
def test_max_min_agrees_with_scipy(drawn, num_subnetworks, options):
    network, plan = small_case(3, num_subnetworks=num_subnetworks, **options)
    watts, model = trained(network, plan, drawn, power="max-min")

    def constraints(x):
        tried = model.equal * np.exp(x[1:])
        return np.append(np.log(model.rates(tried)) - x[0], model.budget_left(tried))

    best = np.exp(scipy_maximum(lambda x: x[0], constraints, np.full(7, -1.0)))
    np.testing.assert_allclose(model.rates(watts), best, rtol=1e-4)


@pytest.mark.parametrize("options", PROPAGATIONS)
@pytest.mark.parametrize("rate_floor", [0, 0.7, 0.9, 0.99])
@pytest.mark.parametrize("precision", ["single", "double"])
def test_efficient_agrees_with_scipy(drawn, monkeypatch, precision, rate_floor, options):
    # Without the margin, both solve the very same problem.
    monkeypatch.setattr("ccf_fast._evaluation.power.fits._FLOOR_STDERRS", 0)
    network, plan = small_case(4, **options)
    watts, model = trained(
        network, plan, drawn, power="efficient", rate_floor=rate_floor, precision=precision
    )

    def constraints(levels):
        tried = model.equal * np.exp(levels)
        above = model.rates(tried) / model.rates(model.equal) - rate_floor
        return np.append(above, model.budget_left(tried))

    best = scipy_maximum(
        lambda levels: model.efficiency(model.equal * np.exp(levels)), constraints, np.zeros(6)
    )
    assert constraints(np.log(watts / model.equal)).min() > -2e-5
    assert model.efficiency(watts) == pytest.approx(best, rel=2e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_floor_holds_on_the_scoring_draws(seed):
    network, plan = small_case(seed, 30, 3, propagation="urban-microcell")
    equal, efficient = (
        ccf.evaluate(network, plan, power=power, draws=8192) for power in ("equal", "efficient")
    )
    assert 0.899 < (efficient.rates / equal.rates).min() < 0.91


@pytest.mark.parametrize("rate_floor", [0.9, 0.99])
@pytest.mark.parametrize("seed", range(3))
def test_the_short_cuts_of_single_precision_keep_the_margins(seed, rate_floor):
    options = {"power": "efficient", "rate_floor": rate_floor}
    quick, steady = (
        ccf.evaluate(*small_case(seed), precision=each, **options) for each in ("single", "double")
    )
    np.testing.assert_allclose(quick.rates, steady.rates, rtol=1e-3)
    assert quick.energy_efficiency == pytest.approx(steady.energy_efficiency, rel=2e-4)


def test_a_floor_of_one_is_equal_power():
    network, plan = small_case(0)
    result = ccf.evaluate(network, plan, power="efficient", rate_floor=1)
    np.testing.assert_allclose(result.user_power_w, ccf.evaluate(network, plan).user_power_w)


@pytest.mark.parametrize("power", CONTROLS)
def test_powers_are_chosen_on_draws_that_no_score_uses(drawn, power):
    network, plan = small_case(1)
    result = ccf.evaluate(network, plan, power=power, draws=48)
    *training, scoring = drawn
    assert (scoring.first, scoring.size) == (0, 48)
    assert min(run.first for run in training) >= MAX_DRAWS

    # Other scoring draws, even the user's own, change the score and not the powers.
    own = ccf.evaluate(network, plan, power=power, fading=ccf.draw_fading(6, 12, 5, seed=9))
    np.testing.assert_allclose(own.user_power_w, result.user_power_w, rtol=1e-3)
    model = Model(network, plan, ccf.draw_fading(6, 12, 48))
    np.testing.assert_allclose(result.rates, model.rates(result.user_power_w), atol=1e-3)
    assert result.energy_efficiency == pytest.approx(model.efficiency(result.user_power_w), 1e-4)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("power", CONTROLS)
@given(
    seed=st.integers(0, 1000),
    num_users=st.integers(1, 7),
    num_subnetworks=st.integers(1, 4),
    shadowing_db=st.sampled_from([0, 12, 40]),
    noise_dbm=st.sampled_from([-500, -170, -104, -50, 30, 500]),
    idle_w=st.sampled_from([0, 1e-6, 1, 1e9]),
)
# Here the search for efficient powers stalls just short of a floor.
@example(seed=279, num_users=4, num_subnetworks=2, shadowing_db=40, noise_dbm=30, idle_w=1e9)
@pytest.mark.filterwarnings("ignore:noise_dbm is .* over 1 W")
def test_any_system_gives_powers_within_budget_that_beat_equal_power(
    drawn, power, seed, num_users, num_subnetworks, shadowing_db, noise_dbm, idle_w
):
    network, plan = small_case(
        seed, num_users, min(num_subnetworks, num_users), shadowing_db=shadowing_db
    )
    system = ccf.System(noise_dbm=noise_dbm, circuit_power_w=idle_w, backhaul_fixed_w=0)
    drawn.clear()
    watts, model = trained(network, plan, drawn, system, power=power)
    left = model.budget_left(watts)
    assert (watts > 0).all()
    assert left.min() > -1e-9
    if power == "max-min":
        # Equal rates with one budget used up prove the optimum.
        assert np.ptp(np.log(model.rates(watts))) < 1e-5
        assert left.min() < 1e-9
    else:
        assert model.efficiency(watts) >= model.efficiency(model.equal) * (1 - 1e-6)
    if power == "efficient":
        assert (model.rates(watts) > 0.8999 * model.rates(model.equal)).all()


@pytest.mark.parametrize("power", CONTROLS)
def test_users_in_outage_get_nothing_and_the_others_are_still_served(power):
    network, plan = small_case(2, 9, 3)
    starved = np.where(plan.ap_labels == 0, -1, plan.ap_labels)
    plan = ccf.Partition(plan.user_labels, starved)
    result, equal = (ccf.evaluate(network, plan, power=name) for name in (power, "equal"))
    np.testing.assert_array_equal(result.user_power_w == 0, plan.user_labels == 0)
    served = ~result.in_outage
    if power == "max-min":
        assert np.ptp(result.rates[served]) < 0.5 < np.ptp(equal.rates[served])
    else:
        assert result.energy_efficiency > 2 * equal.energy_efficiency

    asleep = ccf.Partition(plan.user_labels, np.full(18, -1))
    assert not ccf.evaluate(network, asleep, power=power).user_power_w.any()


@pytest.mark.parametrize("power", CONTROLS)
def test_a_sweep_gives_what_evaluate_does_on_any_workers(power):
    sizes = {"num_users": 8, "num_aps": 16}
    one, two = (
        ccf.sweep(**sizes, power=power, layouts=3, workers=workers).trials for workers in (1, 2)
    )
    assert one.equals(two)
    network = ccf.random_network(**sizes, layout=2)
    alone = ccf.evaluate(network, ccf.partition(network, 3), power=power, draws=16, layout=2)
    assert one["energy_efficiency"].iloc[2] == pytest.approx(alone.energy_efficiency, 1e-9)


def test_the_gain_in_efficiency_at_the_papers_size():
    powers = ["equal", "backoff", "efficient"]
    means = ccf.sweep(power=powers, layouts=6, seed=11).summary.set_index("power")
    equal, backoff, efficient = (means.loc[name] for name in powers)
    assert efficient.energy_efficiency > backoff.energy_efficiency > 4 * equal.energy_efficiency
    assert backoff.sum_rate > 0.98 * equal.sum_rate


def test_the_gain_in_minimum_rate_at_the_papers_size():
    # The minimum rate at equal power differs widely between layouts.
    study = ccf.sweep(power=["equal", "max-min"], layouts=30, draws=64, seed=11)
    equal, max_min = study.summary["min_rate"]
    assert max_min > 5 * equal


def test_a_coupling_too_large_for_the_memory_is_refused(monkeypatch):
    network = ccf.random_network(400, 400)
    plan = ccf.partition(network, 40)
    monkeypatch.setattr(_machine, "available_bytes", lambda: 10**8)
    with pytest.raises(ccf.InputError, match=r"400 users needs about 0\.2 GB.*backoff"):
        ccf.evaluate(network, plan, power="max-min")
    assert ccf.evaluate(network, plan, power="backoff", draws=1).sum_rate > 0
