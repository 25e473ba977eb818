"""`debias`, and whether the errors that `evaluate` states are honest."""

import warnings

import numpy as np
import pytest
from scipy.integrate import quad

import ccf_fast as ccf

SYSTEM = ccf.System(ap_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7)
NETWORK = ccf.random_network(
    6, 10, propagation="urban-microcell", area="square", side_m=300, seed=4
)
DCC = ccf.associate(NETWORK, link=ccf.Link(pilots=3))
SETTING = {"system": SYSTEM, "power": "fractional", "workers": 1}
SAMPLED = [
    ccf.Link(precoder=precoder, direction=direction, bound=bound, antennas=2, pilots=3)
    for precoder, direction, bound in [
        ("p-mmse", "downlink", "achievable"),
        ("p-mmse", "downlink", "genie"),
        ("lp-mmse", "downlink", "achievable"),
        ("lp-mmse", "downlink", "genie"),
        ("lp-mmse", "uplink", "achievable"),
        ("lp-mmse", "uplink", "genie"),
    ]
]
pytestmark = pytest.mark.filterwarnings("ignore:.*has a bias")


def name(link):
    return f"{link.precoder}-{link.direction}-{link.bound}"


def run(link, **keywords):
    return ccf.evaluate(NETWORK, DCC, link=link, **SETTING | keywords)


def repeated(link, count, **keywords):
    layouts = np.arange(count)
    return ccf.evaluate_many(
        NETWORK, [DCC] * count, link=link, layout=layouts, **SETTING | keywords
    )


@pytest.mark.parametrize("link", SAMPLED, ids=name)
@pytest.mark.parametrize(("draws", "middle"), [(16, 8), (7, 4), (200, 96)])
def test_it_extrapolates_from_the_halves(link, draws, middle):
    rng = np.random.default_rng(1)
    fading, noise = (rng.normal(size=(draws, n, 10, 2, 2)) @ [1, 1j] / 2**0.5 for n in (6, 3))
    whole, first, second = (
        run(link, fading=fading[part], pilot_noise=noise[part]).rates
        for part in (slice(None), slice(middle), slice(middle, None))
    )
    expected = 2 * whole - (middle * first + (draws - middle) * second) / draws
    debiased = run(link, fading=fading, pilot_noise=noise, debias=True)
    np.testing.assert_allclose(debiased.rates, expected.clip(0), atol=1e-9)


@pytest.mark.parametrize("link", SAMPLED[::4], ids=name)
def test_it_removes_the_bias_of_few_draws(link):
    truth = run(link, draws=2**14, seed=1).sum_rate
    plain, debiased = (repeated(link, 250, draws=8, debias=each).sum_rate for each in (False, True))
    error = debiased.std() / np.sqrt(len(debiased))
    assert plain.mean() - truth > 4 * error
    assert abs(debiased.mean() - truth) < 3 * error


@pytest.mark.parametrize("link", SAMPLED[::2], ids=name)
@pytest.mark.parametrize(("sampling", "draws"), [("independent", 10), ("stratified", 48)])
def test_the_backends_and_a_sweep_agree(link, sampling, draws):
    settings = {"link": link, "draws": draws, "sampling": sampling, "debias": True}
    expected = run(**settings, backend="reference")
    assert run(**settings).rates == pytest.approx(expected.rates, abs=2e-3)
    study = ccf.sweep(gains_db=NETWORK, method="dcc", layouts=1, **SETTING | settings)
    assert study.parameters["debias"] is True
    assert study.trials["energy_efficiency"].item() == pytest.approx(
        expected.energy_efficiency, rel=1e-3
    )


def test_rates_without_a_bias_are_left_alone():
    link = ccf.Link(precoder="p-mmse", direction="uplink", pilots=3)
    np.testing.assert_array_equal(run(link, debias=True).rates, run(link).rates)


@pytest.mark.parametrize("few", [{"draws": 3}, {"draws": 16, "sampling": "stratified"}])
def test_it_needs_two_halves(few):
    with pytest.raises(ccf.InputError, match="debias needs two halves"):
        run(SAMPLED[0], debias=True, **few)


@pytest.mark.parametrize("precoder", ["lp-mmse", "l-mmse"])
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("pilots", [3, None])
def test_one_antenna_has_the_moments_of_many_draws(precoder, direction, pilots):
    link = ccf.Link(precoder=precoder, direction=direction, pilots=pilots)
    weak = ccf.System(ap_power_w=0.2, uplink_power_w=1e-3)  # So that the draws converge.
    exact = run(link, system=weak, debias=True)
    drawn = run(link, system=weak, draws=2**15)
    assert exact.draws == 0
    assert exact.sum_rate_stderr == 0
    assert exact.rates == pytest.approx(drawn.rates, abs=4 * drawn.rates_stderr.max())
    assert drawn.rates_stderr.max() < 0.015 * exact.rates.mean()


@pytest.mark.parametrize("snr_db", [-30, 20, 60, 100])
def test_one_link_has_the_rate_of_its_integrals(snr_db):
    system, snr = ccf.System(ap_power_w=0.1, uplink_power_w=0.1), 10 ** (snr_db / 10)
    network = ccf.Network(gains_db=[[snr_db + 10 * np.log10(system.noise_w / 0.1)]])

    def mean(f):  # Over the exponential power x, in ln x.
        def term(u):
            return f(snr * np.exp(u)) * np.exp(u - np.exp(u))

        return quad(term, -60, 5, points=[-np.log(snr), 0], epsabs=0, limit=200)[0]

    loss = mean(lambda y: 1 / (1 + y))
    disturbance = mean(lambda y: (1 / (1 + y) - loss) ** 2 + y / (1 + y) ** 2)
    link = ccf.Link(precoder="l-mmse")
    result = ccf.evaluate(network, ccf.Partition([0], [0]), link=link, system=system, debias=True)
    assert result.sum_rate == pytest.approx(np.log2(1 + (1 - loss) ** 2 / disturbance), rel=1e-5)


@pytest.mark.parametrize("bound", ["achievable", "genie"])
def test_the_heavy_tail_of_one_antenna_is_cured_or_warned_of(bound):
    network = ccf.random_network(20, 40, seed=3)
    link = ccf.Link(precoder="lp-mmse", pilots=10, bound=bound)
    arguments = network, ccf.associate(network, link=link)
    with pytest.warns(ccf.CcfWarning, match="sum_rate has a bias of about -.*debias=True"):
        plain = ccf.evaluate(*arguments, link=link, power="fractional")
    cured = ccf.evaluate(*arguments, link=link, power="fractional", debias=True)
    # 100,000 plain draws give 55.54 ± 0.10, and 16,384 debiased ones the genie's 65.12 ± 0.03.
    truth, error = {"achievable": (55.54, 0.1), "genie": (65.12, cured.sum_rate_stderr)}[bound]
    assert cured.sum_rate == pytest.approx(truth, abs=3 * error)
    assert plain.sum_rate < cured.sum_rate - 3


@pytest.mark.parametrize("link", SAMPLED[::2], ids=name)
def test_ordinary_calls_do_not_warn(link):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        repeated(link, 5)


def test_a_bias_of_few_draws_is_warned_of():
    network, link = (
        ccf.random_network(40, 40),
        ccf.Link(precoder="lp-mmse", antennas=2, direction="uplink"),
    )
    clusters = ccf.associate(network, link=ccf.Link(pilots=20))
    with pytest.warns(ccf.CcfWarning, match=r"draws=48, sum_rate has a bias of about \+"):
        ccf.evaluate(network, clusters, link=link, draws=48)


def test_the_error_of_the_efficiency_counts_that_of_the_radiated_power():
    results = repeated(SAMPLED[0], 100, system=ccf.System(ap_power_w=20), power="equal", draws=128)
    scatter = results.energy_efficiency.std()
    assert 0.8 < np.sqrt(np.mean(results.energy_efficiency_stderr**2)) / scatter < 1.5
    assert np.mean(results.sum_rate_stderr / results.total_power_w) < 0.75 * scatter


@pytest.mark.filterwarnings("ignore::ccf_fast.CcfWarning")
def test_errors_cover_the_truth_where_a_precoders_energy_has_a_heavy_tail():
    network, link = ccf.random_network(20, 40, seed=3), ccf.Link(precoder="p-mmse", pilots=10)
    clusters = ccf.associate(network, link=link)
    results = [ccf.evaluate(network, clusters, link=link, seed=seed) for seed in range(150)]
    # From 2**19 draws, with an error of 0.06. The jackknife alone covers it 81% of the time.
    covered = [abs(each.sum_rate - 133.48) < 1.96 * each.sum_rate_stderr for each in results]
    assert 0.88 <= np.mean(covered) < 0.99
