"""A user's function in the place of a built-in precoder."""

import multiprocessing
import traceback
import tracemalloc
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

import ccf_fast as ccf

pytestmark = pytest.mark.filterwarnings("ignore:.*(bias|too high|too low):ccf_fast.CcfWarning")

NETWORK = ccf.random_network(5, 7, seed=2, radius_m=300)
CLUSTERS = ccf.associate(NETWORK, link=ccf.Link(precoder="mr", pilots=3))
KNOWN, ESTIMATED = {"antennas": 2}, {"antennas": 2, "pilots": 3}


def error_variances(link, system):
    """Of the estimates on uncorrelated antennas, `[users, APs]`."""
    gains = 10 ** (NETWORK.gains_db / 10) / system.noise_w
    if link.pilots is None:
        return 0 * gains
    energy, labels = system.uplink_power_w * link.pilots, CLUSTERS.pilot_labels
    return gains - energy * gains**2 / (energy * (labels[:, None] == labels) @ gains + 1)


def mr(estimates):
    return estimates


def lp_mmse(estimates, serving, link, system):
    served = (estimates * serving[:, :, None]).transpose(0, 2, 3, 1)
    noise = (error_variances(link, system) * serving).sum(axis=0) + 1 / system.uplink_power_w
    gram = served @ served.conj().swapaxes(2, 3) + noise[:, None, None] * np.eye(link.antennas)
    return np.linalg.solve(gram, served).transpose(0, 3, 1, 2)


def p_mmse(estimates, serving, link, system):
    found, errors = np.zeros_like(estimates), error_variances(link, system)
    for user, aps in enumerate(serving):
        near = serving[:, aps].any(axis=1)
        rows = estimates[:, :, aps].reshape(*estimates.shape[:2], -1)
        noise = errors[near][:, aps].sum(axis=0) + 1 / system.uplink_power_w
        gram = rows[:, near].swapaxes(1, 2) @ rows[:, near].conj()
        solved = np.linalg.solve(
            gram + np.diag(noise.repeat(link.antennas)), rows[:, user, :, None]
        )
        found[:, user, aps] = solved.reshape(len(rows), -1, link.antennas)
    return found


def noisy(estimates, rng):
    return estimates * np.exp(0.5j * rng.normal(size=estimates.shape)) * rng.uniform(0.5, 2)


TWINS = {"mr": mr, "p-mmse": p_mmse, "lp-mmse": ccf.Precoder(lp_mmse, local=True)}


def evaluated(precoder, fields=ESTIMATED, **options):
    link = ccf.Link(precoder=precoder, **fields)
    return ccf.evaluate(NETWORK, CLUSTERS, link=link, **{"draws": 37} | options)


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("bound", ["achievable", "genie"])
@pytest.mark.parametrize("fields", [KNOWN, ESTIMATED], ids=["known", "estimated"])
def test_a_twin_of_a_built_in_precoder_gives_its_numbers(name, direction, bound, fields):
    fields = fields | {"direction": direction, "bound": bound}
    own, built_in = (evaluated(each, fields, precision="double") for each in (TWINS[name], name))
    np.testing.assert_allclose(own.rates, built_in.rates, rtol=0, atol=1e-7)
    np.testing.assert_allclose(own.user_power_w, built_in.user_power_w, rtol=1e-7)
    np.testing.assert_allclose(own.rates_stderr, built_in.rates_stderr, rtol=1e-5)


@pytest.mark.parametrize("power", ["fractional", "max-min"])
@pytest.mark.parametrize(("name", "direction"), [("mr", "uplink"), ("p-mmse", "downlink")])
def test_a_twin_gives_them_under_every_power_rule(name, direction, power):
    fields, options = ESTIMATED | {"direction": direction}, {"precision": "double", "power": power}
    own, built_in = (evaluated(each, fields, **options) for each in (TWINS[name], name))
    np.testing.assert_allclose(own.rates, built_in.rates, rtol=0, atol=1e-5)


@pytest.mark.parametrize("local", [False, True])
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("bound", ["achievable", "genie"])
def test_the_scale_is_free(local, direction, bound):
    fields = ESTIMATED | {"direction": direction, "bound": bound}
    rates = [
        evaluated(ccf.Precoder(lambda h, scale=scale: scale * h, local), fields).rates
        for scale in (1, 1e-20, 1e20, -1e-50j, 1e50)
    ]
    assert rates[0].min() > 0
    np.testing.assert_allclose(rates[1:], [rates[0]] * 4, rtol=1e-9)


@pytest.mark.parametrize(("draws", "debias"), [(37, False), (48, True), (6, True)])
def test_random_numbers_belong_to_the_draws(backend, monkeypatch, draws, debias):
    """On any backend and workers, in any blocks, and when a second pass calls it again."""
    precoder, options = ccf.Precoder(noisy, local=True), {"draws": draws, "debias": debias}
    fields = ESTIMATED | {"bound": "genie"}
    expected = evaluated(precoder, fields, backend="reference", workers=1, **options).rates
    found = [evaluated(precoder, fields, backend=backend, workers=1, **options).rates]
    monkeypatch.setattr("ccf_fast._kernels.standard.store._MOST_BYTES", 8)
    monkeypatch.setattr("ccf_fast._kernels.standard.blocks._BLOCK_BYTES", 1)
    found.append(evaluated(precoder, fields, backend=backend, workers=3, **options).rates)
    np.testing.assert_allclose(found, [expected] * 2, rtol=0, atol=1e-9)


@pytest.mark.parametrize(("draws", "debias"), [(150, False), (48, True)])
def test_each_batch_has_numbers_of_its_own_in_every_pass(draws, debias):
    calls = []

    def spy(estimates, rng, seed, layout):
        assert (seed, layout) == (4, 9)
        calls.append((estimates.tobytes(), rng.random()))
        return estimates

    options = {"draws": draws, "debias": debias, "seed": 4, "layout": 9, "backend": "reference"}
    evaluated(ccf.Precoder(spy, local=True), ESTIMATED | {"bound": "genie"}, **options)
    batches, numbers = map(set, zip(*calls, strict=True))
    assert len(calls) >= 2 * len(batches) > 2
    assert len(set(calls)) == len(batches) == len(numbers)


def test_it_gets_every_estimate_in_units_of_the_noise():
    seen = []
    plan = ccf.Partition([0, 0, 0, 1, 1], [0, 0, 1, 1, -1, -1, -1])
    link = ccf.Link(precoder=lambda h: seen.append(h) or h, direction="uplink", pilots=5)
    ccf.evaluate(NETWORK, plan, link=link, draws=4000, workers=1)
    gains = 10 ** (NETWORK.gains_db / 10) / ccf.System().noise_w
    energies = (abs(np.concatenate(seen)) ** 2).mean(axis=0)[..., 0]
    np.testing.assert_allclose(energies, 0.5 * gains**2 / (0.5 * gains + 1), rtol=0.07)


@pytest.mark.parametrize("backend_name", [None, "reference"])
def test_what_it_does_to_its_arguments_and_outside_the_clusters_is_harmless(backend_name):
    def careless(estimates, serving):
        found = np.where(serving[:, :, None], estimates, np.nan)
        estimates[:], serving[:] = 0, False
        return found

    fields = KNOWN | {"direction": "uplink"}
    rates = [evaluated(each, fields, backend=backend_name).rates for each in (careless, mr)]
    np.testing.assert_array_equal(*rates)


def test_it_is_given_the_network_in_a_call_and_in_a_sweep():
    seen = {}

    def noting(estimates, network, layout):
        seen[layout] = network
        return estimates

    evaluated(noting, layout=7)
    link = ccf.Link(precoder=noting, **ESTIMATED)
    ccf.sweep(num_users=5, num_aps=7, method="dcc", link=link, layouts=2, draws=4, seed=3)
    np.testing.assert_array_equal(seen[7].gains_db, NETWORK.gains_db)
    drawn = ccf.random_network(5, 7, seed=3, layout=1)
    np.testing.assert_allclose(seen[1].gains_db, drawn.gains_db, rtol=1e-12)
    np.testing.assert_array_equal(seen[1].user_positions, drawn.user_positions)


def test_a_user_without_a_precoder_has_no_rate():
    for local, direction in np.ndindex(2, 2):
        precoder = ccf.Precoder(lambda h: h * (np.arange(5) > 0)[:, None, None], bool(local))
        found = evaluated(precoder, ESTIMATED | {"direction": ["downlink", "uplink"][direction]})
        assert found.rates[0] == 0 < found.rates[1:].min()


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda h: h[0], r"the shape \(5, 7, 2\) on layout 3.*\[draws, users, APs, N\].*5, 7, 2"),
        (lambda h: None, "a NoneType on layout 3; return complex precoders"),
        (lambda h: h * np.nan, r"NaN for user 0 at AP \d on layout 3; return finite"),
        (lambda h: h.real + np.inf, "an infinity for user 0"),
        (lambda h: h * 1e-200, "entries of up to .* on layout 3.*from 1e-60 to"),
    ],
)
def test_a_bad_result_is_refused(spoil, words):
    def mine(estimates):
        return spoil(estimates)

    with pytest.raises(ccf.InputError, match=f"The precoder mine returned {words}"):
        evaluated(mine, layout=3)


def test_an_exception_keeps_its_traceback():
    def broken(estimates):
        return 1 / 0

    with pytest.raises(ZeroDivisionError) as caught:
        evaluated(broken, workers=2, layout=3)
    assert traceback.extract_tb(caught.tb)[-1].name == "broken"
    assert "precoder broken on layout 3" in caught.value.__notes__[0]


def test_memory_does_not_grow_with_the_draws():
    peaks = []
    for draws in (8192, 8192, 32768):
        tracemalloc.start()
        evaluated(mr, draws=draws, workers=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.2 * peaks[1]


def test_it_goes_wherever_a_built_in_one_does():
    own, built_in = (ccf.Link(precoder=each, **ESTIMATED) for each in (mr, "mr"))
    plans = [ccf.partition(NETWORK, 2, ratio="best", link=link) for link in (own, built_in)]
    np.testing.assert_array_equal(*(plan.ap_labels for plan in plans))
    rows = [plans[0], CLUSTERS]
    rates = [
        ccf.evaluate_many(NETWORK, rows, link=link, draws=16).rates for link in (own, built_in)
    ]
    np.testing.assert_allclose(*rates, rtol=0, atol=1e-3)


def test_a_sweep_on_processes_labels_it():
    precoders = {"mine": mr, "book": "mr", "noisy": noisy}
    options = {"num_users": 5, "num_aps": 7, "method": "dcc", "layouts": 3, "draws": 16}
    here = ccf.sweep(precoder=precoders, **ESTIMATED, **options).summary
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        there = ccf.sweep(precoder=precoders, **ESTIMATED, **options, executor=pool).summary
    assert list(there["precoder"]) == list(precoders)
    np.testing.assert_array_equal(here["sum_rate"], there["sum_rate"])
    assert there["sum_rate"][0] == pytest.approx(there["sum_rate"][1], abs=1e-3)
