"""What the paper says of each figure, as tests on that figure's curves."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from .. import theory
from .._arrays import FloatArray
from .._sweeps.study import Study
from .declarations import RATIO_STEP
from .evidence import Case, Claim, percent_above
from .panels import Curve, Panel

_SYMBOLS = {"num_subnetworks": "M", "num_aps": "L", "num_users": "K", "ratio": "λ"}
_LOSS = "EE at λ* against the best on the grid"


def figure_2(panels: list[Panel]) -> list[Claim]:
    (panel,) = panels
    users, aps = panel.curves
    return [
        Claim(
            "Fig. 2",
            "Both EEs fall as M grows",
            "change in EE from each M to the next",
            _steps(panel.curves, panel.x),
            high=0,
        ),
        Claim(
            "Fig. 2",
            "User-centric is higher than AP-centric",
            "its gain in EE",
            _gains(users, [aps], panel.x),
            low=0,
        ),
    ]


def figure_3(panels: list[Panel]) -> list[Claim]:
    (panel,) = panels
    cases = _gains(panel.curves[0], panel.curves[1:], panel.x)
    return [Claim("Fig. 3", "Hierarchical clustering is best", "its gain in EE", cases, low=0)]


def figure_4(panels: list[Panel]) -> list[Claim]:
    curves = panels[0].curves
    ratios = curves[0].column("ratio")

    def gains(chosen: ArrayLike, pairs: list[Curve]) -> list[Case]:
        rows = [curve.rows(chosen) for curve in pairs]
        return [case for ucr, uc in _in_pairs(rows) for case in _gains(ucr, [uc], "ratio")]

    measure = "UCR-ApSel's gain in EE"
    return [
        Claim(
            "Fig. 4",
            "UCR-ApSel is higher than UC-ApSel up to λ = 1.7",
            measure,
            gains(ratios <= 1.7, curves),
            low=0,
        ),
        Claim(
            "Fig. 4",
            "UC-ApSel is higher beyond λ = 1.7",
            measure,
            gains(ratios > 1.7, curves),
            high=0,
        ),
        Claim(
            "Fig. 4",
            "UCR-ApSel is 11% higher at λ = 1.1, M = 7",
            measure,
            gains(ratios == 1.1, curves[2:]),
            low=10,
            high=12,
        ),
    ]


def figure_5(panels: list[Panel]) -> list[Claim]:
    # Differences, not percentages: UC-ApSel's minimum rate is often 0.
    minimum, variance = (
        [
            Case.mean(f"{uc.label}, λ = {ratio:g}", difference)
            for ucr, uc in _in_pairs(panel.curves)
            for ratio, difference in zip(uc.column("ratio"), ucr.samples - uc.samples, strict=True)
        ]
        for panel in panels
    )
    measure = "UCR-ApSel less UC-ApSel"
    return [
        Claim(
            "Fig. 5a",
            "UCR-ApSel has the higher minimum rate",
            measure,
            minimum,
            low=0,
            unit=" bit/s/Hz",
        ),
        Claim(
            "Fig. 5b",
            "UCR-ApSel has the lower variance over subnetworks",
            measure,
            variance,
            high=0,
            unit=" (bit/s/Hz)²",
        ),
    ]


def figure_6(panels: list[Panel]) -> list[Claim]:
    close, closer = [], []
    for panel in panels:
        losses = [_against_best(curve) for curve in panel.curves]
        close += [
            Case.mean(f"{panel.title}, {curve.label}", loss)
            for curve, loss in zip(panel.curves, losses, strict=True)
        ]
        closer.append(Case.mean(panel.title, losses[-1] - losses[0]))
    return [
        Claim("Fig. 6", "λ* is close to the optimum", _LOSS, close, low=-3),
        Claim(
            "Fig. 6",
            "λ* is closer at large L",
            "fall in that loss from the smallest L to the largest",
            closer,
            low=0,
        ),
    ]


def figure_7(panels: list[Panel]) -> list[Claim]:
    cases = [
        case
        for panel in panels
        for maximum, estimate in _in_pairs(panel.curves)
        for case in _gains(estimate, [maximum], panel.x)
    ]
    return [Claim("Fig. 7", "The EE at λ* matches the maximum", _LOSS, cases, low=-1)]


def figure_8(panels: list[Panel]) -> list[Claim]:
    cases = [_peak_within(curve, curve.label, 1.25, 0) for curve in panels[0].curves]
    measure = "EE at 1.25 against the best other λ"
    return [Claim("Fig. 8", "The optimum stays at λ = 1.25 as K grows", measure, cases, low=0)]


def figure_9(panels: list[Panel]) -> list[Claim]:
    by_subnetworks, by_aps = panels
    step = "change in EE from each L to the next"
    return [
        Claim(
            "Fig. 9a",
            "UCR-ApSel at λ* is about 40% higher than the benchmarks",
            "its gain in EE",
            _gains(by_subnetworks.curves[0], by_subnetworks.curves[1:], by_subnetworks.x),
            low=35,
            high=45,
        ),
        Claim(
            "Fig. 9b", "UCR-ApSel rises with L", step, _steps(by_aps.curves[:1], by_aps.x), low=0
        ),
        Claim(
            "Fig. 9b",
            "The benchmarks fall with L",
            step,
            _steps(by_aps.curves[1:], by_aps.x),
            high=0,
        ),
    ]


def figure_10(panels: list[Panel]) -> list[Claim]:
    cases = []
    for panel in panels:
        unshadowed, *shadowed = panel.curves
        peak = unshadowed.best().column("ratio")[0]
        cases += [
            _peak_within(curve, f"{panel.title}, {curve.label}", peak, RATIO_STEP)
            for curve in shadowed
        ]
    measure = f"best EE within {RATIO_STEP} of the unshadowed optimum against the best outside"
    return [Claim("Fig. 10", "Shadowing does not move the optimum", measure, cases, low=0)]


def bound(studies: Iterable[Study]) -> list[Claim]:
    """The bound (29), at every point of UCR-ApSel without shadowing that the run holds."""
    keys = ["num_users", "num_aps", "num_subnetworks", "ratio"]
    cases: dict[str, Case] = {}
    for study in studies:
        curve = Curve.of("", study)
        table = curve.table
        curve = curve.rows((table["method"] == "ucr-apsel") & (table["shadowing_db"] == 0))
        for point, samples in zip(curve.table[keys].to_numpy(float), curve.samples, strict=True):
            where = "K = {:g}, L = {:g}, M = {:g}, λ = {:.5g}".format(*point)
            limit = theory.energy_efficiency_bound(*point)
            cases.setdefault(where, Case.mean(where, 100 * (samples / limit - 1)))
    statement = "UCR-ApSel's mean EE is under the bound"
    claim = Claim("Eq. (29)", statement, "EE against the bound", list(cases.values()), high=0)
    return [claim] if cases else []


def _in_pairs(curves: list[Curve]) -> Iterable[tuple[Curve, Curve]]:
    return zip(curves[::2], curves[1::2], strict=True)


def _gains(curve: Curve, others: list[Curve], x: str) -> list[Case]:
    """The percentage by which `curve` is above each of `others`, at each x."""
    return [
        Case.mean(f"Against {other.label}, {_SYMBOLS[x]} = {place:g}", percent_above(ours, theirs))
        for other in others
        for place, ours, theirs in zip(other.column(x), curve.samples, other.samples, strict=True)
    ]


def _steps(curves: list[Curve], x: str) -> list[Case]:
    """The percentage by which each point is above the one before it."""
    return [
        Case.mean(
            f"{curve.label}, {_SYMBOLS[x]} = {start:g} to {end:g}",
            percent_above(curve.samples[row + 1], curve.samples[row]),
        )
        for curve in curves
        for row, (start, end) in enumerate(pairwise(curve.column(x)))
    ]


def _against_best(search: Curve) -> FloatArray:
    return percent_above(search.at_optimal_ratio().samples[0], search.best().samples[0])


def _peak_within(search: Curve, where: str, ratio: float, reach: float) -> Case:
    """Above 0 if the best ratio of the grid is within `reach` of `ratio`."""
    grid = search.rows(search.column("default_ratio") == 0)
    near = np.abs(grid.column("ratio") - ratio) < reach + RATIO_STEP / 2
    inside, outside = grid.rows(near).best(), grid.rows(~near).best()
    peak = grid.best().column("ratio")[0]
    return Case.mean(
        f"{where}, best at λ = {peak:g}", percent_above(inside.samples[0], outside.samples[0])
    )
