"""The tables of the manual's page on planning for a target, and on local knowledge.

Name parts to run only those, and give fewer layouts for a quick look:

    python bench/planning.py [subnetworks] [overlapping] [every-set] [distributed] [day] [times]
        [--layouts 100]

Methods meet the same layouts and fading, and are scored on draws that no search uses. The methods'
constants were chosen on other seeds.
"""

import argparse
import itertools
import time
import warnings
from functools import partial

import numpy as np
from caps_and_movement import quotient

import ccf_fast as ccf

SEED, DRAWS = 22_031, 4000
SYSTEM = ccf.System(ap_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7)
P_MMSE = ccf.Link(antennas=4, pilots=5, precoder="p-mmse")
L_MR = ccf.Link(antennas=4, pilots=5, precoder="l-mr")


def microcell(num_users: int, num_aps: int, layout: int, side_m: float = 1000) -> ccf.Network:
    model = {"propagation": "urban-microcell", "wrap_around": True, "side_m": side_m}
    return ccf.random_network(num_users, num_aps, seed=SEED, layout=layout, **model)


def scheme(target: float, layout: int, link: ccf.Link | None = None) -> dict:
    drawn = {"seed": SEED, "layout": layout}
    return {"system": SYSTEM, "link": link, "power": "least", "target_rate": target, **drawn}


def outcome(network: ccf.Network, plan, keywords: dict, draws: int = DRAWS) -> list[float]:
    """Whether the target is met, the watts, the awake APs, and the users with 98% of the target."""
    result = ccf.evaluate(network, plan, draws=draws, workers=1, **keywords)
    served = np.mean(result.rates >= 0.98 * keywords["target_rate"])
    return [result.target_met, result.total_power_w, plan.active_aps, served]


def compare(title: str, outcomes: dict[str, list]) -> None:
    """The first method against each, where both meet the target."""
    print(f"\n{title}")
    ours, *_ = tables = [np.array(rows, float).T for rows in outcomes.values()]
    for name, (met, watts, aps, served) in zip(outcomes, tables, strict=True):
        both = (met * ours[0]) > 0
        line = f"  {name}: met on {met.sum():.0f} of {len(met)}"
        if both.sum() > 1:
            line += f", where {served[met > 0].mean():.2%} of users get 98%"
            line += f"; {watts[both].mean():.1f} W and {aps[both].mean():.1f} APs on {both.sum()}"
            if name != next(iter(outcomes)):
                line += f"; ours over it: power {quotient(ours[1, both], watts[both])}"
                line += f" (at worst {(ours[1, both] / watts[both]).max():.3f})"
                line += f", APs {quotient(ours[2, both], aps[both])}"
        print(line, flush=True)


def subnetworks(layouts: int) -> None:
    methods = {"least-power": None, "ucr-apsel": "least", "balanced": "least"}
    for target in (2, 3):
        outcomes = {method: [] for method in methods}
        for layout, (method, ratio) in itertools.product(range(layouts), methods.items()):
            network, keywords = microcell(40, 100, layout), scheme(target, layout)
            plan = ccf.partition(network, method=method, ratio=ratio, max_users=10, **keywords)
            outcomes[method].append(outcome(network, plan, keywords))
        compare(f"zf, 40 users, 100 APs, a cap of 10, a target of {target}", outcomes)


def dcc_among(network: ccf.Network, link: ccf.Link, awake) -> ccf.Association:
    """The clusters of dcc for some APs, on the pilots that all methods have."""
    whole, awake = ccf.associate(network, link=link), list(awake)
    serving = whole.serving & np.isin(np.arange(network.num_aps), awake)
    masters = np.take(awake, network.gains_db[:, awake].argmax(axis=1))
    serving[np.arange(network.num_users), masters] = True
    return ccf.Association(serving, whole.pilot_labels)


def could_reach(network: ccf.Network, link: ccf.Link, awake, target: float) -> bool:
    """A user alone in the network, with all the power and known channels, is better off."""
    snrs = SYSTEM.ap_power_w / SYSTEM.noise_w * 10 ** (network.gains_db[:, list(awake)] / 10)
    return bool(np.log2(1 + link.antennas * np.sqrt(snrs).sum(axis=1).min() ** 2) >= target)


def overlapping(layouts: int) -> None:
    for target in (2, 4):
        outcomes = {"least-power-dcc": [], "the strongest APs first": []}
        for layout in range(layouts):
            network, keywords = microcell(20, 50, layout, 700), scheme(target, layout, P_MMSE)
            plan = ccf.associate(network, method="least-power-dcc", **keywords)
            outcomes["least-power-dcc"].append(outcome(network, plan, keywords))
            order = np.argsort(-network.gains_db.max(axis=0))
            for count in range(5, 51):
                plan = dcc_among(network, P_MMSE, order[:count])
                hopeful = could_reach(network, P_MMSE, order[:count], target)
                if hopeful and outcome(network, plan, keywords, 16)[0]:
                    break
            outcomes["the strongest APs first"].append(outcome(network, plan, keywords))
        compare(f"p-mmse, 20 users, 50 APs, a target of {target}", outcomes)


def mr_could_reach(network: ccf.Network, plan: ccf.Association, target: float) -> bool:
    """By Cauchy-Schwarz, each serving antenna adds at most its estimate's share to the SINR."""
    heard = L_MR.pilots * SYSTEM.uplink_power_w / SYSTEM.noise_w * 10 ** (network.gains_db / 10)
    shares = heard / (1 + (plan.pilot_labels[:, None] == plan.pilot_labels) @ heard)
    return bool(np.log2(1 + L_MR.antennas * (shares * plan.serving).sum(axis=1).min()) >= target)


def best_of_all_sets(network: ccf.Network, keywords: dict, best: list[float]) -> list[float]:
    """Sets are skipped only where a bound shows that they cannot meet the target, or cost more."""
    for count in range(1, 11):
        idle_w = count * 4 * SYSTEM.circuit_power_w + 10 * SYSTEM.backhaul_fixed_w
        if best[0] and idle_w >= best[1]:
            break
        for awake in itertools.combinations(range(10), count):
            plan = dcc_among(network, L_MR, awake)
            if mr_could_reach(network, plan, keywords["target_rate"]):
                other = outcome(network, plan, keywords)
                best = min(best, other, key=lambda row: (not row[0], row[1]))
    return best


def every_set(layouts: int) -> None:
    # With 20 users on 5 pilots and 10 APs, maximum ratio gives few layouts more than this.
    for target in (0.25, 0.5):
        ours, best = [], []
        for layout in range(layouts):
            network, keywords = microcell(20, 10, layout, 700), scheme(target, layout, L_MR)
            plan = ccf.associate(network, method="least-power-dcc", **keywords)
            ours.append(outcome(network, plan, keywords))
            best.append(best_of_all_sets(network, keywords, ours[-1]))
        outcomes = {"least-power-dcc": ours, "the best of all sets": best}
        compare(f"l-mr, 20 users, 10 APs, a target of {target}", outcomes)


def distributed(layouts: int) -> None:
    print("\ndistributed over ucr-apsel, 100 users and 200 APs")
    for cap in (10, 20, 40):
        rows = []
        for layout, method in itertools.product(range(layouts), ("distributed", "ucr-apsel")):
            drawn = {"seed": SEED, "layout": layout}
            network = ccf.random_network(100, 200, **drawn)
            plan = ccf.partition(network, method=method, max_users=cap)
            result = ccf.evaluate(network, plan, draws=128, workers=1, **drawn)
            rows.append([result.energy_efficiency, result.min_rate, plan.rounds, plan.messages])
        ours, theirs = np.array(rows, float).reshape(layouts, 2, 4).transpose(1, 2, 0)
        print(
            f"  cap {cap}: EE {quotient(ours[0], theirs[0])}, minimum rate "
            f"{quotient(ours[1], theirs[1])}; {ours[2].mean():.1f} rounds (at most "
            f"{ours[2].max():.0f}), {ours[3].mean():.0f} messages"
        )


def day(layouts: int) -> None:
    """Hourly plans. The load swings between a third and all of the users, and a few come and go."""
    planners = {
        "least-power": (partial(ccf.partition, max_users=10), None, (40, 100), 1000),
        "least-power-dcc": (ccf.associate, P_MMSE, (20, 50), 700),
    }
    print("\nA day, at a target of 2: APs that wake or fall asleep in an hour, watts, hours met")
    for method, (plan_for, link, (users, aps), side_m) in planners.items():
        for stickiness in (0, 1, 3):
            rows = []
            for layout in range(max(layouts // 20, 1)):
                everyone, plan = microcell(3 * users, aps, layout, side_m), None
                keywords, was_awake = scheme(2, layout, link), None
                for hour in range(24):
                    count = round(users * (2 - np.cos(hour * np.pi / 12)) / 3)
                    first = hour * users // 20
                    names = range(first, first + count)
                    network = ccf.Network(everyone.gains_db[names], user_names=names)
                    earlier = {"previous": plan, "stickiness": stickiness} if plan else {}
                    plan = plan_for(network, method=method, **earlier, **keywords)
                    awake = plan.serving.any(axis=0) if link else plan.ap_labels >= 0
                    if was_awake is not None:
                        met, watts, *_ = outcome(network, plan, keywords, 16)
                        unavoidable = abs(awake.sum() - was_awake.sum())
                        rows.append([(awake != was_awake).sum(), unavoidable, watts, met])
                    was_awake = awake
            line = "{:.1f} APs ({:.1f} for the change in their number), {:.1f} W, {:.0%}"
            print(
                f"  {method}, stickiness {stickiness}:", line.format(*np.mean(rows, 0)), flush=True
            )


def cpu_s(call):
    started = time.process_time()
    return call(), time.process_time() - started


def times(layouts: int) -> None:
    print(
        "\nCPU time of a search, over that of evaluate with 500 draws: power='least', and 'equal'"
    )
    searches = {
        "least-power": (partial(ccf.partition, method="least-power", max_users=10), None),
        "ratio='least'": (partial(ccf.partition, ratio="least", max_users=10), None),
        "least-power-dcc": (partial(ccf.associate, method="least-power-dcc"), P_MMSE),
    }
    for scale, (name, (search, link)) in itertools.product((1, 10), searches.items()):
        users, aps, side_m = (20, 50, 700) if link else (40, 100, 1000)
        rows = []
        for layout, target in enumerate((2, 4 if link else 3) * 4 if scale == 1 else (2,)):
            network = microcell(scale * users, scale * aps, layout, side_m * scale**0.5)
            keywords = scheme(target, layout, link)
            plan, search_s = cpu_s(partial(search, network, **keywords))
            rate = partial(ccf.evaluate, network, plan, draws=500, workers=1)
            (result, least_s) = cpu_s(partial(rate, **keywords))
            equal_s = cpu_s(partial(rate, system=SYSTEM, link=link))[1]
            rows.append([search_s, least_s, equal_s, result.target_met])
        search_s, least_s, equal_s, met = np.mean(rows[scale == 1 :], axis=0)
        print(
            f"  {name}, {scale * users} users: {search_s:.2f} s; {search_s / least_s:.0f} and "
            f"{search_s / equal_s:.0f} times; met {met:.0%}",
            flush=True,
        )


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (subnetworks, overlapping, every_set, distributed, day, times)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=", ".join(PARTS))
    parser.add_argument("--layouts", type=int, default=100)
    parser.add_argument("--seed", type=int, default=SEED)
    arguments = parser.parse_args()
    SEED = arguments.seed
    warnings.simplefilter("ignore", ccf.CcfWarning)  # Missed targets are counted.
    for part in arguments.parts or PARTS:
        PARTS[part](arguments.layouts)
