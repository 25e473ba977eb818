"""The results as tidy pandas tables."""

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import IntArray
from ..._machine import require_memory
from ..design import COUNTS, LEADING_COLUMNS, USED, Design, Value
from ..results import Results, mean_and_stderr

if TYPE_CHECKING:
    from pandas import DataFrame

RATIO_FLAGS = ("default_ratio", "best_ratio")
OTHER_COLUMNS = (
    *("point", "layout", "layouts", "user", "rate", "rate_mbps", "format_version"),
    *RATIO_FLAGS,
    *("first", "second", "difference", "stderr", "low", "high"),
    *("relative", "relative_low", "relative_high"),
)
"""Those of any table that are neither a parameter nor a measure."""


def summary(results: Results) -> "DataFrame":
    design = results.design
    measures: dict[str, Any] = {}
    for name in results.measure_names():
        measures[name], measures[f"{name}_stderr"] = mean_and_stderr(results.measure(name))
    measures["layouts"] = np.full(design.num_points, results.num_layouts)
    return _table(results, np.arange(design.num_points), {}, measures).rename_axis("point")


def trials(results: Results) -> "DataFrame":
    design, num_layouts = results.design, results.num_layouts
    names = results.measure_names()
    _require_room("trials", design.num_points * num_layouts, len(design.points) + len(names))
    points = np.arange(design.num_points).repeat(num_layouts)
    keys = {"point": points, "layout": np.tile(np.arange(num_layouts), design.num_points)}
    measures = {
        name: results.measure(name).ravel().astype(np.int64 if name in COUNTS else np.float64)
        for name in names
    }
    used = {name: measures[measure] for name, measure in USED.items() if measure in measures}
    return _table(results, points, keys, measures | used)


def user_rates(results: Results) -> "DataFrame":
    """With only the parameters that vary, as this table is K times as long as the trials."""
    design, blocks = results.design, results.rates_by_point()
    sizes = [block.size for block in blocks]
    names = identifying_columns(design)
    _require_room("user_rates", sum(sizes), len(names) + 8)
    points = np.arange(design.num_points).repeat(sizes)
    layouts, users = np.hstack([np.indices(block.shape).reshape(2, -1) for block in blocks])
    columns = {"point": points, "layout": layouts, "user": users}
    columns |= parameter_columns(results, names, points)
    columns["rate"] = np.concatenate([block.ravel() for block in blocks])
    if results.has_bandwidth:
        columns["rate_mbps"] = columns["rate"] * results.bandwidths_mhz()[points]
    return frame(columns)


def identifying_columns(design: Design) -> list[str]:
    """The fewest columns that tell a reader which point a row belongs to."""
    names = design.varied()
    if "ratio" in names:
        after = names.index("ratio") + 1
        names[after:after] = [flag for flag in RATIO_FLAGS if any(design.points.get(flag, ()))]
    return names


def parameter_columns(results: Results, names: Iterable[str], points: IntArray) -> dict[str, Any]:
    """The named parameters of each of `points`, which may repeat."""
    return {name: parameter_column(results, name)[points] for name in names}


def parameter_column(results: Results, name: str) -> NDArray[Any]:
    """Each point's value; where the layouts settle it for themselves, its mean over them."""
    values = results.design.points[name]
    if USED.get(name) not in results.measures:
        return as_column(values)
    means = results.measure(USED[name]).mean(axis=1)
    pairs = zip(values, means, strict=True)
    return np.array(
        [each if isinstance(each, int | float) else mean for each, mean in pairs], float
    )


def percent(share: float) -> str:
    """With two digits, so that a small share does not read as none."""
    return f"{float(f'{100 * share:.2g}'):g}%"


def as_column(values: list[Value]) -> NDArray[Any]:
    """Numbers with NaN for None; text, and flags with gaps, as objects."""
    kinds = {type(value) for value in values}
    if kinds in ({bool}, {int}):
        return np.array(values)
    return np.array(values, dtype=object if kinds & {str, bool} else np.float64)


def frame(columns: dict[str, Any]) -> "DataFrame":
    import pandas as pd

    return pd.DataFrame(columns, copy=False)


def _table(
    results: Results, points: IntArray, keys: dict[str, Any], measures: dict[str, Any]
) -> "DataFrame":
    """What varies comes first, then the measures, and last what is the same in every row."""
    design = results.design
    leading = dict.fromkeys([*LEADING_COLUMNS, *identifying_columns(design)])
    trailing = [name for name in design.points if name not in leading]
    return frame(
        keys
        | parameter_columns(results, leading, points)
        | measures
        | parameter_columns(results, trailing, points)
    )


def _require_room(table: str, num_rows: int, num_columns: int) -> None:
    require_memory(
        8 * num_rows * num_columns,
        f"The table {table}, of {num_rows:,} rows,",
        "take some of the points with select() first",
    )
