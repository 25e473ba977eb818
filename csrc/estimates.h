/* Correlated channels and their MMSE estimates, one fading draw per lane. */
#pragma once
#include "fading.h"

enum {
    FIRST_PILOT_WORD = 1 << 30,
    DRAWN_COLUMNS = 64 /* So many columns of a panel stay in the first-level cache. */
};

/* One vector of draws of the channels or the estimates: a row for each user, and from the next
 * panel on for each pilot, and a column for each antenna. */
typedef struct {
    entry *start;
    int64_t stride;
} by_user;

INLINE by_user vector_of(const ccf_signals *signals, void *array, int64_t index) {
    int64_t stride = signals->num_aps * signals->num_antennas * TILE;
    return (by_user){(entry *)array + index * signals->num_panels * stride, stride};
}

/* Its entries are TILE apart. */
INLINE entry *user_row(by_user rows, uint64_t row) {
    return rows.start + (int64_t)(row / TILE) * rows.stride + row % TILE;
}

INLINE entry *combiners_of(const ccf_signals *signals, int64_t index) {
    return (entry *)signals->combiners + index * signals->num_pairs * signals->num_antennas;
}

/* out = M in, for one AP's matrix of complex numbers, which all lanes share. */
INLINE void transform(entry *out, int64_t out_step, const real *m, const entry *in,
                      int64_t in_step, int64_t size, bool lower_triangular) {
    if (size == 1) {
        store(out, plus_conj_product(zero(), load(in), (entry){splat(m[0]), splat(-m[1])}));
        return;
    }
    for (int64_t row = 0; row < size; row++, m += 2 * size) {
        split_sum sum = empty_sum();
        for (int64_t n = 0; n < (lower_triangular ? row + 1 : size); n++) {
            add_split(&sum, load(in + n * in_step), (entry){splat(m[2 * n]), splat(m[2 * n + 1])});
        }
        store(out + row * out_step,
              (entry){sum.by_re.re - sum.by_im.im, sum.by_re.im + sum.by_im.re});
    }
}

/* CN(0, 1) for the users' words from `first_user` on, and for the words of some antennas. */
OUT_OF_LINE void draw_normals(entry *panel, const int64_t *key, int64_t offset, int64_t first_user,
                              const int64_t *antennas, int64_t columns) {
    pairs none = {0}, numbers = {0}, keys[10][2];
    for (int lane = 0; lane < LANES / 2; lane++) numbers[lane] = lane;
    numbers += (uint64_t)(key[3] + offset) / 2;
    UNROLLED for (uint64_t step = 0; step < 10; step++) {
        keys[step][0] = none + (uint64_t)key[0] + step * 0x9E3779B9;
        keys[step][1] = none + (uint64_t)key[1] + step * 0xBB67AE85;
    }
    pairs layout = none + (uint64_t)key[2];
    for (int64_t column = 0; column < columns; column++) {
        pairs x[TILE][4];
        UNROLLED for (int r = 0; r < TILE; r++) {
            x[r][0] = numbers;
            x[r][1] = none + (uint64_t)(first_user + r);
            x[r][2] = none + (uint64_t)antennas[column];
            x[r][3] = layout;
        }
        UNROLLED for (int step = 0; step < 10; step++) {
            UNROLLED for (int r = 0; r < TILE; r++) philox_round(x[r], keys[step]);
        }
        UNROLLED for (int r = 0; r < TILE; r++) {
            *(stored_words *)&panel[column * TILE + r].re = interleave(x[r][0], x[r][2]);
            *(stored_words *)&panel[column * TILE + r].im = interleave(x[r][1], x[r][3]);
        }
    }
    for (int64_t n = 0; n < columns * TILE; n++) {
        panel[n].re = exponential(*(stored_words *)&panel[n].re);
    }
    for (int64_t n = 0; n < columns * TILE; n++) {
        store(panel + n, gaussian(panel[n].re, *(stored_words *)&panel[n].im, 1));
    }
}

/* Turn one user's fading at some APs into its channels, and add those to what its pilot hears. */
INLINE void correlate(const ccf_signals *signals, const ccf_estimation *job, by_user channels,
                      int64_t user, int64_t first_ap, int64_t end_ap) {
    int64_t size = signals->num_antennas, step = size * TILE;
    entry *own = user_row(channels, user), *fading = signals->workspace;
    const real *roots = (const real *)job->roots + 2 * size * size * user * signals->num_aps;
    for (int64_t ap = first_ap; ap < end_ap && size == 1; ap++) {
        transform(own + ap * TILE, TILE, roots + 2 * ap, own + ap * TILE, TILE, 1, false);
    }
    for (int64_t ap = first_ap; ap < end_ap && size > 1; ap++) {
        for (int64_t n = 0; n < size; n++) store(fading + n, load(own + ap * step + n * TILE));
        transform(own + ap * step, TILE, roots + 2 * size * size * ap, fading, 1, size, false);
    }
    if (!job->pilot_rows) return;
    entry *heard = user_row(channels, job->pilot_rows[user]);
    vector amplitude = splat(((const real *)job->pilot_amplitudes)[user]);
    for (int64_t n = first_ap * step; n < end_ap * step; n += TILE) {
        heard[n].re += own[n].re * amplitude;
        heard[n].im += own[n].im * amplitude;
    }
}

static ccf_status estimate_channels(const ccf_signals *signals, const ccf_estimation *job,
                                    const int64_t *key) {
    int64_t size = signals->num_antennas, user_panels = tiles_for(signals->num_users);
    int64_t group = greatest(DRAWN_COLUMNS / size, 1);
    if (size * (int64_t)sizeof(entry) > signals->workspace_bytes) return CCF_WORKSPACE_TOO_SMALL;
    for (int64_t index = 0; index < signals->num_vectors; index++) {
        by_user channels = vector_of(signals, signals->channels, index);
        /* From the last, so that the noise is there before the users' pilots are added to it. */
        for (int64_t panel = signals->num_panels - 1; panel >= 0; panel--) {
            bool is_noise = panel >= user_panels;
            int64_t word = panel * TILE + is_noise * (FIRST_PILOT_WORD - user_panels * TILE);
            for (int64_t first = 0; first < signals->num_aps; first += group) {
                int64_t end = least(first + group, signals->num_aps);
                if (is_noise ? job->draws_noise : job->draws_fading) {
                    draw_normals(user_row(channels, panel * TILE) + first * size * TILE, key,
                                 index * LANES, word, job->antenna_words + first * size,
                                 (end - first) * size);
                }
                for (int64_t k = panel * TILE; k < least((panel + 1) * TILE, signals->num_users); k++) {
                    correlate(signals, job, channels, k, first, end);
                }
            }
        }
        by_user estimates = vector_of(signals, signals->estimates, index);
        const real *estimator = job->estimators;
        for (int64_t link = 0; link < job->num_links; link++, estimator += 2 * size * size) {
            int64_t user = job->links[2 * link], place = job->links[2 * link + 1] * size * TILE;
            const entry *heard = user_row(channels, job->pilot_rows[user]) + place;
            transform(user_row(estimates, user) + place, TILE, estimator, heard, TILE, size, false);
        }
    }
    return CCF_DONE;
}
