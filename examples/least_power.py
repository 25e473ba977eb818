"""Draw the consumed power against the users' target, and against the cap on a subnetwork.

python examples/least_power.py target --out results
python examples/least_power.py cap --out results
"""

import argparse
import warnings
from pathlib import Path

from matplotlib.figure import Figure

import ccf_fast as ccf

SYSTEM = ccf.System(ap_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7)
COMMON = {"propagation": "urban-microcell", "wrap_around": True, "power": "least", "debias": True}


def draw_target(layouts):
    figure = Figure(figsize=(10, 6), layout="constrained")
    columns = {
        "Zero-forcing: 40 users, 100 APs of one antenna": {
            "method": ["least-power", "ucr-apsel", "balanced", "distributed"],
            "target_rate": [0.5, 1, 2, 3],
            "num_users": 40,
            "num_aps": 100,
            "side_m": 1000,
        },
        "P-MMSE: 20 users, 50 APs of four antennas": {
            "method": ["least-power", "ucr-apsel", "least-power-dcc", "dcc"],
            "target_rate": [1, 2, 3, 4],
            "num_users": 20,
            "num_aps": 50,
            "side_m": 700,
            "link": ccf.Link(antennas=4, pilots=5, precoder="p-mmse"),
        },
    }
    axes = figure.subplots(2, 2, height_ratios=(2, 1)).T
    for (title, keywords), (upper, lower) in zip(columns.items(), axes, strict=True):
        study = ccf.sweep(
            max_users=10, ratio="least", system=SYSTEM, layouts=layouts, **COMMON, **keywords
        )
        study.plot("target_rate", "total_power_w", ax=upper, legend="center left")
        upper.set(title=title, xlabel="")
        study.plot("target_rate", "target_met", ax=lower, legend=False)
        lower.set(ylabel="Share that meet it", ylim=(-0.05, 1.05))
        print(study.summary[["method", "target_rate", "total_power_w", "target_met"]])
    return figure


def draw_cap(layouts):
    study = ccf.sweep(
        num_users=160,
        num_aps=400,
        side_m=2000,
        method="least-power",
        max_users=[10, 20, 40, 80, 160],
        target_rate=1.5,
        system=SYSTEM,
        flops_per_joule=[None, 75e9],
        layouts=layouts,
        **COMMON,
    )
    figure = Figure(figsize=(6.5, 4), layout="constrained")
    ax = study.plot("max_users", "total_power_w", ax=figure.subplots(), legend="upper center")
    ax.set(xscale="log", title="160 users at 1.5 bit/s/Hz each, 400 APs of one antenna")
    ax.set_xticks(caps := sorted(set(study.summary["max_users"])), map(str, caps), minor=False)
    ax.minorticks_off()
    print(
        study.summary[["max_users", "flops_per_joule", "total_power_w", "active_aps", "target_met"]]
    )
    return figure


if __name__ == "__main__":
    figures = {"target": (draw_target, 30), "cap": (draw_cap, 6)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("figure", choices=figures)
    parser.add_argument("--out", type=Path, default=Path("results"), help="the folder to write to")
    parser.add_argument("--layouts", type=int, help="for each point")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    # A layout that misses its target counts with its closest plan, and target_met says how many do.
    warnings.filterwarnings("ignore", "No plan was found|The target rate is not met")
    draw, layouts = figures[arguments.figure]
    path = arguments.out / f"least-power-{arguments.figure}.png"
    draw(arguments.layouts or layouts).savefig(path, dpi=90)
    print(f"Wrote {path}")
