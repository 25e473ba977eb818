/* The interface's functions: each passes its call on to a variant. */
#include "variant.h"

static const ccf_variant *variant(ccf_isa isa, int single) {
#if CCF_X86
    if (isa == CCF_AVX512) return single ? &ccf_avx512_single : &ccf_avx512_double;
    if (isa == CCF_AVX2) return single ? &ccf_avx2_single : &ccf_avx2_double;
#endif
    (void)isa;
    return single ? &ccf_portable_single : &ccf_portable_double;
}

static int64_t pairs_of(int64_t count) { return count * (count - 1) / 2; }

ccf_isa ccf_best_isa(void) {
#if CCF_X86
    /* These also ask whether the operating system saves the wide registers. */
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        int wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                   __builtin_cpu_supports("avx512vl");
        return wide ? CCF_AVX512 : CCF_AVX2;
    }
#endif
    return CCF_PORTABLE;
}

int ccf_vector_bytes(ccf_isa isa) { return variant(isa, 0)->vector_bytes; }

int ccf_tile(ccf_isa isa) { return variant(isa, 0)->tile; }

ccf_status ccf_cosine_distances(ccf_isa isa, int64_t problems, const double *features,
                                int64_t count, int64_t length, double *packed, ccf_scratch scratch,
                                double *out) {
    ccf_status status = CCF_DONE;
    for (int64_t n = 0; n < problems && status == CCF_DONE; n++) {
        status = variant(isa, 0)->cosine_distances(features + n * count * length, count, length,
                                                   packed, scratch, out + n * pairs_of(count));
    }
    return status;
}

ccf_status ccf_average_linkage(ccf_isa isa, int64_t problems, const double *distances,
                               int64_t count, double *sums, ccf_scratch scratch, double *out) {
    ccf_status status = CCF_DONE;
    for (int64_t n = 0; n < problems && status == CCF_DONE; n++) {
        status = variant(isa, 0)->average_linkage(distances + n * pairs_of(count), count, sums,
                                                  scratch, out + n * 4 * (count - 1));
    }
    return status;
}

ccf_status ccf_select_aps(ccf_isa isa, int64_t problems, const ccf_selection *job,
                          ccf_scratch scratch, int64_t *ap_labels) {
    ccf_status status = CCF_DONE;
    ccf_selection next = *job;
    for (int64_t n = 0; n < problems && status == CCF_DONE; n++) {
        status = variant(isa, 0)->select_aps(&next, scratch, ap_labels);
        next.gains_db += job->num_users * job->num_aps;
        next.user_labels += job->num_users;
        next.quotas += job->num_rows * job->num_subnetworks;
        ap_labels += job->num_rows * job->num_aps;
    }
    return status;
}

ccf_status ccf_draw_fading(ccf_isa isa, const ccf_block *block, const ccf_tasks *tasks,
                           double *out) {
    return variant(isa, 0)->draw_fading(block, tasks, out);
}

ccf_status ccf_zero_forcing(ccf_isa isa, int single, const ccf_block *block, const ccf_tasks *tasks,
                            const ccf_links *out) {
    return variant(isa, single)->zero_forcing(block, tasks, out);
}

ccf_status ccf_rank_one(ccf_isa isa, const ccf_block *block, const ccf_tasks *tasks,
                        const ccf_chains *chains, const ccf_links *out) {
    return variant(isa, 0)->rank_one(block, tasks, chains, out);
}

ccf_status ccf_mean_rates(ccf_isa isa, const ccf_received *received, double *scratch, double *out) {
    return variant(isa, 0)->mean_rates(received, scratch, out);
}

ccf_status ccf_path_gains(ccf_isa isa, const ccf_paths *paths, double *gains_db) {
    return variant(isa, 0)->path_gains(paths, gains_db);
}

ccf_status ccf_correlate(ccf_isa isa, const ccf_field *field, ccf_scratch scratch, double *values,
                         int8_t *factored) {
    return variant(isa, 0)->correlate(field, scratch, values, factored);
}

ccf_status ccf_amplitudes(ccf_isa isa, const double *gains_db, int64_t num_networks, int64_t links,
                          double strongest_db, double *out, double *extremes) {
    return variant(isa, 0)->amplitudes(gains_db, num_networks, links, strongest_db, out, extremes);
}

ccf_status ccf_estimate_channels(ccf_isa isa, int single, const ccf_signals *signals,
                                 const ccf_estimation *job, const int64_t *key) {
    return variant(isa, single)->estimate_channels(signals, job, key);
}

ccf_status ccf_add_sight(ccf_isa isa, int single, const ccf_signals *signals,
                         const ccf_estimation *job, const int64_t *key, const void *sight,
                         int is_known) {
    return variant(isa, single)->add_sight(signals, job, key, sight, is_known);
}

ccf_status ccf_combine_by_antenna(ccf_isa isa, int single, const ccf_signals *signals,
                                  const ccf_clusters *clusters, const ccf_estimation *job) {
    return variant(isa, single)->combine_by_antenna(signals, clusters, job);
}

ccf_status ccf_combine_by_user(ccf_isa isa, int single, const ccf_signals *signals,
                               const ccf_clusters *clusters, int zero_forcing) {
    return variant(isa, single)->combine_by_user(signals, clusters, zero_forcing);
}

ccf_status ccf_combine_by_gram(ccf_isa isa, const ccf_signals *signals,
                               const ccf_clusters *clusters) {
    return variant(isa, 1)->combine_by_gram(signals, clusters);
}

ccf_status ccf_receive(ccf_isa isa, int single, const ccf_signals *signals, const ccf_receiver *job,
                       const ccf_reception *out) {
    return variant(isa, single)->receive(signals, job, out);
}

ccf_status ccf_add_ap_moments(ccf_isa isa, int single, const ccf_signals *signals,
                              const ccf_moments *job) {
    return variant(isa, single)->add_ap_moments(signals, job);
}

const ccf_statistics_routines *ccf_statistics(ccf_isa isa) { return &variant(isa, 0)->statistics; }
