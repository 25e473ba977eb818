"""The route that takes a block of layouts from their seeds to their scores."""

import gc
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from cases import seeds
from hypothesis import given
from hypothesis import strategies as st

import ccf_fast as ccf
from ccf_fast._planning import blocks

pytestmark = pytest.mark.filterwarnings("ignore::ccf_fast.CcfWarning")

RELEASED = {
    "paper": {"draws": 1, "ratio": [1, 1.1, 1.2, 1.3, 1.4]},
    "shadowed": {"draws": 16, "shadowing_db": 8, "method": ["uc-apsel", "matched"]},
    "square": {"draws": 3, "wrap_around": True, "ap_height_m": 10, "ap_placement": "grid"},
    "hotspots": {"draws": 2, "user_placement": "hotspots", "method": "user-centric"},
    "microcell": {"draws": 1, "propagation": "urban-microcell"},
    "three-slope": {"draws": 1, "propagation": "three-slope", "method": "ap-minimax"},
}


@pytest.mark.parametrize("name", RELEASED)
def test_a_seed_gives_the_positions_and_rates_of_the_first_release(backend, name):
    stored = np.load(Path(__file__).parents[1] / "stored" / "first-release-rates.npz")
    options = {"num_users": 10, "num_aps": 24, "seed": 2**40 + 7} | RELEASED[name]
    study = ccf.sweep(layouts=3, user_rates=True, backend=backend, **options)
    np.testing.assert_allclose(study._results.rates, stored[name], rtol=0, atol=1e-3)

    model = {key: options[key] for key in options.keys() - {"draws", "ratio", "method"}}
    network = ccf.random_network(layout=2, **model)
    positions = np.vstack([network.user_positions, network.ap_positions])
    # Only the last bit of a sine may differ between two maths libraries.
    np.testing.assert_allclose(positions, stored[f"{name} positions"], rtol=0, atol=1e-12)


@given(
    st.integers(1, 12),
    st.integers(0, 14),
    st.sampled_from(["ucr-apsel", "uc-apsel", "user-centric", "matched"]),
    st.sampled_from(["cosine", "correlation"]),
    st.sampled_from([{}, {"shadowing_db": 8}, {"wrap_around": True, "ap_height_m": 12}]),
    seeds,
)
def test_every_layout_is_what_the_reference_gives_alone(
    backend, num_users, spare, method, metric, model, seed
):
    model = model | {"num_users": num_users, "num_aps": num_users + spare + 2, "seed": seed}
    counts = [1, min(num_users, 3), num_users]
    ratios = None if method == "user-centric" else np.linspace(1, 1 + 2 / num_users, 4)
    options = {"method": method, "metric": metric}
    study = ccf.sweep(
        num_subnetworks=counts,
        ratio=ratios,
        layouts=2,
        draws=1,
        backend=backend,
        **model,
        **options,
    )
    for trial in study.trials.itertuples():
        network = ccf.random_network(layout=trial.layout, **model)
        ratio = None if ratios is None else trial.ratio
        plan = ccf.partition(
            network, trial.num_subnetworks, ratio=ratio, backend="reference", **options
        )
        alone = ccf.evaluate(
            network, plan, draws=1, seed=seed, layout=trial.layout, backend="reference"
        )
        assert (trial.active_aps, trial.outage_share) == (plan.active_aps, alone.in_outage.mean())
        assert trial.largest_subnetwork == plan.largest_subnetwork
        assert trial.sum_rate == pytest.approx(alone.sum_rate, abs=1e-3)
        assert trial.min_rate == pytest.approx(alone.min_rate, abs=1e-3)


@pytest.mark.parametrize("draws", [1, 16])
def test_the_size_of_a_block_changes_no_bit(backend, monkeypatch, draws):
    options = {"num_users": 30, "num_aps": 60, "method": ["ucr-apsel", "uc-apsel", "matched"]}
    options |= {"ratio": np.arange(100, 135, 4) / 100, "layouts": 25, "draws": draws}
    together = ccf.sweep(backend=backend, **options).trials
    monkeypatch.setattr("ccf_fast._model.blocks.BLOCK_LINKS", 1)
    assert ccf.sweep(backend=backend, **options).trials.equals(together)


def test_the_papers_methods_make_no_object_for_a_layout(monkeypatch):
    monkeypatch.setattr(blocks, "_Member", None)
    monkeypatch.setattr("ccf_fast._model.scenario.adopt_network", None)
    monkeypatch.setattr("ccf_fast._model.placement.layout_sampler", None)
    methods = ["ucr-apsel", "uc-apsel", "user-centric"]
    study = ccf.sweep(num_users=8, num_aps=16, method=methods, shadowing_db=[0, 6], layouts=5)
    assert (study.trials["sum_rate"] > 0).all()


def test_own_code_is_given_the_very_network_of_random_network_and_may_keep_it(monkeypatch):
    monkeypatch.setattr("ccf_fast._model.blocks.BLOCK_LINKS", 300)
    kept = {}

    def keeping(trial):
        kept[trial.layout] = trial.network
        return 0

    ccf.sweep(num_users=8, num_aps=16, shadowing_db=4, layouts=9, measures=keeping, workers=1)
    for layout in range(9):
        expected = ccf.random_network(8, 16, shadowing_db=4, layout=layout)
        assert np.array_equal(kept[layout].gains_db, expected.gains_db)


def test_a_layout_that_must_be_refused_is_named():
    gains_db = np.random.default_rng(0).uniform(-120, -60, (30, 4, 8))
    gains_db[21, 2] = 0
    with pytest.raises(ccf.InputError, match=r"User 2, counting from 0, has 0 dB(.|\n)*layout 21"):
        ccf.sweep(gains_db=gains_db)
    with pytest.raises(ccf.InputError, match="beyond ±1000 dB"):
        ccf.sweep(radius_m=1e9, path_loss_exponent=10, shadowing_db=100, layouts=2)


def test_memory_beside_the_results_is_flat_in_the_layouts(monkeypatch):
    for module in ("_model.blocks", "_sweeps.run.simulate"):
        monkeypatch.setattr(f"ccf_fast.{module}.BLOCK_LINKS", 2**15)

    def peak_bytes(layouts):
        tracemalloc.start()
        options = {"method": ["ucr-apsel", "matched"], "draws": 1, "workers": 1}
        ccf.sweep(num_users=40, num_aps=80, layouts=layouts, **options)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    peak_bytes(20)
    gc.disable()  # Nothing large may wait for the collector.
    try:
        few, many = peak_bytes(100), peak_bytes(600)
    finally:
        gc.enable()
    assert many - few < 500 * 1000


def test_a_graph_whose_eigenvalues_tie_is_cut_as_partition_cuts_it():
    found = {}

    def labels(trial):
        found[trial.layout] = trial.partition.ap_labels
        return 0

    options = {"method": "graph-partitioning", "seed": 18}
    sizes = {"num_users": 20, "num_aps": 40, "num_subnetworks": 15}
    ccf.sweep(layouts=30, draws=1, measures=labels, workers=1, **sizes, **options)
    for layout in range(30):
        network = ccf.random_network(20, 40, seed=18, layout=layout)
        plan = ccf.partition(network, 15, layout=layout, **options)
        assert np.array_equal(found[layout], plan.ap_labels)
