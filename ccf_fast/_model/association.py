"""Overlapping clusters: which APs serve each user, and on which pilot."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import BoolArray, FloatArray, IntArray, read_only
from .._checks import label_array, real_array, shaped_array
from .._errors import IncompatibleError, InputError
from .._kernels import Families, load_kernels
from .._schemes.link import Link, is_zero_forcing
from .network import Network
from .partition import Partition, Purpose, made_for, purpose_of, require_fit


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Association:
    """The APs that serve each user. Unlike subnetworks, these clusters may overlap. Immutable.

    Two associations are equal if their clusters and pilots are.

    Attributes:
        serving: Boolean `[users, APs]`. Every user needs an AP; an AP without users sleeps.
        pilot_labels: Each user's pilot, `[users]`, counting from 0. Left out, pilots are assigned
            as in `associate`. A link without pilots does not read them.
        method: The name of the method that made it, if one did.

    Example:
        >>> Association([[1, 1, 0], [0, 1, 0]]).users_per_ap
        array([1, 2, 0])
    """

    serving: BoolArray
    pilot_labels: IntArray | None
    method: str | None

    def __init__(
        self,
        serving: ArrayLike,
        pilot_labels: ArrayLike | None = None,
        *,
        method: str | None = None,
    ) -> None:
        matrix = _checked_serving(serving)
        pilots = None
        if pilot_labels is not None:
            pilots = read_only(label_array("pilot_labels", pilot_labels, "users", 0))
            if len(pilots) != len(matrix):
                raise InputError(
                    f"pilot_labels has {len(pilots)} entries, and serving has {len(matrix)} users; "
                    "give one for each, and check that serving is [users, APs]."
                )
        object.__setattr__(self, "serving", read_only(matrix))
        object.__setattr__(self, "pilot_labels", pilots)
        object.__setattr__(self, "method", method)

    @property
    def aps_per_user(self) -> IntArray:
        """The size of each user's cluster, `[users]`."""
        return np.asarray(self.serving.sum(axis=1))

    @property
    def users_per_ap(self) -> IntArray:
        """How many users each AP serves, `[APs]`."""
        return np.asarray(self.serving.sum(axis=0))

    @property
    def active_aps(self) -> int:
        """How many APs serve someone."""
        return int(np.count_nonzero(self.serving.any(axis=0)))

    @cached_property
    def subnetworks(self) -> Partition:
        """The parts of the network that share no AP, in the order of their first users."""
        user_labels, ap_labels = (np.full(count, -1) for count in self.serving.shape)
        label = 0
        while (user_labels < 0).any():
            reached = np.flatnonzero(user_labels < 0)[:1]
            while len(reached):
                user_labels[reached] = label
                aps = self.serving[reached].any(axis=0) & (ap_labels < 0)
                ap_labels[aps] = label
                reached = np.flatnonzero(self.serving[:, aps].any(axis=1) & (user_labels < 0))
            label += 1
        return Partition(user_labels, ap_labels, method=self.method)

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, Association) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        num_users, num_aps = self.serving.shape
        return (
            f"<Association of {num_users} users with {self.aps_per_user.mean():.3g} APs each on "
            f"average, and {self.active_aps} of {num_aps} APs awake>"
        )

    def __getstate__(self) -> dict[str, Any]:
        state = {"serving": self.serving, "pilot_labels": self.pilot_labels, "method": self.method}
        return state | {"_purpose": purpose_of(self)._asdict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come out of a pickle writable.
        Association.__init__(self, state["serving"], state["pilot_labels"], method=state["method"])
        made_for(self, Purpose(**state.get("_purpose", {})))

    def _key(self) -> tuple[object, ...]:
        pilots = None if self.pilot_labels is None else self.pilot_labels.tobytes()
        return self.serving.shape, self.serving.tobytes(), pilots


class Overlaps(NamedTuple):
    """An association for each layout of a block."""

    serving: BoolArray
    """`[layouts, users, APs]`."""
    pilot_labels: IntArray | None
    """`[layouts, users]`. Left out, the link's rule assigns them."""
    subnetworks: Families
    """The parts that share no AP, in one row for each layout."""

    def part(self, layouts: slice) -> "Overlaps":
        """Those of some layouts."""
        labels = None if self.pilot_labels is None else self.pilot_labels[layouts]
        return Overlaps(self.serving[layouts], labels, self.subnetworks.part(layouts))


Clusters = Partition | Association
Plans = Families | Overlaps


def plans_of(clusters: Sequence[Clusters]) -> Plans:
    """A block with one row for each. They are of one kind, and all or none have their pilots."""
    parts = [subnetworks_of(each) for each in clusters]
    families = Families.of(
        np.array([each.user_labels for each in parts]),
        np.array([each.ap_labels for each in parts])[:, None],
    )
    overlapping = [each for each in clusters if isinstance(each, Association)]
    if not overlapping:
        return families
    labels = [each.pilot_labels for each in overlapping]
    serving = np.array([each.serving for each in overlapping])
    return Overlaps(serving, None if labels[0] is None else np.array(labels), families)


def kind_of(clusters: Clusters) -> tuple[bool, bool]:
    """Equal for those that `plans_of` can put into one block."""
    overlapping = isinstance(clusters, Association)
    return overlapping, getattr(clusters, "pilot_labels", None) is not None


def clusters_at(
    plans: Plans, layout: int, row: int = 0, ratio: float | None = None, method: str | None = None
) -> Clusters:
    """One plan of a block."""
    if isinstance(plans, Families):
        labels = plans.user_labels[layout], plans.ap_labels[layout, row]
        return Partition(*labels, ratio=ratio, method=method)
    pilots = None if plans.pilot_labels is None else plans.pilot_labels[layout]
    return Association(plans.serving[layout], pilots, method=method)


def assign_pilots(gains_db: FloatArray, pilots: int) -> IntArray:
    """Each user's pilot. Masters are sought among all APs, so all methods meet the same pilots."""
    return np.asarray(load_kernels(None).statistics.cooperate(gains_db[None], pilots)[1][0])


def serving_matrix(clusters: Clusters) -> BoolArray:
    """`[users, APs]`. In a partition, a subnetwork's APs serve all its users and no others."""
    if isinstance(clusters, Association):
        return clusters.serving
    serving: BoolArray = clusters.user_labels[:, None] == clusters.ap_labels
    return serving


def subnetworks_of(clusters: Clusters) -> Partition:
    """The partition itself, or the parts of an association that share no AP."""
    return clusters.subnetworks if isinstance(clusters, Association) else clusters


def require_clusters(name: str, clusters: object, network: Network, link: Link) -> Clusters:
    """The partition or association, if it is one of this network that the link can serve."""
    if not isinstance(clusters, Partition | Association):
        raise InputError(
            f"{name} is a {type(clusters).__name__}; give the result of partition() or "
            "associate(), or Partition(user_labels, ap_labels), or Association(serving)."
        )
    require_own_clusters(name, clusters, network)
    if isinstance(clusters, Association):
        require_link_fit(clusters.pilot_labels, link)
    return clusters


def require_own_clusters(name: str, clusters: Clusters, network: Network) -> Clusters:
    """The partition or association, if it is one of this network."""
    if isinstance(clusters, Partition):
        return require_fit(name, clusters, network)
    if clusters.serving.shape != network.gains_db.shape:
        raise InputError(
            f"{name}.serving has shape {clusters.serving.shape}; for this network give "
            f"{network.gains_db.shape}, which is [users, APs]."
        )
    return clusters


def require_link_fit(pilot_labels: IntArray | None, link: Link) -> None:
    """Refuse a link that cannot serve overlapping clusters with these pilots, `[..., users]`."""
    require_overlap_allowed(link)
    if pilot_labels is not None and link.pilots is not None and pilot_labels.max() >= link.pilots:
        user = int(pilot_labels.argmax()) % pilot_labels.shape[-1]
        raise InputError(
            f"pilot_labels[{user}] is {pilot_labels.max()}, but the link has {link.pilots} pilots; "
            f"number them from 0 to {link.pilots - 1}, or give the link more."
        )


def require_overlap_allowed(link: Link) -> None:
    """Refuse a link that cannot serve overlapping clusters."""
    if is_zero_forcing(link):
        raise IncompatibleError(
            "precoder='zf' needs subnetworks, and these clusters may overlap; use another "
            "precoder, as in link=Link(precoder='p-mmse', pilots=10), or a Partition."
        )


def _checked_serving(serving: ArrayLike) -> BoolArray:
    given = shaped_array("serving", serving, ("users", "APs"))
    if given.dtype != bool:
        numbers = real_array("serving", given, ("users", "APs"))
        other = (numbers != 0) & (numbers != 1)
        if other.any():
            user, ap = np.unravel_index(other.argmax(), other.shape)
            raise InputError(
                f"serving[{user}, {ap}] is {numbers[user, ap]:g}; give True or 1 where the AP "
                "serves the user, and False or 0 elsewhere."
            )
    matrix = np.array(given, dtype=bool, order="C")
    served = matrix.any(axis=1)
    if not served.all():
        raise InputError(
            f"No AP serves user {int(served.argmin())}; give each user at least one, such as its "
            "strongest, and check that serving is [users, APs]."
        )
    return matrix
