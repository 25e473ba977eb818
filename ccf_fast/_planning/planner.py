"""One layout's partitions, sharing the work that methods have in common."""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._arrays import FloatArray, IntArray
from .._errors import InputError
from .._kernels import UnusableValuesError, load_kernels
from .._model import Network
from .hierarchy import cut, dendrogram
from .sticky_aps import StickyAps

_Value = TypeVar("_Value")


def features_of(rows: FloatArray, metric: str) -> FloatArray:
    """Rows, under any leading axes, whose cosine distances are these rows' `metric`."""
    if metric == "correlation":
        # Taking away a member first leaves a constant row exactly zero, not rounding noise.
        rows = rows - rows[..., :1]
        rows -= rows.mean(axis=-1, keepdims=True)
    return rows


class Earlier(NamedTuple):
    """An earlier plan's labels in today's order, and how firmly they are kept."""

    user_labels: IntArray
    ap_labels: IntArray
    stickiness: float


class Planner:
    """Runs methods on one network, and keeps dendrograms and clusters for the next one.

    Attributes:
        user_labels: The caller's own clusters, which take the place of a method's.
        sticky: The APs' labels in an earlier plan, which the selection favours.
        earlier: An earlier plan, for a method that follows one in its own way.
        counts: What a method has counted of its own work, by the name of the plan's attribute.
        selection_gains_db: The gains by which APs are selected; they hold that favour.
        warning_texts: The text of each warning that a method has earned, by its name and the
            kind of fault. The caller gives them, so that a sweep can give each one once.
    """

    def __init__(
        self,
        network: Network,
        backend: str | None = None,
        user_labels: IntArray | None = None,
        sticky: StickyAps | None = None,
    ) -> None:
        self.network = network
        self.kernels = load_kernels(backend)
        self.user_labels = user_labels
        self.sticky = sticky
        self.earlier: Earlier | None = None
        self.counts: dict[str, int] = {}
        self.selection_gains_db = network.gains_db
        if sticky is not None:
            assert user_labels is not None
            self.selection_gains_db = sticky.favoured(network.gains_db, user_labels)
        self.warning_texts: dict[tuple[str, str], str] = {}
        self._kept: dict[Hashable, Any] = {}

    def exact_gains_db(self) -> FloatArray:
        """The gains to their last bit, for a method that magnifies the rounding of a block's."""
        return self.network.gains_db

    def once(self, key: Hashable, compute: Callable[[], _Value]) -> _Value:
        """`compute()`, or what it gave the last time for this key."""
        if key not in self._kept:
            self._kept[key] = compute()
        value: _Value = self._kept[key]
        return value

    def features(self, side: str, metric: str) -> FloatArray:
        """Rows whose cosine distances are those of `metric`; `side` is "users" or "APs"."""
        gains_db = self.network.gains_db
        return features_of(
            gains_db if side == "users" else np.ascontiguousarray(gains_db.T), metric
        )

    def hierarchical(self, side: str, num_clusters: int, metric: str) -> IntArray:
        """The labels of average linkage on the "users" or the "APs"."""
        if side == "users" and self.user_labels is not None:
            return self.user_labels
        count = self.network.num_users if side == "users" else self.network.num_aps
        if num_clusters == 1:
            return np.zeros(count, dtype=np.int64)
        merges = self.merges(side, metric)
        return self.once(("cut", side, metric, num_clusters), lambda: cut(merges, num_clusters))

    def merges(self, side: str, metric: str) -> FloatArray:
        """The dendrogram of average linkage, as SciPy's linkage matrix."""
        return self.once(("dendrogram", side, metric), lambda: self._dendrogram(side, metric))

    def distances(self, side: str, metric: str) -> FloatArray:
        """The condensed distances between the rows of `features`."""
        try:
            return self.kernels.cosine_distances(self.features(side, metric))
        except UnusableValuesError:
            raise self.zero_row_error(side, metric) from None

    def zero_row_error(self, side: str, metric: str) -> InputError:
        """The refusal of a row of `features` that is all zero."""
        index = int(np.abs(self.features(side, metric)).max(axis=1).argmin())
        found, remedy = (
            ("the same gain on every link", 'use metric="cosine"')
            if metric == "correlation"
            else ("0 dB on every link", "check that the gains are in dB")
        )
        return InputError(
            f"{'User' if side == 'users' else 'AP'} {index}, counting from 0, has {found}, "
            f"so its {metric} distance to others has no value; {remedy}, or remove it."
        )

    def _dendrogram(self, side: str, metric: str) -> FloatArray:
        try:
            return dendrogram(self.features(side, metric), self.kernels)
        except UnusableValuesError:
            raise self.zero_row_error(side, metric) from None
