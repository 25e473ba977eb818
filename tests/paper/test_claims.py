"""The verdicts, on made-up curves whose truth is known."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ccf_fast._paper import claims
from ccf_fast._paper.evidence import Case, Claim, percent_above
from ccf_fast._paper.panels import Curve, Panel
from ccf_fast._paper.report import verdict_text

RATIOS = np.array([1.1, 1.15, 1.2, 1.25, 1.3, 1.35, 1.7, 1.75])


def curve(x, places, means, default=()):
    table = pd.DataFrame({x: places, "default_ratio": np.isin(places, default)})
    layout_effects = 1 + 0.1 * np.sin(np.arange(50))
    return Curve("made up", table, np.outer(means, layout_effects))


def peaked(peak, default=()):
    return curve("ratio", RATIOS, 1 - np.abs(RATIOS - peak), default)


def verdicts(test, *panels):
    return [claim.verdict for claim in test([Panel("", x, curves) for x, curves in panels])]


@pytest.mark.parametrize(
    ("intervals", "text"),
    [
        ([(1, 2), (3, 4)], "holds"),
        ([(-2, -1), (11, 12)], "does not hold"),
        ([(-1, 1), (9, 11), (math.nan, math.nan)], "undecided"),
        ([(1, 2), (-1, 1)], "undecided (cases: 1 hold, 1 undecided)"),
        ([(1, 2), (3, 4), (-2, -1)], "holds in part (cases: 2 hold, 1 fail)"),
        ([(-1, 1), (-2, -1)], "does not hold (cases: 1 fail, 1 undecided)"),
    ],
)
def test_a_verdict_needs_the_whole_interval(intervals, text):
    cases = [Case("", (low + high) / 2, low, high) for low, high in intervals]
    assert verdict_text(Claim("", "", "", cases, low=0, high=10)) == text


def test_a_case_has_students_interval():
    samples = np.random.default_rng(0).normal(size=7)
    case = Case.mean("", samples)
    assert (case.low, case.high) == pytest.approx(
        stats.ttest_1samp(samples, 0).confidence_interval()
    )


def test_the_interval_of_a_percentage_covers_the_truth_95_times_in_100():
    rng = np.random.default_rng(1)
    covered = 0
    for _ in range(2000):
        shared = rng.normal(1, 0.1, 40)
        first = 1.5 * shared + rng.normal(0, 0.03, 40)
        case = Case.mean("", percent_above(first, shared))
        assert case.value == pytest.approx(100 * (first.mean() / shared.mean() - 1))
        covered += case.low < 50 < case.high
    assert covered / 2000 == pytest.approx(0.95, abs=0.015)


def test_claims_against_the_number_of_subnetworks():
    x = "num_subnetworks"
    high, low, rising = (curve(x, [2, 3, 4], y) for y in ([9, 8, 7], [8, 7, 6], [5, 6, 8]))
    assert verdicts(claims.figure_2, (x, [high, low])) == ["holds", "holds"]
    assert verdicts(claims.figure_2, (x, [low, high])) == ["holds", "does not hold"]
    assert verdicts(claims.figure_2, (x, [high, rising])) == ["holds in part"] * 2
    assert verdicts(claims.figure_3, (x, [high, low, low])) == ["holds"]
    assert verdicts(claims.figure_3, (x, [high, low, rising])) == ["holds in part"]


def test_claims_on_the_two_selections():
    flat = curve("ratio", RATIOS, np.ones(8))
    crossing, above = (curve("ratio", RATIOS, [y] * 7 + [z]) for y, z in [(1.11, 0.9), (1.2, 1.2)])
    assert verdicts(claims.figure_4, ("ratio", [crossing, flat] * 2)) == ["holds"] * 3
    assert verdicts(claims.figure_4, ("ratio", [crossing, flat, above, flat])) == [
        "holds",
        "holds in part",
        "does not hold",
    ]
    panel = "ratio", [above, flat]
    assert verdicts(claims.figure_5, panel, panel) == ["holds", "does not hold"]


def test_claims_on_the_optimal_ratio():
    exact, far = peaked(1.25, default=[1.25]), peaked(1.25, default=[1.35])
    assert verdicts(claims.figure_6, ("ratio", [far, exact])) == ["holds in part", "holds"]
    assert verdicts(claims.figure_6, ("ratio", [exact, far]))[1] == "does not hold"
    best, near, lower = (curve("num_aps", [200], [y]) for y in (1, 0.995, 0.98))
    assert verdicts(claims.figure_7, ("num_aps", [best, near])) == ["holds"]
    assert verdicts(claims.figure_7, ("num_aps", [best, lower])) == ["does not hold"]
    assert verdicts(claims.figure_8, ("ratio", [peaked(1.25)])) == ["holds"]
    assert verdicts(claims.figure_8, ("ratio", [peaked(1.2)])) == ["does not hold"]
    assert verdicts(claims.figure_10, ("ratio", [peaked(1.25), peaked(1.2)])) == ["holds"]
    assert verdicts(claims.figure_10, ("ratio", [peaked(1.25), peaked(1.15)])) == ["does not hold"]


def test_claims_against_the_benchmarks():
    x = "num_aps"
    ours, level, falling = (curve(x, [200, 400], y) for y in ([1.4, 1.5], [1, 1.05], [1, 0.5]))
    assert verdicts(claims.figure_9, (x, [ours, level]), (x, [ours, falling])) == ["holds"] * 3
    assert verdicts(claims.figure_9, (x, [ours, falling]), (x, [falling, ours])) == [
        "holds in part",
        "does not hold",
        "does not hold",
    ]
