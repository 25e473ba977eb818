"""Downlink power control in Figs. 7.2 and 7.3 of Demir, Björnson and Sanguinetti (2021)."""

import sys

import matplotlib.pyplot as plt
import numpy as np

import ccf_fast as ccf


def per_pilot(problem, link, system):
    """Fig. 7.2's "Equal": an AP has at most one user on each pilot, so each may take P / τp."""
    return np.full(problem.network.num_users, system.ap_power_w / link.pilots)


rules = {"Fractional": "fractional", "Max-min": "max-min", "Sum rate": "sum-rate"}
figure, panels = plt.subplots(1, 2, figsize=(8, 3.2), sharey=True, layout="constrained")
for ax, precoder, equal in zip(panels, ("p-mmse", "lp-mmse"), (per_pilot, "equal"), strict=True):
    study = ccf.sweep(
        num_users=40,
        num_aps=100,
        method="dcc",
        power={"Equal": equal, **rules},
        link=ccf.Link(precoder=precoder, antennas=4, pilots=10, angular_spread_deg=15),
        system=ccf.System(ap_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7),
        propagation="urban-microcell",
        wrap_around=True,
        layouts=int(sys.argv[1]) if sys.argv[1:] else 200,
        draws=128,
        debias=True,
        user_rates=True,
    )
    print(precoder, study.summary[["power", "sum_rate", "sum_rate_stderr", "min_rate"]])
    study.plot_cdf(ax=ax, curves=["Equal", *rules], legend="upper left").set_title(precoder.upper())
figure.savefig("monograph-power.png", dpi=100)
