"""`evaluate` on links other than the paper's."""

import dataclasses
import pickle
import tracemalloc

import numpy as np
import pytest

import ccf_fast as ccf
from ccf_fast._model.network import network_in_db
from ccf_fast._schemes.precoders import PRECODERS

SYSTEM = ccf.System(ap_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7)
NETWORK = ccf.random_network(
    6, 10, propagation="urban-microcell", area="square", side_m=300, seed=4
)
PLAN = ccf.Partition([0, 0, 0, 1, 1, 1], [0, 0, 0, 0, 1, 1, 1, 1, 1, -1])
ARRAY = {"antennas": 2, "angular_spread_deg": 15, "pilots": 3}
DCC = ccf.associate(NETWORK, link=ccf.Link(pilots=3))
SCHEMES = [
    {"precoder": precoder, "direction": direction, "bound": bound}
    for precoder in PRECODERS
    for direction in ("downlink", "uplink")
    for bound in ("genie", "achievable")
]


def name(scheme):
    return "-".join(scheme.values())


def run(clusters=DCC, network=NETWORK, system=SYSTEM, **keywords):
    fields = {
        f.name: keywords.pop(f.name) for f in dataclasses.fields(ccf.Link) if f.name in keywords
    }
    return ccf.evaluate(network, clusters, link=ccf.Link(**fields), system=system, **keywords)


def white(seed, *shape):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def test_the_default_link_is_the_papers():
    assert ccf.Link() == ccf.Link(bound="genie") != ccf.Link(bound="achievable")
    assert run(PLAN).rates.tolist() == ccf.evaluate(NETWORK, PLAN, system=SYSTEM).rates.tolist()


def test_both_routes_give_the_same_zero_forcing_rates():
    standard = run(PLAN, power="fractional", precision="double")
    paper = run(PLAN, power=standard.user_power_w, precision="double", ap_power=True)
    np.testing.assert_allclose(standard.rates, paper.rates, atol=1e-7)
    assert standard.energy_efficiency == pytest.approx(paper.energy_efficiency)
    assert paper.ap_power_w.max() <= SYSTEM.ap_power_w


def test_zero_forcing_takes_antennas_as_the_paper_takes_aps():
    fading = white(0, 20, 6, 10, 3)
    plan = ccf.Partition(PLAN.user_labels, [0, 1, 1] + [-1] * 7)
    found = run(plan, antennas=3, fading=fading, ap_power=True)
    expected = run(
        ccf.Partition(plan.user_labels, plan.ap_labels.repeat(3)),
        ccf.Network(NETWORK.gains_db.repeat(3, axis=1)),
        dataclasses.replace(SYSTEM, ap_power_w=0.2 / 3, backhaul_fixed_w=0.05 / 3),
        fading=fading.reshape(20, 6, 30),
        ap_power=True,
    )
    for field in ("rates", "rates_stderr", "sum_rate_stderr", "total_power_w", "rate_variance"):
        np.testing.assert_allclose(getattr(found, field), getattr(expected, field), rtol=1e-7)
    np.testing.assert_allclose(found.ap_power_w, expected.ap_power_w.reshape(10, 3).sum(axis=1))


@pytest.mark.parametrize("scheme", SCHEMES, ids=name)
def test_every_scheme_scores_a_partition_as_sweeps_do(scheme):
    link = ccf.Link(**scheme, **ARRAY)
    result = run(PLAN, **scheme, **ARRAY, draws=48, seed=2, workers=2, precision="double")
    radiated_w = 6 * 0.1 if link.is_uplink else 9 * 0.2
    consumed_w = radiated_w / 0.38 + 9 * 2 + 10 * 0.05 + 0.1 * result.sum_rate
    assert result.energy_efficiency == pytest.approx(result.sum_rate / consumed_w)
    assert result.user_power_w.sum() == pytest.approx(radiated_w)
    assert (result.rates > 0).all()
    assert np.isfinite([*result.rates_stderr, result.energy_efficiency_stderr]).all()

    many = ccf.evaluate_many(
        NETWORK, PLAN, link=link, system=SYSTEM, draws=48, seed=2, precision="double"
    )
    np.testing.assert_allclose(many.rates[0], result.rates, atol=1e-9)
    assert many.energy_efficiency[0] == pytest.approx(result.energy_efficiency)


@pytest.mark.parametrize("scheme", SCHEMES, ids=name)
@pytest.mark.parametrize("power", ["equal", "fractional"])
def test_a_subnetwork_without_aps_is_silent(scheme, power):
    plan = ccf.Partition([0, 0, 1, 0, 0, 1], [0] * 8 + [-1] * 2)
    result = run(plan, **scheme, **ARRAY, power=power, draws=32)
    assert result.in_outage.tolist() == (result.rates == 0).tolist() == [0, 0, 1, 0, 0, 1]
    assert not result.user_power_w[result.in_outage].any()
    assert np.isfinite(result.rates_stderr).all()
    assert run(ccf.Partition([0] * 6, [-1] * 10), **scheme, **ARRAY, power=power).sum_rate == 0


def test_only_zero_forcing_needs_an_antenna_for_each_user():
    plan = ccf.Partition(PLAN.user_labels, [0, 1, 1] + [-1] * 7)
    assert run(plan, antennas=2).in_outage.tolist() == [1, 1, 1, 0, 0, 0]
    assert run(plan, antennas=2, precoder="p-rzf").min_rate > 0


def test_an_association_can_be_a_partition():
    same = ccf.Association(PLAN.user_labels[:, None] == PLAN.ap_labels)
    assert same.subnetworks == PLAN
    first, second = (run(c, precoder="p-mmse", power="fractional", **ARRAY) for c in (PLAN, same))
    assert first.rates.tolist() == second.rates.tolist()
    assert first.subnetwork_rates.tolist() == second.subnetwork_rates.tolist()
    assert first.total_power_w == second.total_power_w


def test_users_may_outnumber_aps_and_choose_their_pilots():
    network = ccf.Network(NETWORK.gains_db.T[:, :3])
    clusters = ccf.associate(network, link=ccf.Link(pilots=4))
    assert clusters.serving[np.arange(10), network.gains_db.argmax(axis=1)].all()
    assigned, chosen, crowded = (
        run(ccf.Association(clusters.serving, labels), network, precoder="l-mr", pilots=4)
        for labels in (None, clusters.pilot_labels, [3] * 10)
    )
    assert assigned.rates.tolist() == chosen.rates.tolist()
    assert 0 < crowded.sum_rate < chosen.sum_rate
    assert ccf.associate(network).serving.all()


@pytest.mark.parametrize("pilots", [None, 3])
def test_the_closed_form_of_mr_is_the_mean_of_the_draws(pilots):
    """On the downlink, centralised MR is local MR where each user has one AP."""
    masters = ccf.Association(NETWORK.gains_db == NETWORK.gains_db.max(axis=1)[:, None])
    shared = ARRAY | {"pilots": pilots}
    exact = run(masters, precoder="l-mr", **shared)
    assert (exact.draws, exact.sum_rate_stderr) == (0, 0)
    drawn = run(masters, precoder="mr", power=exact.user_power_w, draws=20_000, **shared)
    assert (np.abs(drawn.rates - exact.rates) < 4.5 * drawn.rates_stderr).all()
    assert drawn.rates_stderr.max() < 0.02


@pytest.mark.parametrize(
    "scheme",
    [
        {"precoder": "p-mmse", "direction": "uplink"},
        {"precoder": "lp-mmse", "direction": "uplink"},
        {"precoder": "lp-mmse", "direction": "uplink", "bound": "genie"},
        {"precoder": "p-mmse", "direction": "uplink", "sampling": "stratified"},
        {"precoder": "p-mmse", "sampling": "stratified"},
        {"precoder": "p-mmse"},
        {"precoder": "p-mmse", "bound": "genie"},
        {"precoder": "lp-mmse"},
        {"precoder": "lp-mmse", "bound": "genie"},
    ],
    ids=name,
)
def test_standard_errors_are_the_scatter_between_seeds(scheme):
    results = [
        run(**scheme, **ARRAY, power="fractional", draws=200, seed=seed, workers=1)
        for seed in range(60)
    ]
    for field in ("rates", "sum_rate"):
        scatter = np.var([getattr(result, field) for result in results], axis=0, ddof=1)
        stated = np.mean([getattr(result, f"{field}_stderr") ** 2 for result in results], axis=0)
        assert 0.75 < np.sqrt(np.mean(stated / scatter)) < 1.35


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("precoder", ["p-mmse", "lp-mmse"])
def test_neither_workers_nor_memory_follow_the_draws(direction, precoder):
    def measured(draws, workers):
        tracemalloc.start()
        result = run(precoder=precoder, direction=direction, **ARRAY, draws=draws, workers=workers)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return result.rates.tolist(), peak

    threaded, _ = measured(8192, 3)
    rates, peak = measured(8192, 1)
    assert rates == threaded
    assert measured(32768, 1)[1] < 1.3 * peak


@pytest.mark.parametrize("scheme", SCHEMES, ids=name)
def test_a_singular_correlation_is_one_antenna_over_150_db(scheme):
    """An array that sees all users in one direction is one antenna with the array's gain."""
    rng = np.random.default_rng(3)
    gains_db = rng.uniform(-150, -100, (6, 10))
    gains_db[[0, 4, 2], [0, 5, 5]] = 0, -20, -60
    steering = np.exp(2j * np.pi * rng.random((10, 3)))
    fading, noise = white(1, 32, 6, 10), white(2, 32, 3, 10)
    array = run(
        PLAN,
        ccf.Network(gains_db),
        **scheme,
        antennas=3,
        pilots=3,
        correlation=np.broadcast_to(steering[:, :, None] * steering[:, None].conj(), (6, 10, 3, 3)),
        fading=fading[..., None] * steering,
        pilot_noise=noise[..., None] * steering / np.sqrt(3),
    )
    network = network_in_db(gains_db + 10 * np.log10(3))
    single = run(PLAN, network, **scheme, pilots=3, fading=fading, pilot_noise=noise)
    np.testing.assert_allclose(array.rates, single.rates, atol=1e-6)


@pytest.mark.parametrize("scheme", SCHEMES[4:], ids=name)
def test_coinciding_users_on_one_pilot_share_their_rate(scheme):
    network = ccf.Network.from_positions([[0, 0], [0, 0], [40, 9]], [[0, 0], [30, 40], [90, 5]])
    clusters = ccf.Association(np.ones((3, 3)), [0, 0, 1])
    keywords = {"antennas": 4, "angular_spread_deg": 0, "pilots": 2, "draws": 256}
    result = run(clusters, network, **scheme, **keywords)
    exact = run(clusters, network, **scheme, **keywords, precision="double")
    np.testing.assert_allclose(result.rates, exact.rates, atol=1e-3)
    assert abs(result.rates[0] - result.rates[1]) <= 1e-6 + 5 * result.rates_stderr[:2].sum()
    # Each interferes with the other as strongly as it is heard.
    assert result.rates[0] < (2 if scheme["bound"] == "genie" else 1.1)


@pytest.mark.parametrize("scheme", SCHEMES, ids=name)
def test_single_precision_holds_its_accuracy_up_to_a_high_snr(scheme):
    for radius_m, pilots in ((1000, 4), (300, None), (30, None)):
        network = ccf.random_network(6, 10, radius_m=radius_m)
        single, double = (
            run(
                PLAN,
                network,
                None,
                **scheme,
                **ARRAY | {"pilots": pilots},
                draws=32,
                precision=each,
            )
            for each in ("single", "double")
        )
        np.testing.assert_allclose(single.rates, double.rates, rtol=0, atol=1e-3)


def test_results_and_clusters_survive_a_pickle():
    result = run(precoder="l-mr", direction="uplink", moments=True, **ARRAY)
    again, clusters = pickle.loads(pickle.dumps((result, DCC)))
    assert again.link == result.link
    assert again.moments.rates([0.1] * 6).tolist() == result.rates.tolist()
    assert clusters == DCC
    assert not clusters.serving.flags.writeable


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("precoder", ["p-mmse", "lp-mmse"])
def test_one_draw_has_a_rate_and_no_error(direction, precoder):
    result = run(precoder=precoder, direction=direction, draws=1, **ARRAY)
    assert np.isfinite(result.rates).all()
    assert np.isnan(result.rates_stderr).all()
