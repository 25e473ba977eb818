from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import rngs, seeds
from hypothesis import given
from hypothesis import strategies as st

import ccf_fast as ccf
from ccf_fast._kernels import Combining, Draws, Pilots, load_kernels
from ccf_fast._kernels.standard import accuracy as combining_accuracy
from ccf_fast._kernels.standard import blocks as combining_blocks
from ccf_fast._kernels.standard import plan as combining_plan
from ccf_fast._kernels.standard import runs as combining_runs
from ccf_fast._kernels.standard import store as combining_store
from ccf_fast._schemes.precoders import PRECODERS

QUIRKS = ("none", "twins", "on top", "spread", "singular", "uncorrelated")
TOLERANCES = {True: 1e-3, False: 1e-7}


def normals(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def estimated(roots, labels, amplitude):
    """The MMSE estimators, through factors, so that the errors stay positive semidefinite."""
    estimators, errors = np.empty((2, *roots.shape), complex)
    size = roots.shape[-1]
    for pilot in set(labels):
        users = np.flatnonzero(labels == pilot)
        noise = np.broadcast_to(np.eye(size), roots.shape[1:])
        heard = np.concatenate([*(amplitude * roots[users]), noise], axis=-1)
        q, r = np.linalg.qr(heard.conj().swapaxes(1, 2), mode="complete")
        for n, user in enumerate(users):
            own = roots[user] @ q[:, n * size : (n + 1) * size]
            estimators[user] = own[..., :size] @ np.linalg.inv(r[:, :size].conj().swapaxes(1, 2))
            errors[user] = own[..., size:] @ own[..., size:].conj().swapaxes(1, 2)
    return Pilots(labels, amplitude, estimators, errors)


def random_scheme(rng, precoder, users, aps, antennas, pilots, quirk="none", peak_db=50):
    """Gains are in dB over the noise. `pilots` is 0 for perfect knowledge."""
    gains_db = rng.uniform(-25, 10, (users, aps))
    gains_db[np.arange(users), rng.integers(aps, size=users)] = rng.uniform(0, peak_db, users)
    rank = max(antennas // 2, 1) if quirk == "singular" else antennas
    shapes = normals(rng, users, aps, antennas, antennas) * (np.arange(antennas) < rank)
    if quirk == "twins":
        twins = rng.integers(max(users // 2, 1), size=users)
        gains_db, shapes = gains_db[twins], shapes[twins]
    elif quirk == "on top":
        gains_db[:3, 0] = peak_db
    elif quirk == "spread":
        gains_db = rng.uniform(peak_db - 150, peak_db, (users, aps))
    elif quirk == "uncorrelated":
        shapes = shapes[:, :, :1, :1]
    if rng.random() < 0.5:  # The routines apply triangular roots in place.
        shapes = np.tril(shapes)
    roots = 10 ** (gains_db / 20)[:, :, None, None] * shapes / np.sqrt(rank)
    if precoder == "zf" or rng.random() < 0.3:
        count = rng.integers(1, 4)
        serving = rng.integers(count, size=(users, 1)) == rng.integers(-1, count, size=aps)
    else:
        serving = rng.random((users, aps)) < rng.uniform(0.1, 1)
    known = estimated(roots, rng.integers(pilots, size=users), 1.0) if pilots else None
    return Combining(
        PRECODERS[precoder], serving, rng.uniform(0.05, 0.2, users), antennas, roots, known, 1.0
    )


@st.composite
def schemes(draw, precoders=(*PRECODERS,)):
    sizes = [draw(st.integers(1, most)) for most in (11, 14, 4)]
    scheme = random_scheme(
        draw(rngs),
        draw(st.sampled_from(precoders)),
        *sizes,
        pilots=draw(st.integers(0, sizes[0])),
        quirk=draw(st.sampled_from(QUIRKS)),
        peak_db=draw(st.sampled_from([30, 60, 90])),
    )
    knows_phases = draw(st.sampled_from([None, None, True, False]))
    return scheme if knows_phases is None else with_sight(draw(rngs), scheme, knows_phases)


def with_sight(rng, scheme, knows_phases):
    strengths = np.linalg.norm(scheme.roots, axis=(2, 3))[..., None]
    sight = strengths * normals(rng, *scheme.serving.shape, scheme.antennas)
    return scheme._replace(sight=sight, knows_phases=knows_phases)


def ratio(top, bottom):
    return np.divide(
        top, bottom, out=np.zeros(np.shape(top), np.result_type(top)), where=bottom > 0
    )


def all_rates(backend, scheme, draws, single):
    """Every kind of rate that the kernels' results lead to, and the rank-deficient draws."""
    combiners, power = load_kernels(backend).combiners(scheme, single=single), scheme.user_power
    local, rates = scheme.precoder.local, {}

    def add_mean_rates(name, found, power):
        sinr = ratio(power[:, None] * abs(found.gain) ** 2, found.disturbance)
        rates[name] = np.log2(1 + sinr).mean(axis=1)

    energies = combiners.energies(draws)
    energies = energies if local else energies.sum(axis=1, keepdims=True) * scheme.serving
    sent = np.linspace(0.2, 1, len(power))
    found = combiners.receive(
        draws, "downlink", sent, np.sqrt(ratio(scheme.serving * 1.0, energies))
    )
    add_mean_rates("downlink genie", found, sent)
    disturbance = sent * found.gain.var(axis=1) + found.coupling @ sent + 1
    rates["hardening"] = np.log2(1 + sent * abs(found.gain.mean(axis=1)) ** 2 / disturbance)
    if not local:
        for view in ("uplink", "uplink-estimates"):
            add_mean_rates(view, combiners.receive(draws, view, power / 2), power / 2)
        return rates, found.rank_deficient

    ((means, variances, energies),) = combiners.ap_moments(draws)
    users, aps = np.nonzero(scheme.serving)
    # Weights that ignore how the APs' interference correlates, and so need no solve.
    others = (abs(means) ** 2 * (users[:, None] != np.arange(len(power))) + variances) @ power
    weights = np.zeros(scheme.serving.shape, complex)
    weights[users, aps] = fused = means[np.arange(len(users)), users] / (others + energies)
    member = users == np.arange(len(power))[:, None]
    coherent = power * abs((member * fused.conj()) @ means) ** 2
    disturbance = member @ (abs(fused) ** 2 * (variances @ power + energies))
    disturbance += (coherent * (1 - np.eye(len(power)))).sum(axis=1)
    rates["fused"] = np.log2(1 + ratio(coherent.diagonal(), disturbance))
    add_mean_rates("fused genie", combiners.receive(draws, "uplink", power, weights), power)
    return rates, found.rank_deficient


def assert_rates_match(backend, scheme, draws):
    expected, rank_deficient = all_rates("reference", scheme, draws, False)
    for single, tolerance in TOLERANCES.items():
        found, count = all_rates(backend, scheme, draws, single)
        for name, rates in expected.items():
            assert np.isfinite(rates).all()
            np.testing.assert_allclose(found[name], rates, rtol=0, atol=tolerance, err_msg=name)
        assert count == rank_deficient
    return rank_deficient


@given(schemes(), st.sampled_from([1, 3, 9]), seeds, st.sampled_from([0, 16, 2**31]), st.booleans())
def test_rates_equal_the_reference(backend, scheme, size, seed, first, stratified):
    draws = Draws(seed, seed % 2**32, first, size, stratified=stratified)
    assert_rates_match(backend, scheme, draws)


@pytest.mark.parametrize("precoder", PRECODERS)
@pytest.mark.parametrize("quirk", QUIRKS[1:])
def test_rates_equal_the_reference_in_awkward_networks(backend, precoder, quirk):
    rng = np.random.default_rng(len(precoder) + len(quirk))
    scheme = random_scheme(rng, precoder, 6, 7, 2, pilots=3, quirk=quirk, peak_db=80)
    assert_rates_match(backend, scheme, Draws(1, 0, 0, 2))


@pytest.mark.parametrize("precoder", ["p-mmse", "lp-mmse"])
def test_rates_equal_the_reference_in_clusters_of_many_tiles(backend, precoder):
    scheme = random_scheme(np.random.default_rng(5), precoder, 29, 23, 3, pilots=9, peak_db=40)
    assert_rates_match(backend, scheme, Draws(1, 0, 0, 1))


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7])
def test_clusters_that_share_a_vector_get_the_combiners_of_their_own(backend, size):
    scheme = random_scheme(np.random.default_rng(5), "p-mmse", 19, 23, 2, pilots=6, peak_db=20)
    serving = np.random.default_rng(1).random((19, 23)) < np.linspace(0.15, 0.7, 19)[:, None]
    serving[[3, 9]] = serving[12]  # A cluster with three owners, among those with one.
    scheme = scheme._replace(serving=serving)
    assert_rates_match(backend, scheme, Draws(1, 0, 0, size))
    combiners, power = load_kernels(backend).combiners(scheme, single=True), scheme.user_power
    few, full = (combiners.receive(Draws(1, 0, 0, n), "uplink", power).gain for n in (size, 16))
    np.testing.assert_array_equal(few, full[:, :size])


@pytest.mark.parametrize(("size", "cuts"), [(16, [8]), (6, [4]), (13, [2, 9]), (37, [5, 32])])
@pytest.mark.parametrize("single", [True, False])
def test_the_parts_of_a_run_equal_the_reference(backend, monkeypatch, size, cuts, single):
    monkeypatch.setattr(combining_blocks, "_BLOCK_BYTES", 1)
    scheme = random_scheme(np.random.default_rng(2), "lp-mmse", 7, 4, 2, pilots=3, peak_db=20)
    draws, labels = Draws(1, 0, 16, size), scheme.pilots.labels

    def parts(name):
        combiners = load_kernels(name).combiners(scheme, single=single)
        received = combiners.receive_parts(draws, cuts, "downlink", scheme.user_power)
        moments = (combiners.ap_moments(draws, cuts, each) for each in (None, labels))
        return [field for each in (received, *moments) for part in each for field in part]

    for found, expected in zip(parts(backend), parts("reference"), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-6 * np.abs(expected).max())


def test_each_part_of_a_run_counts_its_rank_deficient_draws(backend):
    roots = np.ones((2, 3, 1, 1), complex)
    known = estimated(roots, np.zeros(2, int), 3.0)
    scheme = Combining(PRECODERS["zf"], np.ones((2, 3), bool), np.ones(2), 1, roots, known)
    combiners = load_kernels(backend).combiners(scheme, single=True)
    parts = combiners.receive_parts(Draws(0, 0, 0, 14), [5], "downlink", np.ones(2))
    assert [part.rank_deficient for part in parts] == [5, 9]


@pytest.mark.parametrize("precoder", ["zf", "lp-mmse"])
@pytest.mark.parametrize("knows_phases", [True, False])
def test_lines_of_sight_equal_the_reference_over_many_aps_and_blocks(
    backend, monkeypatch, precoder, knows_phases
):
    monkeypatch.setattr(combining_blocks, "_BLOCK_BYTES", 1)
    rng = np.random.default_rng(9)
    scheme = with_sight(rng, random_scheme(rng, precoder, 4, 18, 2, pilots=3), knows_phases)
    assert_rates_match(backend, scheme, Draws(1, 0, 16, 9))


@pytest.mark.parametrize("precoder", ["p-mmse", "lp-mmse"])
def test_the_smallest_blocks_and_calls_give_the_same_rates(backend, monkeypatch, precoder):
    monkeypatch.setattr(combining_blocks, "_BLOCK_BYTES", 1)
    monkeypatch.setattr(combining_plan, "_PRODUCTS_PER_CALL", 1)
    scheme = random_scheme(np.random.default_rng(8), precoder, 5, 6, 2, pilots=2)
    assert_rates_match(backend, scheme, Draws(1, 0, 16, 21, stratified=True))


@pytest.mark.parametrize("supplied", ["supplied", "pilot_noise", "supplied pilot_noise"])
@pytest.mark.parametrize("precoder", ["p-mmse", "l-mmse"])
def test_a_users_own_fading_and_noise_replace_the_generators(backend, precoder, supplied):
    rng = np.random.default_rng(1)
    scheme = random_scheme(rng, precoder, 5, 6, 2, pilots=3)
    # There may be noise for more pilots than are in use.
    own = {"supplied": normals(rng, 5, 5, 6, 2) + 1, "pilot_noise": normals(rng, 5, 7, 6, 2)}
    draws = Draws(1, 0, 0, 5, **{name: own[name] for name in supplied.split()})
    assert_rates_match(backend, scheme, draws)


def test_one_antenna_meets_the_channel_of_zero_forcing(backend):
    network = ccf.random_network(9, 20, seed=3)
    plan, noise_w = ccf.partition(network, 2), ccf.System().noise_w
    expected = ccf.evaluate(network, plan, draws=19, seed=4, precision="double")
    power, roots = expected.user_power_w, np.sqrt(10 ** (network.gains_db / 10) / noise_w + 0j)
    scheme = Combining(
        PRECODERS["zf"],
        plan.user_labels[:, None] == plan.ap_labels,
        power,
        1,
        roots[..., None, None],
    )
    combiners = load_kernels(backend).combiners(scheme, single=False)
    found = combiners.receive(Draws(4, 0, 0, 19), "downlink", power)
    rates = np.log2(1 + power[:, None] * abs(found.gain) ** 2 / found.disturbance).mean(axis=1)
    np.testing.assert_allclose(rates, expected.rates, rtol=0, atol=1e-7)


def test_antennas_and_pilots_have_independent_draws_of_the_stated_variance(backend):
    rng = np.random.default_rng(2)
    roots = normals(rng, 3, 2, 3, 3) / 2
    pilots = estimated(roots, np.array([0, 1, 0]), 0.8)
    scheme = Combining(PRECODERS["l-mr"], np.ones((3, 2), bool), np.ones(3), 3, roots, pilots)
    combiners = load_kernels(backend).combiners(scheme, single=True)
    (found,) = combiners.ap_moments(Draws(0, 0, 0, 40_000))
    channels = roots @ roots.conj().swapaxes(2, 3)
    estimates = channels - pilots.errors
    energies = np.einsum("klnn->kl", estimates).real.ravel()
    variances = np.einsum("klmn,ilnm->kli", estimates, channels).real.reshape(6, 3)
    np.testing.assert_allclose(found.energies, energies, rtol=0.02)
    np.testing.assert_allclose(found.variances, variances, rtol=0.06)
    np.testing.assert_allclose(found.means[range(6), [0, 0, 1, 1, 2, 2]], energies, rtol=0.02)


def test_coinciding_users_on_one_pilot_make_zero_forcing_rank_deficient(backend):
    roots = np.ones((4, 1, 1, 1)) * normals(np.random.default_rng(0), 1, 6, 2, 2)
    serving = np.array([0, 0, 1, 1])[:, None] == np.arange(6) // 3
    scheme = Combining(
        PRECODERS["zf"],
        serving,
        np.ones(4),
        2,
        roots,
        estimated(roots, np.array([0, 0, 0, 1]), 3.0),
    )
    assert assert_rates_match(backend, scheme, Draws(0, 0, 0, 5)) == 5


@pytest.mark.parametrize(
    ("precoder", "antennas", "peak_db", "guard"),
    [("p-mmse", 1, 63, "_DOUBTFUL"), ("lp-mmse", 4, 120, "_PEAK_SNR")],
)
def test_float32_gives_way_where_it_would_be_wrong(
    backend, monkeypatch, precoder, antennas, peak_db, guard
):
    scheme = random_scheme(np.random.default_rng(3), precoder, 4, 9, antennas, 0, "on top", peak_db)
    scheme, draws = scheme._replace(serving=~np.eye(4, 9, 5, bool)), Draws(0, 0, 0, 3)
    assert_rates_match(backend, scheme, draws)
    monkeypatch.setattr(combining_accuracy, guard, 1e100)
    with pytest.raises(AssertionError):
        assert_rates_match(backend, scheme, draws)


@pytest.mark.parametrize("precoder", ["zf", "p-mmse", "lp-mmse", "mr"])
def test_float32_is_used_on_ordinary_gains(backend, precoder):
    scheme = random_scheme(np.random.default_rng(4), precoder, 8, 20, 2, pilots=4, peak_db=30)
    single, double = (all_rates(backend, scheme, Draws(0, 0, 0, 16), s)[0] for s in (True, False))
    assert 1e-9 < abs(single["hardening"] - double["hardening"]).max() < 1e-4


@pytest.mark.parametrize("precoder", ["p-mmse", "l-mmse"])
def test_results_do_not_depend_on_how_a_run_is_cut_or_on_threads(backend, monkeypatch, precoder):
    monkeypatch.setattr(combining_runs, "_SUMMED_DRAWS", 512)
    scheme = random_scheme(np.random.default_rng(6), precoder, 5, 6, 2, pilots=2, peak_db=20)
    combiners, power = load_kernels(backend).combiners(scheme, single=True), scheme.user_power
    runs = [Draws(1, 2, first, min(1205 - first, 208), total=1205) for first in range(0, 1205, 208)]
    with ThreadPoolExecutor(3) as pool:
        parts = list(pool.map(lambda run: combiners.receive(run, "uplink", power), runs))
    whole = combiners.receive(Draws(1, 2, 0, 1205), "uplink", power)
    np.testing.assert_array_equal(whole.gain, np.hstack([part.gain for part in parts]))
    sizes = [run.size for run in runs]
    for name in ("coupling", "energies"):
        joined = np.average([getattr(part, name) for part in parts], axis=0, weights=sizes)
        np.testing.assert_allclose(getattr(whole, name), joined, rtol=1e-5)
    moments = [combiners.ap_moments(run)[0] for run in (Draws(1, 2, 0, 1205), *runs)]
    squares = [abs(found.means) ** 2 + found.variances for found in moments]
    np.testing.assert_allclose(squares[0], np.average(squares[1:], 0, sizes), rtol=1e-4)


@pytest.mark.parametrize(
    ("precoder", "pilots", "single"), [("p-mmse", 2, True), ("l-mmse", 0, True), ("zf", 2, False)]
)
def test_a_second_pass_reuses_the_combiners_that_fit_and_changes_no_bit(
    backend, monkeypatch, precoder, pilots, single
):
    scheme = random_scheme(np.random.default_rng(7), precoder, 5, 6, 2, pilots, peak_db=20)
    draws, formed, combine = Draws(1, 2, 0, 1000), [], combining_blocks.Blocks._combine
    monkeypatch.setattr(combining_store, "_MOST_DRAWS", 512)
    monkeypatch.setattr(
        combining_blocks.Blocks, "_combine", lambda *job: formed.append(job[3]) or combine(*job)
    )
    combiners = load_kernels(backend).combiners(scheme, single=single)
    combiners.energies(draws)
    found = []
    for run, afresh in ((draws._replace(seed=3), 1000), (draws, 1000 - 512), (draws, 1000)):
        formed.clear()
        found.append(combiners.receive(run, "downlink", scheme.user_power, 2.0 * scheme.serving))
        assert sum(formed) == afresh
    for reused, again in zip(*found[1:], strict=True):
        np.testing.assert_array_equal(reused, again)


def test_a_job_too_large_for_memory_is_refused(backend, monkeypatch):
    monkeypatch.setattr("ccf_fast._machine.available_bytes", lambda: 10**6)
    serving = np.eye(3000, 2000, dtype=bool)
    scheme = Combining(
        PRECODERS["l-mr"], serving, np.ones(3000), 1, np.broadcast_to(1 + 0j, (3000, 2000, 1, 1))
    )
    with pytest.raises(ccf.InputError, match=r"3,000 users and 2,000 antennas.*fewer users"):
        load_kernels(backend).combiners(scheme, single=False).energies(Draws(0, 0, 0, 1))
