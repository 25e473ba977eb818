"""One run's partitions of a block of layouts: from the kernels at once, or layout by layout."""

import dataclasses
import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np

from ..._arrays import IntArray
from ..._kernels import Families
from ..._model import Association, Network, Partition
from ..._model.association import Clusters, associate
from ..._model.blocks import NetworkBlock
from ..._model.partition import Family
from ..._planning import Planned, Planner
from ..._planning.blocks import BlockPlanner
from ..._planning.methods.own import CustomRun
from ..._stopping import check_stop
from ..design import USED
from ..grid.job import Job, Run


class Piece(NamedTuple):
    """A family for each of some layouts of the block, which covers some of the run's ratios."""

    layouts: IntArray
    ratios: slice
    families: Families


class Layouts:
    """A block of layouts, with what its runs share."""

    def __init__(
        self, job: Job, numbers: IntArray, block: NetworkBlock, warning_texts: dict[Hashable, str]
    ) -> None:
        self.job, self.numbers, self.block, self.warning_texts = job, numbers, block, warning_texts
        self.planner = BlockPlanner(block, job.backend)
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
            error.add_note(f"This was layout {layout} of the sweep, with seed {self.job.seed}.")
            raise


class Plans:
    """What one run makes of each layout."""

    def __init__(self, layouts: Layouts, run: Run) -> None:
        self._run, self._count = run, len(layouts.numbers)
        self._whole = _planned_at_once(layouts.planner, run)
        indices = range(self._count if self._whole is None else 0)
        self._each = [_planned(layouts, run, index) for index in indices]

    def pieces(self) -> Iterator[Piece]:
        """All the partitions. No family is cut or joined to suit the other layouts."""
        if self._whole is not None:
            yield Piece(np.arange(self._count), slice(None), self._whole)
        alike: dict[tuple[int, int], dict[int, Family]] = {}
        for index, plan in enumerate(self._each):
            assert isinstance(plan, Planned)
            first = 0
            for family in plan.families:
                alike.setdefault((first, first + len(family.ap_labels)), {})[index] = family
                first += len(family.ap_labels)
        for ratios, found in alike.items():
            user_labels, ap_labels = map(np.array, zip(*found.values(), strict=True))
            yield Piece(np.array([*found]), slice(*ratios), Families.of(user_labels, ap_labels))

    def clusters(self, index: int, points: slice = slice(None)) -> Iterator[Clusters]:
        """Those of one layout, for the run's points."""
        run, whole = self._run, self._whole
        if whole is not None:
            families = [Family(whole.user_labels[index], whole.ap_labels[index])]
            ratios = map(float, run.ratios)
        elif isinstance(plan := self._each[index], Association):
            yield plan
            return
        else:
            families, ratios = plan.families, map(float, plan.ratios)
        name = None if run.method is None else run.method.name
        labels = [(users, aps, next(ratios, None)) for users, rows in families for aps in rows]
        for user_labels, ap_labels, ratio in labels[points]:
            yield Partition(user_labels, ap_labels, ratio=ratio, method=name)

    def used(self, name: str) -> Any:
        """A measure of `USED`, to broadcast to `[layouts, points]`. NaN is no such thing."""

        def of(plan: Run | Planned | Association) -> Any:
            if isinstance(plan, Association):
                return [math.nan]
            return (plan.ratios or [math.nan]) if name == USED["ratio"] else [plan.num_subnetworks]

        return np.array([of(plan) for plan in self._each] or [of(self._run)])


def _planned_at_once(planner: BlockPlanner, run: Run) -> Families | None:
    ratios = [ratio for ratio in run.ratios if not isinstance(ratio, str)]
    settled = len(ratios) == len(run.ratios) and run.options.max_users is None
    if run.method is None or run.num_subnetworks is None or not settled:
        return None
    return planner.families(run.method, run.num_subnetworks, ratios, run.options)


def _planned(layouts: Layouts, run: Run, index: int) -> Planned | Association:
    options = run.options
    with layouts.at(index) as layout:
        if run.method is not None and isinstance(run.method.run, CustomRun):
            planner = Planner(layouts.lasting(index), layouts.job.backend)
        else:
            planner = layouts.planner.planner(index)
        if run.method is None:
            link = options.link
            return planner.once(("dcc", link.pilots), lambda: associate(planner.network, link=link))
        if "layout" in run.method.reads(run.ratios):
            options = dataclasses.replace(options, layout=layout)
        plan = run.method.plan(planner, run.num_subnetworks, run.ratios, options)
    for kind, text in planner.warning_texts.items():
        layouts.warning_texts.setdefault(kind, text)
    return plan
