import numpy as np
import pytest
from cases import planned, rngs, seeds
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import ccf_fast as ccf
from ccf_fast._kernels import Channels, Draws, Families, load_kernels, workspace
from ccf_fast._kernels.paper import links, tasks

pytestmark = pytest.mark.filterwarnings("ignore:.*awake with no user")

TOLERANCES = {"single": 1e-3, "double": 1e-7}


def assert_rates_match(backend, network, plan, **options):
    expected = ccf.evaluate(network, plan, backend="reference", **options)
    for precision, tolerance in TOLERANCES.items():
        found = ccf.evaluate(network, plan, backend=backend, precision=precision, **options)
        np.testing.assert_allclose(found.rates, expected.rates, rtol=0, atol=tolerance)
        assert found.rank_deficient_draws == expected.rank_deficient_draws
    return expected


def one_partition(backend, amplitudes, user_labels, ap_labels, power, draws, single, **options):
    channels = Channels(amplitudes[None], np.array([[0, 0]]), np.array([single]))
    families = Families.of(user_labels[None], ap_labels[None, None])
    return load_kernels(backend).zero_forcing(
        channels, families, power[None, None], draws, **options
    )


@given(planned(), st.sampled_from([1, 3, 16, 21]), seeds)
def test_rates_equal_the_reference(backend, case, draws, seed):
    assert_rates_match(backend, *case, draws=draws, seed=seed)


@pytest.mark.parametrize(
    ("users", "subnetworks", "ratio"), [(100, 3, 1), (100, 7, 1.4), (61, 1, 1)]
)
def test_rates_equal_the_reference_at_the_papers_size(backend, users, subnetworks, ratio):
    network = ccf.random_network(users, 200, seed=users + subnetworks)
    plan = ccf.partition(network, subnetworks, ratio=ratio, backend=backend)
    assert_rates_match(backend, network, plan, draws=8)


@given(planned(max_users=14), rngs)
def test_rates_equal_the_reference_on_a_users_own_fading(backend, case, rng):
    fading = rng.normal(size=(5, *case[0].gains_db.shape, 2)) @ [1, 1j] + 2
    assert_rates_match(backend, *case, fading=fading)


@given(planned(max_users=20), rngs, st.booleans(), st.sampled_from([2, 7]))
def test_coupling_and_ap_power_equal_the_reference(backend, case, rng, single, size):
    network, plan = case
    amplitudes = rng.uniform(1, 10, network.gains_db.shape)
    job = amplitudes, plan.user_labels, plan.ap_labels, rng.random(network.num_users)
    options = {"draws": Draws(1, 2, 16, size), "single": single, "coupling": True, "ap_power": True}
    found = one_partition(backend, *job, **options)
    expected = one_partition("reference", *job, **options)
    for ours, theirs in zip(found, expected, strict=True):
        tolerance = (1e-3 if single else 1e-9) * np.max(theirs)
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance)


@pytest.mark.parametrize(("users", "aps"), [(1, 1), (7, 7), (14, 19)])
def test_the_gain_on_equal_links_is_gamma_distributed(backend, users, aps):
    job = np.ones((users, aps)), np.zeros(users, int), np.zeros(aps, int), np.ones(users)
    gain = one_partition(backend, *job, Draws(11, 0, 0, 4000), single=True).gain[0, 0]
    for user in (0, -1):
        assert stats.kstest(gain[user], "gamma", (aps - users + 1,)).pvalue > 1e-3


def test_an_ill_conditioned_draw_is_done_again_in_double(backend, monkeypatch):
    gains_db = np.random.default_rng(0).uniform(-150, -140, (6, 6))
    gains_db[:3, 0] = -10  # Three users on top of one AP.
    network, plan = ccf.Network(gains_db), ccf.Partition([0] * 6, [0] * 6)
    options = {"draws": 4, "system": ccf.System(noise_dbm=-150)}
    expected = assert_rates_match(backend, network, plan, **options)

    monkeypatch.setattr(links, "_SINGLE_DOUBT", 1e30)
    unguarded = ccf.evaluate(network, plan, backend=backend, **options)
    assert np.abs(unguarded.rates - expected.rates).max() > 1e-3


@pytest.mark.parametrize("margin_db", [60, 110, 150])
def test_a_third_user_on_top_of_the_same_ap_is_accurate(backend, margin_db):
    gains_db = np.random.default_rng(0).uniform(-5, 0, (8, 8)) - margin_db
    gains_db[[0, 4, 7], 0] = 0
    labels = [0] * 7 + [1]
    assert_rates_match(backend, ccf.Network(gains_db), ccf.Partition(labels, labels), draws=2)


def test_square_channels_under_heavy_shadowing_stay_accurate(backend):
    # Here a well-conditioned subnetwork can still leak inaccurately to a user on top of its AP.
    for layout in range(300):
        network = ccf.random_network(6, 7, layout=layout, shadowing_db=30)
        plan = ccf.partition(network, 3, ratio=1, backend=backend)
        options = {"draws": 1 + layout % 3, "layout": layout, "backend": backend}
        single, double = (ccf.evaluate(network, plan, precision=p, **options) for p in TOLERANCES)
        np.testing.assert_allclose(single.rates, double.rates, rtol=0, atol=1e-3)


@pytest.mark.filterwarnings("ignore:gains_db has no value under 0 dB")
@pytest.mark.parametrize("offset_db", [-800, 0, 800])
@pytest.mark.parametrize("weaker_db", [110, 600])
def test_extreme_gains_stay_accurate(backend, offset_db, weaker_db):
    gains_db = ccf.random_network(8, 14, seed=2).gains_db.copy()
    gains_db[:4] -= weaker_db
    network = ccf.Network(np.maximum(gains_db + offset_db, -1000))
    plan = ccf.Partition([0, 1] * 4, [0, 1] * 7)
    assert_rates_match(backend, network, plan, draws=3, system=ccf.System(noise_dbm=-300))


@pytest.mark.parametrize("fault", ["twin", "zero"])
def test_a_rank_deficient_draw_is_an_outage_of_that_subnetwork(backend, fault):
    network = ccf.Network(np.full((5, 8), -90))
    plan = ccf.Partition([0, 0, 0, 1, 1], [0, 0, 0, 0, 1, 1, 1, 1])
    fading = ccf.draw_fading(5, 8, 1, backend=backend)
    fading[0, 1] = fading[0, 0] * (0.3 + 1j) if fault == "twin" else 0
    with pytest.warns(ccf.CcfWarning, match="rank-deficient"):
        result = assert_rates_match(backend, network, plan, fading=fading)
    silent = ccf.Partition(plan.user_labels, [-1] * 4 + [1] * 4)
    assert result.rank_deficient_draws == 1
    assert result.rates == pytest.approx(
        ccf.evaluate(network, silent, fading=fading, backend=backend).rates
    )


def test_results_do_not_depend_on_the_workers(backend):
    network = ccf.random_network(100, 200, seed=4)
    plan = ccf.partition(network, 3, ratio=1, backend=backend)
    one, three = (
        ccf.evaluate(network, plan, draws=300, workers=n, backend=backend) for n in (1, 3)
    )
    assert np.array_equal(one.rates, three.rates)
    assert one.energy_efficiency_stderr == three.energy_efficiency_stderr


def test_subnetworks_may_be_split_over_calls(backend, monkeypatch):
    network = ccf.random_network(20, 40)
    plan = ccf.partition(network, 5, backend=backend)
    whole = ccf.evaluate(network, plan, draws=16, backend=backend)
    monkeypatch.setattr(tasks, "_PRODUCTS_PER_CALL", 1)
    assert np.array_equal(ccf.evaluate(network, plan, draws=16, backend=backend).rates, whole.rates)


@pytest.mark.parametrize("draws", [1, 16])
def test_a_routine_asks_for_just_the_workspace_that_it_needs(backend, monkeypatch, draws):
    options = {"num_users": 20, "num_aps": 40, "ratio": [1, 1.1, 1.2, 1.3, 2], "layouts": 9}
    options |= {"draws": draws, "backend": backend, "workers": 1}
    expected, given = ccf.sweep(**options).trials, []

    def fenced(needed_bytes=8):
        given.append(workspace.aligned_empty(needed_bytes // 8 + 512))
        given[-1].fill(np.nan)  # Nothing may rely on what a workspace holds.
        return given[-1][:-512]

    monkeypatch.setattr(tasks, "thread_workspace", fenced)
    assert ccf.sweep(**options).trials.equals(expected)
    assert max(map(len, given)) > 2000
    assert all(np.isnan(each[-512:]).all() for each in given)
