"""Overlapping clusters: which APs serve each user, and on which pilot."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import BoolArray, FloatArray, IntArray, read_only
from .._checks import label_array, real_array, shaped_array
from .._errors import InputError
from .._schemes.link import Link, check_link, is_zero_forcing
from .network import Network
from .partition import Partition, require_fit, require_network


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
        return {"serving": self.serving, "pilot_labels": self.pilot_labels, "method": self.method}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come out of a pickle writable.
        Association.__init__(self, **state)

    def _key(self) -> tuple[object, ...]:
        pilots = None if self.pilot_labels is None else self.pilot_labels.tobytes()
        return self.serving.shape, self.serving.tobytes(), pilots


Clusters = Partition | Association


def associate(network: Network, *, link: Link | None = None) -> Association:
    """Dynamic cooperation clustering ("dcc"): Algorithm 4.1 of Demir, Björnson and Sanguinetti.

    A user's master is its strongest AP. The first τp users take the τp pilots in order, and each
    later one takes the pilot whose users so far are weakest at its master. An AP serves the users
    whose master it is, and its strongest user on each pilot. Users may outnumber APs.

    Args:
        network: The gains.
        link: It gives τp. Without pilots no two users contend for one, so every AP serves all.

    Example:
        >>> network = Network([[-70.0, -90.0], [-95.0, -75.0]])
        >>> associate(network, link=Link(pilots=1, precoder="mr")).serving
        array([[ True, False],
               [False,  True]])
    """
    gains_db, pilots = require_network(network).gains_db, check_link(link).pilots
    if pilots is None:
        return Association(np.ones(gains_db.shape, dtype=bool), method="dcc")
    num_users, num_aps = gains_db.shape
    pilot_labels = assign_pilots(gains_db, pilots)
    serving = np.zeros(gains_db.shape, dtype=bool)
    serving[np.arange(num_users), gains_db.argmax(axis=1)] = True
    for pilot in range(min(pilots, num_users)):
        users = np.flatnonzero(pilot_labels == pilot)
        serving[users[gains_db[users].argmax(axis=0)], np.arange(num_aps)] = True
    return Association(serving, pilot_labels, method="dcc")


def assign_pilots(gains_db: FloatArray, pilots: int) -> IntArray:
    """Each user's pilot. Masters are sought among all APs, so all methods meet the same pilots."""
    labels = np.arange(len(gains_db), dtype=np.int64)
    masters = gains_db.argmax(axis=1)
    for user in range(pilots, len(gains_db)):
        earlier = 10 ** (gains_db[:user, masters[user]] / 10)
        labels[user] = np.bincount(labels[:user], earlier).argmin()
    return labels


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
    if isinstance(clusters, Partition):
        return require_fit(name, clusters, network)
    if not isinstance(clusters, Association):
        raise InputError(
            f"{name} is a {type(clusters).__name__}; give the result of partition() or "
            "associate(), or Partition(user_labels, ap_labels), or Association(serving)."
        )
    require_overlap_allowed(link)
    if clusters.serving.shape != network.gains_db.shape:
        raise InputError(
            f"{name}.serving has shape {clusters.serving.shape}; for this network give "
            f"{network.gains_db.shape}, which is [users, APs]."
        )
    labels = clusters.pilot_labels
    if labels is not None and link.pilots is not None and labels.max() >= link.pilots:
        user = int(labels.argmax())
        raise InputError(
            f"pilot_labels[{user}] is {labels[user]}, but the link has {link.pilots} pilots; "
            f"number them from 0 to {link.pilots - 1}, or give the link more."
        )
    return clusters


def require_overlap_allowed(link: Link) -> None:
    """Refuse a link that cannot serve overlapping clusters."""
    if is_zero_forcing(link):
        raise InputError(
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
