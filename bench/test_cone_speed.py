"""The local downlink's power control against the cone solver Clarabel."""

from functools import partial

import numpy as np
import pytest
from cone_peers import GAP, Downlink

import ccf_fast as ccf

USERS, APS, LAYOUTS = 40, 100, 4
SCENARIO = {
    "propagation": "three-slope",
    "shadowing_correlation": "users-and-aps",
    "wrap_around": True,
}
LINK = ccf.Link(precoder="l-mr", pilots=20)
SYSTEM = ccf.System(ap_power_w=0.2, uplink_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=9)
# Ours is run so many times in a round, which is otherwise too short to time.
REPEATS = 10
NATS_PER_BIT = np.log(2) / LINK.data_share


class Case:
    """A layout of Ngo et al. (2017), with the default pilots."""

    def __init__(self, layout: int, backend: str) -> None:
        network = ccf.random_network(USERS, APS, layout=layout, **SCENARIO)
        clusters = ccf.Association(
            np.ones((USERS, APS), bool), ccf.associate(network, link=LINK).pilot_labels
        )
        options = {"link": LINK, "system": SYSTEM, "backend": backend, "workers": 1}
        self.evaluate = partial(ccf.evaluate, network, clusters, **options)
        gains = 10 ** (network.gains_db / 10) * SYSTEM.ap_power_w / SYSTEM.noise_w
        self.peer = Downlink(gains, clusters.pilot_labels, LINK.pilots)
        self.fairest = self.evaluate(power="max-min").rates.min()
        # High enough for targets and limits to bind.
        self.target = 0.8 * self.fairest
        self.sinr = np.expm1(self.target * NATS_PER_BIT)


def repeated(calls):
    return lambda: [call() for call in calls for _ in range(REPEATS)]


def run_race(race, rule, ours, peers):
    work = f'`power="{rule}"`, `l-mr` on the downlink, L = {APS}'
    race(work, "Clarabel", repeated(ours), lambda: [peer() for peer in peers], 1, 1 / REPEATS)


@pytest.fixture
def cases(backend):
    return [Case(layout, backend) for layout in range(LAYOUTS)]


def test_max_min(race, cases):
    def peer(case):
        assert np.log1p(case.peer.max_min()) / NATS_PER_BIT == pytest.approx(case.fairest, rel=GAP)

    ours = [partial(case.evaluate, power="max-min") for case in cases]
    run_race(race, "max-min", ours, [partial(peer, case) for case in cases])


def test_least(race, cases):
    def peer(case, result):
        found_w = np.square(case.peer.least(case.sinr)).sum() * SYSTEM.ap_power_w
        assert result.target_met
        assert found_w == pytest.approx(result.user_power_w.sum(), rel=GAP)

    ours = [partial(case.evaluate, power="least", target_rate=case.target) for case in cases]
    peers = [partial(peer, case, call()) for case, call in zip(cases, ours, strict=True)]
    run_race(race, "least", ours, peers)


def test_efficient(race, cases):
    """The peer is told our efficiency, and may stop at 99.5% of it."""
    idle_w = APS * (SYSTEM.circuit_power_w + SYSTEM.backhaul_fixed_w) * SYSTEM.amplifier_efficiency
    idle = idle_w / SYSTEM.ap_power_w
    ours = [partial(case.evaluate, power="efficient", target_rate=case.target) for case in cases]
    peers = []
    for case, call in zip(cases, ours, strict=True):
        result = call()
        assert result.target_met
        reached = case.peer.efficiency(np.sqrt(result.link_power_w / SYSTEM.ap_power_w), idle)
        peers.append(partial(case.peer.efficient, case.sinr, idle, 0.995 * reached))
    run_race(race, "efficient", ours, peers)
