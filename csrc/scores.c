/* From the users' mean rates to the model's measures. */
#include <math.h>

#include "ccf.h"

static void score_row(const ccf_rated *job, int64_t row, const ccf_scores *out) {
    int64_t size = job->num_subnetworks, num_users = job->num_users, family = row / job->num_rows;
    const int64_t *labels = job->user_labels + family * num_users;
    const int64_t *users = job->users + family * size, *aps = job->aps + row * size;
    const double *rates = job->rates + row * num_users;
    double *means = out->subnetwork_rates + row * size, sum = 0, lowest = INFINITY;
    int64_t silent = 0, active = 0, largest = 0, occupied = 0;

    for (int64_t m = 0; m < size; m++) means[m] = 0;
    for (int64_t k = 0; k < num_users; k++) {
        int64_t m = labels[k];
        sum += rates[k];
        means[m] += rates[k];
        lowest = rates[k] < lowest ? rates[k] : lowest;
        silent += out->in_outage[row * num_users + k] =
            aps[m] * job->antennas < (job->antenna_each ? users[m] : 1);
    }
    double total = 0, squares = 0;
    for (int64_t m = 0; m < size; m++) {
        means[m] = users[m] ? means[m] / (double)users[m] : NAN;
        if (users[m]) total += means[m], occupied++;
        active += aps[m];
        largest = users[m] > largest ? users[m] : largest;
    }
    for (int64_t m = 0; m < size; m++) {
        double gap = means[m] - total / (double)occupied;
        if (users[m]) squares += gap * gap;
    }
    double values[] = {sum, lowest, (double)active, (double)largest, squares / (double)occupied,
                       (double)silent / (double)num_users};
    for (int n = 0; n < 6; n++) out->table[6 * row + n] = values[n];
}

ccf_status ccf_score(const ccf_rated *rated, const ccf_scores *out) {
    for (int64_t row = 0; row < rated->num_families * rated->num_rows; row++) {
        score_row(rated, row, out);
    }
    return CCF_DONE;
}
