"""Rician fading, against published rates, its own definition and a plain simulation."""

from pathlib import Path

import numpy as np
import pytest

import ccf_fast as ccf
from ccf_fast._schemes.precoders import PRECODERS

pytestmark = pytest.mark.filterwarnings("ignore:.*bias:ccf_fast.CcfWarning")

# From the code of Özdogan, Björnson and Zhang (2019): github.com/emilbjornson/rician-cell-free.
STUDY = dict(np.load(Path(__file__).parents[1] / "published" / "rician.npz"))
USERS, APS = np.random.default_rng(0).uniform(0, 300, (2, 4, 2))
# Pilots arrive near the noise, where the estimators differ most.
NETWORK = ccf.Network(
    np.random.default_rng(1).uniform(-128, -118, (4, 4)), user_positions=USERS, ap_positions=APS
)
PILOTS = np.array([0, 1, 0, 1])
EVERYONE = ccf.Association(np.ones((4, 4), bool), pilot_labels=PILOTS)
TWO = ccf.Partition([0, 0, 1, 1], [0, 0, 1, 1])
KNOWLEDGE = [{}, {"pilots": 2, "estimator": "mmse"}, {"pilots": 2, "estimator": "lmmse"}]


def evaluated(fields, **options):
    link = ccf.Link(**fields)
    clusters = EVERYONE if link.pilots else ccf.Association(EVERYONE.serving)
    return ccf.evaluate(NETWORK, TWO if link.precoder == "zf" else clusters, link=link, **options)


@pytest.mark.parametrize("key", [key for key in STUDY if key.startswith("rates")])
@pytest.mark.parametrize("backend_name", [None, "reference"])
def test_the_published_rates_are_met(key, backend_name):
    _, direction, estimator, mode, _ = key.split()
    uplink = direction == "uplink"
    fields = {"direction": direction, "estimator": estimator, "fusion": mode if uplink else None}
    powers = {name: float(STUDY[name]) for name in ("noise_dbm", "ap_power_w", "uplink_power_w")}
    found = ccf.evaluate(
        ccf.Network(STUDY["gains_db"]),
        ccf.Association(np.ones((6, 8), bool), pilot_labels=STUDY["pilot_labels"]),
        link=ccf.Link(precoder="l-mr", pilots=2, **fields),
        system=ccf.System(**powers),
        rician_factor=STUDY["rician_factor"],
        power="equal" if uplink else STUDY["link_power_w"],
        backend=backend_name,
    )
    assert found.draws == 0
    np.testing.assert_allclose(found.rates, STUDY[key], rtol=0, atol=1e-6)


def simulated(factor, antennas, estimator, draws=40_000):
    """Channels and estimates `[draws, users, APs, N]`, from the definitions alone."""
    rng, energy, eye = np.random.default_rng(2), 0.1 * 2, np.eye(antennas)
    gains = 10 ** (NETWORK.gains_db / 10) / ccf.System().noise_w
    east, north = (USERS[:, None] - APS).transpose(2, 0, 1)
    angles = np.pi * np.sin(np.arctan2(north, east))[..., None] * np.arange(antennas)
    sight = np.sqrt(gains * factor / (1 + factor))[..., None] * np.exp(-1j * angles)
    scattered = gains / (1 + factor)

    def normals(*shape):
        return rng.normal(size=(draws, *shape, antennas, 2)) @ [1, 1j] / np.sqrt(2)

    turned = sight * np.exp(2j * np.pi * rng.random((draws, 4, 4, 1)))
    channels = turned + np.sqrt(scattered)[..., None] * normals(4, 4)
    if estimator is None:
        return channels, channels
    known, prior = turned, scattered[..., None, None] * eye
    if estimator == "lmmse":
        known, prior = 0, prior + sight[..., None] * sight[..., None, :].conj()
    sharing = PILOTS[:, None] == PILOTS
    heard = np.sqrt(energy) * np.einsum("ki,diln->dkln", sharing, channels - known)
    psi = energy * np.einsum("ki,ilmn->klmn", sharing, prior) + eye
    filters = np.sqrt(energy) * prior @ np.linalg.inv(psi)
    return channels, known + np.einsum("klmn,dkln->dklm", filters, heard + normals(2, 4)[:, PILOTS])


def assert_moments_agree(exact, means, variances, energies):
    """Within five standard errors of 40,000 draws."""
    assert (abs(means - exact.means) < 0.02 * np.sqrt(exact.variances)).all()
    np.testing.assert_allclose(variances, exact.variances, rtol=0.05)
    np.testing.assert_allclose(energies, exact.energies, rtol=0.02)


@pytest.mark.parametrize("fields", KNOWLEDGE, ids=str)
@pytest.mark.parametrize("antennas", [1, 3])
def test_the_closed_form_agrees_with_a_plain_simulation(fields, antennas):
    channels, estimates = simulated(4, antennas, fields.get("estimator"))
    gains = np.einsum("dkln,diln->dkli", estimates.conj(), channels).reshape(-1, 16, 4)
    energies = (abs(estimates) ** 2).sum(axis=3).mean(axis=0).ravel()
    fields = fields | {"precoder": "l-mr", "antennas": antennas, "rician_factor": 4}
    exact = evaluated(fields, moments=True).moments
    assert_moments_agree(exact, gains.mean(axis=0), gains.var(axis=0), energies)


@pytest.mark.parametrize("fields", KNOWLEDGE, ids=str)
@pytest.mark.parametrize("spread_deg", [None, 20])
@pytest.mark.parametrize("sampling", ["independent", "stratified"])
def test_the_kernels_draws_have_the_moments_of_the_closed_form(fields, spread_deg, sampling):
    fields = fields | {"antennas": 3, "angular_spread_deg": spread_deg, "rician_factor": "distance"}
    exact = evaluated(fields | {"precoder": "l-mr"}, moments=True).moments
    own = {"precoder": ccf.Precoder(lambda h: h, local=True), "direction": "uplink"}
    found = evaluated(fields | own, moments=True, draws=24_000, sampling=sampling).moments
    assert_moments_agree(exact, found.means, found.variances, found.energies)


@pytest.mark.parametrize("fields", KNOWLEDGE, ids=str)
@pytest.mark.parametrize("antennas", [1, 2])
def test_zero_forcing_agrees_with_a_plain_simulation(fields, antennas):
    channels, estimates = simulated(4, antennas, fields.get("estimator"), draws=4000)
    link = ccf.Link(antennas=antennas, rician_factor=4, **fields)
    plan = ccf.Partition([0] * 4, [0] * 4)
    found = ccf.evaluate(NETWORK, plan, link=link, draws=4000)
    if link.pilots:
        assert (ccf.associate(NETWORK, link=link).pilot_labels == PILOTS).all()
    columns = np.linalg.pinv(estimates.reshape(4000, 4, -1).conj())
    columns /= np.linalg.norm(columns, axis=1, keepdims=True)
    powers = abs(channels.reshape(4000, 4, -1).conj() @ columns) ** 2 * found.user_power_w
    signal = np.einsum("dkk->dk", powers)
    rates = np.log2(1 + signal / (powers.sum(axis=2) - signal + 1)).mean(axis=0) * link.data_share
    assert (abs(found.rates - rates) < 5 * found.rates_stderr).all()


@pytest.mark.parametrize("precoder", PRECODERS)
@pytest.mark.parametrize("fields", KNOWLEDGE, ids=str)
def test_every_precoder_meets_the_reference_and_tends_to_rayleigh(precoder, fields):
    fields = fields | {"precoder": precoder, "antennas": 2, "angular_spread_deg": 15}
    ours, theirs = (
        evaluated(fields | {"rician_factor": 5}, draws=4, backend=name).rates
        for name in (None, "reference")
    )
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-3)
    faint = evaluated(fields | {"rician_factor": 1e-12}, draws=4).rates
    rayleigh = evaluated(fields | {"estimator": None}, draws=4).rates
    np.testing.assert_allclose(faint, rayleigh, rtol=0, atol=1e-3)
    assert abs(ours - rayleigh).max() > 0.01


def test_a_pure_line_of_sight_does_not_fade():
    network, plan = ccf.Network([[-60.0]]), ccf.Partition([0], [0])
    rate = np.log2(1 + 2 * 1e-6 / ccf.System().noise_w)
    for precoder in ("zf", "l-mr"):
        link = ccf.Link(precoder=precoder, rician_factor=1e12)
        assert ccf.evaluate(network, plan, link=link).rates[0] == pytest.approx(rate, abs=1e-3)


def test_the_ways_to_give_a_factor_agree():
    fields, distances_m = {"precoder": "mr"}, np.linalg.norm(USERS[:, None] - APS, axis=2)
    by_array = evaluated(fields, rician_factor=10 ** (1.3 - 0.003 * distances_m))
    by_name = evaluated(fields | {"rician_factor": "distance"})
    np.testing.assert_allclose(by_array.rates, by_name.rates, rtol=0, atol=1e-5)
    same = [evaluated({}, rician_factor=k, power="max-min").rates for k in (2, np.full((4, 4), 2))]
    np.testing.assert_array_equal(*same)
    np.testing.assert_array_equal(evaluated({"rician_factor": 0}).rates, evaluated({}).rates)
    with pytest.raises(ccf.InputError, match=r"stands for an array.*evaluate\(rician_factor=\)"):
        ccf.evaluate(NETWORK, TWO, link=by_array.link)


def test_a_sweep_gives_what_evaluate_does():
    fields = {"precoder": "l-mr", "pilots": 2}
    lists = {"rician_factor": [0, 3, "distance"], "estimator": ["mmse", "lmmse"]}
    table = ccf.sweep(num_users=4, num_aps=6, method="dcc", layouts=1, **fields, **lists).summary
    assert len(table) == 5
    network = ccf.random_network(4, 6)
    for row in table.itertuples():
        estimator = row.estimator if row.rician_factor else None
        link = ccf.Link(rician_factor=row.rician_factor, estimator=estimator, **fields)
        found = ccf.evaluate(network, ccf.associate(network, link=link), link=link)
        assert row.sum_rate == pytest.approx(found.sum_rate, abs=1e-9)


@pytest.mark.parametrize(
    ("fields", "options", "words"),
    [
        ({"rician_factor": -3}, {}, "rician_factor is -3; give a ratio.*not decibels"),
        ({"rician_factor": np.inf}, {}, "rician_factor is inf; give a finite"),
        ({"rician_factor": "distanse"}, {}, "Did you mean 'distance'"),
        ({"rician_factor": np.ones((4, 4))}, {}, r"in evaluate\(rician_factor=\)"),
        ({"estimator": "ls"}, {}, "use one of 'mmse', 'lmmse'"),
        ({"rician_factor": "distance"}, {}, "'distance' needs the positions"),
        ({"rician_factor": 1, "antennas": 2}, {}, "positions.*steering vectors"),
        ({}, {"rician_factor": -np.eye(4)}, r"rician_factor\[0, 0\] is -1"),
        ({}, {"rician_factor": np.full((4, 4), np.nan)}, r"rician_factor\[0, 0\] is nan"),
        ({}, {"rician_factor": np.ones((4, 3))}, r"give \(4, 4\)"),
        ({}, {"rician_factor": 1, "fading": np.ones((2, 4, 4), complex)}, "leave one out"),
    ],
)
def test_bad_input_is_refused(fields, options, words):
    with pytest.raises(ccf.InputError, match=words):
        ccf.evaluate(ccf.Network(NETWORK.gains_db), TWO, link=ccf.Link(**fields), **options)
