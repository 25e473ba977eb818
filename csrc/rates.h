/* From what users receive to their mean rates, and the spread of the samples about them. */
#pragma once
#include "elementary.h"

INLINE double sum_of(const double *values, int64_t count) {
    double total = 0;
    for (int64_t n = 0; n < count; n++) total += values[n];
    return total;
}

INLINE double squares_about(double mean, const double *values, int64_t count, int64_t batch) {
    double total = 0;
    if (batch == 1) {
        for (int64_t n = 0; n < count; n++) total += (values[n] - mean) * (values[n] - mean);
        return total;
    }
    for (int64_t first = 0; first < count; first += batch) {
        int64_t size = least(batch, count - first);
        double deviation = sum_of(values + first, size) / (double)size - mean;
        total += deviation * deviation * (double)size;
    }
    return total;
}

static ccf_status mean_rates(const ccf_received *job, double *rates, double *out) {
    int64_t num_users = job->num_users, draws = job->num_draws, size = num_users * draws;
    double *sums = rates + size, *squares = out + job->num_rows * (num_users + 1);
    for (int64_t row = 0; row < job->num_rows; row++) {
        const double *gain = job->gain + row * size, *interference = job->interference + row * size;
        for (int64_t k = 0; k < num_users; k++) {
            double power = job->user_power[row * num_users + k];
            for (int64_t d = k * draws; d < (k + 1) * draws; d++) rates[d] = gain[d] * power;
        }
        for (int64_t i = 0; i < size; i += WIDE) {
            vector values[WAYS], disturbance[WAYS];
            load_some(values, rates + i, size - i);
            load_some(disturbance, interference + i, size - i);
            EACH_WAY values[way] /= disturbance[way] + job->noise[row];
            logarithms(values, true);
            EACH_WAY values[way] *= 1.4426950408889634;
            store_some(rates + i, size - i, values);
        }
        for (int64_t d = 0; d < draws; d++) sums[d] = 0;
        for (int64_t k = 0; k <= num_users; k++) {
            const double *own = rates + k * draws;
            for (int64_t d = 0; d < draws && k < num_users; d++) sums[d] += own[d];
            double mean = *out++ = sum_of(own, draws) / (double)draws;
            *squares++ = squares_about(mean, own, draws, job->batch);
        }
    }
    return CCF_DONE;
}
