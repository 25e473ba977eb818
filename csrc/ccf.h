/* The kernels of ccf_fast: the whole interface. cffi reads this file too.
 *
 * Nothing here allocates or keeps state, so any number of threads may call it at once. Arrays are
 * C-ordered. An axis of draws fills whole vectors. Sizes are at least 1, and labels are in
 * range: the caller has checked them.
 */
#ifndef CCF_H
#define CCF_H

#include <stdint.h>

typedef enum {
    CCF_DONE = 0,
    CCF_UNUSABLE_VALUES = 1, /* NaN, or a value out of the stated range. */
    CCF_WORKSPACE_TOO_SMALL = 2
} ccf_status;

/* Every kernel takes the instruction set to run on, which is at most ccf_best_isa(). */
typedef enum { CCF_PORTABLE = 0, CCF_AVX2 = 1, CCF_AVX512 = 2 } ccf_isa;

ccf_isa ccf_best_isa(void);
int ccf_vector_bytes(ccf_isa isa);
int ccf_tile(ccf_isa isa);

/* Two scratch matrices, with the rows that each kernel states. */
typedef struct {
    int64_t *integers;
    double *reals;
    int64_t width;
} ccf_scratch;

/* Condensed distances between the rows of features[count][length], whose squared norms lie within
 * 1e-280 and 1e280. With `rows` the count rounded up to 24, `packed` holds rows * min(length, 256)
 * numbers. Scratch: 2 rows of reals, `rows` wide. */
ccf_status ccf_cosine_distances(ccf_isa isa, const double *features, int64_t count, int64_t length,
                                double *packed, ccf_scratch scratch, double *out);

/* SciPy's linkage matrix out[count - 1][4], from condensed distances between 0 and 1e280.
 * Scratch: 7 rows of integers and 3 of reals, whose width is a multiple of 8 and at least `count`.
 * `sums` has `count` such rows. */
ccf_status ccf_average_linkage(ccf_isa isa, const double *distances, int64_t count, double *sums,
                               ccf_scratch scratch, double *out);

typedef struct {
    const double *gains_db; /* [users][APs], within 1000 dB of 0. */
    const int64_t *user_labels;
    const int64_t *quotas; /* [rows][subnetworks] */
    int64_t num_users, num_aps, num_subnetworks, num_rows;
} ccf_selection;

/* ap_labels[rows][APs], with -1 for sleep. Scratch: subnetworks + 3 rows of each kind, as wide as
 * the APs and the subnetworks. */
ccf_status ccf_select_aps(ccf_isa isa, const ccf_selection *job, ccf_scratch scratch,
                          int64_t *ap_labels);

typedef struct {
    const double *amplitudes; /* [users][APs] */
    const int64_t *key;       /* The seed's low and high words, the layout, and the first draw. */
    const double *supplied;   /* The user's fading [users][APs][2][draws], or NULL. Doubles only. */
    int64_t num_users, num_aps, num_draws;
} ccf_channel;

typedef struct {
    int64_t *indices; /* users + APs of them; for rank_one, 3 * capacity more. */
    void *vectors;    /* Fastest if aligned to 64 bytes. */
    int64_t vectors_bytes;
} ccf_workspace;

/* The channel itself, as out[users][APs][real and imaginary][draws]. */
ccf_status ccf_draw_fading(ccf_isa isa, const ccf_channel *channel, ccf_workspace workspace,
                           double *out);

/* These arrays all hold floats, or all doubles. They start as zeros. */
typedef struct {
    void *gain;         /* [users][draws]: |g_k w_k|^2 */
    void *interference; /* [users][draws] */
    void *exposure;     /* [users][draws]: what the precoders' errors add to it, over epsilon^2 */
    void *conditions;   /* [subnetworks][draws]: the squared condition number */
    void *coupling;     /* [users][users][draws]: |g_k w_j|^2, or NULL */
    void *ap_power;     /* [APs][draws], or NULL */
} ccf_links;

typedef struct {
    const int64_t *user_labels, *ap_labels;
    const double *user_power;
    int64_t first_subnetwork, end_subnetwork;
} ccf_partition;

/* Add a range of subnetworks to the links, in floats if `single` and otherwise in doubles. */
ccf_status ccf_zero_forcing(ccf_isa isa, int single, const ccf_channel *channel,
                            const ccf_partition *partition, ccf_workspace workspace,
                            const ccf_links *out);

/* Rows of AP labels, in all of which the same subnetworks are in outage. Each is reached from the
 * row before it, or from the first, and differs from that row in at most `capacity` APs. */
typedef struct {
    const int64_t *user_labels;
    const int64_t *ap_labels; /* [rows][APs] */
    int64_t num_rows, capacity;
    int from_first;
} ccf_family;

/* These start as zeros. */
typedef struct {
    double *gain, *interference; /* [rows][users][draws], at equal power and 1 W per AP */
    double *doubt; /* [rows][draws]: bounds the squared relative error, in units of rounding */
} ccf_family_links;

ccf_status ccf_rank_one(ccf_isa isa, const ccf_channel *channel, const ccf_family *family,
                        ccf_workspace workspace, const ccf_family_links *out);

/* The standard model. combining_routines.py describes each field. A pointer to void is to floats if
 * `single`, and otherwise to doubles. An array that is not wanted is NULL. */
typedef struct {
    void *channels, *estimates, *combiners, *workspace;
    int64_t workspace_bytes, num_users, num_vectors, num_panels, num_aps, num_antennas, num_pairs;
} ccf_signals;

typedef struct {
    const void *roots, *pilot_amplitudes, *estimators;
    const int64_t *antenna_words, *pilot_rows, *links;
    int draws_fading, draws_noise;
    int64_t num_links;
} ccf_estimation;

ccf_status ccf_estimate_channels(ccf_isa isa, int single, const ccf_signals *signals,
                                 const ccf_estimation *job, const int64_t *key);

typedef struct {
    const int64_t *table, *members;
    const void *factors;
    void *doubts;
    int64_t count;
} ccf_clusters;

ccf_status ccf_combine_by_antenna(ccf_isa isa, int single, const ccf_signals *signals,
                                  const ccf_clusters *clusters);

ccf_status ccf_combine_by_user(ccf_isa isa, int single, const ccf_signals *signals,
                               const ccf_clusters *clusters, int zero_forcing);

/* Floats only. */
ccf_status ccf_combine_by_gram(ccf_isa isa, const ccf_signals *signals,
                               const ccf_clusters *clusters);

typedef struct {
    const int64_t *starts, *columns;
    const void *weights, *power, *noise_roots;
    int uplink;
} ccf_receiver;

typedef struct {
    void *per_draw, *coupling, *energies;
} ccf_reception;

ccf_status ccf_receive(ccf_isa isa, int single, const ccf_signals *signals, const ccf_receiver *job,
                       const ccf_reception *out);

typedef struct {
    const int64_t *order;
    const void *live;
    double *sums;
    int is_first;
} ccf_moments;

ccf_status ccf_add_ap_moments(ccf_isa isa, int single, const ccf_signals *signals,
                              const ccf_moments *job);

#endif
