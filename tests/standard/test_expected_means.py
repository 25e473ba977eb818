"""Means in the monograph's running example, against a second, unpublished program.

Run as a script, it prints both tables on more layouts.
"""

import math
import time

import numpy as np
import pytest

import ccf_fast as ccf

SYSTEM = ccf.System(ap_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7)
SIZES = [(400, 1), (100, 4)]
# The mean user rate for each of SIZES, from 16 layouts of 200 draws.
RATES = {
    ("uplink", "mmse", None): (8.25, 7.71),
    ("uplink", "p-mmse", None): (8.25, 7.68),
    ("uplink", "p-rzf", None): (8.19, 7.51),
    ("uplink", "mr", None): (4.26, 3.74),
    ("uplink", "l-mmse", "optimal"): (4.63, 5.60),
    ("uplink", "lp-mmse", "near-optimal"): (4.63, 5.54),
    ("uplink", "l-mr", "near-optimal"): (2.99, 2.49),
    ("downlink", "mmse", None): (7.47, 6.61),
    ("downlink", "p-mmse", None): (7.47, 6.60),
    ("downlink", "p-rzf", None): (7.42, 6.52),
    ("downlink", "l-mmse", None): (3.81, 5.04),
    ("downlink", "lp-mmse", None): (3.81, 5.01),
    ("downlink", "l-mr", None): (2.20, 2.03),
}
RATE_LAYOUTS = 16
# By antennas, pilots and precoder: the mean EE at each ratio, from 100 layouts of 48 draws.
EFFICIENCIES = {
    (1, None, "zf"): {1.1: 1.58, 1.3: 1.72, 1.5: 1.66, 2: 1.39},
    (1, None, "p-mmse"): {1.1: 1.68, 1.3: 1.60, 1.5: 1.50, 2: 1.26},
    (1, 10, "zf"): {1.1: 1.24, 1.3: 1.40, 1.5: 1.36, 2: 1.15},
    (1, 10, "p-mmse"): {1.1: 1.48, 1.3: 1.38, 1.5: 1.28, 2: 1.05},
    (4, 10, "zf"): {0.4: 1.68, 0.5: 1.68, 0.75: 1.47, 1: 1.23},
    (4, 10, "p-mmse"): {0.4: 1.75, 0.5: 1.64, 0.75: 1.40, 1: 1.17},
}
EFFICIENCY_LAYOUTS = 100


def network_of(num_aps, layout):
    return ccf.random_network(
        40, num_aps, propagation="urban-microcell", wrap_around=True, layout=layout
    )


def mean_rate(scheme, size, layout):
    (direction, precoder, fusion), (num_aps, antennas) = scheme, size
    link = ccf.Link(
        direction=direction,
        precoder=precoder,
        fusion=fusion,
        antennas=antennas,
        angular_spread_deg=15,
        pilots=10,
    )
    network, power = network_of(num_aps, layout), "equal" if link.is_uplink else "fractional"
    clusters = ccf.associate(network, link=link)
    shared = {"link": link, "system": SYSTEM, "layout": layout, "workers": 1}
    return ccf.evaluate(network, clusters, power=power, draws=200, **shared).rates.mean()


def efficiency(scheme, ratio, layout):
    antennas, pilots, precoder = scheme
    link = ccf.Link(precoder=precoder, antennas=antennas, angular_spread_deg=15, pilots=pilots)
    network, shared = network_of(100, layout), {"link": link, "system": SYSTEM, "layout": layout}
    plan = ccf.partition(network, 4, ratio=ratio, **shared)
    return ccf.evaluate(network, plan, draws=48, workers=1, **shared).energy_efficiency


def compare(values, expected, their_layouts):
    """Our mean, its standard error, and the gap in standard errors of the difference."""
    mean, deviation = np.mean(values), np.std(values, ddof=1)
    gap = (mean - expected) / (deviation * math.sqrt(1 / len(values) + 1 / their_layouts))
    return mean, deviation / math.sqrt(len(values)), gap


@pytest.mark.parametrize(
    ("scheme", "size"),
    [
        (("uplink", "p-mmse", None), 1),
        (("uplink", "l-mr", "near-optimal"), 0),
        (("downlink", "lp-mmse", None), 1),
        (("downlink", "l-mr", None), 0),
    ],
)
def test_mean_rates(scheme, size):
    rates = [mean_rate(scheme, SIZES[size], layout) for layout in range(5)]
    assert abs(compare(rates, RATES[scheme][size], RATE_LAYOUTS)[2]) < 3


@pytest.mark.parametrize("scheme", EFFICIENCIES)
def test_mean_efficiencies(scheme):
    ratio, expected = list(EFFICIENCIES[scheme].items())[1]
    values = [efficiency(scheme, ratio, layout) for layout in range(12)]
    assert abs(compare(values, expected, EFFICIENCY_LAYOUTS)[2]) < 3


def cell(values, expected, their_layouts):
    mean, error, gap = compare(values, expected, their_layouts)
    return f"{mean:.2f} ± {error:.2f} | {expected:.2f} | {gap:+.1f}"


if __name__ == "__main__":
    for scheme, means in RATES.items():
        cells = [
            cell([mean_rate(scheme, size, layout) for layout in range(32)], mean, RATE_LAYOUTS)
            for size, mean in zip(SIZES, means, strict=True)
        ]
        print(f"| {scheme[0].capitalize()} `{scheme[1]}` | {' | '.join(cells)} |", flush=True)
    for (antennas, pilots, precoder), means in EFFICIENCIES.items():
        for ratio, mean in means.items():
            values = [efficiency((antennas, pilots, precoder), ratio, n) for n in range(100)]
            found = cell(values, mean, EFFICIENCY_LAYOUTS)
            print(f"| {antennas} | {pilots} | `{precoder}` | {ratio} | {found} |", flush=True)
    print(f"{time.process_time():.0f} s of CPU time")
