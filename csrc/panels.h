/* Complex linear algebra with one fading draw per lane.
 *
 * A matrix is a stack of panels. A panel holds TILE rows, column by column. Rows and columns are
 * padded with zeros to whole tiles, so the products have no edge cases. A line is one row of
 * entries at a stride.
 */
#pragma once
#include "vectors.h"

typedef struct {
    vector re, im;
} entry;

enum {
    SQUARE = TILE * TILE,
    /* This many columns of one panel stay in the first-level cache while other panels pass. */
    CHUNK_COLUMNS = 30,
    LINE_BYTES = 64
};

/* Some panels, or a block of their tiles. */
typedef struct {
    entry *start;
    int64_t stride; /* Entries from one panel to the next. */
    int64_t panels, tiles;
} matrix;

/* Hands out the workspace piece by piece. Check `fits` before using any piece. */
typedef struct {
    char *start;
    int64_t size, used;
} arena;

INLINE bool fits(const arena *room) { return room->used <= room->size; }

INLINE void *take(arena *room, int64_t vectors) {
    int64_t offset = room->used;
    room->used += vectors * VECTOR_BYTES;
    return room->start + (fits(room) ? offset : 0);
}

INLINE int64_t tiles_for(int64_t count) { return (count + TILE - 1) / TILE; }

INLINE matrix take_matrix(arena *room, int64_t panels, int64_t tiles) {
    return (matrix){take(room, 2 * panels * tiles * SQUARE), tiles * SQUARE, panels, tiles};
}

INLINE entry *panel_of(matrix m, int64_t panel) { return m.start + panel * m.stride; }

INLINE entry *entry_at(matrix m, int64_t row, int64_t column) {
    return panel_of(m, row / TILE) + column * TILE + row % TILE;
}

/* The tiles [top:bottom, left:right]. */
INLINE matrix block(matrix m, int64_t top, int64_t bottom, int64_t left, int64_t right) {
    return (matrix){panel_of(m, top) + left * SQUARE, m.stride, bottom - top, right - left};
}

INLINE matrix band(matrix m, int64_t top, int64_t bottom) {
    return block(m, top, bottom, 0, m.tiles);
}

/* Part by part, because compilers copy a whole struct through memory. */
INLINE entry load(const entry *place) { return (entry){place->re, place->im}; }

INLINE void store(entry *place, entry value) {
    place->re = value.re;
    place->im = value.im;
}

INLINE entry zero(void) { return (entry){splat(0), splat(0)}; }

INLINE entry conjugate(entry a) { return (entry){a.re, -a.im}; }

INLINE entry scaled(entry a, vector factor) { return (entry){a.re * factor, a.im * factor}; }

INLINE vector energy(entry a) { return a.re * a.re + a.im * a.im; }

/* total + a conj(b) */
INLINE entry plus_conj_product(entry total, entry a, entry b) {
    return (entry){total.re + a.re * b.re + a.im * b.im, total.im + a.im * b.re - a.re * b.im};
}

/* total - a b */
INLINE entry minus_product(entry total, entry a, entry b) {
    return (entry){total.re - a.re * b.re + a.im * b.im, total.im - a.im * b.re - a.re * b.im};
}

/* Fetches, over the course of one product, the panels that the next product will need. */
typedef struct {
    const entry *upcoming;
    int64_t fetched_bytes, step_bytes;
} lookahead;

INLINE lookahead look_past(matrix streamed, int64_t sharers) {
    int64_t share = least(TILE * (int64_t)sizeof(entry) / sharers, 2 * LINE_BYTES);
    return (lookahead){streamed.start, streamed.panels * streamed.stride * sizeof(entry), share};
}

INLINE void fetch_ahead(lookahead *ahead) {
    prefetch(ahead->upcoming, ahead->fetched_bytes);
    prefetch(ahead->upcoming, ahead->fetched_bytes + LINE_BYTES);
    ahead->fetched_bytes += ahead->step_bytes;
}

/* C = A B^H. The panels after B's are fetched meanwhile. */
static void inner_products(matrix c, matrix a, matrix b) {
    lookahead ahead = look_past(b, a.panels);
    int64_t columns = a.tiles * TILE, chunk = a.panels == 1 ? columns : CHUNK_COLUMNS;
    for (int64_t first = 0; first < columns; first += chunk) {
        for (int64_t j = 0; j < b.panels; j++) {
            for (int64_t i = 0; i < a.panels; i++) {
                entry sums[SQUARE], *tile = panel_of(c, i) + j * SQUARE;
                UNROLLED for (int n = 0; n < SQUARE; n++) sums[n] = first ? load(tile + n) : zero();
                const entry *left = panel_of(a, i) + first * TILE;
                const entry *right = panel_of(b, j) + first * TILE;
                for (int64_t k = least(chunk, columns - first); k > 0; k--) {
                    fetch_ahead(&ahead);
                    UNROLLED for (int n = 0; n < SQUARE; n++) {
                        sums[n] = plus_conj_product(sums[n], left[n % TILE], right[n / TILE]);
                    }
                    left += TILE;
                    right += TILE;
                }
                UNROLLED for (int n = 0; n < SQUARE; n++) store(tile + n, sums[n]);
            }
        }
    }
}

/* C -= A B. The panels after B's are fetched meanwhile. */
static void subtract_products(matrix c, matrix a, matrix b) {
    lookahead ahead = look_past(b, c.panels);
    for (int64_t j = 0; j < c.tiles; j++) {
        for (int64_t i = 0; i < c.panels; i++) {
            entry sums[SQUARE], *tile = panel_of(c, i) + j * SQUARE;
            UNROLLED for (int n = 0; n < SQUARE; n++) sums[n] = load(tile + n);
            const entry *left = panel_of(a, i);
            for (int64_t k = 0; k < b.panels; k++) {
                const entry *right = panel_of(b, k) + j * SQUARE;
                UNROLLED for (int q = 0; q < TILE; q++) {
                    fetch_ahead(&ahead);
                    UNROLLED for (int n = 0; n < SQUARE; n++) {
                        int r = n % TILE;
                        sums[n] = minus_product(sums[n], left[r], right[n - r + q]);
                    }
                    left += TILE;
                }
            }
            UNROLLED for (int n = 0; n < SQUARE; n++) store(tile + n, sums[n]);
        }
    }
}

/* out[r] = sum over c of panel[r, c] conj(line[c]) */
static void project(entry *out, const entry *panel, const entry *line, int64_t stride,
                    int64_t columns) {
    /* Four sums for each row, so that none waits for another. */
    entry by_re[TILE], by_im[TILE];
    UNROLLED for (int r = 0; r < TILE; r++) by_re[r] = by_im[r] = zero();
    for (int64_t c = 0; c < columns; c++) {
        entry along = load(line + c * stride);
        UNROLLED for (int r = 0; r < TILE; r++) {
            entry value = load(panel + c * TILE + r);
            by_re[r].re += value.re * along.re;
            by_re[r].im += value.im * along.re;
            by_im[r].re += value.re * along.im;
            by_im[r].im += value.im * along.im;
        }
    }
    UNROLLED for (int r = 0; r < TILE; r++) {
        store(out + r, (entry){by_re[r].re + by_im[r].im, by_re[r].im - by_im[r].re});
    }
}

/* target[r, c] = panel[r, c] - factors[r] line[c]. The panels may be the same. */
static void subtract_outer(entry *target, const entry *panel, const entry *factors,
                           const entry *line, int64_t stride, int64_t columns) {
    entry held[TILE];
    UNROLLED for (int r = 0; r < TILE; r++) held[r] = load(factors + r);
    for (int64_t c = 0; c < columns; c++) {
        entry along = load(line + c * stride);
        UNROLLED for (int r = 0; r < TILE; r++) {
            store(target + c * TILE + r, minus_product(load(panel + c * TILE + r), held[r], along));
        }
    }
}

/* out[r] = sum over c of |panel[r, c]|^2 */
static void row_energies(vector *out, const entry *panel, int64_t columns) {
    entry sums[TILE];
    UNROLLED for (int r = 0; r < TILE; r++) sums[r] = zero();
    for (int64_t c = 0; c < columns; c++, panel += TILE) {
        UNROLLED for (int r = 0; r < TILE; r++) {
            sums[r].re += panel[r].re * panel[r].re;
            sums[r].im += panel[r].im * panel[r].im;
        }
    }
    UNROLLED for (int r = 0; r < TILE; r++) out[r] = sums[r].re + sums[r].im;
}

/* out[r] += sum over c of weights[c] |panel[r, c]|^2 */
static void add_weighted_energies(vector *out, const entry *panel, const vector *weights,
                                  int64_t columns) {
    vector sums[TILE];
    UNROLLED for (int r = 0; r < TILE; r++) sums[r] = out[r];
    for (int64_t c = 0; c < columns; c++, panel += TILE) {
        UNROLLED for (int r = 0; r < TILE; r++) sums[r] += energy(panel[r]) * weights[c];
    }
    UNROLLED for (int r = 0; r < TILE; r++) out[r] = sums[r];
}
