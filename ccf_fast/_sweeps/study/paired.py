"""Differences between points, taken layout by layout so that the layouts' own spread cancels."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._arrays import IntArray
from ..._errors import InputError
from ..design import Design
from ..results import Results, interval_factor, mean_and_stderr
from .tables import RATIO_FLAGS, frame, identifying_columns, parameter_column

if TYPE_CHECKING:
    from pandas import DataFrame


def difference(
    results: Results, first: object, second: object, measure: str, confidence: float
) -> "DataFrame":
    """See `Study.difference`."""
    design = results.design
    factor = interval_factor(confidence, results.num_layouts)
    values = results.measure(measure)
    sides = _as_values(first), _as_values(second)
    left, right = _pairs(results, *sides)

    columns: dict[str, Any] = {}
    for name in identifying_columns(design):
        asked = "ratio" if name in RATIO_FLAGS else name
        if not all(asked in side for side in sides):
            # The value comes from the side on which it varies and is read.
            from_right = (asked in sides[0]) | ~np.array(design.reads(asked))[left]
            columns[name] = parameter_column(results, name)[np.where(from_right, right, left)]

    firsts, seconds = values[left], values[right]
    first_mean, second_mean = firsts.mean(axis=1), seconds.mean(axis=1)
    mean, stderr = mean_and_stderr(firsts - seconds)
    with np.errstate(divide="ignore", invalid="ignore"):
        quotient = first_mean / second_mean
        # The delta method for a quotient of two means.
        spread = mean_and_stderr(firsts - quotient[:, None] * seconds)[1] / np.abs(second_mean)
        columns |= {
            "first": first_mean,
            "second": second_mean,
            "difference": mean,
            "stderr": stderr,
            "low": mean - factor * stderr,
            "high": mean + factor * stderr,
            "relative": quotient - 1,
            "relative_low": quotient - 1 - factor * spread,
            "relative_high": quotient - 1 + factor * spread,
        }
    return frame(columns)


def _as_values(side: object) -> Mapping[str, Any]:
    return side if isinstance(side, Mapping) else {"method": side}


def _pairs(
    results: Results, first: Mapping[str, Any], second: Mapping[str, Any]
) -> tuple[IntArray, IntArray]:
    """Every two points, one of each side, that agree in all that neither side names."""
    design = results.design
    left, right = (_side_points(results, side) for side in (first, second))
    paired = left[:, None] != right
    for name in design.varied():
        if name not in first and name not in second:
            codes = _codes(design, name)
            if name == "num_subnetworks" and "max_users" in {*first, *second}:
                # A cap alone stands in the place of a number of subnetworks.
                codes[[count is None for count in design.points[name]]] = -1
            ours, theirs = codes[left, None], codes[right]
            paired &= (ours == theirs) | (ours < 0) | (theirs < 0)
    rows, columns = np.nonzero(paired)
    if not rows.size:
        raise InputError(
            f"No two points differ only as {dict(first)} and {dict(second)} do; "
            "name two different methods or values of this study."
        )
    return left[rows], right[columns]


def _side_points(results: Results, side: Mapping[str, Any]) -> IntArray:
    """Unlike `select`, a side leaves out the methods that do not read what it names."""
    points = np.array(results.matching(side))
    for name in side:
        if np.ndim(side[name]):
            raise InputError(f"{name} is {side[name]!r}; give each side one value of it.")
        points = points[np.array(results.design.reads(name))[points]]
    return points


def _codes(design: Design, name: str) -> IntArray:
    """Each point's value as a number; -1 where it is not read, which pairs with any value."""
    numbers = {value: number for number, value in enumerate(design.values(name))}
    column = zip(design.requested(name), design.reads(name), strict=True)
    return np.array([numbers[value] if read else -1 for value, read in column])
