"""Draw plans under a cap (caps.png), and plans that follow walking users (movement.gif).

python examples/caps_and_movement.py --out results
"""

import argparse
from pathlib import Path

from matplotlib.animation import PillowWriter
from matplotlib.figure import Figure

import ccf_fast as ccf

CAP, SUBNETWORKS, STEP_M, SEED = 20, 7, 10, 1


def draw_caps(path):
    network = ccf.random_network(100, 200, seed=SEED)
    figure = Figure(figsize=(13, 4.9), layout="constrained")
    for ax, method in zip(figure.subplots(1, 3), ("ucr-apsel", "balanced", "refined"), strict=True):
        plan = ccf.partition(network, method=method, max_users=CAP)
        efficiency = ccf.evaluate(network, plan).energy_efficiency
        title = f"{method}: {plan.num_subnetworks} subnetworks, {efficiency:.2f} bit/s/Hz/W"
        ccf.plot_map(network, plan, ax=ax, title=title)
    figure.suptitle(f"At most {CAP} users in a subnetwork")
    figure.savefig(path, dpi=110)


def draw_movement(path, steps):
    figure = Figure(figsize=(9, 5.2))
    figure.subplots_adjust(left=0.1, right=0.98, bottom=0.16, top=0.9, wspace=0.3)
    axes = figure.subplots(1, 2)
    stickiness = {"Planned afresh": 0, "Following the last plan": 1}
    plans, handovers = {}, dict.fromkeys(stickiness, 0)
    writer = PillowWriter(fps=4)
    with writer.saving(figure, path, dpi=80):
        for step, network in enumerate(ccf.moving_network(steps=steps, step_m=STEP_M, seed=SEED)):
            for ax, name in zip(axes, stickiness, strict=True):
                earlier = plans.get(name) or ccf.partition(network, SUBNETWORKS)
                plan = ccf.partition(network, previous=earlier, stickiness=stickiness[name])
                plans[name], changes = plan, plan.changes_from(earlier)
                handovers[name] += changes.handovers
                ax.clear()
                ccf.plot_map(network, plan, ax=ax, title=f"{name}: {handovers[name]} handovers")
                moved = network.user_positions[changes.moved_users]
                ax.scatter(*moved.T, s=110, facecolors="none", edgecolors="black", zorder=5)
                ax.set(xlim=(-1080, 1080), ylim=(-1080, 1080))
            figure.suptitle(f"After {step * STEP_M} m. Rings mark the users just handed over.")
            writer.grab_frame()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--out", type=Path, default=Path("results"), help="the folder to write to")
    parser.add_argument("--steps", type=int, default=16, help="the frames of the animation")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    draw_caps(arguments.out / "caps.png")
    draw_movement(arguments.out / "movement.gif", arguments.steps)
    print(f"Wrote caps.png and movement.gif in {arguments.out}")
