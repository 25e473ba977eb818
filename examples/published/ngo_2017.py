"""Cell-free against small cells, after Ngo, Ashikhmin, Yang, Larsson and Marzetta (2017)."""

import sys

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import hyperu

import ccf_fast as ccf


def uncontrolled(problem, link, system):
    """Users send at full power, and an AP splits its own as the energies of its estimates."""
    snrs = 10 ** (problem.network.gains_db / 10) * system.uplink_power_w / system.noise_w
    labels = problem.clusters.pilot_labels
    energies = snrs**2 / ((labels[:, None] == labels) @ snrs + 1 / link.pilots)
    return problem.equal_w if link.is_uplink else system.ap_power_w * energies / energies.sum(0)


def greedy_pilots(network, link, system, rng):
    """All APs serve all users. Four times, the worst user moves to the quietest pilot."""
    gains, labels = 10 ** (network.gains_db / 10), rng.integers(link.pilots, size=network.num_users)
    for _ in range(4):
        plan = ccf.Association(gains > 0, labels)
        result = ccf.evaluate(network, plan, link=link, system=system, power=uncontrolled)
        others = gains.sum(axis=1) * (np.arange(len(labels)) != result.rates.argmin())
        labels[result.rates.argmin()] = np.bincount(labels, others, link.pilots).argmin()
    return ccf.Association(gains > 0, labels)


def free_ap(network):
    """In order, each user takes its strongest free AP."""
    serving = np.zeros(network.gains_db.shape, bool)
    for user, gains_db in enumerate(network.gains_db):
        serving[user, np.where(serving.any(axis=0), -np.inf, gains_db).argmax()] = True
    return ccf.Association(serving)


def knowing_the_estimate(rates):
    """A small cell's rate if its receiver knows the estimate, from that of the achievable bound."""
    return 0.9 * hyperu(1, 1, 1 / (2 ** (rates / 0.9) - 1) - 1) / np.log(2)


setup = dict(num_users=40, num_aps=100, propagation="three-slope", wrap_around=True, pilots=20,
             shadowing_correlation="users-and-aps", bandwidth_hz=20e6, noise_figure_db=9,
             precoder="l-mr", user_rates=True, layouts=int(sys.argv[1]) if sys.argv[1:] else 200)
links = {"downlink": dict(ap_power_w=0.2, uplink_power_w=0.2), "uplink": dict(fusion="sum")}
figure, panels = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")
for ax, (direction, link) in zip(panels, links.items(), strict=True):
    link |= dict(direction=direction, **setup)
    study = ccf.sweep(method=greedy_pilots, power=[uncontrolled, "max-min"], **link)
    print(direction, study.summary.set_index("power")[["sum_rate", "sum_rate_stderr"]] / 40 / 0.9)
    study.plot_cdf(ax=ax, curves=["Cell-free, no power control", "Cell-free, max-min"])
    cells = ccf.sweep(method=free_ap, power="max-min", **link).user_rates["rate"]
    ax.ecdf(knowing_the_estimate(cells), color="k", label="Small cells, max-min")
    ax.legend(loc="lower right", fontsize=8).axes.set(title=direction.capitalize(), xlim=(0, 3))
figure.savefig("ngo-2017.png", dpi=100)
