"""Energy efficiency and AP selection, after Ngo, Tran, Duong, Matthaiou and Larsson (2018)."""

import sys

import matplotlib.pyplot as plt

import ccf_fast as ccf


def by_share(network, link, system):
    """Each user drops its weakest APs, as long as they hold under 5% of its estimates' energy."""
    everyone = ccf.associate(network, method="all")
    moments = ccf.evaluate(network, everyone, link=link, system=system, moments=True).moments
    energies = moments.energies.reshape(network.gains_db.shape)
    weaker = (energies[:, None] * (energies[:, None] <= energies[:, :, None])).sum(axis=2)
    return ccf.Association(weaker >= 0.05 * energies.sum(axis=1, keepdims=True))


def consumption(load, w_per_gbps=0.25):
    """0.2 W for each antenna. An AP's backhaul takes 0.825 W, and more for its users' traffic."""
    users, aps = load.clusters.serving.shape
    gbps = load.sum_rate / users * load.clusters.serving.sum() * load.system.bandwidth_hz / 1e9
    return load.radiated_w / 0.4 + aps * (0.2 * load.link.antennas + 0.825) + w_per_gbps * gbps


setup = dict(
    num_users=10, propagation="three-slope", wrap_around=True, target_rate=1,
    method={"All APs": "all", "AP selection": by_share}, consumption=consumption,
    link=ccf.Link(precoder="l-mr", antennas=2, pilots=20),
    system=ccf.System(ap_power_w=2, uplink_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=9),
    layouts=int(sys.argv[1]) if sys.argv[1:] else 200,
)
by_aps = ccf.sweep(num_aps=[40, 60, 80, 100], power=["equal", "efficient"], **setup)
by_cost = ccf.sweep(
    num_aps=100, power="efficient", method_options={"w_per_gbps": [0.25, 1, 2, 4]}, **setup
)
figure, panels = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")
for ax, study in zip(panels, (by_aps, by_cost), strict=True):
    print(study)
    study.plot(y="energy_efficiency_mbit_per_j", ax=ax, legend="upper right")
panels[1].set_xlabel("Backhaul power (W per Gbit/s), with 100 APs")
figure.savefig("ngo-tran-2018.png", dpi=100)
