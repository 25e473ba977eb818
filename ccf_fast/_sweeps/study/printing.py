"""A study as the short table that `print` shows."""

import math
from typing import TYPE_CHECKING

from ..design import USED
from ..grid.draws import MANY_DRAWS, needs_many_draws
from ..results import Results
from .measure_checks import has_few_draws

if TYPE_CHECKING:
    from pandas import DataFrame

_RATIO_SIGNS = {
    "default_ratio": ("*", "a default ratio"),
    "best_ratio": ("+", "the mean of each layout's best"),
}


def study_text(results: Results, summary: "DataFrame") -> str:
    design = results.design
    settled = [name for name, measure in USED.items() if measure in design.measures]
    measures = [
        *("energy_efficiency", "energy_efficiency_stderr", "sum_rate"),
        *(() if results.is_missing("min_rate") else ("min_rate",)),
        "largest_subnetwork",
        *(("outage_share",) if summary["outage_share"].any() else ()),
        *(name for name in design.measures if name not in USED.values()),
    ]
    table = summary[[*dict.fromkeys([*design.varied(), *settled, "ratio"]), *measures]].copy()
    flags = [flag for flag in _RATIO_SIGNS if any(design.points.get(flag, ()))]
    signs = [
        "".join(_RATIO_SIGNS[flag][0] if design.points[flag][point] else "" for flag in flags)
        for point in range(design.num_points)
    ]
    table["ratio"] = [
        ("-" if math.isnan(ratio) else f"{ratio:.5g}") + sign.ljust(max(1, len(flags)))
        for ratio, sign in zip(table["ratio"], signs, strict=True)
    ]
    if "ratio" not in design.varied() and summary["ratio"].isna().all():
        del table["ratio"]
    for name in design.varied():
        if table[name].dtype == object:
            table[name] = ["-" if each is None else each for each in table[name]]

    title = f"Study of {design.num_points:,} points on {results.num_layouts:,} layouts"
    if flags:
        title += f" ({', '.join(' is '.join(_RATIO_SIGNS[flag]) for flag in flags)})"
    lines = [
        title,
        table.to_string(max_rows=50, na_rep="-", float_format="{:.5g}".format, index=False),
    ]
    biased = [name for name in measures if needs_many_draws(name)]
    if biased and has_few_draws(results):
        lines.append(
            f"With draws={design.settings['draws']}, {', '.join(biased)} may be biased; "
            f"{MANY_DRAWS} draws avoid that."
        )
    return "\n".join(lines)
