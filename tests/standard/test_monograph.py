"""The rates that the monograph's own code gave on stored channels. See monograph/README.md."""

from pathlib import Path

import numpy as np
import pytest

import ccf_fast as ccf
from ccf_fast._kernels import load_kernels
from ccf_fast._model.network import geometry_of


@pytest.fixture(params=["one-antenna", "four-antennas"])
def stored(request):
    with np.load(Path(__file__).parent / "monograph" / f"{request.param}.npz") as file:
        return dict(file)


def errors(stored, backend):
    """The largest error of each scheme."""
    network = ccf.Network(stored["gains_db"])
    powers = {name: float(stored[name]) for name in ("noise_dbm", "ap_power_w", "uplink_power_w")}
    found = {}
    for key in (key for key in stored if key.startswith("rates ")):
        names = "direction", "precoder", "bound", "fusion"
        link = ccf.Link(
            antennas=stored["fading"].shape[3],
            pilots=int(stored["pilots"]),
            coherence=int(stored["coherence"]),
            **dict(zip(names, key.split()[1:], strict=False)),
        )
        # The monograph takes no draws for its closed forms.
        exact = link.precoder == "l-mr" and not link.is_genie
        given = ("correlation",) if exact else ("correlation", "fading", "pilot_noise")
        result = ccf.evaluate(
            network,
            ccf.associate(network, link=link),
            link=link,
            system=ccf.System(**powers),
            power="equal" if link.is_uplink else "fractional",
            backend=backend,
            **{name: stored[name] for name in given},
        )
        found[key] = np.abs(result.rates - stored[key]).max()
    assert len(found) == 24
    return {key: error for key, error in found.items() if not error <= 1e-7}


def test_all_schemes_are_met(stored, backend):
    assert errors(stored, backend) == {}


def test_the_reference_meets_all_schemes(stored):
    assert errors(stored, "reference") == {}


def test_pilots_and_clusters_are_the_same(stored):
    link = ccf.Link(pilots=int(stored["pilots"]))
    found = ccf.associate(ccf.Network(stored["gains_db"]), link=link)
    assert found == ccf.Association(stored["serving"], stored["pilot_labels"])


def test_local_scattering_is_the_same(stored):
    users, aps = stored["user_positions"], stored["ap_positions"]
    network = ccf.Network.from_positions(
        users, aps, propagation="urban-microcell", wrap_around=True
    )
    offsets_m = geometry_of(network).offsets_m(users, aps)
    found = load_kernels(None).statistics.local_scattering(
        offsets_m, np.ones(offsets_m.shape[1:]), stored["fading"].shape[3], 15
    )
    np.testing.assert_allclose(found, stored["correlation"], rtol=0, atol=1e-9)
