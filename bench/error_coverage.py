"""How often ±1.96 standard errors hold the truth, for every precoder, direction and power rule.

    python bench/error_coverage.py [--runs 200] [--only p-mmse] [--debias] [--sweeps]

`evaluate` is repeated on one network with fresh fading. Its truth is a debiased run of many draws.
A case is honest if at least 90% of its runs cover the truth or warn, and the script fails if one
is significantly below that. With `--sweeps` it repeats `sweep(stderr=)` over seeds instead.
"""

import argparse
import itertools
import warnings

import numpy as np
from scipy.stats import binom

import ccf_fast as ccf
from ccf_fast._evaluation.power.rules import POWER_RULES
from ccf_fast._schemes.precoders import PRECODERS

SYSTEM = ccf.System(ap_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7)
CITY = {"propagation": "urban-microcell", "wrap_around": True}
MEASURES = ("sum_rate", "energy_efficiency")
HONEST = 0.9
SMALL = {"num_users": 6, "num_aps": 12}
DCC = SMALL | CITY | {"side_m": 400, "method": "dcc", "pilots": 3, "system": SYSTEM}
SQUARE = {"num_users": 20, "num_aps": 40, "num_subnetworks": 1, "ratio": 1, "ap_power_w": 0.2}
SWEEPS = {
    "the paper's link": (SMALL, "energy_efficiency", 0.01),
    "square ZF": (SQUARE, "energy_efficiency", 0.004),
    "skewed": (SMALL | {"num_subnetworks": 2, "draws": 64}, "rate_variance", 0.2),
    "max-min": (SMALL | {"power": "max-min"}, "min_rate", 0.1),
    "p-mmse": (DCC | {"precoder": "p-mmse", "antennas": 2}, "sum_rate", 0.5),
    "lp-mmse": (DCC | {"precoder": "lp-mmse", "antennas": 2}, "sum_rate", 0.5),
    "lp-mmse, N = 1": (DCC | {"precoder": "lp-mmse"}, "sum_rate", 0.5),
    "lp-mmse, uplink": (
        DCC | {"precoder": "lp-mmse", "antennas": 2, "direction": "uplink"},
        "sum_rate",
        0.5,
    ),
}


def noting_bias(function, *arguments, **keywords):
    """The result, and whether it came with a warning of a bias."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, **keywords)
    return result, any("bias" in str(each.message) for each in caught)


def report(name, covered, warned):
    """Print a row, from `[runs, measures]`, and return whether it is honest."""
    honest = (covered | warned[:, None]).sum(axis=0)
    passed = binom.cdf(honest.min(), len(covered), HONEST) > 0.002
    shares = "".join(f"{share:9.0%}" for share in [*covered.mean(axis=0), warned.mean()])
    print(f"{name:54}{shares}{honest.min() / len(covered):9.0%}{'' if passed else '  FAILS'}")
    return passed


def evaluations(options):
    network = ccf.random_network(options.users, 2 * options.users, seed=3, side_m=500, **CITY)
    pilots = options.users // 2
    print(f"{'':54}{'sum rate':>9}{'EE':>9}{'warns':>9}{'honest':>9}")
    for precoder, direction, bound, antennas, power in itertools.product(
        PRECODERS, ("downlink", "uplink"), options.bounds, options.antennas, options.power
    ):
        name = f"{precoder} {direction} {bound} N={antennas} {power}"
        if options.only not in name:
            continue
        link = ccf.Link(
            precoder=precoder, direction=direction, bound=bound, antennas=antennas, pilots=pilots
        )
        clusters = (
            ccf.partition(network, 2, link=link, system=SYSTEM)
            if PRECODERS[precoder].form == "zero-forcing"
            else ccf.associate(network, link=link)
        )
        setting = {"link": link, "system": SYSTEM, "power": power, "workers": 1}
        rule = POWER_RULES[power]
        if "target_rate" in rule.reads and "rate_floor" not in rule.reads:
            setting["target_rate"] = 0.5

        def run(clusters=clusters, setting=setting, **keywords):
            return noting_bias(ccf.evaluate, network, clusters, **setting | keywords)

        try:
            first, _ = run(draws=options.draws)
        except ccf.InputError:  # The rule is not for this link.
            continue
        if not first.draws:
            continue
        many = {"draws": 32 * options.draws, "debias": True, "seed": 10**6}
        if rule.formula is None:
            # A stated error is that of the rates at the watts which the training gave.
            fixed = first.user_power_w if first.link_power_w is None else first.link_power_w
            setting |= {"power": fixed}
            setting.pop("target_rate", None)
        truth, _ = run(**many)
        results, warned = zip(
            *(run(draws=options.draws, debias=options.debias, seed=s) for s in range(options.runs)),
            strict=True,
        )
        covered = [
            [
                abs(getattr(each, m) - getattr(truth, m)) <= 1.96 * getattr(each, f"{m}_stderr")
                for m in MEASURES
            ]
            for each in results
        ]
        yield report(name, np.array(covered), np.array(warned))


def sweeps(options):
    print(f"{'':54}{'covers':>9}{'warns':>9}{'honest':>9}")
    for name, (request, measure, target) in SWEEPS.items():
        if options.only not in name:
            continue
        many = {"draws": 1024, "debias": True, "seed": 10**6, "stderr": {measure: target / 4}}
        if measure == "rate_variance":
            many |= {"draws": 64, "stderr": None, "layouts": 50_000}
        truth = noting_bias(ccf.sweep, **request | many)[0].summary[measure].item()
        covered, warned = [], []
        for seed in range(options.runs):
            study, warns = noting_bias(ccf.sweep, **request, stderr={measure: target}, seed=seed)
            mean, error = study.summary[[measure, f"{measure}_stderr"]].iloc[0]
            covered.append([abs(mean - truth) <= 1.96 * error])
            warned.append(warns)
        yield report(f"{name}: {measure}", np.array(covered), np.array(warned))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--users", type=int, default=10)
    parser.add_argument("--draws", type=int, default=256)
    parser.add_argument("--antennas", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--bounds", nargs="+", default=["achievable", "genie"])
    parser.add_argument("--power", nargs="+", default=list(POWER_RULES))
    parser.add_argument("--only", default="", help="the cases with this text in their name")
    parser.add_argument("--debias", action="store_true")
    parser.add_argument("--sweeps", action="store_true")
    options = parser.parse_args()
    raise SystemExit(not all([*(sweeps if options.sweeps else evaluations)(options)]))
