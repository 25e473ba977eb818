"""Pilots, the clusters of "dcc", and the parts of a network that share no AP."""

import math

import numpy as np

from ..._arrays import IntArray
from ..routines import DONE
from ..statistics_routines import Cooperation, Parts
from .elementary import load_some, power_of_two, store_some
from .jit import helper, kernel
from .vectors import WIDE, Pointer, cursor_at, lane, lanes, pointer, splat, where_less

_BITS_PER_DB = math.log2(10) / 10


@helper
def pilot_members(labels: IntArray, row: int, users: int, first: int, out: Pointer) -> int:
    """List the users of this one's pilot, if it is their first. Without labels, each is alone."""
    own, count, out[0] = pointer(labels), 1, first
    if len(labels):
        label = own[row * users + first]
        for k in range(first):
            if own[row * users + k] == label:
                return 0
        for k in range(first + 1, users):
            out[count] = k
            count += own[row * users + k] == label
    return count


@helper
def _strongest_of(job: Cooperation, row: int) -> int:
    gains_db, first = pointer(job.gains_db), row * job.num_aps
    line = cursor_at(job.gains_db, first)
    tops, whole = splat(line, gains_db[first]), job.num_aps // lanes(line)
    for index in range(whole):
        tops = where_less(tops, line[index], line[index], tops)
    top, ap = lane(tops, 0), 0
    for index in range(lanes(line)):
        top = max(top, lane(tops, index))
    for index in range(whole * lanes(line), job.num_aps):
        top = max(top, gains_db[first + index])
    while gains_db[first + ap] < top:
        ap += 1
    return ap


@helper
def _quietest_pilot(job: Cooperation, top: int, ap: int, user: int) -> int:
    """The pilot whose users so far are weakest at this AP. The layout's first row is `top`."""
    gains, quietest = pointer(job.scratch), 0
    for k in range(user):
        gains[k] = pointer(job.gains_db)[(top + k) * job.num_aps + ap] * _BITS_PER_DB
    for k in range(0, user, WIDE):
        store_some(gains, k, user - k, power_of_two(load_some(gains, k, user - k)))
    # The pilots' loads follow the gains.
    for pilot in range(job.pilots):
        gains[user + pilot] = 0.0
    for k in range(user):
        gains[user + pointer(job.labels)[top + k]] += gains[k]
    for pilot in range(job.pilots):
        quietest = pilot if gains[user + pilot] < gains[user + quietest] else quietest
    return quietest


@kernel
def cooperate(job: Cooperation) -> int:
    """See `Cooperation`."""
    users, aps, lists, best = job.num_users, job.num_aps, pointer(job.lists), pointer(job.scratch)
    gains_db, serving, masters = pointer(job.gains_db), pointer(job.serving), users + 1
    for n in range(job.num_layouts):
        for k in range(users):
            lists[masters + k] = master = _strongest_of(job, n * users + k)
            if job.pilots:
                label = k if k < job.pilots else _quietest_pilot(job, n * users, master, k)
                pointer(job.labels)[n * users + k] = label
        for first in range(users):
            count = pilot_members(job.labels, n, users, first, lists)
            for ap in range(aps if count else 0):
                best[ap] = -np.inf
            for i in range(count):
                row = (n * users + lists[i]) * aps
                for ap in range(aps):
                    best[ap] = best[ap] if best[ap] > gains_db[row + ap] else gains_db[row + ap]
            for i in range(count):
                row = (n * users + lists[i]) * aps
                for ap in range(aps):
                    wins = gains_db[row + ap] == best[ap]
                    # Among equals, the first user has it.
                    best[ap] = np.inf if wins else best[ap]
                    serving[row + ap] = wins
                serving[row + lists[masters + lists[i]]] = 1
    return DONE


@kernel
def label_parts(job: Parts) -> int:
    """See `Parts`."""
    users, aps, serving = job.num_users, job.num_aps, pointer(job.serving)
    labels, reached = pointer(job.user_labels), pointer(job.reached)
    for n in range(job.num_layouts):
        label = 0
        for first in range(n * users, (n + 1) * users):
            if labels[first] >= 0:
                continue
            for ap in range(aps):
                reached[ap] = 0
            grows = True
            while grows:
                grows = False
                for k in range(first, (n + 1) * users):
                    joins = np.int8(k == first and labels[k] < 0)
                    for ap in range(aps if labels[k] < 0 else 0):
                        joins = np.int8(joins | serving[k * aps + ap] & reached[ap])
                    if joins:
                        for ap in range(aps):
                            reached[ap] |= serving[k * aps + ap]
                        labels[k], grows = label, True
            for ap in range(aps):
                if reached[ap]:
                    pointer(job.ap_labels)[n * aps + ap] = label
            label += 1
    return DONE
