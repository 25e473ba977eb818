/* A variant is the generic kernels, compiled for one instruction set and one precision. */
#ifndef CCF_VARIANT_H
#define CCF_VARIANT_H

#include "ccf.h"

#if defined(__x86_64__)
#define CCF_X86 1
#else
#define CCF_X86 0
#endif

/* A single-precision variant has only the kernels that work on fading draws. */
typedef struct {
    int vector_bytes, tile;
    ccf_status (*zero_forcing)(const ccf_block *, const ccf_tasks *, const ccf_links *);
    ccf_status (*rank_one)(const ccf_block *, const ccf_tasks *, const ccf_chains *,
                           const ccf_links *);
    ccf_status (*draw_fading)(const ccf_block *, const ccf_tasks *, double *);
    ccf_status (*mean_rates)(const ccf_received *, double *, double *);
    ccf_status (*path_gains)(const ccf_paths *, double *);
    ccf_status (*correlate)(const ccf_field *, ccf_scratch, double *, int8_t *);
    ccf_status (*amplitudes)(const double *, int64_t, int64_t, double, double *, double *);
    ccf_status (*cosine_distances)(const double *, int64_t, int64_t, double *, ccf_scratch,
                                   double *);
    ccf_status (*average_linkage)(const double *, int64_t, double *, ccf_scratch, double *);
    ccf_status (*select_aps)(const ccf_selection *, ccf_scratch, int64_t *);
    ccf_status (*estimate_channels)(const ccf_signals *, const ccf_estimation *, const int64_t *);
    ccf_status (*add_sight)(const ccf_signals *, const ccf_estimation *, const int64_t *,
                            const void *, int);
    ccf_status (*combine_by_antenna)(const ccf_signals *, const ccf_clusters *,
                                     const ccf_estimation *);
    ccf_status (*combine_by_user)(const ccf_signals *, const ccf_clusters *, int);
    ccf_status (*combine_by_gram)(const ccf_signals *, const ccf_clusters *);
    ccf_status (*receive)(const ccf_signals *, const ccf_receiver *, const ccf_reception *);
    ccf_status (*add_ap_moments)(const ccf_signals *, const ccf_moments *);
    ccf_statistics_routines statistics;
} ccf_variant;

extern const ccf_variant ccf_portable_single, ccf_portable_double;
extern const ccf_variant ccf_avx2_single, ccf_avx2_double;
extern const ccf_variant ccf_avx512_single, ccf_avx512_double;

#endif
