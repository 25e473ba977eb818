"""The tables of docs/caps-and-movement.md: plans under a cap, the best ratio, and moving users.

The part "times" gives the cost of each method.

All of it takes about six minutes on one core. Name parts to run only those:

    python bench/caps_and_movement.py [caps] [hotspots] [walks] [times]

Methods meet the same layouts and fading, and are scored on draws that no search uses. The methods'
constants were chosen on other seeds.
"""

import statistics
import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np

import ccf_fast as ccf

SEED = 20_271
LAYOUTS, DRAWS = 200, 128
WALKS, STEPS, DRAWS_PER_STEP = 20, 100, 16
CAPS = (10, 20, 40)


def quotient(ours: np.ndarray, theirs: np.ndarray) -> str:
    """The ratio of two means over paired samples, with the half-width of its 95% interval."""
    ratio = ours.mean() / theirs.mean()
    error = (ours - ratio * theirs).std(ddof=1) / (theirs.mean() * np.sqrt(len(ours)))
    return f"{ratio:.3f} +- {1.96 * error:.3f}"


def scores(network_options: dict, **options) -> np.ndarray:
    """Rows of EE, minimum rate, subnetworks and ratio, with a column for each layout."""
    columns = []
    for layout in range(LAYOUTS):
        drawn = {"seed": SEED, "layout": layout}
        network = ccf.random_network(100, 200, **drawn, **network_options)
        plan = ccf.partition(network, **drawn, **options)
        assert plan.largest_subnetwork <= options.get("max_users", 100)
        result = ccf.evaluate(network, plan, draws=DRAWS, workers=1, **drawn)
        ratio = plan.ratio or plan.active_aps / 100
        columns.append([result.energy_efficiency, result.min_rate, plan.num_subnetworks, ratio])
    return np.transpose(columns)


def caps() -> None:
    print("\ncap, method: EE and minimum rate over those of ucr-apsel; means")
    for cap in CAPS:
        found = {
            m: scores({}, method=m, max_users=cap) for m in ("ucr-apsel", "balanced", "refined")
        }
        for method, own in found.items():
            gains = map(quotient, own[:2], found["ucr-apsel"][:2])
            means = "EE {:.3f}, minimum {:.2f}, {:.1f} subnetworks, ratio {:.2f}"
            print(f"{cap}, {method}:", ", ".join(gains), ";", means.format(*own.mean(axis=1)))


def hotspots() -> None:
    print("\nmatched with hotspots: EE over that of the best ratio of a sweep from 1 to 2")
    crowded = {"user_placement": "hotspots"}
    for count in (3, 7):
        study = ccf.sweep(
            num_subnetworks=count, method="matched", ratio=np.linspace(1, 2, 51).round(2).tolist(),
            layouts=LAYOUTS, draws=DRAWS, seed=SEED, workers=1, **crowded,
        )  # fmt: skip
        swept = float(study.best_ratio()["ratio"].iloc[0])
        fixed, default, best = (
            scores(crowded, num_subnetworks=count, method="matched", ratio=ratio)
            for ratio in (swept, None, "best")
        )
        print(
            f"M = {count}: the sweep picks {swept}; the default {quotient(default[0], fixed[0])}; "
            f"'best' {quotient(best[0], fixed[0])}, at ratios of {best[3].mean():.2f} on average"
        )


def walk(layout: int, step_m: float, stickiness: float) -> np.ndarray:
    """One walk's means. A stickiness of 0 is ucr-apsel afresh, renumbered to match best."""
    networks = ccf.moving_network(steps=STEPS + 1, step_m=step_m, seed=SEED, layout=layout)
    earlier, rows = ccf.partition(next(networks), 7), []
    for step, network in enumerate(networks):
        plan = ccf.partition(network, previous=earlier, stickiness=stickiness)
        changes, earlier = plan.changes_from(earlier), plan
        drawn = {"seed": SEED + step, "layout": layout}
        result = ccf.evaluate(network, plan, draws=DRAWS_PER_STEP, workers=1, **drawn)
        counts = changes.handovers, changes.ap_changes, plan.largest_subnetwork
        smallest = plan.users_per_subnetwork.min()
        rows.append([*counts, smallest, result.min_rate, result.energy_efficiency])
    return np.append(np.mean(rows, axis=0), np.mean(rows[-STEPS // 4 :], axis=0)[-1])


def walks() -> None:
    names = (
        "handovers",
        "AP changes",
        "largest",
        "smallest",
        "minimum rate",
        "EE",
        "last quarter's EE",
    )
    for step_m in (5, 20):
        found = {
            stickiness: np.transpose([walk(n, step_m, stickiness) for n in range(WALKS)])
            for stickiness in (0, 1, 3)
        }
        for stickiness in (1, 3):
            print(f"\nsteps of {step_m} m, stickiness {stickiness}: afresh, followed, their ratio")
            for name, afresh, followed in zip(names, found[0], found[stickiness], strict=True):
                means = f"{afresh.mean():.3f}, {followed.mean():.3f}"
                print(f"  {name}: {means}, {quotient(followed, afresh)}")


def relative_time(call: Callable[[], object], peer: Callable[[], object], rounds: int) -> float:
    """The median ratio of CPU times, taken in turn after a round that warms up."""
    ratios = []
    for _ in range(rounds + 1):
        first = time.process_time()
        call()
        second = time.process_time()
        peer()
        ratios.append((second - first) / (time.process_time() - second))
    return statistics.median(ratios[1:])


def times() -> None:
    print("\nCPU time over that of evaluate with 500 draws on the same plan, one thread")
    before, network = ccf.moving_network(steps=2, step_m=5, seed=SEED)
    calls = {
        f"{method}, cap {cap}": {"method": method, "max_users": cap}
        for method in ("balanced", "refined")
        for cap in CAPS
    }
    for method in ("ucr-apsel", "matched", "refined"):
        calls[f"{method}, M = 7"] = {"method": method, "num_subnetworks": 7}
    calls["matched, M = 7, best"] = {"method": "matched", "num_subnetworks": 7, "ratio": "best"}
    calls["previous, M = 7"] = {"previous": ccf.partition(before, 7)}
    for name, options in calls.items():
        call = partial(ccf.partition, network, **options)
        peer = partial(ccf.evaluate, network, call(), draws=500, workers=1)
        print(f"{name}: {relative_time(call, peer, 7):.3f}")
    scored = partial(ccf.evaluate, network, ccf.partition(network, 7), draws=500, workers=1)
    for power in ("backoff", "efficient", "max-min"):
        print(f"evaluate, {power}: {relative_time(partial(scored, power=power), scored, 7):.2f}")
    large = partial(ccf.partition, ccf.random_network(2000, 4000, seed=SEED), max_users=40)
    slower = relative_time(partial(large, method="balanced"), large, 3)
    print(f"K = 2,000, L = 4,000, cap 40: balanced takes {slower:.1f} times as long as ucr-apsel")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (caps, hotspots, walks, times)}
    for chosen in sys.argv[1:] or parts:
        parts[chosen]()
