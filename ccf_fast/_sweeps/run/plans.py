"""One run's plans of a block of layouts: from the kernels at once, or layout by layout."""

import dataclasses
import itertools
import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import IntArray
from ..._errors import InputError
from ..._kernels import Families
from ..._model import Association, Link, Network
from ..._model.association import Clusters, Plans, clusters_at, kind_of, plans_of, require_link_fit
from ..._model.blocks import NetworkBlock
from ..._model.partition import Family
from ..._planning import Planned, Planner
from ..._planning.blocks import BlockPlanner
from ..._planning.methods.own import OwnMethod
from ..._stopping import check_stop
from ..design import USED
from ..grid.job import Job, Run


class Piece(NamedTuple):
    """The plans of some layouts of the block, which cover some of the run's ratios."""

    layouts: IntArray
    ratios: slice
    plans: Plans


class Layouts:
    """A block of layouts, with what its runs share."""

    def __init__(
        self, job: Job, numbers: IntArray, block: NetworkBlock, warning_texts: dict[Hashable, str]
    ) -> None:
        self.job, self.numbers, self.block, self.warning_texts = job, numbers, block, warning_texts
        self.planner = BlockPlanner(block, job.settings.backend)
        self._lasting: dict[int, Network] = {}

    def lasting(self, index: int) -> Network:
        """The network that a user's methods and measures are given."""
        if index not in self._lasting:
            self._lasting[index] = self.block.lasting(index)
        return self._lasting[index]

    @contextmanager
    def at(self, index: int) -> Iterator[int]:
        """Gives the layout's number, and names it in any error."""
        check_stop()
        layout = int(self.numbers[index])
        try:
            yield layout
        except Exception as error:
            error.add_note(
                f"This was layout {layout} of the sweep, with seed {self.job.settings.seed}."
            )
            raise


class RunPlans:
    """What one run makes of each layout."""

    def __init__(self, layouts: Layouts, run: Run) -> None:
        self._run, self._count = run, len(layouts.numbers)
        self._whole = _planned_at_once(layouts.planner, run)
        indices = range(self._count if self._whole is None else 0)
        self._each = [_planned(layouts, run, index) for index in indices]

    def pieces(self) -> Iterator[Piece]:
        """All the plans. No family is cut or joined to suit the other layouts."""
        if self._whole is not None:
            yield Piece(np.arange(self._count), slice(None), self._whole)
        alike: dict[tuple[int, int, tuple[bool, bool] | None], dict[int, Any]] = {}
        for index, planned in enumerate(self._each):
            first = 0
            for plan in planned.plans:
                rows, kind = (
                    (len(plan.ap_labels), None) if isinstance(plan, Family) else (1, kind_of(plan))
                )
                alike.setdefault((first, first + rows, kind), {})[index] = plan
                first += rows
        for (first, last, kind), found in alike.items():
            if kind is None:
                plans: Plans = Families.of(*map(np.array, zip(*found.values(), strict=True)))
            else:
                plans = plans_of([*found.values()])
            yield Piece(np.array([*found]), slice(first, last), plans)

    def clusters(self, piece: Piece, place: int, row: int) -> Clusters:
        """One plan of a piece, with its method's name and its ratio."""
        planned = self._each[piece.layouts[place]] if self._each else self._run
        ratios = planned.ratios[piece.ratios]
        ratio = float(ratios[row]) if ratios else None
        clusters = clusters_at(piece.plans, place, row, ratio, self._run.method.name)
        vars(clusters).update(planned.counts if isinstance(planned, Planned) else {})
        return clusters

    def used(self, name: str) -> Any:
        """A measure of `USED`, to broadcast to `[layouts, points]`. NaN is no such thing."""

        def of(plan: Run | Planned) -> Any:
            if name == USED["ratio"]:
                return plan.ratios or [math.nan]
            return [plan.num_subnetworks or math.nan]

        return np.array([of(plan) for plan in self._each] or [of(self._run)])


def _planned_at_once(planner: BlockPlanner, run: Run) -> Plans | None:
    ratios = [ratio for ratio in run.ratios if not isinstance(ratio, str)]
    if len(ratios) < len(run.ratios) or run.options.max_users is not None:
        return None
    return planner.plans(run.method, run.num_subnetworks or 0, ratios, run.options)


def _planned(layouts: Layouts, run: Run, index: int) -> Planned:
    with layouts.at(index) as layout:
        if isinstance(run.method.run, OwnMethod):
            planner = Planner(layouts.lasting(index), layouts.job.settings.backend)
        else:
            planner = layouts.planner.planner(index)
        options = dataclasses.replace(run.options, layout=layout)
        planned = run.method.plan(planner, run.num_subnetworks, run.ratios, options)
        for plan, scoring in itertools.product(planned.plans, run.scorings):
            if isinstance(plan, Association):
                _require_link_fit(run.method.name, layout, plan, scoring.scheme.link)
    for kind, text in planner.warning_texts.items():
        layouts.warning_texts.setdefault(kind, text)
    return planned


def _require_link_fit(name: str, layout: int, plan: Association, link: Link) -> None:
    try:
        require_link_fit(plan.pilot_labels, link)
    except InputError as error:
        raise InputError(f"{error} The method {name} returned this on layout {layout}.") from None
