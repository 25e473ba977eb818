/* The combiners (X X^H + Z)^-1 X of each cluster, one fading draw per lane.
 *
 * X has a column of estimates for each user, and Z = S S^H a block for each AP. There are three
 * ways to the same result, and the caller picks one for each cluster. The third is in gram.h.
 */
#pragma once
#include "estimates.h"
#include "precoder.h"

/* One cluster, in one vector of draws. */
typedef struct {
    by_user estimates;
    entry *combiners;
    const int64_t *aps, *users;
    const int64_t *pairs; /* [owners][APs]: where each combiner goes. */
    const real *factors;  /* Two matrices for each AP. */
    int64_t num_aps, num_users, num_owners, antennas, side;
} cluster;

INLINE cluster cluster_at(const ccf_signals *signals, const ccf_clusters *all, int64_t number,
                          int64_t index) {
    const int64_t *row = all->table + 5 * number, *aps = all->members + row[3];
    int64_t side = signals->side;
    return (cluster){vector_of(signals, signals->estimates, index), combiners_of(signals, index),
                     aps, aps + row[0], aps + row[0] + row[1],
                     (const real *)all->factors + 4 * side * side * row[4],
                     row[0], row[1], row[2], signals->num_antennas, side};
}

INLINE entry *combiner_at(const cluster *c, int64_t owner, int64_t ap) {
    return c->combiners + c->pairs[owner * c->num_aps + ap] * c->antennas;
}

/* target -= factor line */
INLINE void subtract_line(entry *target, entry factor, const entry *line, int64_t count) {
    for (int64_t n = 0; n < count; n++) {
        store(target + n, minus_product(load(target + n), factor, load(line + n)));
    }
}

/* Write the lines of [X | S], one for each antenna. Estimating X here spares a trip to memory. */
INLINE void fill_lines(const ccf_signals *signals, const ccf_estimation *job, by_user channels,
                       const cluster *c, entry *line, int64_t width) {
    for (int64_t ap = 0; ap < c->num_aps; ap++) {
        for (int64_t i = 0; i < c->num_users; i++) {
            int64_t row = job->pilot_rows ? job->pilot_rows[c->users[i]] : c->users[i];
            const entry *own = user_row(channels, row) + c->aps[ap] * c->antennas * TILE;
            for (int64_t m = 0; m < c->antennas; m++) {
                prefetch(own + m * TILE, c->antennas * COLUMN_BYTES);
            }
            if (job->pilot_rows) {
                estimate(line + i, width, signals, job, channels, c->users[i], c->aps[ap]);
                continue;
            }
            for (int64_t m = 0; m < c->antennas; m++) {
                store(line + m * width + i, load(own + m * TILE));
            }
        }
        const real *root = c->factors + 4 * c->side * c->side * ap;
        for (int64_t m = 0; m < c->antennas; m++, line += width) {
            for (int64_t n = c->num_users; n < width; n++) store(line + n, zero());
            entry *own = line + c->num_users + ap * c->antennas;
            for (int64_t n = c->side == 1 ? m : 0; n <= m; n++) {
                const real *value = root + (c->side == 1 ? 0 : 2 * (m * c->side + n));
                store(own + n, (entry){splat(value[0]), splat(value[1])});
            }
        }
    }
}

/* For few antennas: [X | S] = L Q by Gram-Schmidt, and the combiners are in L^-H D^-1 Q. */
static ccf_status combine_by_antenna(const ccf_signals *signals, const ccf_clusters *all,
                                     const ccf_estimation *job) {
    for (int64_t number = 0; number < all->count; number++) {
        for (int64_t index = 0; index < signals->num_vectors; index++) {
            cluster c = cluster_at(signals, all, number, index);
            int64_t size = c.num_aps * c.antennas, width = c.num_users + size;
            arena room = {signals->workspace, signals->workspace_bytes, 0};
            entry *lines = take(&room, 2 * size * width), *factor = take(&room, 2 * size * size);
            vector *reciprocals = take(&room, size);
            if (!fits(&room)) return CCF_WORKSPACE_TOO_SMALL;
            by_user channels = vector_of(signals, signals->channels, index);
            fill_lines(signals, job, channels, &c, lines, width);

            for (int64_t a = 0; a < size; a++) {
                entry *line = lines + a * width, squares = zero();
                for (int64_t b = 0; b < a; b++) store(factor + a * size + b, zero());
                /* Twice: one sweep leaves a skew that a strong user's combiner would magnify. */
                for (int sweep = 0; sweep < 2; sweep++) {
                    for (int64_t b = 0; b < a; b++) {
                        const entry *other = lines + b * width;
                        split_sum sum = empty_sum();
                        for (int64_t n = 0; n <= c.num_users + b; n++) {
                            add_split(&sum, line[n], other[n]);
                        }
                        entry share = scaled(joined(&sum), reciprocals[b]);
                        subtract_line(line, share, other, c.num_users + b + 1);
                        factor[a * size + b].re += share.re;
                        factor[a * size + b].im += share.im;
                    }
                }
                for (int64_t n = 0; n <= c.num_users + a; n++) {
                    squares.re += line[n].re * line[n].re;
                    squares.im += line[n].im * line[n].im;
                }
                reciprocals[a] = 1 / (squares.re + squares.im);
            }

            entry *owned = lines + c.num_users - c.num_owners;
            for (int64_t a = size - 1, ap = c.num_aps - 1; ap >= 0; ap--) {
                for (int64_t m = c.antennas - 1; m >= 0; m--, a--) {
                    entry *line = owned + a * width;
                    for (int64_t k = 0; k < c.num_owners; k++) {
                        entry value = scaled(load(line + k), reciprocals[a]);
                        for (int64_t b = a + 1; b < size; b++) {
                            value = minus_product(value, conjugate(load(factor + b * size + a)),
                                                  load(owned + b * width + k));
                        }
                        store(line + k, value);
                        store(combiner_at(&c, k, ap) + m, value);
                        /* The owner's next AP comes soon, and its place is far from the others'. */
                        prefetch(combiner_at(&c, k, ap) + m, c.antennas * (int64_t)sizeof(entry));
                    }
                }
            }
        }
    }
    return CCF_DONE;
}

/* `own` has the estimates of this panel's users, and then those of the next panel's. */
INLINE void whiten_panel(const cluster *c, entry *out, entry *corner, const entry **own,
                         int64_t size, int64_t side) {
    const real *factors = c->factors;
    entry sums[SQUARE];
    UNROLLED for (int n = 0; n < SQUARE; n++) sums[n] = zero();
    for (const int64_t *ap = c->aps, *end = ap + c->num_aps; ap < end; ap++) {
        int64_t place = *ap * size * TILE;
        UNROLLED for (int r = 0; r < TILE; r++) {
            for (int64_t n = 0; n < size; n++) prefetch(own[TILE + r] + place + n * TILE, 0);
            transform(out + r, TILE, factors, own[r] + place, TILE, size, side, true);
        }
        /* The loop waits for memory, so these products cost little here. */
        for (int64_t m = 0; m < size; m++, out += TILE) {
            UNROLLED for (int n = 0; n < SQUARE; n++) {
                int r = n % TILE, s = n / TILE;
                if (r > s) sums[n] = plus_conj_product(sums[n], out[r], out[s]);
                if (r == s) sums[n].re += energy(out[r]);
            }
        }
        factors += 4 * side * side;
    }
    UNROLLED for (int n = 0; n < SQUARE; n++) store(corner + n, sums[n]);
}

/* A row for each user of one panel: its estimates times S^-1, and zeros after them and below.
 * The tile `corner` gets the lower triangle of these rows' inner products. */
OUT_OF_LINE void fill_whitened(const cluster *c, matrix rows, int64_t panel, entry *corner) {
    const entry *own[2 * TILE];
    for (int r = 0; r < 2 * TILE; r++) {
        own[r] = user_row(c->estimates, c->users[least(panel * TILE + r, c->num_users - 1)]);
    }
    entry *out = panel_of(rows, panel);
    if (c->antennas == 1) whiten_panel(c, out, corner, own, 1, 1);
    else if (c->side == 4) whiten_panel(c, out, corner, own, 4, 4);
    else whiten_panel(c, out, corner, own, c->antennas, c->side);
    for (int r = 0; r < TILE; r++) {
        int64_t filled = panel * TILE + r < c->num_users ? c->num_aps * c->antennas : 0;
        for (int64_t n = filled; n < rows.tiles * TILE; n++) store(out + n * TILE + r, zero());
        for (int s = 0; s < TILE && !filled; s++) store(corner + s * TILE + r, zero());
    }
}

/* One owner's combiner is S^-H times the solution for the whitened estimates. */
OUT_OF_LINE void write_combiner(const cluster *c, int64_t owner, const entry *found, int64_t step) {
    int64_t size = c->antennas, side = c->side;
    for (int64_t ap = 0; ap < c->num_aps; ap++) {
        transform(combiner_at(c, owner, ap), 1, c->factors + 2 * side * side * (2 * ap + 1),
                  found + ap * size * step, step, size, side, false);
    }
}

INLINE vector *doubt_at(const ccf_clusters *all, int64_t number, int64_t index) {
    return (vector *)all->doubts + index * all->count + number;
}

/* How much the terms cancel in `found`, the sum of the rows times their `coefficients`. */
OUT_OF_LINE vector cancellation_in(const cluster *c, const entry *found, const entry *coefficients,
                                   int64_t step, const vector *strengths) {
    vector terms = splat(0), sum = splat(0);
    for (int64_t i = 0; i < c->num_users; i++) {
        terms += strengths[i] * energy(coefficients[i * step]);
    }
    for (int64_t n = 0; n < c->num_aps * c->antennas; n++) sum += energy(found[n * step]);
    return terms / sum;
}

/* NaN in either stays. */
INLINE vector worse(vector a, vector b) { return where_less(a, b, b, a + 0 * b); }

/* For many owners, and in doubles: the pseudo-inverse of [X^T | I], or for zero-forcing of X^T. */
static ccf_status combine_by_user(const ccf_signals *signals, const ccf_clusters *all,
                                  int zero_forcing) {
    vector full_rank = splat((real)RANK_DEFICIENT);
    for (int64_t index = 0; index < signals->num_vectors; index++) {
        for (int64_t number = 0; number < all->count; number++) {
            cluster c = cluster_at(signals, all, number, index);
            int64_t size = c.num_aps * c.antennas, width = size + (zero_forcing ? 0 : c.num_users);
            arena room = {signals->workspace, signals->workspace_bytes, 0};
            precoder p = take_precoder(&room, c.num_users, width);
            vector *strengths = take(&room, p.rows.panels * TILE);
            if (!fits(&room)) return CCF_WORKSPACE_TOO_SMALL;
            for (int64_t panel = 0; panel < p.rows.panels; panel++) {
                entry corner[SQUARE];
                fill_whitened(&c, p.rows, panel, corner);
                for (int r = 0; r < TILE; r++) {
                    strengths[panel * TILE + r] = corner[r * TILE + r].re;
                }
            }
            for (int64_t i = 0; i < c.num_users; i++) {
                p.strengths[i] = strengths[i] + (real)!zero_forcing;
                if (!zero_forcing) entry_at(p.rows, i, size + i)->re = splat(1);
            }
            for (int64_t top = 0; top < p.rows.panels; top += BLOCK) {
                orthogonalise_block(&p, top, c.num_users);
            }
            if (!SINGLE) mend_skew(&p, c.num_users);
            substitute_back(&p);

            vector doubt = splat(0);
            for (int64_t i = 0; zero_forcing && i < c.num_users; i++) {
                doubt += strengths[i] * p.gains[i];
            }
            for (int64_t k = 0, i = c.num_users - c.num_owners; k < c.num_owners; k++, i++) {
                entry *row = entry_at(p.rows, i, 0);
                if (zero_forcing) {
                    vector scale = 1 / square_root(p.gains[i]);
                    for (int64_t n = 0; n < size * TILE; n += TILE) {
                        row[n].re = where_less(doubt, full_rank, row[n].re * scale, splat(0));
                        row[n].im = where_less(doubt, full_rank, row[n].im * scale, splat(0));
                    }
                } else if (SINGLE) {
                    const entry *coefficients = row + size * TILE;
                    doubt = worse(doubt, cancellation_in(&c, row, coefficients, TILE, strengths));
                }
                write_combiner(&c, k, row, TILE);
            }
            *doubt_at(all, number, index) = doubt;
        }
    }
    return CCF_DONE;
}
