/* The kernels of ccf_fast: the whole interface. cffi reads this file too.
 *
 * Nothing here allocates or keeps state, so any number of threads may call it at once. Arrays are
 * C-ordered. Sizes are at least 1, and labels are in range: the caller has checked them.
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

/* The next three kernels work on `problems` inputs of one shape, one after the other in memory. */

/* Condensed distances between the rows of features[count][length], whose squared norms lie within
 * 1e-280 and 1e280. With `rows` the count rounded up to 24, `packed` holds rows * min(length, 256)
 * numbers. Scratch: 2 rows of reals, `rows` wide. */
ccf_status ccf_cosine_distances(ccf_isa isa, int64_t problems, const double *features,
                                int64_t count, int64_t length, double *packed, ccf_scratch scratch,
                                double *out);

/* SciPy's linkage matrix out[count - 1][4], from condensed distances between 0 and 1e280.
 * Scratch: 7 rows of integers and 3 of reals, whose width is a multiple of 8 and at least `count`.
 * `sums` has `count` such rows. */
ccf_status ccf_average_linkage(ccf_isa isa, int64_t problems, const double *distances,
                               int64_t count, double *sums, ccf_scratch scratch, double *out);

typedef struct {
    const double *gains_db; /* [users][APs], within 1000 dB of 0. */
    const int64_t *user_labels;
    const int64_t *quotas; /* [rows][subnetworks] */
    int64_t num_users, num_aps, num_subnetworks, num_rows;
} ccf_selection;

/* ap_labels[rows][APs], with -1 for sleep. Scratch: subnetworks + 3 rows of each kind, as wide as
 * the APs and the subnetworks. */
ccf_status ccf_select_aps(ccf_isa isa, int64_t problems, const ccf_selection *job,
                          ccf_scratch scratch, int64_t *ap_labels);

/* Partitions of some networks. A family is rows of AP labels over one set of user labels. */
typedef struct {
    const double *amplitudes; /* [networks][users][APs] */
    /* The seed's low and high words, the layout, the first draw, and whether to stratify. */
    const int64_t *key;
    const double *supplied;     /* The user's fading [users][APs][2][draws], or NULL. */
    const int64_t *origins;     /* [families][2]: the network, and what is added to the layout */
    const int64_t *user_labels; /* [families][users] */
    const int64_t *ap_labels;   /* [families][rows][APs] */
    const double *user_power;   /* [families][rows][users] */
    int64_t num_users, num_aps, num_rows, num_subnetworks, num_draws;
} ccf_block;

/* A task is a place in [families][rows][subnetworks][draws], whose subnetwork has users and at
 * least as many APs. If `packed`, each task takes a lane. Otherwise it stands for all draws, and
 * the draws fill whole vectors. */
typedef struct {
    const int64_t *codes;
    int64_t count;
    int packed;
    double limit;  /* A lane whose doubt is not under this is rejected, and adds nothing. */
    double budget; /* The kernel returns after about this many products. */
    void *workspace; /* Fastest if aligned to 64 bytes. */
    int64_t workspace_bytes;
    int64_t *progress; /* Receives how many tasks are done, and the bytes that the last needed. */
} ccf_tasks;

/* The channel of one task, as out[users][APs][real and imaginary][draws]. */
ccf_status ccf_draw_fading(ccf_isa isa, const ccf_block *block, const ccf_tasks *tasks,
                           double *out);

/* These start as zeros, and have the leading axes [families][rows]. */
typedef struct {
    double *gain;         /* [users][draws]: |g_k w_k|^2 */
    double *interference; /* [users][draws] */
    int8_t *rejected;     /* [subnetworks][draws] */
    double *coupling;     /* [users][users][draws]: |g_k w_j|^2, or NULL */
    double *ap_power;     /* [APs][draws], or NULL */
} ccf_links;

/* Add the tasks to the links, working in floats if `single` and otherwise in doubles. The doubt is
 * the squared condition number. In floats it also counts the errors of the interference. */
ccf_status ccf_zero_forcing(ccf_isa isa, int single, const ccf_block *block, const ccf_tasks *tasks,
                            const ccf_links *out);

/* A task visits its own row, and the later ones that have the same head. Each is reached from the
 * row before it, or from the task's, and its subnetwork differs from that in at most `capacity`
 * APs. */
typedef struct {
    const int64_t *heads; /* [families][rows][subnetworks] */
    int64_t capacity;
    int from_first;
} ccf_chains;

/* The gain and interference along each task's chain, where a subnetwork's users have equal power.
 * It adds only the lanes that are marked as rejected, and clears the marks of those that it is sure
 * of. The doubt bounds the squared relative error, in units of rounding. */
ccf_status ccf_rank_one(ccf_isa isa, const ccf_block *block, const ccf_tasks *tasks,
                        const ccf_chains *chains, const ccf_links *out);

typedef struct {
    const double *gain, *interference; /* [rows][users][draws] */
    const double *user_power;          /* [rows][users] */
    const double *noise;               /* [rows] */
    int64_t num_rows, num_users, num_draws;
    int64_t batch; /* The draws that count as one sample. */
} ccf_received;

/* out[2][rows][users + 1]: the mean of each rate and of their sum, and then the samples' squared
 * deviations from it, weighted by their draws. `scratch` holds (users + 1) * draws numbers. */
ccf_status ccf_mean_rates(ccf_isa isa, const ccf_received *received, double *scratch, double *out);

typedef struct {
    const int64_t *user_labels; /* [families][users] */
    const int64_t *users;       /* [families][subnetworks] */
    const int64_t *aps;         /* [families][rows][subnetworks] */
    const double *rates;        /* [families][rows][users] */
    int64_t num_families, num_rows, num_subnetworks, num_users;
    int64_t antennas;
    int antenna_each; /* Whether a subnetwork needs an antenna for each user, or only one. */
} ccf_rated;

/* These have the leading axes [families][rows]. */
typedef struct {
    /* [6]: the sum rate, the minimum rate, the active APs, the most users in a subnetwork, the
     * variance over subnetworks, and the share in outage. */
    double *table;
    double *subnetwork_rates; /* [subnetworks]: NaN where one has no users. */
    int8_t *in_outage;        /* [users] */
} ccf_scores;

ccf_status ccf_score(const ccf_rated *rated, const ccf_scores *out);

/* out[layouts][count], from the streams with the key's seed words and number. They are uniform, or
 * normal if there is a ziggurat[3][512], as ziggurat.py makes it. */
ccf_status ccf_draw_streams(const int64_t *key, const int64_t *layouts, int64_t num_layouts,
                            const double *ziggurat, int64_t count, double *out);

typedef struct {
    const double *users, *aps;  /* [networks][x and y][points] */
    const double *squared_rises; /* [APs] */
    const double *offsets_db;    /* [scratch_rows][APs], with every row the same */
    double *scratch;             /* [scratch_rows][APs] */
    int64_t scratch_rows, num_networks, num_users, num_aps;
    double period; /* The side of the square that wraps around, or 0. */
    double slope_db, shadowing_db, least_square, knee_square, near_slope_db;
} ccf_paths;

/* The law of `PathLoss` in interface.py, where z is what gains_db[networks][users][APs] holds. With
 * no shadowing, nothing is read from it. The results must lie within 1000 dB of 0. */
ccf_status ccf_path_gains(ccf_isa isa, const ccf_paths *paths, double *gains_db);

typedef struct {
    const double *points; /* [networks][x and y][width]: `count` of them, padded with zeros. */
    int64_t width, num_networks, count, columns;
    double period, decorrelation, jitter;
} ccf_field;

/* Multiply values[networks][count][columns] by the Cholesky factor of the points' correlation, and
 * say which networks have a safe one. Scratch: a row of integers, and count + 1 rows of reals that
 * start as zeros. A row holds `width` and then the columns, each rounded up to 32. */
ccf_status ccf_correlate(ccf_isa isa, const ccf_field *field, ccf_scratch scratch, double *values,
                         int8_t *factored);

/* The amplitudes of gains_db[networks][links], with each network's strongest link moved to
 * `strongest_db`, and extremes[networks][2]: its lowest and highest gain. */
ccf_status ccf_amplitudes(ccf_isa isa, const double *gains_db, int64_t num_networks, int64_t links,
                          double strongest_db, double *out, double *extremes);

/* The standard model. standard_routines.py describes each field. A pointer to void is to floats if
 * `single`, and otherwise to doubles. An array that is not wanted is NULL. */
typedef struct {
    void *channels, *estimates, *combiners, *workspace;
    int64_t workspace_bytes, num_users, num_vectors, num_panels, num_aps, num_antennas, num_pairs;
    int64_t side;
} ccf_signals;

typedef struct {
    const void *roots, *pilot_amplitudes, *estimators;
    const int64_t *antenna_words, *pilot_rows;
    const int8_t *links;
    int roots_are_lower, draws_fading, draws_noise, keeps_channels;
    int64_t first_draw, num_links;
} ccf_estimation;

ccf_status ccf_estimate_channels(ccf_isa isa, int single, const ccf_signals *signals,
                                 const ccf_estimation *job, const int64_t *key);
ccf_status ccf_add_sight(ccf_isa isa, int single, const ccf_signals *signals,
                         const ccf_estimation *job, const int64_t *key, const void *sight,
                         int is_known);

typedef struct {
    const int64_t *table, *members;
    const void *factors;
    void *doubts;
    int64_t lanes_each, count;
} ccf_clusters;

ccf_status ccf_combine_by_antenna(ccf_isa isa, int single, const ccf_signals *signals,
                                  const ccf_clusters *clusters, const ccf_estimation *job);

ccf_status ccf_combine_by_user(ccf_isa isa, int single, const ccf_signals *signals,
                               const ccf_clusters *clusters, int zero_forcing);

/* Floats only. */
ccf_status ccf_combine_by_gram(ccf_isa isa, const ccf_signals *signals,
                               const ccf_clusters *clusters);

typedef struct {
    const int64_t *starts, *aps, *columns;
    const void *weights, *power, *noise_roots;
    int uplink;
} ccf_receiver;

typedef struct {
    void *per_draw, *coupling, *energies;
} ccf_reception;

ccf_status ccf_receive(ccf_isa isa, int single, const ccf_signals *signals, const ccf_receiver *job,
                       const ccf_reception *out);

typedef struct {
    const int64_t *order, *labels;
    const void *live;
    double *sums;
    const double *pair_scales, *user_scales;
    double *means, *variances;
    int64_t first_lane;
    int is_first;
    double share;
} ccf_moments;

ccf_status ccf_add_ap_moments(ccf_isa isa, int single, const ccf_signals *signals,
                              const ccf_moments *job);

/* Its statistics. statistics_routines.py describes each field. */
typedef struct {
    const double *gains_db;
    int64_t *labels;
    int8_t *serving;
    double *scratch;
    int64_t *lists, num_layouts, num_users, num_aps, pilots;
} ccf_cooperation;

typedef struct {
    const int8_t *serving;
    int64_t *user_labels, *ap_labels;
    int8_t *reached;
    int64_t num_layouts, num_users, num_aps;
} ccf_parts;

typedef struct {
    const double *offsets_m, *gains, *series;
    const int64_t *orders;
    double *matrices, *scratch;
    int64_t num_links, size, first_lag, num_lags;
} ccf_scattering;

typedef struct {
    const double *matrices;
    double *roots;
    int8_t *regular;
    double *scratch;
    int64_t num_matrices, size;
} ccf_roots;

typedef struct {
    const double *covariances;
    const int64_t *labels;
    double *estimators, *estimates, *errors, *scratch;
    int64_t *members, num_users, num_aps, size, first_ap, end_ap;
    double energy;
} ccf_estimators;

typedef struct {
    const int8_t *aps, *users, *owners;
    const int64_t *pairs;
    const double *errors, *power;
    int64_t *members;
    double *factors, *scratch;
    int64_t num_clusters, num_users, num_aps, size, inverts;
} ccf_listing;

typedef struct {
    const double *means, *variances, *energies;
    const int64_t *starts;
    const double *heeded;
    double *weights, *scratch;
    int64_t num_users, first_user, end_user;
} ccf_fusion;

typedef struct {
    const double *gains_db;
    const int8_t *serving;
    const int64_t *labels;
    double *sinrs, *user_watts, *ap_watts, *scratch;
    int64_t *lists, num_layouts, num_users, num_aps, width;
    double weakest_db, noise_db, pilot_energy, limit_w;
    int64_t antennas, fractional, weighs, heeds_all;
} ccf_matched;

typedef struct {
    const double *covariances, *estimates, *estimators;
    const int64_t *labels, *links;
    double *means, *variances;
    int64_t num_pairs, num_users, num_aps, size;
    double amplitude, repeats;
} ccf_matched_moments;

typedef struct {
    ccf_status (*cooperate)(const ccf_cooperation *);
    ccf_status (*label_parts)(const ccf_parts *);
    ccf_status (*scatter_locally)(const ccf_scattering *);
    ccf_status (*square_roots)(const ccf_roots *);
    ccf_status (*form_estimators)(const ccf_estimators *);
    ccf_status (*list_clusters)(const ccf_listing *);
    ccf_status (*fusion_weights)(const ccf_fusion *);
    ccf_status (*matched_downlink)(const ccf_matched *);
    ccf_status (*matched_uplink)(const ccf_matched *);
    ccf_status (*matched_moments)(const ccf_matched_moments *);
} ccf_statistics_routines;

const ccf_statistics_routines *ccf_statistics(ccf_isa isa);

#endif
