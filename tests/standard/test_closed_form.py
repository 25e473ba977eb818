"""A block of layouts in closed form gives what one layout at a time does."""

import numpy as np
import pytest

import ccf_fast as ccf

SCENARIO = {"propagation": "urban-microcell", "wrap_around": True, "seed": 5}
LINKS = [
    {},
    {"direction": "uplink"},
    {"direction": "uplink", "fusion": "near-optimal"},
    {"direction": "uplink", "fusion": "sum"},
]


def last_pilot_first(network, pilots):
    return pilots - 1 - np.arange(network.num_users) % pilots


@pytest.mark.parametrize("fields", LINKS)
@pytest.mark.parametrize("power", ["equal", "fractional"])
@pytest.mark.parametrize(
    ("method", "pilots"),
    [
        ("dcc", {"pilots": 3}),
        ("dcc", {"pilots": 3, "pilot_rule": "random"}),
        ("small-cells", {"pilots": 3, "pilot_rule": last_pilot_first}),
        ("all", {}),
        ("ucr-apsel", {"pilots": 3}),
    ],
)
def test_a_sweep_equals_evaluate_on_whole_matrices(fields, power, method, pilots):
    link = ccf.Link(precoder="l-mr", antennas=3, **fields, **pilots)
    shared = {"link": link, "power": power}
    plan = {"num_subnetworks": 3, "ratio": 1.5} if method == "ucr-apsel" else {}
    study = ccf.sweep(
        num_users=8, num_aps=19, method=method, layouts=3, **plan, **shared, **SCENARIO
    )
    identity = np.broadcast_to(np.eye(3), (8, 19, 3, 3))
    for layout in range(3):
        network, at = ccf.random_network(8, 19, layout=layout, **SCENARIO), {"layout": layout}
        clusters = (
            ccf.partition(network, link=link, **plan)
            if plan
            else ccf.associate(network, method=method, link=link, seed=5, **at)
        )
        expected = ccf.evaluate(network, clusters, correlation=identity, seed=5, **at, **shared)
        for name in ("sum_rate", "min_rate", "energy_efficiency"):
            assert study.trials[name][layout] == pytest.approx(getattr(expected, name), rel=1e-9)


@pytest.mark.parametrize("direction", ["downlink", "uplink"])
def test_a_users_own_fading_replaces_the_closed_form(direction):
    network = ccf.random_network(4, 6, **SCENARIO)
    link = ccf.Link(precoder="l-mr", antennas=2, pilots=2, direction=direction)
    clusters = ccf.associate(network, link=link)
    rayleigh = np.random.default_rng(0).normal(size=(8000, 4, 6, 2, 2)) @ [1, 1j] / np.sqrt(2)
    exact = ccf.evaluate(network, clusters, link=link).rates
    sampled = ccf.evaluate(network, clusters, link=link, fading=rayleigh).rates
    assert 1e-6 < abs(sampled - exact).max() < 0.06
    assert not ccf.evaluate(network, clusters, link=link, fading=0 * rayleigh[:300]).rates.any()
