"""Recognising the users and APs of an earlier plan, and counting what has changed since."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from .._arrays import FloatArray, IntArray, read_only
from .._errors import InputError
from .network import Names, Network

# An AP without a name is the same one if it stands this close to where it stood.
_SAME_SITE_M = 1.0
_REMEDY = "give a plan of this network, or leave previous out"


class Labelled(Protocol):
    """What is read of a `Partition`."""

    @property
    def user_labels(self) -> IntArray: ...
    @property
    def ap_labels(self) -> IntArray: ...
    @property
    def user_names(self) -> Names | None: ...
    @property
    def ap_names(self) -> Names | None: ...
    @property
    def ap_positions(self) -> FloatArray | None: ...


@dataclass(frozen=True, eq=False, repr=False)
class Changes:
    """What differs between a plan and the one before it.

    Attributes:
        moved_users: The indices of the users that are in another subnetwork than before.
        changed_aps: The indices of the APs that woke, fell asleep or changed subnetwork. A new AP
            counts as having been asleep.
        joined, left: How many users are in only the new plan, and in only the earlier one. They
            are no handovers.

    Example:
        >>> import ccf_fast as ccf
        >>> before = ccf.Partition([0, 0, 1], [0, 0, 1, -1])
        >>> ccf.Partition([0, 1, 1], [0, -1, 1, 1]).changes_from(before).moved_users
        array([1])
    """

    moved_users: IntArray
    changed_aps: IntArray
    joined: int
    left: int

    @property
    def handovers(self) -> int:
        """How many users changed subnetwork."""
        return len(self.moved_users)

    @property
    def ap_changes(self) -> int:
        """How many APs woke, fell asleep or changed subnetwork."""
        return len(self.changed_aps)

    def __repr__(self) -> str:
        handovers = f"{self.handovers} handover{'s' * (self.handovers != 1)}"
        aps = f"{self.ap_changes} AP change{'s' * (self.ap_changes != 1)}"
        turnover = f"; {self.joined} joined and {self.left} left" * bool(self.joined or self.left)
        return f"<Changes: {handovers} and {aps}{turnover}>"


class Carried(NamedTuple):
    """An earlier plan's labels, in the order of today's users and APs. A new one has -1."""

    user_labels: IntArray
    ap_labels: IntArray
    left: int


def carried_labels(previous: Labelled, now: Labelled | Network) -> Carried:
    """The labels that today's users and APs had. A plan of another network is refused."""
    if isinstance(now, Network):
        num_users, num_aps = now.gains_db.shape
    else:
        num_users, num_aps = len(now.user_labels), len(now.ap_labels)
    aps = _places("APs", previous.ap_names, len(previous.ap_labels), now.ap_names, num_aps)
    if previous.ap_names is None or now.ap_names is None:
        _require_same_sites(previous.ap_positions, now.ap_positions)
    elif 2 * (aps >= 0).sum() < min(num_aps, len(previous.ap_labels)):
        raise InputError(
            f"previous is a plan of another network: it names only {(aps >= 0).sum()} of these "
            f"{num_aps} APs; {_REMEDY}."
        )
    count = len(previous.user_labels)
    users = _places("users", previous.user_names, count, now.user_names, num_users)
    known = int((users >= 0).sum())
    if not known:
        raise InputError(
            f"previous names none of these {num_users} users; check that they have the same names "
            "as before, or leave previous out."
        )
    return Carried(
        np.append(previous.user_labels, -1)[users],
        np.append(previous.ap_labels, -1)[aps],
        count - known,
    )


def changes_between(before: Carried, plan: Labelled) -> Changes:
    """See `Partition.changes_from`."""
    known = before.user_labels >= 0
    return Changes(
        read_only(np.flatnonzero(known & (before.user_labels != plan.user_labels))),
        read_only(np.flatnonzero(before.ap_labels != plan.ap_labels)),
        int((~known).sum()),
        before.left,
    )


def _places(
    kind: str, old_names: Names | None, old_count: int, names: Names | None, count: int
) -> IntArray:
    """Where each of today's users, or APs, stood in the earlier plan; -1 if nowhere."""
    if old_names is None or names is None or old_names == names:
        if old_count != count:
            raise InputError(
                f"previous is a plan for {old_count} {kind}, and there are now {count}; {_REMEDY}. "
                f"If {kind} join or leave, give them names in both networks."
            )
        return np.arange(count)
    for listed in (old_names, names):
        name, times = Counter(listed).most_common(1)[0]
        if times > 1:
            raise InputError(
                f"{times} {kind} are named {name!r}, so they cannot be matched with those of "
                "previous; give each a name of its own."
            )
    places = {name: place for place, name in enumerate(old_names)}
    return np.array([places.get(name, -1) for name in names], np.int64)


def _require_same_sites(before: FloatArray | None, now: FloatArray | None) -> None:
    if before is None or now is None:
        return
    elsewhere = int((np.hypot(*(before[:, :2] - now[:, :2]).T) > _SAME_SITE_M).sum())
    if 2 * elsewhere > len(now):
        raise InputError(
            f"previous is a plan of another network: {elsewhere} of the {len(now)} APs stood "
            f"elsewhere; {_REMEDY}."
        )
