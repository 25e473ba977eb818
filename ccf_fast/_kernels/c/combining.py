"""`CombiningRoutines` over the C library."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._arrays import IntArray, RealArray
from ..standard_routines import Clusters, Estimation, MomentSums, Received, Receiver, Signals
from .bindings import CRoutines, _lib, _pointer


class AllRoutines(CRoutines):
    """One variant's routines, with those of the standard model."""

    def __init__(self, instruction_set: str) -> None:
        super().__init__(instruction_set)
        self.statistics: Any = _Statistics(self._isa)

    def estimate_channels(self, signals: Signals, job: Estimation, key: IntArray) -> int:
        return int(_lib.ccf_estimate_channels(*self._on(signals), _estimation(job), _pointer(key)))

    def add_sight(
        self, signals: Signals, job: Estimation, key: IntArray, sight: RealArray, is_known: bool
    ) -> int:
        arguments = _estimation(job), _pointer(key), _pointer(sight), is_known
        return int(_lib.ccf_add_sight(*self._on(signals), *arguments))

    def combine_by_antenna(self, signals: Signals, clusters: Clusters, job: Estimation) -> int:
        arguments = _clusters(clusters), _estimation(job)
        return int(_lib.ccf_combine_by_antenna(*self._on(signals), *arguments))

    def combine_by_user(self, signals: Signals, clusters: Clusters, zero_forcing: bool) -> int:
        return int(_lib.ccf_combine_by_user(*self._on(signals), _clusters(clusters), zero_forcing))

    def combine_by_gram(self, signals: Signals, clusters: Clusters) -> int:
        isa, _, block = self._on(signals)
        return int(_lib.ccf_combine_by_gram(isa, block, _clusters(clusters)))

    def receive(self, signals: Signals, job: Receiver, out: Received) -> int:
        fields = *map(_pointer, job[:6]), job.uplink
        return int(_lib.ccf_receive(*self._on(signals), [fields], [[*map(_pointer, out)]]))

    def add_ap_moments(self, signals: Signals, job: MomentSums) -> int:
        fields = *map(_pointer, job[:8]), *job[8:]
        return int(_lib.ccf_add_ap_moments(*self._on(signals), [fields]))

    def _on(self, signals: Signals) -> tuple[int, bool, list[tuple[Any, ...]]]:
        """The instruction set, whether the precision is single, and the block."""
        sizes = signals.num_users, *signals.channels.shape[:4], signals.combiners.shape[1]
        fields = *map(_pointer, signals[:4]), signals.workspace.nbytes, *sizes, signals.side
        return self._isa, signals.workspace.itemsize == 4, [fields]


class _Statistics:
    """`StatisticsRoutines`, whose jobs are the C structs field for field."""

    def __init__(self, isa: int) -> None:
        self._table = _lib.ccf_statistics(isa)

    def __getattr__(self, name: str) -> Callable[[tuple[Any, ...]], int]:
        routine = getattr(self._table, name)
        return lambda job: routine([[_pointer(f) if isinstance(f, np.ndarray) else f for f in job]])


def _estimation(job: Estimation) -> list[tuple[Any, ...]]:
    return [(*map(_pointer, job[:6]), *job[6:], len(job.links))]


def _clusters(clusters: Clusters) -> list[tuple[Any, ...]]:
    return [(*map(_pointer, clusters[:4]), clusters.lanes_each, len(clusters.table))]
