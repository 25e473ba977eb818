"""Which subnetwork each user and AP belongs to."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import FloatArray, IntArray, read_only
from .._checks import label_array, name_entry
from .._errors import InputError
from .._schemes.link import PAPER_LINK, Link
from .._schemes.system import PAPER_SYSTEM, System
from .changes import Changes, carried_labels, changes_between
from .network import Names, Network
from .positions import checked_positions

_Plan = TypeVar("_Plan")


class Purpose(NamedTuple):
    """What a plan was made for, so that a later call which forgets it can warn."""

    link: Link = PAPER_LINK
    system: System = PAPER_SYSTEM
    max_users: int | None = None
    power: str = "equal"
    target_rate: float | tuple[float, ...] | None = None


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Partition:
    """A subnetwork for each user, and a subnetwork or sleep for each AP. Immutable.

    Two partitions are equal if their labels are.

    Attributes:
        user_labels: `[users]`, counting from 0.
        ap_labels: `[APs]`; -1 is a sleeping AP.
        ratio: The AP-selection ratio that was used, if the method takes one.
        method: The name of the method that made it, if one did.
        user_names, ap_names, ap_positions: Those of the network that it was made for, if known.
            They let a later plan recognise the users and APs.
        rounds, messages: What the users and APs of "distributed" took to agree on it.

    Example:
        >>> Partition(user_labels=[0, 0, 1], ap_labels=[0, 1, -1, 0]).aps_per_subnetwork
        array([2, 1])
    """

    user_labels: IntArray
    ap_labels: IntArray
    ratio: float | None
    method: str | None
    user_names: Names | None
    ap_names: Names | None
    ap_positions: FloatArray | None
    rounds: int | None = None
    messages: int | None = None
    _purpose = Purpose()

    def __init__(
        self,
        user_labels: ArrayLike,
        ap_labels: ArrayLike,
        *,
        ratio: float | None = None,
        method: str | None = None,
        user_names: Iterable[object] | None = None,
        ap_names: Iterable[object] | None = None,
        ap_positions: ArrayLike | None = None,
    ) -> None:
        users = label_array("user_labels", user_labels, "users", 0)
        aps = label_array("ap_labels", ap_labels, "APs", -1)
        for name, labels in (("user_labels", users), ("ap_labels", aps)):
            require_small_labels(name, labels, len(users) + len(aps))
            object.__setattr__(self, name, read_only(labels))
        object.__setattr__(self, "ratio", ratio)
        object.__setattr__(self, "method", method)
        object.__setattr__(self, "user_names", _names("user_names", user_names, len(users)))
        object.__setattr__(self, "ap_names", _names("ap_names", ap_names, len(aps)))
        if ap_positions is not None:
            ap_positions = read_only(checked_positions("ap_positions", ap_positions))
            _require_one_each("ap_positions", len(ap_positions), len(aps))
        object.__setattr__(self, "ap_positions", ap_positions)

    @property
    def num_subnetworks(self) -> int:
        """The highest label plus one."""
        return int(max(self.user_labels.max(), self.ap_labels.max())) + 1

    @property
    def users_per_subnetwork(self) -> IntArray:
        """How many users each subnetwork has, `[subnetworks]`."""
        return np.bincount(self.user_labels, minlength=self.num_subnetworks)

    @property
    def aps_per_subnetwork(self) -> IntArray:
        """How many awake APs each subnetwork has, `[subnetworks]`."""
        return np.bincount(self.ap_labels + 1, minlength=self.num_subnetworks + 1)[1:]

    @property
    def active_aps(self) -> int:
        """How many APs are awake."""
        return int(np.count_nonzero(self.ap_labels >= 0))

    @property
    def largest_subnetwork(self) -> int:
        """The most users in one subnetwork."""
        return int(self.users_per_subnetwork.max())

    def changes_from(self, previous: "Partition") -> Changes:
        """The users and APs whose label differs from that in an earlier plan.

        They are matched by name where both plans have names, and otherwise by index. Labels are
        compared as they are: `partition(previous=...)` keeps a subnetwork's number.

        Example:
            >>> before = Partition([0, 0, 1], [0, 0, 1, -1])
            >>> Partition([0, 1, 1], [0, -1, 1, 1]).changes_from(before)
            <Changes: 1 handover and 2 AP changes>
        """
        return changes_between(carried_labels(require_previous(previous), self), self)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Partition):
            return NotImplemented
        same_users = np.array_equal(self.user_labels, other.user_labels)
        return same_users and np.array_equal(self.ap_labels, other.ap_labels)

    def __hash__(self) -> int:
        return hash((self.user_labels.tobytes(), self.ap_labels.tobytes()))

    def __repr__(self) -> str:
        return (
            f"<Partition of {len(self.user_labels)} users into {self.num_subnetworks} "
            f"subnetworks, with {self.active_aps} of {len(self.ap_labels)} APs awake>"
        )

    def __getstate__(self) -> dict[str, Any]:
        # As a dict, so that a stored pickle does not depend on a private class.
        return vars(self) | {"_purpose": self._purpose._asdict()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Arrays come out of a pickle writable.
        counts = {name: state[name] for name in state.keys() & {"rounds", "messages"}}
        Partition.__init__(self, **{n: state[n] for n in state.keys() - {"_purpose", *counts}})
        vars(self).update(counts)
        made_for(self, Purpose(**state.get("_purpose", {})))


class Family(NamedTuple):
    """Partitions that share their user clusters, such as those of one method at several ratios."""

    user_labels: IntArray
    """`[users]`."""
    ap_labels: IntArray
    """`[rows, APs]`."""


def adopt_partition(
    family: Family, network: Network, ratio: float | None, method: str, **counts: int
) -> Partition:
    """A method's first row. Checking it again would take a fifth of a small network's time."""
    partition = Partition.__new__(Partition)
    vars(partition).update(
        user_labels=read_only(family.user_labels.astype(np.int64)),
        ap_labels=read_only(family.ap_labels[0].astype(np.int64)),
        ratio=ratio,
        method=method,
        user_names=network.user_names,
        ap_names=network.ap_names,
        ap_positions=network.ap_positions,
        **counts,
    )
    return partition


def _names(name: str, names: Iterable[object] | None, count: int) -> Names | None:
    if names is None:
        return None
    if isinstance(names, str | bytes) or not isinstance(names, Iterable):
        names = [names]
    texts = tuple(map(str, names))
    _require_one_each(name, len(texts), count)
    return texts


def _require_one_each(name: str, found: int, count: int) -> None:
    if found != count:
        raise InputError(f"{name} has {found} entries for {count} labels; give one for each.")


def made_for(plan: _Plan, purpose: Purpose) -> _Plan:
    """Record the purpose of a partition or association that has just been made, and return it."""
    object.__setattr__(plan, "_purpose", purpose)
    return plan


def purpose_of(plan: object) -> Purpose:
    """The defaults, unless one was recorded."""
    return getattr(plan, "_purpose", Partition._purpose)


def forgotten_warning(plan: object, link: object, system: object) -> str | None:
    """The text of a warning, if the link or the system that it was made for is left out."""
    purpose = purpose_of(plan)
    names = []
    if link is None and purpose.link is not PAPER_LINK and not purpose.link.is_paper:
        names.append("link")
    if system is None and purpose.system is not PAPER_SYSTEM and purpose.system != PAPER_SYSTEM:
        names.append("system")
    if not names:
        return None
    return (
        f"partition was made for another {' and '.join(names)} than the paper's, on which it is "
        f"now evaluated; give {' and '.join(f'{name}=' for name in names)} again. If the paper's "
        f"is meant, give {' and '.join(f'{name}={name.title()}()' for name in names)}."
    )


def forgotten_rule_warning(plan: object, power: object) -> str | None:
    """The text of a warning, if the power rule that it was made for is left out."""
    purpose = purpose_of(plan)
    if power is not None or purpose.power == "equal":
        return None
    keywords = f"power={purpose.power!r}"
    if isinstance(purpose.target_rate, tuple):
        keywords += " and a target_rate for each user"
    elif purpose.target_rate is not None:
        keywords += f" and target_rate={purpose.target_rate:g}"
    return (
        f"partition was made for {keywords}, and is now evaluated at equal power, which may starve "
        "some users; give that again. If equal power is meant, give power='equal'."
    )


def require_previous(previous: object) -> Partition:
    """An earlier plan, if it is one."""
    if not isinstance(previous, Partition):
        raise InputError(
            f"previous is a {type(previous).__name__}; give an earlier result of partition(), "
            "or Partition(user_labels, ap_labels)."
        )
    return previous


def require_small_labels(name: str, labels: IntArray, limit: int) -> None:
    """Refuse labels that are plainly IDs, as every label up to the highest is a subnetwork."""
    if (highest := labels.max()) > limit:
        remedy = "number the subnetworks 0, 1, 2 and so on"
        if highest in (2**8 - 1, 2**16 - 1, 2**32 - 1):
            remedy = "if that is 0 - 1 in unsigned integers, use .astype(int) before subtracting"
        raise InputError(
            f"{name_entry(name, labels, labels.argmax())}, but there are only {limit} users and "
            f"APs; {remedy}."
        )


def require_fit(name: str, partition: object, network: Network) -> Partition:
    """The partition, if it is one of this network."""
    if not isinstance(partition, Partition):
        raise InputError(
            f"{name} is a {type(partition).__name__}; give the result of partition(), "
            "or Partition(user_labels, ap_labels)."
        )
    found = len(partition.user_labels), len(partition.ap_labels)
    if found != network.gains_db.shape:
        raise InputError(
            f"{name} labels {found[0]} users and {found[1]} APs, but the network has "
            f"{network.num_users} and {network.num_aps}; give one label for each."
        )
    return partition


def idle_aps_warning(subject: str, partition: Partition) -> str | None:
    """The text of a warning, if some APs are awake in a subnetwork without users."""
    idle = partition.aps_per_subnetwork * (partition.users_per_subnetwork == 0)
    if not idle.any():
        return None
    return (
        f"{subject} keeps {idle.sum()} of its APs awake with no user to serve (subnetwork "
        f"{idle.argmax()} has none), and they consume power; count labels from 0, and give a "
        "sleeping AP -1. From MATLAB's labels, subtract 1."
    )


def require_network(network: object) -> Network:
    """The network, if it is one."""
    if not isinstance(network, Network):
        raise InputError(
            f"network is a {type(network).__name__}; give a Network, such as Network(gains_db)."
        )
    return network
