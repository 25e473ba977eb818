/* Pilots, the clusters of "dcc", and the parts of a network that share no AP. */
#pragma once
#include "elementary.h"

/* Lists the users of this one's pilot, if it is their first. Without labels, each is alone. */
INLINE int64_t pilot_members(const int64_t *labels, int64_t users, int64_t first, int64_t *out) {
    int64_t count = 1;
    out[0] = first;
    for (int64_t k = 0; labels && k < first; k++) {
        if (labels[k] == labels[first]) return 0;
    }
    for (int64_t k = first + 1; labels && k < users; k++) {
        out[count] = k;
        count += labels[k] == labels[first];
    }
    return count;
}

INLINE int64_t strongest_of(const double *gains_db, int64_t count) {
    vector tops = splat(gains_db[0]);
    int64_t ap = 0;
    for (; ap + LANES <= count; ap += LANES) tops = greater(tops, *(const vector *)(gains_db + ap));
    double top = tops[0];
    for (int n = 1; n < LANES; n++) top = tops[n] > top ? tops[n] : top;
    for (; ap < count; ap++) top = gains_db[ap] > top ? gains_db[ap] : top;
    for (ap = 0; gains_db[ap] < top;) ap++;
    return ap;
}

/* The pilot whose users so far are weakest at the AP whose first gain is `heard_db`. */
INLINE int64_t quietest_pilot(const ccf_cooperation *job, const double *heard_db,
                              const int64_t *labels, int64_t user) {
    double *gains = job->scratch, *loads = gains + user;
    for (int64_t k = 0; k < user; k++) gains[k] = heard_db[k * job->num_aps] * 0.33219280948873623;
    for (int64_t k = 0; k < user; k += WIDE) {
        vector some[WAYS];
        load_some(some, gains + k, user - k);
        powers_of_two(some);
        store_some(gains + k, user - k, some);
    }
    for (int64_t t = 0; t < job->pilots; t++) loads[t] = 0;
    for (int64_t k = 0; k < user; k++) loads[labels[k]] += gains[k];
    int64_t quietest = 0;
    for (int64_t t = 1; t < job->pilots; t++) quietest = loads[t] < loads[quietest] ? t : quietest;
    return quietest;
}

static ccf_status cooperate(const ccf_cooperation *job) {
    int64_t users = job->num_users, aps = job->num_aps;
    int64_t *masters = job->lists, *members = masters + users;
    for (int64_t n = 0; n < job->num_layouts; n++) {
        const double *gains_db = job->gains_db + n * users * aps;
        int64_t *labels = job->labels + n * users;
        for (int64_t k = 0; k < users; k++) masters[k] = strongest_of(gains_db + k * aps, aps);
        for (int64_t k = 0; job->pilots && k < users; k++) {
            labels[k] = k < job->pilots ? k : quietest_pilot(job, gains_db + masters[k], labels, k);
        }
        for (int64_t first = 0; first < users; first++) {
            int64_t count = pilot_members(labels, users, first, members);
            double *restrict best = job->scratch;
            for (int64_t l = 0; count && l < aps; l++) best[l] = -INFINITY;
            for (int64_t i = 0; i < count; i++) {
                const double *own = gains_db + members[i] * aps;
                for (int64_t l = 0; l < aps; l++) best[l] = best[l] > own[l] ? best[l] : own[l];
            }
            for (int64_t i = 0; i < count; i++) {
                const double *own = gains_db + members[i] * aps;
                int8_t *restrict serving = job->serving + (n * users + members[i]) * aps;
                for (int64_t l = 0; l < aps; l++) {
                    serving[l] = own[l] == best[l];
                    /* Among equals, the first user has it. */
                    best[l] = own[l] == best[l] ? INFINITY : best[l];
                }
                serving[masters[members[i]]] = 1;
            }
        }
    }
    return CCF_DONE;
}

static ccf_status label_parts(const ccf_parts *job) {
    int64_t users = job->num_users, aps = job->num_aps;
    int8_t *restrict reached = job->reached;
    for (int64_t n = 0; n < job->num_layouts; n++) {
        int64_t *user_labels = job->user_labels + n * users, *ap_labels = job->ap_labels + n * aps;
        for (int64_t first = 0, label = 0; first < users; first++) {
            if (user_labels[first] >= 0) continue;
            for (int64_t l = 0; l < aps; l++) reached[l] = 0;
            for (bool grows = true; grows;) {
                grows = false;
                for (int64_t k = first; k < users; k++) {
                    if (user_labels[k] >= 0) continue;
                    const int8_t *serving = job->serving + (n * users + k) * aps;
                    int8_t joins = k == first;
                    for (int64_t l = 0; l < aps; l++) joins |= serving[l] & reached[l];
                    if (!joins) continue;
                    for (int64_t l = 0; l < aps; l++) reached[l] |= serving[l];
                    user_labels[k] = label, grows = true;
                }
            }
            for (int64_t l = 0; l < aps; l++) ap_labels[l] = reached[l] ? label : ap_labels[l];
            label++;
        }
    }
    return CCF_DONE;
}
