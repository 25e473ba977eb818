/* The zero-forcing precoder: a pseudo-inverse by blocked modified Gram-Schmidt.
 *
 * The channel is factored as G = L Q, with L unit lower triangular and the rows of Q orthogonal,
 * of squared norms D. Then F = L^-H D^-1 Q is the conjugate transpose of G's pseudo-inverse. The
 * Gram matrix of G is never formed: that would square the condition number.
 */
#pragma once
#include "fading.h"

/* The squared condition number from which a channel counts as singular. */
#define RANK_DEFICIENT 1e26

enum {
    BLOCK = 4, /* The panels that stay in the second-level cache while others stream past. */
    STREAM = 2 /* The panels that stream past at a time. It divides BLOCK. */
};

/* The workspace for one vector of channels. */
typedef struct {
    matrix rows;       /* G, then Q, and in the end F. */
    matrix factor;     /* L under the diagonal. Above it Q Q^H, and in the end D L^H. */
    matrix spare;      /* The factor of a second pass. */
    vector *strengths; /* |g_j|^2 for each user. */
    vector *gains;     /* 1 / D, and in the end 1 / |f_j|^2, which is |g_j w_j|^2. */
    vector *spare_gains;
    vector users; /* Each lane's rows. Those after them are padding. */
} precoder;

INLINE precoder take_precoder(arena *room, int64_t num_users, int64_t num_aps) {
    int64_t panels = tiles_for(num_users);
    precoder p;
    p.rows = take_matrix(room, panels, tiles_for(num_aps));
    p.factor = take_matrix(room, panels, panels);
    p.spare = take_matrix(room, SINGLE ? 0 : panels, panels);
    p.strengths = take(room, panels * TILE);
    p.gains = take(room, panels * TILE);
    p.spare_gains = take(room, panels * TILE);
    p.users = splat((real)num_users);
    return p;
}

/* Turn a tile of inner products with one panel of Q into a tile of L. */
INLINE void finish_tile(entry *tile, const entry *skew, const vector *reciprocals) {
    UNROLLED for (int s = 0; s < TILE; s++) {
        UNROLLED for (int r = 0; r < TILE; r++) {
            entry value = load(tile + s * TILE + r);
            for (int q = 0; q < s; q++) {
                value = minus_product(value, tile[q * TILE + r], skew[s * TILE + q]);
            }
            store(tile + s * TILE + r, scaled(value, reciprocals[s]));
        }
    }
}

/* Make the panels [top:bottom] orthogonal to the finished panels [first:top]. */
static void remove_span(const precoder *p, int64_t top, int64_t bottom, int64_t first) {
    matrix targets = band(p->rows, top, bottom), factor = p->factor;
    for (int64_t left = first; left < top; left += STREAM) {
        int64_t right = least(left + STREAM, top);
        matrix coefficients = block(factor, top, bottom, left, right);
        inner_products(coefficients, targets, band(p->rows, left, right));
        /* Rounding leaves the basis slightly skew. Taking that into account, one row after the
         * other, gives a block the stability of modified Gram-Schmidt. */
        for (int64_t j = left; j < right; j++) {
            if (j > left) {
                subtract_products(block(factor, top, bottom, j, j + 1),
                                  block(factor, top, bottom, left, j),
                                  block(factor, left, j, j, j + 1));
            }
            const entry *skew = panel_of(factor, j) + j * SQUARE;
            for (int64_t i = top; i < bottom; i++) {
                finish_tile(panel_of(factor, i) + j * SQUARE, skew, p->gains + j * TILE);
            }
        }
        subtract_products(targets, coefficients, band(p->rows, left, right));
    }
}

/* One pass over a panel: take row s - 1 out of the rows after it, and then fill column s of the
 * tile from the products of all rows with row s. Lanes with at most s `users` project nothing. */
INLINE void orthogonalise_row(entry *panel, entry *tile, vector *reciprocals, int64_t columns,
                              vector users, int s) {
    entry factors[TILE], rows[TILE];
    split_sum sums[TILE];
    UNROLLED for (int r = 0; r < TILE; r++) {
        factors[r] = load(tile + greatest(s - 1, 0) * TILE + r);
        sums[r] = empty_sum();
    }
    for (int64_t c = 0; c < columns; c++, panel += TILE) {
        UNROLLED for (int r = 0; r < TILE; r++) {
            rows[r] = load(panel + r);
            if (s == 0 || r < s) continue;
            rows[r] = minus_product(rows[r], factors[r], rows[s - 1]);
            store(panel + r, rows[r]);
        }
        UNROLLED for (int r = 0; r < TILE; r++) add_split(sums + r, rows[r], rows[s]);
    }
    reciprocals[s] = where_less(splat((real)s), users, 1 / joined(sums + s).re, splat(0));
    UNROLLED for (int r = 0; r < TILE; r++) {
        if (r < s) store(tile + s * TILE + r, joined(sums + r));
        if (r > s) store(tile + s * TILE + r, scaled(joined(sums + r), reciprocals[s]));
    }
}

/* Gram-Schmidt among the rows of one panel. */
static void orthogonalise_panel(const precoder *p, int64_t panel, int64_t live_rows) {
    entry *own = panel_of(p->rows, panel), *tile = panel_of(p->factor, panel) + panel * SQUARE;
    vector *reciprocals = p->gains + panel * TILE;
    int64_t columns = p->rows.tiles * TILE;
    for (int n = 0; n < SQUARE; n++) store(tile + n, zero());
    for (int s = 0; s < TILE; s++) reciprocals[s] = splat(0);
    vector users = p->users - (real)(panel * TILE);
    UNROLLED for (int s = 0; s < TILE; s++) {
        if (s < live_rows) orthogonalise_row(own, tile, reciprocals, columns, users, s);
    }
    int64_t top = panel - panel % STREAM;
    if (top < panel && panel < p->rows.panels - 1) {
        inner_products(block(p->factor, top, panel, panel, panel + 1), band(p->rows, top, panel),
                       band(p->rows, panel, panel + 1));
    }
}

static void orthogonalise_block(const precoder *p, int64_t top, int64_t num_users) {
    int64_t bottom = least(top + BLOCK, p->rows.panels);
    remove_span(p, top, bottom, 0);
    for (int64_t panel = top; panel < bottom; panel++) {
        remove_span(p, panel, panel + 1, top);
        orthogonalise_panel(p, panel, least(TILE, num_users - panel * TILE));
    }
}

/* Write one panel of D L^H, to the right of the diagonal tile. */
INLINE void mirror_panel(matrix factor, int64_t panel, const vector *reciprocals) {
    vector squares[TILE];
    UNROLLED for (int r = 0; r < TILE; r++) squares[r] = 1 / reciprocals[r];
    for (int64_t other = panel + 1; other < factor.panels; other++) {
        const entry *below = panel_of(factor, other) + panel * SQUARE;
        entry *above = panel_of(factor, panel) + other * SQUARE;
        UNROLLED for (int n = 0; n < SQUARE; n++) {
            int r = n % TILE;
            store(above + n, scaled(conjugate(load(below + r * TILE + n / TILE)), squares[r]));
        }
    }
}

/* Divide a panel's rows by D, and substitute among them. Their squared norms replace 1 / D. */
static void substitute_panel(entry *panel, const entry *tile, vector *gains, int64_t columns) {
    entry factors[SQUARE], rows[TILE], squares[TILE];
    vector reciprocals[TILE];
    UNROLLED for (int n = 0; n < SQUARE; n++) factors[n] = conjugate(load(tile + n));
    UNROLLED for (int r = 0; r < TILE; r++) squares[r] = zero(), reciprocals[r] = gains[r];
    for (int64_t c = 0; c < columns; c++, panel += TILE) {
        UNROLLED for (int r = TILE - 1; r >= 0; r--) {
            rows[r] = scaled(load(panel + r), reciprocals[r]);
            UNROLLED for (int s = TILE - 1; s > r; s--) {
                rows[r] = minus_product(rows[r], factors[r * TILE + s], rows[s]);
            }
            store(panel + r, rows[r]);
            squares[r].re += rows[r].re * rows[r].re;
            squares[r].im += rows[r].im * rows[r].im;
        }
    }
    UNROLLED for (int r = 0; r < TILE; r++) gains[r] = squares[r].re + squares[r].im;
}

/* Replace Q by F: from the last row up, f_j = q_j / D_j - sum over i > j of conj(L_ij) f_i. It
 * leaves |f_j|^2 in `gains`. */
static void substitute_back(const precoder *p) {
    matrix rows = p->rows, factor = p->factor;
    for (int64_t j = 0; j < rows.panels * TILE; j++) {
        p->gains[j] = where_less(splat((real)j), p->users, p->gains[j], splat(1));
    }
    for (int64_t top = (rows.panels - 1) / BLOCK * BLOCK; top >= 0; top -= BLOCK) {
        int64_t bottom = least(top + BLOCK, rows.panels);
        for (int64_t panel = top; panel < bottom; panel++) {
            mirror_panel(factor, panel, p->gains + panel * TILE);
        }
        if (bottom < rows.panels) {
            matrix coefficients = block(factor, top, bottom, bottom, rows.panels);
            subtract_products(band(rows, top, bottom), coefficients,
                              band(rows, bottom, rows.panels));
        }
        for (int64_t panel = bottom - 1; panel >= top; panel--) {
            if (panel + 1 < bottom) {
                subtract_products(band(rows, panel, panel + 1),
                                  block(factor, panel, panel + 1, panel + 1, bottom),
                                  band(rows, panel + 1, bottom));
            }
            substitute_panel(panel_of(rows, panel), panel_of(factor, panel) + panel * SQUARE,
                             p->gains + panel * TILE, rows.tiles * TILE);
        }
    }
}

/* Where rows nearly cancel, as for two users on top of one AP, Q is skew by the rounding times
 * the condition number. A third user on that AP would see the error magnified once more. So Q is
 * inverted like a channel of its own, which leaves D = 1 for the back-substitution with L. */
static void mend_skew(const precoder *p, int64_t num_users) {
    vector cancellation = splat(0);
    for (int64_t j = 0; j < num_users; j++) cancellation += p->strengths[j] * p->gains[j];
    bool skew = false;
    for (int lane = 0; lane < LANES; lane++) skew |= cancellation[lane] > 1e6;
    if (!skew) return;

    precoder again = *p;
    again.factor = p->spare;
    again.gains = p->spare_gains;
    /* The other lanes pass as padding, which leaves their rows exactly as they are. */
    again.users = where_less(splat(1e6), cancellation, p->users, splat(0));
    for (int64_t top = 0; top < p->rows.panels; top += BLOCK) {
        orthogonalise_block(&again, top, num_users);
    }
    substitute_back(&again);
    for (int64_t j = 0; j < num_users; j++) {
        p->gains[j] = where_less(splat(0), again.users, splat(1), p->gains[j]);
    }
}

/* Draw the channel and leave F in `rows`. Returns the sum of |g_j|^2 |f_j|^2, which is its squared
 * condition number. */
static vector invert(precoder *p, const source *from, bool precise) {
    p->users = slot_numbers(from, NUM_USERS);
    span users = from->users, aps = from->aps;
    matrix rows = p->rows;
    for (int64_t top = 0; top < rows.panels; top += BLOCK) {
        int64_t bottom = least(top + BLOCK, rows.panels);
        for (int64_t panel = top; panel < bottom; panel++) {
            fill_panel(panel_of(rows, panel), from, after(users, panel * TILE, TILE), aps);
            row_energies(p->strengths + panel * TILE, panel_of(rows, panel), aps.count);
        }
        orthogonalise_block(p, top, users.count);
    }
    /* In floats, such a lane is done again anyway. */
    if (precise && !SINGLE) mend_skew(p, users.count);
    substitute_back(p);

    vector condition = splat(0);
    for (int64_t j = 0; j < users.count; j++) {
        condition += p->strengths[j] * p->gains[j];
        p->gains[j] = where_less(splat((real)j), p->users, 1 / p->gains[j], splat(0));
    }
    return condition;
}
