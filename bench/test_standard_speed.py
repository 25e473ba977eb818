"""Races in the running example of Demir, Björnson and Sanguinetti, through `evaluate`."""

from functools import partial

import numpy as np
import pytest
import standard_peers as peers

import ccf_fast as ccf
from ccf_fast._kernels import load_kernels
from ccf_fast._model.network import geometry_of

USERS, PILOTS, SPREAD_DEG, DRAWS = 40, 10, 15, 1000
SYSTEM = ccf.System(ap_power_w=peers.AP_POWER_W, bandwidth_hz=20e6, noise_figure_db=7)
SCHEMES = {
    "p-mmse": ("uplink", "equal", peers.uplink_p_mmse),
    "lp-mmse": ("downlink", "fractional", peers.downlink_lp_mmse),
}


def checked_runners(backend: str, precoder: str, aps: int, antennas: int):
    """`evaluate` and its peer on one layout, once they agree on given channels."""
    direction, power, peer = SCHEMES[precoder]
    network = ccf.random_network(USERS, aps, propagation="urban-microcell", wrap_around=True)
    spread = {"angular_spread_deg": SPREAD_DEG} if antennas > 1 else {}
    link = ccf.Link(
        direction=direction, precoder=precoder, antennas=antennas, pilots=PILOTS, **spread
    )
    clusters = ccf.associate(network, link=link)
    options = {"link": link, "system": SYSTEM, "power": power, "backend": backend, "workers": 1}
    ours = partial(ccf.evaluate, network, clusters, **options)

    offsets_m = geometry_of(network).offsets_m(network.user_positions, network.ap_positions)
    correlation = np.ones((USERS, aps, 1, 1), complex)
    if antennas > 1:
        scatter = load_kernels(backend).statistics.local_scattering
        correlation = scatter(offsets_m, np.ones((USERS, aps)), antennas, SPREAD_DEG)
    gains = 10 ** (network.gains_db[:, :, None] / 10) / SYSTEM.noise_w
    layout = peers.Layout(gains[..., None] * correlation, clusters.pilot_labels, clusters.serving)

    rng = np.random.default_rng(0)
    white = rng.normal(size=(20, USERS + PILOTS, aps, antennas, 2)) @ [1, 1j] / np.sqrt(2)
    fading = np.einsum("klmn,dkln->dklm", np.linalg.cholesky(correlation), white[:, :USERS])
    given = peers.Given(np.sqrt(gains) * fading, white[:, USERS:])
    expected = ours(fading=fading, pilot_noise=given.noise).rates
    np.testing.assert_allclose(peer(layout, len(fading), given), expected, atol=5e-3)
    # The peer's own draws, and ours in float32 as they are timed, give the same mean rate.
    assert peer(layout, 128, rng).mean() == pytest.approx(ours(draws=128).rates.mean(), rel=0.02)
    return partial(ours, draws=DRAWS), partial(peer, layout, DRAWS, rng)


@pytest.mark.parametrize(("aps", "antennas"), [(400, 1), (100, 4)])
@pytest.mark.parametrize("precoder", SCHEMES)
def test_running_example(race, backend, precoder, aps, antennas):
    ours, peer = checked_runners(backend, precoder, aps, antennas)
    work = f"`{precoder}` on the {SCHEMES[precoder][0]}, L = {aps}, N = {antennas}"
    race(work, "NumPy peer", ours, peer, 5)
