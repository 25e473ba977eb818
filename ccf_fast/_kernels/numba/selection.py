"""Greedy AP selection from each subnetwork's best gain per AP, with a heap.

An AP's offer to a subnetwork has the key -gain and the tag (user, AP), so the heap's order is
that of the repeated arg-max. Each AP has one offer open: its best to a subnetwork with room.
"""

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..routines import DONE, UNUSABLE_VALUES
from .heap import pop, precedes, push
from .jit import helper, kernel
from .vectors import never_inline


@kernel
def select_aps(
    gains_db: FloatArray,
    user_labels: IntArray,
    quotas: IntArray,
    scratch: tuple[IntArray, FloatArray],
    ap_labels: IntArray,
) -> int:
    """See `Routines.select_aps`."""
    for n in range(len(gains_db)):
        if _select(gains_db[n], user_labels[n], quotas[n], scratch, ap_labels[n]) != DONE:
            return UNUSABLE_VALUES
    return DONE


@helper
def _select(
    gains_db: FloatArray,
    user_labels: IntArray,
    quotas: IntArray,
    scratch: tuple[IntArray, FloatArray],
    ap_labels: IntArray,
) -> int:
    subnetworks, num_aps = quotas.shape[1], gains_db.shape[1]
    tags, keys = scratch
    offer_tags, offer_keys = tags[:subnetworks], keys[:subnetworks]
    if not _find_offers(offer_keys, offer_tags, gains_db, user_labels):
        return UNUSABLE_VALUES
    # First offers do not depend on the quotas, so all rows share their order.
    first_tags, first_keys = tags[subnetworks], keys[subnetworks]
    later_tags, later_keys = tags[subnetworks + 1], keys[subnetworks + 1]
    room = tags[subnetworks + 2]
    for subnetwork in range(subnetworks):
        room[subnetwork] = 1
    for ap in range(num_aps):
        key, tag = _best_offer(offer_keys, offer_tags, room, ap)
        push(first_keys, first_tags, ap, key, tag)

    unsorted = num_aps
    for row in range(len(quotas)):
        wanted = 0
        for subnetwork in range(subnetworks):
            room[subnetwork] = quotas[row, subnetwork]
            wanted += room[subnetwork]
        for ap in range(num_aps):
            ap_labels[row, ap] = -1
        first, later = num_aps - 1, 0
        while wanted > 0 and (first >= 0 or later > 0):
            if first >= 0 and first < unsorted:
                pop(first_keys, first_tags, unsorted)
                unsorted -= 1
            if first >= 0 and not (
                later > 0
                and precedes(later_keys[0], later_tags[0], first_keys[first], first_tags[first])
            ):
                tag = first_tags[first]
                first -= 1
            else:
                tag = later_tags[0]
                pop(later_keys, later_tags, later)
                later -= 1
            ap, subnetwork = tag & 0xFFFFFFFF, user_labels[tag >> 32]
            if room[subnetwork] > 0:
                ap_labels[row, ap] = subnetwork
                room[subnetwork] -= 1
                wanted -= 1
            else:
                key, tag = _best_offer(offer_keys, offer_tags, room, ap)
                if key < np.inf:
                    push(later_keys, later_tags, later, key, tag)
                    later += 1
    return DONE


@helper
def _find_offers(
    keys: FloatArray, tags: IntArray, gains_db: FloatArray, user_labels: IntArray
) -> bool:
    """Each subnetwork's best user for each AP. Returns whether all gains are usable."""
    never_inline()
    num_users, num_aps = gains_db.shape
    for subnetwork in range(len(keys)):
        for ap in range(num_aps):
            keys[subnetwork, ap], tags[subnetwork, ap] = np.inf, 0
    unusable = 0
    for user in range(num_users):
        gains, best, owners = gains_db[user], keys[user_labels[user]], tags[user_labels[user]]
        for ap in range(num_aps):
            key, held, owner = -gains[ap], best[ap], owners[ap]
            unusable |= not abs(key) <= 1000.0
            # Plain choices would become masked stores, which are slow on AMD's processors.
            best[ap] = (key if key < held else held) + 0.0
            owners[ap] = max(owner, user << 32 if key < held else 0)
    return unusable == 0


@helper
def _best_offer(keys: FloatArray, tags: IntArray, room: IntArray, ap: int) -> tuple[float, int]:
    key, tag = np.inf, 0
    for subnetwork in range(len(keys)):
        other_key, other_tag = keys[subnetwork, ap], tags[subnetwork, ap]
        better = (room[subnetwork] > 0) & precedes(other_key, other_tag, key, tag)
        key, tag = (other_key, other_tag) if better else (key, tag)
    return key, tag | ap
