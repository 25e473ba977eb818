/* Correlated channels and their MMSE estimates, one fading draw per lane. */
#pragma once
#include "fading.h"

enum {
    FIRST_PHASE_WORD = 1 << 29,
    FIRST_PILOT_WORD = 1 << 30,
    PHASE_COLUMNS = 16,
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

INLINE void transform_rows(entry *out, int64_t out_step, const real *m, const entry *in,
                           int64_t in_step, int64_t size, bool lower_triangular) {
    for (int64_t row = size - 1; row >= 0; row--) {
        const real *own = m + 2 * size * row;
        split_sum sum = empty_sum();
        for (int64_t n = 0; n < (lower_triangular ? row + 1 : size); n++) {
            entry factor = {splat(own[2 * n]), splat(own[2 * n + 1])};
            add_split(&sum, load(in + n * in_step), factor);
        }
        store(out + row * out_step,
              (entry){sum.by_re.re - sum.by_im.im, sum.by_re.im + sum.by_im.re});
    }
}

/* out = M in, for one AP's matrix of complex numbers, which all lanes share. A `side` of 1 is a
 * multiple of I. If M is lower triangular, `out` may be `in`. The commonest size is unrolled. */
INLINE void transform(entry *out, int64_t out_step, const real *m, const entry *in,
                      int64_t in_step, int64_t size, int64_t side, bool lower_triangular) {
    if (side == 1) {
        entry factor = {splat(m[0]), splat(-m[1])};
        for (int64_t n = 0; n < size; n++) {
            store(out + n * out_step, plus_conj_product(zero(), load(in + n * in_step), factor));
        }
    } else if (size == 4) {
        transform_rows(out, out_step, m, in, in_step, 4, lower_triangular);
    } else {
        transform_rows(out, out_step, m, in, in_step, size, lower_triangular);
    }
}

/* CN(0, 1), for the users' words in the first slots of members. */
OUT_OF_LINE void draw_normals(entry *panel, const source *from, span antennas) {
    int64_t users[TILE];
    for (int r = 0; r < TILE; r++) users[r] = MEMBERS + r;
    draw_powers(panel, from, users, antennas);
    for (int64_t n = 0; n < antennas.count * TILE; n++) {
        store(panel + n, gaussian(panel[n].re, *(stored_words *)&panel[n].im, 1));
    }
}

/* One link's estimates, from what its pilot hears. */
INLINE void estimate(entry *out, int64_t step, const ccf_signals *signals,
                     const ccf_estimation *job, by_user channels, int64_t user, int64_t ap) {
    int64_t size = signals->num_antennas, side = signals->side;
    const entry *heard = user_row(channels, job->pilot_rows[user]) + ap * size * TILE;
    int64_t at = 2 * side * side * (user * signals->num_aps + ap);
    transform(out, step, (const real *)job->estimators + at, heard, TILE, size, side, false);
}

/* Turn one user's fading at some APs into its channels, and add those to what its pilot hears. */
INLINE void correlate(const ccf_signals *signals, const ccf_estimation *job, by_user channels,
                      entry *own, int64_t user, int64_t first_ap, int64_t end_ap, entry *fading) {
    int64_t size = signals->num_antennas, side = signals->side, step = size * TILE;
    const real *roots = (const real *)job->roots + 2 * side * side * user * signals->num_aps;
    if (job->roots_are_lower) {
        for (int64_t ap = first_ap; ap < end_ap; ap++) {
            entry *link = own + ap * step;
            transform(link, TILE, roots + 2 * side * side * ap, link, TILE, size, side, true);
        }
    } else {
        for (int64_t ap = first_ap; ap < end_ap; ap++) {
            for (int64_t n = 0; n < size; n++) store(fading + n, load(own + ap * step + n * TILE));
            transform(own + ap * step, TILE, roots + 2 * side * side * ap, fading, 1, size, side,
                      false);
        }
    }
    if (!job->pilot_rows) return;
    entry *heard = user_row(channels, job->pilot_rows[user]);
    vector amplitude = splat(((const real *)job->pilot_amplitudes)[user]);
    for (int64_t n = first_ap * step; n < end_ap * step; n += TILE) {
        heard[n].re += own[n].re * amplitude;
        heard[n].im += own[n].im * amplitude;
    }
}

/* The channels of the APs [first:end] in one vector of draws, and what their pilots hear. */
static void draw_channels(const ccf_signals *signals, const ccf_estimation *job, by_user channels,
                          const source *from, int64_t first, int64_t end, entry *fading) {
    int64_t size = signals->num_antennas, user_panels = tiles_for(signals->num_users);
    span antennas = {MEMBERS + TILE + first * size, (end - first) * size};
    /* From the last, so that the noise is there before the users' pilots are added to it. */
    for (int64_t panel = signals->num_panels - 1; panel >= 0; panel--) {
        bool is_noise = panel >= user_panels;
        int64_t top = panel * TILE, bottom = least(top + TILE, signals->num_users);
        int64_t word = top + is_noise * (FIRST_PILOT_WORD - user_panels * TILE);
        for (int r = 0; r < TILE; r++) *slot(from, MEMBERS + r) = (int32_t)(word + r);
        entry *rows = user_row(channels, is_noise || job->keeps_channels ? top : 0);
        if (is_noise ? job->draws_noise : job->draws_fading) {
            draw_normals(rows + first * size * TILE, from, antennas);
        }
        for (int64_t user = top; user < bottom; user++) {
            correlate(signals, job, channels, rows + user - top, user, first, end, fading);
        }
    }
}

static void store_estimates(const ccf_signals *signals, const ccf_estimation *job) {
    for (int64_t index = 0; index < signals->num_vectors; index++) {
        by_user channels = vector_of(signals, signals->channels, index);
        by_user estimates = vector_of(signals, signals->estimates, index);
        for (int64_t user = 0; user * signals->num_aps < job->num_links; user++) {
            for (int64_t ap = 0; ap < signals->num_aps; ap++) {
                if (!job->links[user * signals->num_aps + ap]) continue;
                entry *out = user_row(estimates, user) + ap * signals->num_antennas * TILE;
                estimate(out, TILE, signals, job, channels, user, ap);
            }
        }
    }
}

static ccf_status estimate_channels(const ccf_signals *signals, const ccf_estimation *job,
                                    const int64_t *key) {
    int64_t size = signals->num_antennas, group = greatest(DRAWN_COLUMNS / size, 1);
    arena room = {signals->workspace, signals->workspace_bytes, 0};
    entry *fading = take(&room, 2 * size);
    source from = {.key = key, .tasks = 1};
    from.table = take(&room, MEMBERS + TILE + signals->num_aps * size);
    if (!fits(&room)) return CCF_WORKSPACE_TOO_SMALL;
    *slot(&from, LAYOUT) = (int32_t)key[2];
    for (int64_t column = 0; column < signals->num_aps * size; column++) {
        *slot(&from, MEMBERS + TILE + column) = (int32_t)job->antenna_words[column];
    }
    /* A group's roots stay in the cache for all the vectors. */
    for (int64_t first = 0; first < signals->num_aps; first += group) {
        for (int64_t index = 0; index < signals->num_vectors; index++) {
            begin_draws(&from, job->first_draw + index * LANES);
            draw_channels(signals, job, vector_of(signals, signals->channels, index), &from, first,
                          least(first + group, signals->num_aps), fading);
        }
    }
    store_estimates(signals, job);
    return CCF_DONE;
}

/* One user's lines of sight at some APs, turned by the phases of `normals`. */
INLINE void add_turned(entry *own, entry *other, real amplitude, const real *sight,
                       const entry *normals, int64_t aps, int64_t size) {
    for (int64_t ap = 0; ap < aps; ap++) {
        entry normal = load(normals + ap * TILE), value;
        vector scale = 1 / square_root(energy(normal));
        entry phase = {normal.re * scale, normal.im * scale};
        for (int64_t n = ap * size; n < (ap + 1) * size; n++) {
            transform(&value, 1, sight + 2 * n, &phase, 1, 1, 1, false);
            own[n * TILE].re += value.re;
            own[n * TILE].im += value.im;
            if (!other) continue;
            other[n * TILE].re += value.re * amplitude;
            other[n * TILE].im += value.im * amplitude;
        }
    }
}

static ccf_status add_sight(const ccf_signals *signals, const ccf_estimation *job,
                            const int64_t *key, const void *sight, int is_known) {
    int64_t size = signals->num_antennas, num_aps = signals->num_aps;
    arena room = {signals->workspace, signals->workspace_bytes, 0};
    entry *phases = take(&room, 2 * TILE * PHASE_COLUMNS);
    source from = {.key = key, .tasks = 1};
    from.table = take(&room, MEMBERS + TILE + PHASE_COLUMNS);
    if (!fits(&room)) return CCF_WORKSPACE_TOO_SMALL;
    *slot(&from, LAYOUT) = (int32_t)key[2];
    for (int64_t first = 0; first < num_aps; first += PHASE_COLUMNS) {
        int64_t aps = least(PHASE_COLUMNS, num_aps - first), place = first * size * TILE;
        for (int64_t ap = 0; ap < aps; ap++) *slot(&from, MEMBERS + TILE + ap) = (int32_t)(first + ap);
        for (int64_t index = 0; index < signals->num_vectors; index++) {
            by_user channels = vector_of(signals, signals->channels, index);
            begin_draws(&from, job->first_draw + index * LANES);
            for (int64_t user = 0; user < signals->num_users; user++) {
                if (user % TILE == 0) {
                    int32_t word = (int32_t)(FIRST_PHASE_WORD + user);
                    for (int r = 0; r < TILE; r++) *slot(&from, MEMBERS + r) = word + r;
                    draw_normals(phases, &from, (span){MEMBERS + TILE, aps});
                }
                entry *other = NULL;
                real amplitude = 1;
                if (job->pilot_rows && is_known) {
                    other = user_row(vector_of(signals, signals->estimates, index), user) + place;
                } else if (job->pilot_rows) {
                    other = user_row(channels, job->pilot_rows[user]) + place;
                    amplitude = ((const real *)job->pilot_amplitudes)[user];
                }
                const real *own = (const real *)sight + 2 * (user * num_aps + first) * size;
                add_turned(user_row(channels, user) + place, other, amplitude, own,
                           phases + user % TILE, aps, size);
            }
        }
    }
    if (!is_known) store_estimates(signals, job);
    return CCF_DONE;
}
