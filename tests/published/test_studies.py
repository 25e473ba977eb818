"""The scripts of examples/published/, and the values that the studies' own code gives.

The files here are from GNU Octave, with the code of these repositories on GitHub:
hienquocngo/Cell-Free-Massive-MIMO-Versus-Small-Cells (conjugate-*),
tranlenam/cellfreeMIMOenergyefficiency (energy), and emilbjornson's cell-free-book (power),
rician-cell-free (rician) and scalable-cell-free (threshold). The local downlink's optimal watts
are from a cone program of ours, and were scored by the authors' code.
"""

import contextlib
import functools
import runpy
import tempfile
from pathlib import Path
from unittest import mock

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy.special import exp1

import ccf_fast as ccf

HERE = Path(__file__).parent
SCRIPTS = HERE.parents[1] / "examples" / "published"


@functools.cache
def script(name):
    """What it has defined after a run on two layouts, and the pictures that it has drawn."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        with mock.patch("sys.argv", [name, "2"]):
            names = runpy.run_path(str(SCRIPTS / f"{name}.py"))
        plt.close(names["figure"])
        return names | {"pictures": [path.name for path in Path().glob("*.png")]}


def published(name, **fields):
    """The values, and `evaluate` for "l-mr" where all APs serve all users."""
    case = dict(np.load(HERE / f"{name}.npz"))
    link = ccf.Link(
        precoder="l-mr", antennas=int(case["antennas"]), pilots=int(case["pilots"]), **fields
    )
    unread = "ap_power_w" if link.is_uplink else None
    keys = [key for key in vars(ccf.System()) if key in case and key != unread]
    system = ccf.System(**{key: float(case[key]) for key in keys})
    clusters = ccf.Association(np.ones(case["gains_db"].shape, bool), case["pilot_labels"])
    network = ccf.Network(case["gains_db"])
    return case, functools.partial(ccf.evaluate, network, clusters, link=link, system=system)


def assert_rates(result, case, key):
    rates = result.rates * case["data_share"] / result.link.data_share
    np.testing.assert_allclose(rates, case[key], rtol=0, atol=1e-6)


@pytest.mark.parametrize("path", sorted(SCRIPTS.glob("*.py")), ids=lambda path: path.stem)
def test_each_script_draws_the_gallerys_picture(path):
    names, gallery = script(path.stem), (HERE.parents[1] / "docs/gallery.md").read_text("utf-8")
    (picture,) = names["pictures"]
    assert f"examples/published/{path.name}" in gallery
    assert f"(images/{picture})" in gallery
    assert all(len(ax.lines) >= 2 for ax in names["figure"].axes)


@pytest.mark.parametrize("fields", [{}, {"direction": "uplink", "fusion": "sum"}], ids=str)
def test_ngo_2017_without_power_control_and_with_max_min(fields):
    case, evaluate = published(f"conjugate-{fields.get('direction', 'downlink')}", **fields)
    assert_rates(evaluate(power=script("ngo_2017")["uncontrolled"]), case, "rates greedy")
    assert_rates(evaluate(power=case["watts max-min"]), case, "rates max-min")
    found = evaluate(power="max-min")
    optimum = case.get("optimum max-min", case["rates max-min"].min())
    assert found.rates.min() / found.link.data_share == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize(
    ("direction", "rule", "mean", "error"),
    [
        ("downlink", None, 1.19, 0.02),
        ("uplink", None, 0.83, 0.01),
        ("uplink", "max-min", 0.54, 0.02),
    ],
)
def test_ngos_three_means_at_full_size(direction, rule, mean, error):
    names = script("ngo_2017")
    study = ccf.sweep(
        method=names["greedy_pilots"],
        power=rule or names["uncontrolled"],
        **names["links"][direction] | {"layouts": 60},
    )
    ours, our_error = study.summary[["sum_rate", "sum_rate_stderr"]].iloc[0] / (40 * 0.9)
    assert ours == pytest.approx(mean, abs=2.5 * np.hypot(error, our_error))


def test_a_small_cell_has_the_rate_of_the_studys_formula():
    """Without shared pilots, whose coherent interference the study leaves out."""
    network, system = ccf.random_network(4, 9, propagation="three-slope"), ccf.System()
    link = ccf.Link(precoder="l-mr", pilots=20, direction="uplink")
    cells = script("ngo_2017")["free_ap"](network)
    rates = ccf.evaluate(network, cells, link=link).rates
    snrs = 10 ** (network.gains_db[:, cells.serving.argmax(axis=1)] / 10) * 0.1 / system.noise_w
    known = snrs.diagonal() ** 2 / (snrs.diagonal() + 1 / 20)
    inverse = (snrs.sum(axis=0) - known + 1) / known
    expected = 0.9 * np.exp(inverse) * exp1(inverse) / np.log(2)
    np.testing.assert_allclose(script("ngo_2017")["knowing_the_estimate"](rates), expected)


def test_ngo_tran_2018():
    case, evaluate = published("energy")
    theirs = evaluate(power=case["watts efficient"])
    assert_rates(theirs, case, "rates efficient")
    assert theirs.energy_efficiency == pytest.approx(case["optimum efficient"], rel=1e-6)

    names, network = script("ngo_tran_2018"), evaluate.args[0]
    own = ccf.System(
        **{key: float(case[key]) for key in ("noise_dbm", "ap_power_w", "uplink_power_w")},
        bandwidth_hz=20e6,
        consumption=names["consumption"],
    )
    for system in (theirs.system, own):
        ours = evaluate(power="efficient", target_rate=1, system=system)
        assert ours.target_met
        assert ours.rates.min() >= 1
        assert ours.energy_efficiency == pytest.approx(case["optimum efficient"], rel=5e-3)
    selected = names["by_share"](network, theirs.link, theirs.system)
    np.testing.assert_array_equal(selected.serving, case["serving by gain"])


def test_ozdogan_2019_shares_its_power_as_the_study():
    case, evaluate = published("rician", estimator="lmmse", rician_factor=1)
    found = evaluate(power=script("ozdogan_2019")["by_gain"], rician_factor=case["rician_factor"])
    np.testing.assert_allclose(found.link_power_w, case["link_power_w"])
    assert_rates(found, case, "rates downlink lmmse coherent exact")


def test_the_clusters_of_scalable_cell_free_are_dcc_with_a_threshold():
    case = np.load(HERE / "threshold.npz")
    gains_db = case["gains_db"]
    dcc = ccf.associate(ccf.Network(gains_db), link=ccf.Link(precoder="l-mr", pilots=3))
    np.testing.assert_array_equal(dcc.pilot_labels, case["pilot_labels"])
    below_db = gains_db.max(axis=1, keepdims=True) - gains_db
    taken = (dcc.pilot_labels[:, None] == dcc.pilot_labels) @ (below_db == 0)
    serving = (below_db == 0) | (dcc.serving & ~taken & (below_db <= 40))
    np.testing.assert_array_equal(serving, case["serving"])
