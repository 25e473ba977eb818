"""The partitions of a block of networks, with each kernel called once for all of them."""

import weakref
from collections.abc import Callable, Sequence

import numpy as np

from .._arrays import FloatArray, IntArray
from .._kernels import Families, UnusableValuesError, count_labels, load_kernels
from .._model.association import Overlaps, Plans
from .._model.blocks import NetworkBlock
from .hierarchy import cut, dendrogram
from .methods import overlapping, paper
from .methods.table import Method
from .options import Options
from .planner import Planner, features_of
from .ratios import quotas


class BlockPlanner:
    """Runs some methods on all networks at once, and gives the others their users' clusters."""

    def __init__(self, block: NetworkBlock, backend: str | None) -> None:
        self._block, self._kernels = block, load_kernels(backend)
        self._merges: dict[str, FloatArray | None] = {}
        self._clusters: dict[tuple[str, int], IntArray] = {}
        self._overlaps: dict[int, Overlaps] = {}
        self._planners: dict[int, Planner] = {}

    def plans(
        self, method: Method, num_subnetworks: int, ratios: Sequence[float], options: Options
    ) -> Plans | None:
        """What `method.run` gives for each network, or `None` if it has to run on each."""
        pilots, rule = options.link.pilots, options.link.pilot_rule
        if method.run is overlapping.dcc and pilots is not None and rule is None:
            return self._dcc(pilots)
        select = _BLOCK_FORMS.get(method.run)
        if select is None or options.clustering != "hierarchical" or options.link.antennas > 1:
            return None
        user_labels = self.clusters(options.metric, num_subnetworks)
        if user_labels is None:
            return None
        return Families.of(user_labels, select(self, user_labels, num_subnetworks, ratios))

    def planner(self, index: int) -> Planner:
        """That of one network. It must not outlive the block."""
        if index not in self._planners:
            self._planners[index] = _Member(self, index, self._block, self._kernels.name)
        return self._planners[index]

    def merges(self, metric: str) -> FloatArray | None:
        """The users' dendrograms, or `None` if some network has a user that must be refused."""
        if metric not in self._merges:
            try:
                features = features_of(self._block.gains_db, metric)
                self._merges[metric] = dendrogram(features, self._kernels)
            except UnusableValuesError:
                self._merges[metric] = None
        return self._merges[metric]

    def clusters(self, metric: str, count: int) -> IntArray | None:
        """Their cuts, `[networks, users]`."""
        if count == 1:
            return np.zeros(self._block.gains_db.shape[:2], np.int64)
        if (metric, count) not in self._clusters and (merges := self.merges(metric)) is not None:
            self._clusters[metric, count] = cut(merges, count)
        return self._clusters.get((metric, count))

    def _dcc(self, pilots: int) -> Overlaps:
        if pilots not in self._overlaps:
            serving, labels = self._kernels.statistics.cooperate(self._block.gains_db, pilots)
            users, aps = self._kernels.statistics.subnetworks(serving)
            self._overlaps[pilots] = Overlaps(serving, labels, Families.of(users, aps[:, None]))
        return self._overlaps[pilots]

    def _ucr_apsel(self, user_labels: IntArray, count: int, ratios: Sequence[float]) -> IntArray:
        limits = quotas(count_labels(user_labels, count), ratios).swapaxes(0, 1).copy()
        return self._kernels.select_aps(self._block.gains_db, user_labels, limits)

    def _user_centric(self, user_labels: IntArray, count: int, _: Sequence[float]) -> IntArray:
        # Where no quota ever closes, every AP joins its best user.
        gains_db = self._block.gains_db
        limits = np.full((len(gains_db), 1, count), gains_db.shape[2])
        return self._kernels.select_aps(gains_db, user_labels, limits)

    def _uc_apsel(self, user_labels: IntArray, count: int, ratios: Sequence[float]) -> IntArray:
        awake = paper.strongest_aps(self._block.gains_db, ratios)
        return np.where(awake, self._user_centric(user_labels, count, ()), -1)


_BLOCK_FORMS: dict[object, Callable[[BlockPlanner, IntArray, int, Sequence[float]], IntArray]] = {
    paper.ucr_apsel: BlockPlanner._ucr_apsel,
    paper.uc_apsel: BlockPlanner._uc_apsel,
    paper.user_centric: BlockPlanner._user_centric,
}


class _Member(Planner):
    """Takes its users' dendrograms from the block."""

    def __init__(self, whole: BlockPlanner, index: int, block: NetworkBlock, backend: str) -> None:
        super().__init__(block.borrowed(index), backend)
        # A cycle would keep each block's arrays until the next garbage collection.
        self._whole: BlockPlanner = weakref.proxy(whole)
        self._index, self._lasting = index, block.lasting

    def exact_gains_db(self) -> FloatArray:
        return self._lasting(self._index).gains_db

    def merges(self, side: str, metric: str) -> FloatArray:
        merges = self._whole.merges(metric) if side == "users" else None
        return super().merges(side, metric) if merges is None else merges[self._index]

    def hierarchical(self, side: str, num_clusters: int, metric: str) -> IntArray:
        labels = self._whole.clusters(metric, num_clusters) if side == "users" else None
        if labels is None:
            return super().hierarchical(side, num_clusters, metric)
        own: IntArray = labels[self._index]
        return own
