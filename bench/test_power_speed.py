"""Races of `power_problem` against the closed form of matched filters, written out in NumPy."""

import numpy as np
import pytest

import ccf_fast as ccf

ROWS = 1000
SYSTEM = ccf.System(ap_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7)


class ClosedForm:
    """One antenna, and every AP serves every user. All that no watts change is found once."""

    def __init__(self, network, labels, link):
        self.gains = 10 ** (network.gains_db / 10) / SYSTEM.noise_w
        self.share = link.data_share / np.log(2)
        same_pilot, energy = labels[:, None] == labels, link.pilots * SYSTEM.uplink_power_w
        self.roots = self.gains * np.sqrt(energy / (energy * same_pilot @ self.gains + 1))
        self.others = same_pilot - np.eye(len(labels))
        estimates = self.roots**2
        self.noise = estimates.sum(axis=1)
        coherent = self.others * ((estimates / self.gains) @ self.gains.T) ** 2
        self.coupling = coherent + estimates @ self.gains.T

    def _uplink(self, watts):
        return watts * self.noise**2, watts @ self.coupling.T + self.noise

    def uplink_rates(self, watts):
        signal, disturbance = self._uplink(watts)
        return self.share * np.log1p(signal / disturbance)

    def uplink_gradient(self, watts):
        signal, disturbance = self._uplink(watts)
        worth = self.share / (signal + disturbance)
        return worth * self.noise**2 - (worth * signal / disturbance) @ self.coupling

    def _downlink(self, watts):
        """`heard` is `[rows, senders, users]`."""
        amplitudes = np.sqrt(watts)
        heard = (amplitudes.reshape(-1, watts.shape[2]) @ self.roots.T).reshape(
            *watts.shape[:2], -1
        )
        coherent = np.einsum("nik,nik,ik->nk", heard, heard, self.others)
        disturbance = np.einsum("nil->nl", watts) @ self.gains.T + coherent + 1
        return amplitudes, heard, np.einsum("nkk->nk", heard) ** 2, disturbance

    def downlink_rates(self, watts):
        signal, disturbance = self._downlink(watts)[2:]
        return self.share * np.log1p(signal / disturbance)

    def downlink_gradient(self, watts):
        amplitudes, heard, signal, disturbance = self._downlink(watts)
        worth = self.share / (signal + disturbance)
        harm = worth * signal / disturbance
        own = worth * np.einsum("nkk->nk", heard)
        heard *= self.others
        heard *= -harm[:, None]
        np.einsum("nkk->nk", heard)[:] = own
        slopes = (heard.reshape(-1, heard.shape[2]) @ self.roots).reshape(watts.shape)
        slopes /= amplitudes
        slopes -= (harm @ self.gains)[:, None]
        return slopes


@pytest.mark.parametrize(("users", "aps"), [(8, 20), (40, 100)])
@pytest.mark.parametrize("direction", ["downlink", "uplink"])
@pytest.mark.parametrize("method", ["rates", "gradient"])
def test_rows_of_watts(race, backend, method, direction, users, aps):
    fusion = {"fusion": "sum"} if direction == "uplink" else {}
    link = ccf.Link(precoder="l-mr", direction=direction, pilots=users // 2, **fusion)
    network = ccf.random_network(users, aps, propagation="urban-microcell", wrap_around=True)
    clusters = ccf.Association(np.ones((users, aps), bool), np.arange(users) % link.pilots)
    problem = ccf.power_problem(network, clusters, link=link, system=SYSTEM, backend=backend)
    shape = ROWS, *problem.equal_w.shape
    watts = problem.equal_w * np.random.default_rng(0).uniform(0.1, 1, shape)
    ours = getattr(problem, method)
    peer = getattr(ClosedForm(network, clusters.pilot_labels, link), f"{direction}_{method}")
    np.testing.assert_allclose(ours(watts), peer(watts), rtol=1e-6, atol=1e-8)
    # The shortest calls take microseconds, so a round repeats them.
    repeats = range(max(400_000 // watts.size, 1))

    def repeated(call):
        return lambda: [call(watts).size for _ in repeats]

    work = f"`{method}` of 1,000 rows, `l-mr` on the {direction}, K = {users}, L = {aps}"
    race(work, "NumPy peer", repeated(ours), repeated(peer), 9)
