/* Complex linear algebra with an independent problem in each lane.
 *
 * A matrix is a stack of panels. A panel holds TILE rows, column by column. Rows and columns are
 * padded with zeros to whole tiles, so the products have no edge cases. A line is one row of
 * entries, with no gaps.
 */
#pragma once
#include "vectors.h"

typedef struct {
    vector re, im;
} entry;

enum {
    SQUARE = TILE * TILE,
    /* This many tiles of one factor stay in the first-level cache while the other's panels pass. */
    CHUNK_TILES = 12,
    COLUMN_BYTES = TILE * sizeof(entry)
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

/* The tiles in each of the equal chunks into which a sum over so many tiles is cut. */
INLINE int64_t chunk_for(int64_t tiles, int64_t passing_panels) {
    if (tiles <= CHUNK_TILES || passing_panels == 1) return tiles;
    int64_t chunks = (tiles + CHUNK_TILES - 1) / CHUNK_TILES;
    return (tiles + chunks - 1) / chunks;
}

/* C = A B^H. B is read once, and each chunk of it is fetched while A passes the one before. */
static void inner_products(matrix c, matrix a, matrix b) {
    int64_t chunk = chunk_for(a.tiles, a.panels), share_bytes = COLUMN_BYTES / a.panels;
    for (int64_t j = 0; j < b.panels; j++) {
        int64_t fetched_bytes = (chunk + 1) * TILE * COLUMN_BYTES;
        for (int64_t first = 0; first < a.tiles; first += chunk) {
            for (int64_t i = 0; i < a.panels; i++) {
                entry sums[SQUARE], *tile = panel_of(c, i) + j * SQUARE;
                UNROLLED for (int n = 0; n < SQUARE; n++) sums[n] = first ? load(tile + n) : zero();
                const entry *left = panel_of(a, i) + first * SQUARE;
                const entry *right = panel_of(b, j) + first * SQUARE;
                for (int64_t k = least(chunk, a.tiles - first) * TILE; k > 0; k--) {
                    prefetch(panel_of(b, j), fetched_bytes);
                    fetched_bytes += share_bytes;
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

/* C -= A B. B is read and fetched in the same way. */
static void subtract_products(matrix c, matrix a, matrix b) {
    int64_t chunk = chunk_for(b.panels, c.panels), share_bytes = TILE * COLUMN_BYTES / c.panels;
    for (int64_t j = 0; j < c.tiles; j++) {
        for (int64_t first = 0; first < b.panels; first += chunk) {
            int64_t next = first + chunk < b.panels ? chunk * b.stride : SQUARE - first * b.stride;
            int64_t ahead_bytes = next * (int64_t)sizeof(entry);
            for (int64_t i = 0; i < c.panels; i++, ahead_bytes += share_bytes) {
                entry sums[SQUARE], *tile = panel_of(c, i) + j * SQUARE;
                UNROLLED for (int n = 0; n < SQUARE; n++) sums[n] = load(tile + n);
                const entry *left = panel_of(a, i) + first * SQUARE;
                for (int64_t k = first; k < least(first + chunk, b.panels); k++) {
                    const entry *right = panel_of(b, k) + j * SQUARE;
                    UNROLLED for (int q = 0; q < TILE; q++, left += TILE) {
                        prefetch(right, ahead_bytes + 64 * q);
                        UNROLLED for (int n = 0; n < SQUARE; n++) {
                            int r = n % TILE;
                            sums[n] = minus_product(sums[n], left[r], right[n - r + q]);
                        }
                    }
                }
                UNROLLED for (int n = 0; n < SQUARE; n++) store(tile + n, sums[n]);
            }
        }
    }
}

/* A sum of products a conj(b), in four parts so that none waits for another. */
typedef struct {
    entry by_re, by_im;
} split_sum;

INLINE split_sum empty_sum(void) { return (split_sum){zero(), zero()}; }

INLINE void add_split(split_sum *sum, entry a, entry b) {
    sum->by_re.re += a.re * b.re;
    sum->by_re.im += a.im * b.re;
    sum->by_im.re += a.re * b.im;
    sum->by_im.im += a.im * b.im;
}

INLINE entry joined(const split_sum *sum) {
    return (entry){sum->by_re.re + sum->by_im.im, sum->by_re.im - sum->by_im.re};
}

/* out[r] = sum over c of panel[r, c] conj(line[c]) */
static inline void project(entry *out, const entry *panel, const entry *line, int64_t columns) {
    split_sum sums[TILE];
    UNROLLED for (int r = 0; r < TILE; r++) sums[r] = empty_sum();
    for (int64_t c = 0; c < columns; c++, panel += TILE) {
        UNROLLED for (int r = 0; r < TILE; r++) add_split(sums + r, panel[r], line[c]);
    }
    UNROLLED for (int r = 0; r < TILE; r++) store(out + r, joined(sums + r));
}

/* A loop for each value of `projecting`: a branch in it keeps GCC from fusing the products. */
INLINE void outer_pass(entry *target, const entry *panel, entry *factors, const entry *line,
                       const entry *next, int64_t columns, bool projecting) {
    entry held[TILE], sums[TILE];
    UNROLLED for (int r = 0; r < TILE; r++) held[r] = load(factors + r), sums[r] = zero();
    for (int64_t c = 0; c < columns; c++, panel += TILE, target += TILE) {
        entry along = load(line + c), onto = projecting ? load(next + c) : zero();
        UNROLLED for (int r = 0; r < TILE; r++) {
            entry value = minus_product(load(panel + r), held[r], along);
            store(target + r, value);
            if (projecting) sums[r] = plus_conj_product(sums[r], value, onto);
        }
    }
    UNROLLED for (int r = 0; r < TILE; r++) store(factors + r, sums[r]);
}

/* target[r, c] = panel[r, c] - factors[r] line[c]. The panels may be the same. If there is a
 * `next` line, the same pass projects the target on it, and the result replaces the factors. */
static inline void subtract_outer(entry *target, const entry *panel, entry *factors,
                                  const entry *line, const entry *next, int64_t columns) {
    if (next) outer_pass(target, panel, factors, line, next, columns, true);
    else outer_pass(target, panel, factors, line, next, columns, false);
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
