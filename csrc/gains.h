/* From positions to gains in dB, and from those to amplitudes. */
#pragma once
#include "elementary.h"

/* Of a number or a vector. */
#define WRAPPED(offset, period) \
    (offset - ((offset * (1 / period) + ROUNDING_SHIFT) - ROUNDING_SHIFT) * period)

/* The squared distances of one user, whose row counts through all networks. */
static void square_distances(double *restrict out, const ccf_paths *paths, int64_t row) {
    int64_t network = row / paths->num_users, num_aps = paths->num_aps;
    const double *user = paths->users + row + network * paths->num_users;
    const double *aps = paths->aps + network * 2 * num_aps, *rises = paths->squared_rises;
    double user_x = user[0], user_y = user[paths->num_users], period = paths->period;
    for (int64_t l = 0; l < num_aps; l++) {
        double x = user_x - aps[l], y = user_y - aps[num_aps + l];
        if (period > 0) x = WRAPPED(x, period), y = WRAPPED(y, period);
        out[l] = rises[l] + x * x + y * y;
    }
}

static ccf_status path_gains(const ccf_paths *paths, double *gains_db) {
    int64_t num_aps = paths->num_aps, all_rows = paths->num_networks * paths->num_users;
    double slope_db = paths->slope_db, shadowing = paths->shadowing_db, knee = paths->knee_square;
    double knee_log = knee > 0 ? log(knee) : 0, near_slope_db = paths->near_slope_db;
    vector largest = splat(0), nearest = splat(paths->least_square), gain[WAYS], term[WAYS];
    for (int64_t top = 0; top < all_rows; top += paths->scratch_rows) {
        int64_t rows = least(paths->scratch_rows, all_rows - top), links = rows * num_aps;
        for (int64_t row = 0; row < rows; row++) {
            square_distances(paths->scratch + row * num_aps, paths, top + row);
        }
        for (int64_t i = 0; i < links; i += WIDE) {
            double *own = gains_db + top * num_aps + i;
            load_some(gain, paths->scratch + i, links - i);
            EACH_WAY gain[way] = greater(gain[way], nearest);
            logarithms(gain, false);
            vector logs[WAYS];
            load_some(term, paths->offsets_db + i, links - i);
            EACH_WAY logs[way] = gain[way], gain[way] = gain[way] * slope_db + term[way];
            if (shadowing > 0) load_some(term, own, links - i);
            if (knee > 0) {
                vector squares[WAYS];
                load_some(squares, paths->scratch + i, links - i);
                EACH_WAY {
                    vector bend = (logs[way] - knee_log) * near_slope_db;
                    gain[way] += where_less(splat(knee), squares[way], term[way] * shadowing, bend);
                }
            } else if (shadowing > 0) {
                EACH_WAY gain[way] += term[way] * shadowing;
            }
            EACH_WAY largest = greater(gain[way] * gain[way], largest);
            store_some(own, links - i, gain);
        }
    }
    for (int lane = 0; lane < LANES; lane++) {
        if (largest[lane] > 1e6) return CCF_UNUSABLE_VALUES;
    }
    return CCF_DONE;
}

static ccf_status amplitudes(const double *gains_db, int64_t num_networks, int64_t links,
                             double strongest_db, double *out, double *extremes) {
    for (int64_t n = 0; n < num_networks; n++, gains_db += links, out += links) {
        vector lowest[WAYS], highest[WAYS], gain[WAYS];
        EACH_WAY lowest[way] = highest[way] = splat(gains_db[0]);
        for (int64_t i = 0; i < links; i += WIDE) {
            load_some(gain, gains_db + i, links - i);
            EACH_WAY lowest[way] = lesser(gain[way], lowest[way]);
            EACH_WAY highest[way] = greater(gain[way], highest[way]);
        }
        vector low = lowest[0], high = highest[0];
        EACH_WAY low = lesser(lowest[way], low), high = greater(highest[way], high);
        UNROLLED for (int gap = 1; gap < LANES; gap *= 2) {
            low = lesser(swapped(low, gap), low);
            high = greater(swapped(high, gap), high);
        }
        extremes[2 * n] = low[0];
        extremes[2 * n + 1] = high[0];
        for (int64_t i = 0; i < links; i += WIDE) {
            /* The next network's first pass would otherwise only wait for memory. */
            UNROLLED for (int line = 0; line < 8 * WIDE; line += 64) {
                prefetch(gains_db + i, 8 * links + line);
                prefetch(out + i, 1024 + line);
            }
            load_some(gain, gains_db + i, links - i);
            /* The factor is log2(10) / 20. */
            EACH_WAY gain[way] = (gain[way] - (high - strongest_db)) * 0.16609640474436813;
            powers_of_two(gain);
            store_some(out + i, links - i, gain);
        }
    }
    return CCF_DONE;
}
