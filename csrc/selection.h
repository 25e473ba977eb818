/* Greedy AP selection from each subnetwork's best gain per AP, with a heap.
 *
 * An AP's offer to a subnetwork has the key -gain and the tag (user, AP), so the heap's order is
 * that of the repeated arg-max. Each AP has one offer open: its best to a subnetwork with room.
 */
#pragma once
#include "heap.h"

/* Each subnetwork's best user for each AP. Returns whether all gains are usable. */
static bool find_offers(const ccf_selection *job, ccf_scratch offers) {
    int64_t num_aps = job->num_aps, unusable = 0;
    for (int64_t n = 0; n < job->num_subnetworks * offers.width; n++) {
        offers.reals[n] = INFINITY;
        offers.integers[n] = 0;
    }
    for (int64_t user = 0; user < job->num_users; user++) {
        const double *restrict gains = job->gains_db + user * num_aps;
        double *restrict best = offers.reals + job->user_labels[user] * offers.width;
        int64_t *restrict owners = offers.integers + job->user_labels[user] * offers.width;
        for (int64_t ap = 0; ap < num_aps; ap++) {
            double key = -gains[ap], held = best[ap];
            int64_t owner = owners[ap], better = -(int64_t)(key < held);
            unusable |= !(fabs(key) <= 1000);
            best[ap] = held < key ? held : key;
            owners[ap] = (user << 32 & better) | (owner & ~better);
        }
    }
    return !unusable;
}

INLINE item best_offer(ccf_scratch offers, const int64_t *room, int64_t subnetworks, int64_t ap) {
    item best = {INFINITY, 0};
    for (int64_t m = 0; m < subnetworks; m++) {
        item offer = {offers.reals[m * offers.width + ap], offers.integers[m * offers.width + ap]};
        if ((room[m] > 0) & precedes(offer, best)) best = offer;
    }
    return (item){best.key, best.tag | ap};
}

static ccf_status select_aps(const ccf_selection *job, ccf_scratch scratch, int64_t *ap_labels) {
    if (!find_offers(job, scratch)) return CCF_UNUSABLE_VALUES;
    int64_t subnetworks = job->num_subnetworks, spare = subnetworks * scratch.width;
    /* First offers do not depend on the quotas, so all rows share their order. */
    heap firsts = {scratch.reals + spare, scratch.integers + spare, 0};
    int64_t *room = firsts.tags + 2 * scratch.width;
    for (int64_t m = 0; m < subnetworks; m++) room[m] = 1;
    for (int64_t ap = 0; ap < job->num_aps; ap++) {
        push(&firsts, best_offer(scratch, room, subnetworks, ap));
    }

    for (int64_t row = 0; row < job->num_rows; row++, ap_labels += job->num_aps) {
        heap later = {firsts.keys + scratch.width, firsts.tags + scratch.width, 0};
        int64_t wanted = 0, next = job->num_aps - 1;
        for (int64_t m = 0; m < subnetworks; m++) {
            wanted += room[m] = job->quotas[row * subnetworks + m];
        }
        for (int64_t ap = 0; ap < job->num_aps; ap++) ap_labels[ap] = -1;
        while (wanted > 0 && (next >= 0 || later.size > 0)) {
            if (next >= 0 && next < firsts.size) pop(&firsts);
            bool from_later = next < 0 || (later.size > 0 &&
                                           precedes(item_at(&later, 0), item_at(&firsts, next)));
            int64_t tag = from_later ? pop(&later).tag : firsts.tags[next--];
            int64_t ap = tag & UINT32_MAX, m = job->user_labels[tag >> 32];
            if (room[m] > 0) {
                ap_labels[ap] = m;
                room[m]--;
                wanted--;
            } else {
                item offer = best_offer(scratch, room, subnetworks, ap);
                if (offer.key < INFINITY) push(&later, offer);
            }
        }
    }
    return CCF_DONE;
}
