"""Blocks of unlike partitions, whose subnetworks share vectors."""

from types import SimpleNamespace

import numpy as np
import pytest
from cases import rngs, seeds
from hypothesis import given
from hypothesis import strategies as st

import ccf_fast as ccf
from ccf_fast._evaluation import Rater, Settings, check_scheme
from ccf_fast._kernels import Families, load_kernels
from ccf_fast._kernels.paper import chains
from ccf_fast._model.blocks import NetworkBlock

TOLERANCES = {"single": 1e-3, "double": 1e-7}


@st.composite
def blocks(draw):
    """Gains, and families from one subnetwork to one for each user, with outages and walks."""
    rng, num_users = draw(rngs), draw(st.integers(1, 12))
    num_aps, rows = num_users + draw(st.integers(0, 20)), draw(st.sampled_from([1, 1, 5]))
    sizes = st.sampled_from([1, num_users]) | st.integers(1, min(num_users, 4))
    gains_db, user_labels, ap_labels = [], [], []
    for subnetworks in draw(st.lists(sizes, min_size=1, max_size=7)):
        # The widest spread is beyond float32, so that one block holds both precisions.
        gains_db.append(-40 - rng.uniform(0, rng.choice([30, 150]), (num_users, num_aps)))
        gains_db[-1][-1] -= rng.choice([0, 0, 0, 260])
        spare = rng.integers(subnetworks, size=num_users - subnetworks)
        user_labels.append(rng.permutation([*range(subnetworks), *spare]))
        walk = np.tile(rng.integers(-1, subnetworks, num_aps), (rows, 1))
        if rng.random() < 0.7:
            walk[:, :num_users] = user_labels[-1]
        for row in range(1, rows):
            walk[row:, rng.integers(num_aps, size=2)] = rng.integers(-1, subnetworks, 2)
        ap_labels.append(walk)
    return np.array(gains_db), np.array(user_labels), np.array(ap_labels)


settings = st.fixed_dictionaries(
    {
        "draws": st.sampled_from([1, 1, 2, 3, 9, 16]),
        "seed": seeds,
        "sampling": st.sampled_from(["independent", "stratified"]),
        "precision": st.sampled_from(list(TOLERANCES)),
    }
)


def scores(backend, block, chosen=slice(None), **options):
    gains_db, user_labels, ap_labels = (each[chosen].copy() for each in block)
    layouts = (2**32 - 1 - np.arange(len(block[0])))[chosen]
    seed_and_draws = Settings(backend=backend, **options)
    rater = Rater(NetworkBlock(gains_db, None, None), layouts, seed_and_draws)
    scheme = check_scheme(system=ccf.System(noise_dbm=-150))
    rated, found, *_ = rater.score(Families.of(user_labels, ap_labels), scheme)
    return SimpleNamespace(**rated.means._asdict(), **found._asdict())


@pytest.fixture(autouse=True)
def _updates_everywhere(monkeypatch):
    monkeypatch.setattr(chains, "_UPDATE_COST", 0)
    monkeypatch.setattr(chains, "_RUN_STEPS", 3)


@given(blocks(), settings)
def test_a_block_equals_the_reference(backend, block, options):
    found, expected = (scores(name, block, **options) for name in (backend, "reference"))
    tolerance = TOLERANCES[options["precision"]]
    np.testing.assert_allclose(found.rates, expected.rates, rtol=0, atol=tolerance)
    assert np.array_equal(found.rank_deficient_draws, expected.rank_deficient_draws)


@given(blocks(), rngs, st.integers(1, 3), st.booleans())
def test_scores_equal_the_reference(backend, block, rng, antennas, antenna_each):
    families = Families.of(*block[1:])
    rates = rng.exponential(size=families.places().shape)
    job = families, rates, antennas, antenna_each
    found, expected = (load_kernels(name).score(*job) for name in (backend, "reference"))
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-25)


@given(blocks(), settings, rngs)
def test_no_bit_of_a_row_depends_on_its_block(backend, block, options, rng):
    whole, count = scores(backend, block, **options), len(block[0])
    for chosen in (rng.integers(count, size=1), rng.permutation(count)[: count // 2 + 1]):
        part = scores(backend, block, chosen, **options)
        for name in ("rates", "table", "in_outage"):
            assert np.array_equal(getattr(part, name), getattr(whole, name)[chosen]), name


@pytest.mark.parametrize("ratio", [1, 1.1])
def test_one_draw_is_accurate_in_thousands_of_layouts(backend, ratio):
    options = {"num_users": 20, "num_aps": 40, "ratio": ratio, "shadowing_db": [0, 12]}
    options |= {"layouts": 1500, "draws": 1, "user_rates": True, "backend": backend, "workers": 1}
    single, double = (ccf.sweep(precision=name, **options)._results.rates for name in TOLERANCES)
    assert 0 < np.abs(single - double).max() < 1e-3


@given(st.integers(1, 4), st.integers(1, 9), st.integers(0, 9), rngs)
def test_the_partitioning_kernels_take_leading_axes(backend, count, num_users, spare, rng):
    kernels, gains_db = load_kernels(backend), -rng.uniform(40, 150, (count, num_users, 9 + spare))
    labels, quotas = rng.integers(3, size=(count, num_users)), rng.integers(4, size=(count, 2, 3))
    distances = kernels.cosine_distances(gains_db)
    merges = kernels.average_linkage(distances, num_users)
    selected = kernels.select_aps(gains_db, labels, quotas)
    for n in range(count):
        assert np.array_equal(distances[n], kernels.cosine_distances(gains_db[n]))
        assert np.array_equal(merges[n], kernels.average_linkage(distances[n], num_users))
        assert np.array_equal(selected[n], kernels.select_aps(gains_db[n], labels[n], quotas[n]))
