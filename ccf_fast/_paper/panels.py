"""What a figure holds: panels of curves, with every layout's value kept for the claims."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arrays import FloatArray
from .._sweeps.grid.draws import ENOUGH_DRAWS, NEED_MANY_DRAWS
from .._sweeps.study import Study

ENERGY_EFFICIENCY = "energy_efficiency"


def summary_of(study: Study) -> pd.DataFrame:
    """With the draws, and without the measures that so few of them would bias."""
    draws = study.parameters["draws"]
    biased = NEED_MANY_DRAWS if draws < ENOUGH_DRAWS else ()
    missing = {name + ending: np.nan for name in biased for ending in ("", "_stderr")}
    return study.summary.assign(draws=draws, **missing)


@dataclass(frozen=True)
class Curve:
    label: str
    table: pd.DataFrame
    """Rows of a study's summary."""
    samples: FloatArray
    """The plotted measure, `[rows, layouts]`."""

    @classmethod
    def of(cls, label: str, study: Study, y: str = ENERGY_EFFICIENCY, **values: Any) -> "Curve":
        """The points of a study that have these values."""
        chosen = study.select(**values)
        samples = chosen.trials[y].to_numpy(np.float64).reshape(len(chosen.summary), -1)
        return cls(label, summary_of(chosen), samples)

    @classmethod
    def joined(cls, label: str, curves: Sequence["Curve"]) -> "Curve":
        table = pd.concat([curve.table for curve in curves], ignore_index=True)
        return cls(label, table, np.vstack([curve.samples for curve in curves]))

    def column(self, name: str) -> FloatArray:
        return self.table[name].to_numpy(np.float64)

    def rows(self, which: ArrayLike) -> "Curve":
        """The points that a mask or a list of positions picks."""
        positions = np.arange(len(self.table))[np.asarray(which)]
        return Curve(self.label, self.table.iloc[positions], self.samples[positions])

    def best(self) -> "Curve":
        """The one point with the highest mean."""
        return self.rows([self.samples.mean(axis=1).argmax()])

    def at_optimal_ratio(self) -> "Curve":
        """The points at λ* of (34)."""
        return self.rows(self.table["default_ratio"].to_numpy(bool))


@dataclass(frozen=True)
class Panel:
    title: str
    x: str
    curves: list[Curve]
    y: str = ENERGY_EFFICIENCY


def panels_table(panels: Iterable[Panel]) -> pd.DataFrame:
    """A row for each plotted point, with its panel, its curve and every parameter and measure."""
    table = pd.concat(
        [
            curve.table.assign(panel=letter, curve=curve.label)
            for letter, panel in zip("abcd", panels, strict=False)
            for curve in panel.curves
        ],
        ignore_index=True,
    )
    return table[["panel", "curve", *table.columns.drop(["panel", "curve"])]]
