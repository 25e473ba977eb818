"""How often ±1.96 standard errors hold the truth.

    python bench/error_coverage.py [schemes] [hard] [sweeps] [debias] [--runs 100] [--only p-mmse]

schemes  `evaluate` with fresh fading on small networks, for every precoder, direction and power
         rule, without and with `debias`. The truth is a debiased run of many draws.
hard     The same for cases that are known to be hard, on a larger network.
sweeps   `sweep(stderr=)` with fresh layouts.
debias   Not coverage: a sweep's debiased mean rate against that of 4,096 draws on the same layouts.

A case is honest if at least 90% of its runs cover the truth or warn of a bias. The script fails if
one is significantly below that, or if a debiased mean is off by more than 0.01 bit/s/Hz.
"""

import argparse
import itertools
import warnings
import zlib
from functools import partial

import numpy as np
from scipy.stats import binom

import ccf_fast as ccf
from ccf_fast._evaluation.power.rules import POWER_RULES
from ccf_fast._schemes.precoders import PRECODERS

HONEST, MOST_RATE_BIAS = 0.9, 0.01
SYSTEM = ccf.System(ap_power_w=0.2, bandwidth_hz=20e6, noise_figure_db=7)
CITY = {"propagation": "urban-microcell", "wrap_around": True}
MEASURES = ("sum_rate", "energy_efficiency")


def regularised(estimates):
    flat = estimates.reshape(*estimates.shape[:2], -1)
    gram = flat @ flat.conj().swapaxes(1, 2) + 10 * np.eye(flat.shape[1])
    return np.linalg.solve(gram, flat).reshape(estimates.shape)


def normalised(estimates):
    return estimates / (np.linalg.norm(estimates, axis=3, keepdims=True) + 1e-30)


ALL_PRECODERS = {name: name for name in PRECODERS}
ALL_PRECODERS |= {"own": regularised, "own-local": ccf.Precoder(normalised, local=True)}
FADINGS = {
    "Rayleigh": {},
    "Rician": {"rician_factor": "distance"},
    "Rician-lmmse": {"rician_factor": 3, "estimator": "lmmse"},
}
VARIANTS = list(itertools.product(("achievable", "genie"), (1, 2), FADINGS))

SMALL = {"num_users": 6, "num_aps": 12}
LARGER = {"num_users": 20, "num_aps": 40}
DCC = SMALL | CITY | {"side_m": 400, "method": "dcc", "pilots": 3, "system": SYSTEM}
LOCAL = DCC | {"precoder": "lp-mmse"}
SQUARE = LARGER | {"num_subnetworks": 1, "ratio": 1, "ap_power_w": 0.2}
# The request, the measure, its stderr, and the draws and layouts on which its bias is found.
SWEEPS = {
    "the paper's link": (SMALL, "energy_efficiency", 0.01, 64, 20_000),
    "square ZF": (SQUARE, "energy_efficiency", 0.004, 32, 60_000),
    "max-min": (LARGER | {"power": "max-min"}, "min_rate", 0.03, 16_384, 100),
    "skewed": (SMALL | {"num_subnetworks": 2}, "rate_variance", 0.2, 2048, 1000),
    "p-mmse": (DCC | {"precoder": "p-mmse", "antennas": 2}, "sum_rate", 0.5, 1024, 200),
    "lp-mmse": (LOCAL | {"antennas": 2}, "sum_rate", 0.4, 1024, 200),
    "lp-mmse, N = 1": (LOCAL, "sum_rate", 0.3, 1024, 200),
    "lp-mmse, Rician": (LOCAL | {"rician_factor": 3}, "sum_rate", 0.3, 4096, 200),
    "lp-mmse, uplink": (LOCAL | {"antennas": 2, "direction": "uplink"}, "sum_rate", 0.5, 1024, 200),
}


def noting_bias(function, *arguments, **keywords):
    """The result, and whether it came with a warning of a bias."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = function(*arguments, workers=1, **keywords)
    return result, any("bias" in str(each.message) for each in caught)


def seeds_of(name, runs):
    """Cases that shared their seeds would all be lucky, or unlucky, together."""
    first = zlib.crc32(name.encode())
    return range(first, first + runs)


def report(name, covered, warned):
    """Print a row, from `[runs, measures]`, and return it for the worst measure."""
    covered, warned = np.array(covered), np.array(warned)
    row = covered.mean(axis=0).min(), warned.mean(), (covered | warned[:, None]).mean(axis=0).min()
    # Of a thousand honest cases, none should fail by chance.
    passed = binom.cdf(round(row[2] * len(covered)), len(covered), HONEST) > 0.002
    print(f"{name:68}{''.join(f'{x:8.0%}' for x in row)}{'' if passed else '  FAILS'}", flush=True)
    return passed, row


def repeated(name, run, truth, runs):
    covered, warned = [], []
    for seed in seeds_of(name, runs):
        result, warns = run(seed=seed)
        gaps = [abs(getattr(result, m) - getattr(truth, m)) for m in MEASURES]
        covered.append(
            np.less_equal(gaps, [1.96 * getattr(result, f"{m}_stderr") for m in MEASURES])
        )
        warned.append(warns)
    return report(name, covered, warned)


def scheme_cases():
    """Equal power meets every variant of a link. The other rules take the variants in turn."""
    links = itertools.product(ALL_PRECODERS, ("downlink", "uplink"))
    for turn, (precoder, direction) in enumerate(links):
        for step, power in enumerate(POWER_RULES):
            chosen = VARIANTS if power == "equal" else [VARIANTS[(turn + 5 * step) % len(VARIANTS)]]
            for bound, antennas, fading in chosen:
                name = f"{precoder} {direction} {power} {bound} N={antennas} {fading}"
                fields = {"direction": direction, "bound": bound, "antennas": antennas, "pilots": 3}
                link = ccf.Link(precoder=ALL_PRECODERS[precoder], **fields, **FADINGS[fading])
                yield name, link, power, ccf.random_network(6, 12, seed=turn, side_m=400, **CITY)


def schemes(options):
    for name, link, power, network in scheme_cases():
        if options.only not in name:
            continue
        if link.precoder == "zf":
            clusters = ccf.partition(network, 2, link=link, system=SYSTEM)
        else:
            clusters = ccf.associate(network, link=link)
        run = partial(noting_bias, ccf.evaluate, network, clusters, link=link, system=SYSTEM)
        first, _ = run(power=power, **{"target_rate": 0.5} if power == "least" else {})
        if POWER_RULES[power].formula is None:
            # A stated error is that of the rates at the watts which the training gave.
            power = first.user_power_w if first.link_power_w is None else first.link_power_w
        run = partial(run, power=power)
        truth, _ = run(draws=8192, debias=True)
        if first.draws:
            yield repeated(name, run, truth, options.runs)
        # Elsewhere `debias` is exact, or has nothing to remove.
        if truth.draws and run(debias=True)[0].sum_rate != run()[0].sum_rate:
            yield repeated(f"{name} debias", partial(run, debias=True), truth, options.runs)


def hard(options):
    network = ccf.random_network(20, 40, seed=3)
    # The radiated watts are noisy under the first. The others' mean energy rests on rare fades.
    for precoder, power in ("p-mmse", "equal"), ("lp-mmse", "fractional"), ("l-mmse", "fractional"):
        if options.only in (name := f"{precoder} downlink {power} N=1"):
            link = ccf.Link(precoder=precoder, pilots=10)
            clusters = ccf.associate(network, link=link)
            run = partial(noting_bias, ccf.evaluate, network, clusters, link=link, power=power)
            yield repeated(name, run, run(draws=2**19, debias=True)[0], options.runs)


def sweeps(options):
    for name, (request, measure, target, draws, layouts) in SWEEPS.items():
        if options.only not in name:
            continue
        run = partial(noting_bias, ccf.sweep, **request, progress=False)
        studies, warned = zip(
            *(run(stderr={measure: target}, seed=seed) for seed in seeds_of(name, options.runs)),
            strict=True,
        )
        # Many layouts give the mean that the runs aim at, and a few with many draws give its bias.
        same = {key: studies[0].parameters[key] for key in ("draws", "debias")}
        enough = max(30 * studies[0].parameters["layouts"], layouts)
        aimed = run(layouts=enough, **same)[0].trials[measure]
        exact = run(layouts=layouts, draws=draws, debias=True)[0].trials[measure]
        truth = aimed.mean() + exact.mean() - aimed[:layouts].mean()
        found = np.vstack([each.summary[[measure, f"{measure}_stderr"]] for each in studies])
        covered = np.abs(found[:, :1] - truth) <= 1.96 * found[:, 1:]
        bias = (aimed.mean() - truth) / found[:, 1].mean()
        yield report(f"{name}: {measure}, with a bias of {bias:+.1f} errors", covered, warned)


def debias(options):
    """In the monograph's running example."""
    fields = {"num_users": 40, "method": "dcc", "pilots": 10, "system": SYSTEM, **CITY}
    four = {"num_aps": 100, "antennas": 4, "angular_spread_deg": 15}
    for precoder, direction, size in [
        ("p-mmse", "downlink", four),
        ("lp-mmse", "downlink", four),
        ("lp-mmse", "uplink", four),
        ("p-mmse", "uplink", {"num_aps": 400}),
    ]:
        if options.only not in (name := f"{precoder} {direction}"):
            continue
        power = "equal" if direction == "uplink" else "fractional"
        request = fields | size | {"precoder": precoder, "direction": direction, "power": power}
        run = partial(noting_bias, ccf.sweep, **request, layouts=options.runs, progress=False)
        few = run(stderr={"sum_rate": 1e-9})[0]
        draws = few.parameters["draws"]
        many = run(draws=4096)[0].trials["sum_rate"]
        gaps, plain = ((s.trials["sum_rate"] - many) / 40 for s in (few, run(draws=draws)[0]))
        print(
            f"{name}, {draws} draws: {gaps.mean():+.4f} ± {gaps.sem():.4f} bit/s/Hz, "
            f"and without debias {plain.mean():+.4f} ± {plain.sem():.4f}",
            flush=True,
        )
        yield abs(gaps.mean()) <= MOST_RATE_BIAS, None


if __name__ == "__main__":
    checks = {check.__name__: check for check in (schemes, hard, sweeps, debias)}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("checks", nargs="*", default=list(checks), help=", ".join(checks))
    parser.add_argument("--runs", type=int, default=100, help="for each case; for debias, layouts")
    parser.add_argument("--only", default="", help="the cases with this text in their name")
    options = parser.parse_args()
    failures = 0
    for check in options.checks:
        print(f"{check:68}" + ("" if check == "debias" else "  covers   warns  either"))
        results = list(checks[check](options))
        failures += sum(not passed for passed, _ in results)
        if rows := [row for _, row in results if row]:
            print(f"{f'Mean of {len(rows)}':68}" + "".join(f"{x:8.1%}" for x in np.mean(rows, 0)))
    raise SystemExit(f"{failures} cases fail." if failures else 0)
