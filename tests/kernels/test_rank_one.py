import numpy as np
import pytest
from cases import planned, rngs
from hypothesis import given
from hypothesis import strategies as st

import ccf_fast as ccf
from ccf_fast._evaluation import Settings, measures
from ccf_fast._evaluation.paper.channel import Channel
from ccf_fast._kernels import Draws
from ccf_fast._kernels.paper import chains, links


def family_rates(backend, network, user_labels, rows, size=3, from_first=False, **options):
    channel = Channel(
        network.gains_db[None],
        np.array([0]),
        Settings(draws=size, seed=7, backend=backend, **options),
    )
    found = channel.family_links(user_labels, rows, Draws(7, 0, 0, size), from_first=from_first)
    system = ccf.System(ap_power_w=1)
    return measures.draw_rates(found.user_power, *found[:2], channel.noise(system)).mean(axis=2)


def assert_family_matches(backend, *arguments, **options):
    found, expected = (family_rates(b, *arguments, **options) for b in (backend, "reference"))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-3)


@pytest.fixture
def rows_done_alone(monkeypatch):
    """Records the row of each subnetwork and draw that did not come from rank-one updates."""
    rows, run_tasks = [], links.run_tasks

    def recording(routine, inputs, codes, *more, **options):
        if len(more) == 1:  # Only a chain takes a walk.
            draws = 1 if options["packed"] else inputs[-1]
            rows.extend((codes // (inputs[-2] * inputs[-1])).tolist() * draws)
        run_tasks(routine, inputs, codes, *more, **options)

    monkeypatch.setattr(links, "run_tasks", recording)
    return rows


@given(planned(max_users=20), rngs, st.booleans(), st.sampled_from([1, 2, 8, 9]))
def test_any_walk_equals_the_reference(backend, monkeypatch, case, rng, from_first, size):
    monkeypatch.setattr(chains, "_UPDATE_COST", 0)  # Use updates even where they do not pay.
    monkeypatch.setattr(chains, "_RUN_STEPS", 3)
    network, plan = case
    rows = [plan.ap_labels]
    for changes in rng.integers(4, size=8):
        row = rows[0 if from_first else -1].copy()
        row[rng.integers(len(row), size=changes)] = rng.integers(-1, plan.num_subnetworks, changes)
        rows.append(row)
    assert_family_matches(backend, network, plan.user_labels, np.array(rows), size, from_first)


def test_walks_over_150_db_agree_with_rows_on_their_own(backend, monkeypatch):
    # Many small cases, as only a few drive A negative, or to the limit of its bound.
    monkeypatch.setattr(chains, "_UPDATE_COST", 0)
    rng = np.random.default_rng(0)
    for _ in range(1000):
        network, user_labels = ccf.Network(rng.uniform(-190, -40, (5, 12))), rng.integers(3, size=5)
        rows = np.tile(rng.integers(3, size=12), (9, 1))
        for row in range(1, 9):
            rows[row:, rng.integers(12, size=2)] = rng.integers(-1, 3, 2)
        found = family_rates(backend, network, user_labels, rows, 1)
        alone = family_rates(backend, network, user_labels, rows, 1, precision="double")
        np.testing.assert_allclose(found, alone, rtol=0, atol=1e-3)


@pytest.mark.parametrize("direction", [1, -1])
def test_a_sweep_from_or_to_ratio_1_runs_on_updates(backend, rows_done_alone, direction):
    network = ccf.random_network(50, 110, seed=3)
    plans = [ccf.partition(network, 3, ratio=r, backend=backend) for r in np.linspace(1, 2.2, 31)]
    rows = np.array([plan.ap_labels for plan in plans[::direction]])
    assert ((rows[1:] != rows[:-1]) & (rows[1:] >= 0) & (rows[:-1] >= 0)).any()  # Some APs move.
    assert_family_matches(backend, network, plans[0].user_labels, rows)
    # Each AP that leaves raises the bound on the error, so a falling sweep loses a few rows' worth
    # of its three subnetworks and three draws.
    assert len(rows_done_alone) / 9 <= (0 if direction == 1 else 3)


def test_a_chain_that_loses_its_digits_starts_afresh(backend, rows_done_alone):
    # Three users share one strong AP, until each gets another in the second row.
    gains_db = np.random.default_rng(2).uniform(-150, -145, (12, 40))
    gains_db[:3, 0] = gains_db[[0, 1, 2], [12, 13, 14]] = -20
    rows = np.where(np.arange(40) < np.array([12, *range(15, 40)])[:, None], 0, -1)
    assert_family_matches(backend, ccf.Network(gains_db), np.zeros(12, int), rows)
    assert set(rows_done_alone) == {0}


@pytest.mark.parametrize("victim", [0, 12], ids=["inside", "outside"])
@pytest.mark.parametrize("from_first", [False, True])
def test_a_dominant_ap_that_leaves_forces_a_fresh_start(
    backend, monkeypatch, rows_done_alone, victim, from_first
):
    gains_db = np.random.default_rng(1).uniform(-260, -250, (13, 40))
    gains_db[victim, 0] = -15
    network, user_labels = ccf.Network(gains_db + 130), np.array([0] * 12 + [1])
    rows = np.tile([0] * 38 + [1, 1], (10, 1))
    rows[2:, 0] = -1
    rows[6:, 1] = -1
    assert_family_matches(backend, network, user_labels, rows, from_first=from_first)
    assert set(rows_done_alone) == (set(range(2, 10)) if from_first else set())
