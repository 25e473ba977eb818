"""Subnetworks from local knowledge, simulated in rounds.

A user knows the gains of its strongest APs, and talks to those and to the users that share one.
Users bid for an AP each, neighbours merge under the cap, and each subnetwork asks for spare APs.
A round is one request with its answer, everywhere at once. A message is one sender to one receiver.
The members of a subnetwork agree along a tree, which costs messages and no further round.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._model.partition import Family
from ..._stopping import check_stop
from ..options import Options
from ..planner import Planner

# A bid tops the price by at least this much. It grows with each round, which ends price wars.
_LEAST_RAISE_DB, _RAISE_GROWTH = 0.5, 1.15
_LARGEST_LEAD_DB = 60.0
# A user gives up once every AP costs this much more than it is better than the weakest it hears.
_HIGHEST_PRICE_DB = 200.0
# Interference a tenth as strong as the signal already ties two users.
_TIE_SCALE = 10.0
# With several antennas, the users' own APs have more than enough of them.
_USERS_PER_SPARE_AP = 10
_GAINS_AT_A_TIME = 2**18


def distributed(planner: Planner, _: int, __: Sequence[float], options: Options) -> list[Family]:
    """As many subnetworks as the talks leave. Nothing but `heard_links` sees the other gains."""
    assert options.max_users is not None
    network, antennas = planner.network, options.link.antennas
    heard = heard_links(network.gains_db, options.heard_aps)
    agreed = negotiate(*heard, network.num_aps, options.max_users, antennas)
    planner.counts = {"rounds": agreed.rounds, "messages": agreed.messages}
    if left := int((~np.isin(agreed.user_labels, agreed.ap_labels)).sum()):
        planner.warning_texts["distributed", "left"] = (
            f"The method 'distributed' leaves {left} of the {network.num_users} users without an "
            f"AP, since the {options.heard_aps} that each hears are taken; raise heard_aps."
        )
    used, user_labels = np.unique(agreed.user_labels, return_inverse=True)
    ap_labels = np.where(agreed.ap_labels < 0, -1, np.searchsorted(used, agreed.ap_labels))
    return [Family(user_labels, ap_labels[None])]


class Agreed(NamedTuple):
    """What the users and APs have settled on, and what that took."""

    user_labels: IntArray
    ap_labels: IntArray
    rounds: int
    messages: int


def heard_links(gains_db: FloatArray, count: int) -> tuple[IntArray, FloatArray]:
    """Each user's strongest APs and their gains, `[users, count]`. Ties go to the lowest index."""
    num_users, num_aps = gains_db.shape
    count, step = min(count, num_aps), max(_GAINS_AT_A_TIME // num_aps, 1)
    aps = np.empty((num_users, count), np.int64)
    for first in range(0, num_users, step):
        check_stop()
        rows = gains_db[first : first + step]
        weakest = np.partition(rows, -count, axis=1)[:, -count, None]
        above, level = rows > weakest, rows == weakest
        room = count - above.sum(axis=1, keepdims=True)
        heard = above | (level & (level.cumsum(axis=1) <= room))
        aps[first : first + step] = heard.nonzero()[1].reshape(-1, count)
    return aps, np.take_along_axis(gains_db, aps, axis=1)


def negotiate(
    aps: IntArray, heard_db: FloatArray, num_aps: int, max_users: int, antennas: int
) -> Agreed:
    """Subnetworks from `heard_links` alone. A user for whom no antenna is found is left alone."""
    talks = _Talks(aps, heard_db, num_aps)
    own = talks.auction(min(antennas, max_users))
    seated = own >= 0
    users = np.arange(len(own))
    own_db = np.where(aps == own[:, None], heard_db, -np.inf).max(axis=1)
    relative_db = heard_db - np.where(seated, own_db, heard_db.max(axis=1))[:, None]
    # A subnetwork goes by the number of its first user. Those on one AP start out together.
    holders = np.full(num_aps, len(own))
    np.minimum.at(holders, own[seated], users[seated])
    holders[holders == len(own)] = -1
    labels = talks.merge(np.where(seated, holders[own], users), holders, relative_db, max_users)
    ap_labels = np.where(holders < 0, -1, labels[holders])

    sizes = np.bincount(labels, minlength=len(own))
    wanted = -(-sizes // antennas) if antennas > 1 else sizes + sizes // _USERS_PER_SPARE_AP
    talks.fill(labels, ap_labels, relative_db, wanted)
    short = np.bincount(ap_labels + 1, minlength=len(own) + 1)[1:] * antennas < sizes
    labels = np.where(short[labels] & ~seated, len(own) + users, labels)
    return Agreed(labels, ap_labels, talks.rounds, talks.messages)


class _Talks:
    """The three steps, and the count of their rounds and messages."""

    def __init__(self, aps: IntArray, heard_db: FloatArray, num_aps: int) -> None:
        self._aps, self._heard_db = aps, heard_db
        self._listeners = np.bincount(aps.ravel(), minlength=num_aps)
        # Each user first makes itself known to the APs that it hears.
        self.rounds, self.messages = 1, aps.size

    def auction(self, seats: int) -> IntArray:
        """Each user's own AP, or -1. An AP keeps its highest bidders, and announces its price."""
        values = self._heard_db - self._heard_db.min(axis=1, keepdims=True)
        own, bids = np.full(len(values), -1), np.zeros(len(values))
        prices, least_raise = np.zeros(len(self._listeners)), _LEAST_RAISE_DB
        bidders = np.arange(len(values))
        while True:
            net = values[bidders] - prices[self._aps[bidders]]
            willing = net.max(axis=1) > -_HIGHEST_PRICE_DB
            bidders, net = bidders[willing], net[willing]
            if not len(bidders):
                return own
            each, choice = np.arange(len(bidders)), net.argmax(axis=1)
            best = net[each, choice]
            net[each, choice] = -np.inf
            own[bidders] = self._aps[bidders, choice]
            lead = np.minimum(best - net.max(axis=1), _LARGEST_LEAD_DB)
            bids[bidders] = prices[own[bidders]] + lead + least_raise
            asked = np.unique(own[bidders])
            self._spend(len(bidders) + self._listeners[asked].sum())

            rivals = np.flatnonzero(np.isin(own, asked))
            places = _places(own[rivals], bids[rivals])
            last = rivals[places == seats - 1]
            prices[own[last]] = bids[last]
            bidders = rivals[places >= seats]
            own[bidders] = -1
            least_raise *= _RAISE_GROWTH

    def merge(
        self, labels: IntArray, holders: IntArray, relative_db: FloatArray, max_users: int
    ) -> IntArray:
        """Two subnetworks merge if each is the other's strongest tie that fits under the cap."""
        count = len(labels)
        hearing, slots = np.nonzero(holders[self._aps] >= 0)
        ends = np.array([hearing, holders[self._aps[hearing, slots]]])
        ties = np.logaddexp(0, np.log(_TIE_SCALE) + relative_db[hearing, slots] * np.log(10) / 10)
        # APs say whose they are, and each user tells those users how strongly it hears them.
        self._spend(2 * len(ties))
        while True:
            sizes = np.bincount(labels, minlength=count)
            ends = np.sort(labels[ends], axis=0)
            open_ = (ends[0] != ends[1]) & (sizes[ends].sum(axis=0) <= max_users)
            if not open_.any():
                return labels
            pairs, which = np.unique(ends[0, open_] * count + ends[1, open_], return_inverse=True)
            ends, ties = np.array(np.divmod(pairs, count)), np.bincount(which, ties[open_])
            # Both ends rank their ties alike, so the strongest of all is always chosen by both.
            strengths = ties / np.sqrt(sizes[ends].prod(axis=0))
            firsts = _places(ends.T.ravel(), strengths.repeat(2)).reshape(-1, 2) == 0
            kept, joined = ends[:, firsts.all(axis=1)]
            asking = np.unique(ends)
            # Up and down each tree, one offer each, and the news to the neighbours.
            told = np.isin(ends, [kept, joined]).sum()
            self._spend((2 * sizes[asking] - 1).sum() + told)
            renamed = np.arange(count)
            renamed[joined] = kept
            labels = renamed[labels]

    def fill(
        self, labels: IntArray, ap_labels: IntArray, relative_db: FloatArray, wanted: IntArray
    ) -> None:
        """Subnetworks ask for the sleeping APs that add most to one of their users."""
        num_aps, sizes = len(ap_labels), np.bincount(labels)
        pairs, which = np.unique(labels[:, None] * num_aps + self._aps, return_inverse=True)
        worths = np.full(len(pairs), -np.inf)
        np.maximum.at(worths, which.ravel(), relative_db.ravel())
        askers, aps = np.divmod(pairs, num_aps)
        while True:
            left = wanted - np.bincount(ap_labels + 1, minlength=len(wanted) + 1)[1:]
            open_ = (ap_labels[aps] < 0) & (left[askers] > 0)
            if not open_.any():
                return
            askers, aps, worths = askers[open_], aps[open_], worths[open_]
            asks = np.flatnonzero(_places(askers, worths) < left[askers])
            won = asks[_places(aps[asks], worths[asks]) == 0]
            ap_labels[aps[won]] = askers[won]
            inside = 2 * (sizes[np.unique(askers)] - 1).sum()
            self._spend(inside + len(asks) + self._listeners[aps[won]].sum())

    def _spend(self, messages: int | np.integer) -> None:
        check_stop()
        self.rounds += 1
        self.messages += int(messages)


def _places(groups: IntArray, values: FloatArray) -> IntArray:
    """Each entry's place within its group, from 0 for the highest. Ties go to the earlier entry."""
    order = np.lexsort((-values, groups))
    places = np.empty(len(order), np.int64)
    places[order] = np.arange(len(order)) - np.searchsorted(groups[order], groups[order])
    return places
