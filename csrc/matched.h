/* The closed form of local matched filters.
 *
 * On uncorrelated antennas, AP l's unit-energy filter for any user of pilot t has the mean gain
 * beta[i][l] c[t][l] on user i of that pilot, with c^2 = N e / (1 + e sum of their beta). On every
 * user's channel its variance is beta[i][l].
 */
#pragma once
#include "covariances.h"
#include "fusion.h"

/* One layout. Rows are `width` long, and a row of `chosen` is zero outside the cluster. */
typedef struct {
    double *gains, *chosen, *factors, *by_ap, *rest;
    const int64_t *labels;
} matched_layout;

/* `chosen` gets the fourth root of each served gain if the power is fractional, and otherwise 1. */
OUT_OF_LINE matched_layout read_layout(const ccf_matched *job, int64_t n) {
    int64_t users = job->num_users, aps = job->num_aps, width = job->width;
    double *gains = job->scratch, *chosen = gains + users * width;
    double *factors = chosen + users * width;
    for (int64_t k = 0; k < users; k++) {
        const double *gains_db = job->gains_db + (n * users + k) * aps;
        const int8_t *serving = job->serving + (n * users + k) * aps;
        double *restrict own = chosen + k * width;
        for (int64_t l = 0; l < aps; l += WIDE) {
            vector some[WAYS];
            load_some(some, gains_db + l, aps - l);
            EACH_WAY {
                some[way] = greater(some[way] - job->noise_db, splat(job->weakest_db));
                some[way] *= 0.08304820237218406;
            }
            powers_of_two(some);
            EACH_WAY {
                vector root = some[way] * some[way];
                ((vector *)(gains + k * width + l))[way] = root * root;
                ((vector *)(own + l))[way] = job->fractional ? some[way] : splat(1);
            }
        }
        for (int64_t l = 0; l < aps; l++) own[l] *= serving[l];
    }
    const int64_t *labels = job->labels ? job->labels + n * users : NULL;
    return (matched_layout){gains, chosen, factors, factors + width, factors + 2 * width, labels};
}

/* Lists the users of this one's pilot if it is their first, and then sets their factors c. */
OUT_OF_LINE int64_t begin_pilot(const ccf_matched *job, const matched_layout *at, int64_t first) {
    int64_t count = pilot_members(at->labels, job->num_users, first, job->lists);
    double noise = at->labels ? 1 / job->pilot_energy : 0;
    for (int64_t l = 0; count && l < job->num_aps; l += LANES) {
        vector heard = splat(noise);
        for (int64_t i = 0; i < count; i++) {
            heard += *(vector *)(at->gains + job->lists[i] * job->width + l);
        }
        *(vector *)(at->factors + l) = square_root((double)job->antennas / heard);
    }
    return count;
}

static ccf_status matched_downlink(const ccf_matched *job) {
    int64_t users = job->num_users, aps = job->num_aps, width = job->width, *members = job->lists;
    for (int64_t n = 0; n < job->num_layouts; n++) {
        matched_layout at = read_layout(job, n);
        double *ap_watts = job->ap_watts + n * aps;
        for (int64_t l = 0; l < aps; l += LANES) {
            vector total = splat(0);
            for (int64_t k = 0; k < users; k++) {
                vector own = *(vector *)(at.chosen + k * width + l);
                total += own * own;
            }
            vector scale = where_less(splat(0), total, square_root(job->limit_w / total), splat(0));
            for (int64_t k = 0; k < users; k++) *(vector *)(at.chosen + k * width + l) *= scale;
            *(vector *)(at.by_ap + l) = total;
        }
        for (int64_t l = 0; l < aps; l++) ap_watts[l] = at.by_ap[l] > 0 ? job->limit_w : 0;
        for (int64_t first = 0; first < users; first++) {
            int64_t count = begin_pilot(job, &at, first);
            for (int64_t i = 0; i < count; i++) {
                int64_t k = members[i];
                const double *gains = at.gains + k * width, *own = at.chosen + k * width;
                double signal = 0, disturbance = 1 + dot(gains, ap_watts, aps);
                for (int64_t l = 0; l < aps; l += LANES) {
                    *(vector *)(at.rest + l) = *(vector *)(at.factors + l) * *(vector *)(gains + l);
                }
                for (int64_t j = 0; j < count; j++) {
                    double mean = dot(at.rest, at.chosen + members[j] * width, aps);
                    *(j == i ? &signal : &disturbance) += mean * mean;
                }
                job->sinrs[n * users + k] = signal / disturbance;
                job->user_watts[n * users + k] = dot(own, own, aps);
            }
        }
    }
    return CCF_DONE;
}

/* A user sends less the stronger it is than the weakest with which it shares an AP. */
INLINE void uplink_watts(const ccf_matched *job, const matched_layout *at, const int8_t *serving,
                         double *watts) {
    int64_t aps = job->num_aps;
    for (int64_t l = 0; l < aps; l++) at->by_ap[l] = 0;
    for (int64_t k = 0; k < job->num_users; k++) {
        for (int64_t l = 0; l < aps; l++) at->rest[l] = serving[k * aps + l];
        double total = dot(at->rest, at->gains + k * job->width, aps);
        watts[k] = total > 0 ? (job->fractional ? 1 / sqrt(total) : 1) : 0;
        for (int64_t l = 0; l < aps; l++) {
            double own = at->rest[l] * watts[k];
            at->by_ap[l] = own > at->by_ap[l] ? own : at->by_ap[l];
        }
    }
    for (int64_t k = 0; k < job->num_users; k++) {
        double weakest = watts[k];
        for (int64_t l = 0; l < aps; l++) {
            double own = at->by_ap[l] * serving[k * aps + l];
            weakest = own > weakest ? own : weakest;
        }
        watts[k] = weakest > 0 ? job->limit_w * (watts[k] / weakest) : 0;
    }
}

/* Into `w`, as complex numbers: the weights of user k's unit-energy filters at its `aps`. */
INLINE void matched_weights(const ccf_matched *job, const matched_layout *at, const int8_t *serving,
                            const double *watts, int64_t k, int64_t count, const int64_t *aps,
                            int64_t rows) {
    double *w = at->rest, *whiteners = w + 2 * rows, *u = whiteners + rows;
    for (int64_t a = 0; a < rows; a++) {
        w[2 * a] = at->gains[k * job->width + aps[a]] * at->factors[aps[a]], w[2 * a + 1] = 0;
        whiteners[a] = job->heeds_all ? at->by_ap[aps[a]] : 1;
    }
    if (!job->weighs) return;
    int64_t columns = 0;
    for (int64_t i = 0, member = 0; i < job->num_users; i++) {
        bool shares_pilot = member < count && job->lists[member] == i;
        int8_t heeded = (int8_t)job->heeds_all;
        member += shares_pilot;
        const double *gains = at->gains + i * job->width;
        for (int64_t a = 0; !heeded && a < rows; a++) heeded = serving[i * job->num_aps + aps[a]];
        for (int64_t a = 0; heeded && !job->heeds_all && a < rows; a++) {
            whiteners[a] += watts[i] * gains[aps[a]];
        }
        if (!heeded || !shares_pilot || i == k) continue;
        double *column = u + 2 * rows * columns++, amplitude = sqrt(watts[i]);
        for (int64_t a = 0; a < rows; a++) {
            column[2 * a] = gains[aps[a]] * at->factors[aps[a]] * amplitude, column[2 * a + 1] = 0;
        }
    }
    for (int64_t a = 0; a < rows; a++) {
        whiteners[a] = 1 / sqrt(whiteners[a]), w[2 * a] *= whiteners[a];
        for (int64_t i = 0; i < columns; i++) u[2 * (i * rows + a)] *= whiteners[a];
    }
    suppress(w, u, rows, columns, u + 2 * rows * columns);
    for (int64_t a = 0; a < rows; a++) w[2 * a] *= whiteners[a];
}

static ccf_status matched_uplink(const ccf_matched *job) {
    int64_t users = job->num_users, width = job->width, *members = job->lists;
    int64_t *aps = members + users + 1;
    for (int64_t n = 0; n < job->num_layouts; n++) {
        matched_layout at = read_layout(job, n);
        const int8_t *serving = job->serving + n * users * job->num_aps;
        double *watts = job->user_watts + n * users, *w = at.rest;
        uplink_watts(job, &at, serving, watts);
        for (int64_t l = 0; l < job->num_aps; l += LANES) {
            vector heard = splat(1);
            for (int64_t k = 0; k < users; k++) {
                heard += *(vector *)(at.gains + k * width + l) * watts[k];
            }
            *(vector *)(at.by_ap + l) = heard;
        }
        for (int64_t first = 0; first < users; first++) {
            int64_t count = begin_pilot(job, &at, first);
            for (int64_t i = 0; i < count; i++) {
                int64_t k = members[i];
                int64_t rows = append_places(aps, serving + k * job->num_aps, NULL, job->num_aps);
                matched_weights(job, &at, serving, watts, k, count, aps, rows);
                double signal = 0, disturbance = 0;
                for (int64_t a = 0; a < rows; a++) {
                    disturbance += w[2 * a] * w[2 * a] * at.by_ap[aps[a]];
                    w[2 * a] *= at.factors[aps[a]];
                }
                for (int64_t j = 0; j < count; j++) {
                    double mean = 0, *gains = at.gains + members[j] * width;
                    for (int64_t a = 0; a < rows; a++) mean += w[2 * a] * gains[aps[a]];
                    *(j == i ? &signal : &disturbance) += watts[members[j]] * mean * mean;
                }
                job->sinrs[n * users + k] = disturbance > 0 ? signal / disturbance : 0;
            }
        }
    }
    return CCF_DONE;
}

static ccf_status matched_moments(const ccf_matched_moments *job) {
    int64_t users = job->num_users, step = 2 * job->size * job->size;
    for (int64_t pair = 0; pair < job->num_pairs; pair++) {
        int64_t k = job->links[pair] / job->num_aps, ap = job->links[pair] % job->num_aps;
        for (int64_t i = 0, at = pair * users; i < users; i++, at++) {
            /* For Hermitian R, tr(R X^H) is the inner product of the entries. */
            const double *heard = job->covariances + (i * job->num_aps + ap) * step;
            double variance = dot(heard, job->estimates + job->links[pair] * step, step);
            job->variances[at] = variance > 0 ? variance * job->repeats : 0;
            if (!job->labels || job->labels[i] != job->labels[k]) continue;
            const double *own = job->estimators + job->links[pair] * step;
            double *mean = job->means + 2 * at, scale = job->amplitude * job->repeats;
            for (int64_t n = 0; n < step; n += 2) {
                take_product(mean, -own[n], own[n + 1], heard + n);
            }
            mean[0] *= scale, mean[1] *= scale;
        }
    }
    return CCF_DONE;
}
