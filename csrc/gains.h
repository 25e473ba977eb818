/* From positions to gains in dB, and from those to amplitudes. */
#pragma once
#include "elementary.h"

INLINE vector wrapped(vector offset, double period) {
    return offset - ((offset * (1 / period) + ROUNDING_SHIFT) - ROUNDING_SHIFT) * period;
}

static ccf_status path_gains(const ccf_paths *job, double *gains_db) {
    const ccf_paths paths = *job; /* A copy cannot be written through `gains_db`. */
    int64_t num_users = paths.num_users, num_aps = paths.num_aps;
    vector largest = splat(0);
    for (int64_t row = 0; row < paths.num_networks * num_users; row++, gains_db += num_aps) {
        const double *user = paths.users + row + row / num_users * num_users;
        const double *aps = paths.aps + row / num_users * 2 * num_aps;
        for (int64_t l = 0; l < num_aps; l += LANES) {
            int64_t left = num_aps - l;
            vector x = user[0] - load_some(aps + l, left);
            vector y = user[num_users] - load_some(aps + num_aps + l, left);
            if (paths.period > 0) x = wrapped(x, paths.period), y = wrapped(y, paths.period);
            vector square = greater(x * x + y * y + load_some(paths.squared_rises + l, left), splat(1));
            vector gain = logarithm(square, square - 1) * paths.slope_db + paths.offset_db;
            if (paths.shadowing_db > 0) gain += load_some(gains_db + l, left) * paths.shadowing_db;
            largest = greater(gain * gain, largest);
            store_some(gains_db + l, left, gain);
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
        vector lowest = splat(INFINITY), highest = splat(-INFINITY);
        for (int64_t i = 0; i < links; i += LANES) {
            vector gain = load_some(gains_db + i, links - i);
            lowest = lesser(gain, lowest);
            highest = greater(gain, highest);
        }
        UNROLLED for (int gap = 1; gap < LANES; gap *= 2) {
            lowest = lesser(swapped(lowest, gap), lowest);
            highest = greater(swapped(highest, gap), highest);
        }
        extremes[2 * n] = lowest[0];
        extremes[2 * n + 1] = highest[0];
        vector shift_db = highest - strongest_db;
        for (int64_t i = 0; i < links; i += LANES) {
            /* The factor is log2(10) / 20. */
            vector t = (load_some(gains_db + i, links - i) - shift_db) * 0.16609640474436813;
            store_some(out + i, links - i, power_of_two(t));
        }
    }
    return CCF_DONE;
}
