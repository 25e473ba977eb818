"""Rician fading with phase shifts, after Özdogan, Björnson and Zhang (2019)."""

import sys

import matplotlib.pyplot as plt

import ccf_fast as ccf


def by_gain(problem, system):
    """Each AP splits its power in proportion to its users' gains."""
    gains = 10 ** (problem.network.gains_db / 10)
    return system.ap_power_w * gains / gains.sum(axis=0)


setup = dict(
    num_users=40, num_aps=100, wrap_around=True, method="all",
    # Every link has a line of sight, which weakens with the distance.
    propagation="log-distance", reference_gain_db=-30.18, path_loss_exponent=2.6,
    shadowing_db=8, shadowing_correlation="users-and-aps", rician_factor="distance",
    precoder="l-mr", pilots=5, estimator=["mmse", "lmmse"],
    uplink_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7,
    user_rates=True, layouts=int(sys.argv[1]) if sys.argv[1:] else 200,
)
links = {
    "uplink": dict(fusion=["sum", "optimal"]),
    "downlink": dict(power=by_gain, ap_power_w=0.2),
}
figure, panels = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")
for ax, (direction, link) in zip(panels, links.items(), strict=True):
    study = ccf.sweep(direction=direction, **link, **setup)
    print(study)
    study.plot_cdf(ax=ax, legend="lower right").set_title(direction.capitalize())
figure.savefig("ozdogan-2019.png", dpi=100)
