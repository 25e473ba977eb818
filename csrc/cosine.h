/* Cosine distances by a blocked matrix product in doubles.
 *
 * With z the unit rows less the first of them, the distance is (|z_i|^2 + |z_j|^2) / 2 - z_i.z_j.
 * Rows of gains are nearly parallel, so z is small and keeps the digits that 1 - x.y would lose.
 */
#pragma once
#include "vectors.h"

enum {
    DEPTH = 256,       /* The features that are packed at a time. */
    GROUP = 3 * LANES, /* Rows are packed in groups of three vectors, feature by feature. */
    STRIP = LANES,     /* The rows that meet a group at a time. */
    /* Their packed features stay in the second-level cache, which is larger beside AVX-512. */
    CACHED_ROWS = VECTOR_BYTES == 64 ? 192 : 96
};

/* Some features of z, for all rows. */
typedef struct {
    double *values;
    double *halves; /* Half of each row's squared norm. */
    int64_t count, first, depth;
} slab;

INLINE int64_t packed_place(slab z, int64_t i) { return i / GROUP * GROUP * z.depth + i % GROUP; }

INLINE double *packed_row(slab z, int64_t i) { return z.values + packed_place(z, i); }

/* The pair (i, j) is at this plus j. */
INLINE int64_t row_start(int64_t i, int64_t count) { return i * (2 * count - i - 3) / 2 - 1; }

static double squared_norm(const double *row, int64_t length) {
    vector sums[4] = {{0}};
    int64_t whole = length - length % (4 * LANES);
    for (int64_t k = 0; k < whole; k += 4 * LANES) {
        const vector *values = (const vector *)(row + k);
        UNROLLED for (int part = 0; part < 4; part++) sums[part] += values[part] * values[part];
    }
    vector all = sums[0] + sums[1] + sums[2] + sums[3];
    double total = 0;
    for (int lane = 0; lane < LANES; lane++) total += all[lane];
    for (int64_t k = whole; k < length; k++) total += row[k] * row[k];
    return total;
}

static void pack(slab z, const double *features, int64_t length, const double *scales) {
    for (int64_t top = 0; top < (z.count + GROUP - 1) / GROUP * GROUP; top += LANES) {
        const double *rows[LANES];
        vector scale = splat(0), squares = splat(0), *target = (vector *)packed_row(z, top);
        for (int r = 0; r < LANES; r++) {
            /* Rows of padding repeat the first row. */
            int64_t i = top + r < z.count ? top + r : 0;
            rows[r] = features + i * length + z.first;
            scale[r] = scales[i];
        }
        for (int64_t k = 0; k < z.depth; k++) {
            prefetch(rows[k % LANES], 8 * (LANES * length + k));
            vector column = splat(0);
            UNROLLED for (int r = 0; r < LANES; r++) column[r] = rows[r][k];
            column = column * scale - features[z.first + k] * scales[0];
            target[3 * k] = column;
            squares += column * column;
        }
        *(vector *)(z.halves + top) = squares * 0.5;
    }
}

/* The products of the strip of rows at `top` with the group at `left`. */
OUT_OF_LINE void multiply(vector *tile, slab z, int64_t top, int64_t left) {
    const double *strip = packed_row(z, top);
    const vector *group = (const vector *)packed_row(z, left);
    int64_t next_strip_bytes = 8 * (packed_place(z, top + STRIP) - packed_place(z, top));
    vector sums[3 * STRIP];
    UNROLLED for (int n = 0; n < 3 * STRIP; n++) sums[n] = splat(0);
    for (int64_t k = 0; k < z.depth; k++) {
        /* The group's features 8 steps on, and the next strip. Narrower vectors lose by it. */
        if (VECTOR_BYTES == 64) {
            for (int part = 0; part < 3; part++) prefetch_near(group + 3 * k, 64 * (8 * 3 + part));
            prefetch(strip + k * GROUP, next_strip_bytes);
        }
        UNROLLED for (int n = 0; n < 3 * STRIP; n++) {
            sums[n] += group[3 * k + n % 3] * strip[k * GROUP + n / 3];
        }
    }
    UNROLLED for (int n = 0; n < 3 * STRIP; n++) tile[n] = sums[n];
}

/* The same for one of the group's vectors, where the others are padding or under the diagonal. */
OUT_OF_LINE void multiply_part(vector *tile, slab z, int64_t top, int64_t left, int64_t part) {
    const double *strip = packed_row(z, top);
    const vector *group = (const vector *)packed_row(z, left) + part;
    vector sums[STRIP];
    UNROLLED for (int r = 0; r < STRIP; r++) sums[r] = splat(0);
    for (int64_t k = 0; k < z.depth; k++) {
        UNROLLED for (int r = 0; r < STRIP; r++) sums[r] += group[3 * k] * strip[k * GROUP + r];
    }
    UNROLLED for (int r = 0; r < STRIP; r++) tile[3 * r + part] = sums[r];
}

/* A tile that lies wholly above the diagonal, and inside the matrix. */
INLINE void add_whole_tile(double *out, const vector *tile, slab z, int64_t top, int64_t left) {
    const vector *halves = (const vector *)(z.halves + left);
    for (int64_t i = top; i < top + STRIP; i++, tile += 3) {
        vector *target = (vector *)(out + (row_start(i, z.count) + left));
        vector half = splat(z.halves[i]);
        UNROLLED for (int part = 0; part < 3; part++) {
            vector share = half + halves[part] - tile[part];
            target[part] = z.first ? target[part] + share : share;
        }
    }
}

INLINE void add_edge_tile(double *out, const vector *tile, slab z, int64_t top, int64_t left) {
    for (int64_t i = top; i < least(top + STRIP, z.count); i++) {
        int64_t start = row_start(i, z.count);
        for (int64_t j = greatest(left, top); j < least(left + GROUP, z.count); j += LANES) {
            vector products = tile[3 * (i - top) + (j - left) / LANES];
            vector share = z.halves[i] + *(vector *)(z.halves + j) - products;
            if (i < j && j + LANES <= z.count) {
                vector *target = (vector *)(out + (start + j));
                *target = z.first ? *target + share : share;
                continue;
            }
            for (int64_t edge = greatest(j, i + 1); edge < least(j + LANES, z.count); edge++) {
                out[start + edge] = (z.first ? out[start + edge] : 0) + share[edge - j];
            }
        }
    }
}

static ccf_status cosine_distances(const double *features, int64_t count, int64_t length,
                                   double *packed, ccf_scratch scratch, double *out) {
    double *scales = scratch.reals;
    for (int64_t i = 0; i < count; i++) {
        double square = squared_norm(features + i * length, length);
        if (!(square >= 1e-280 && square <= 1e280)) return CCF_UNUSABLE_VALUES;
        scales[i] = 1 / sqrt(square);
    }

    for (int64_t first = 0; first < length; first += DEPTH) {
        slab z = {packed, scales + scratch.width, count, first, least(DEPTH, length - first)};
        pack(z, features, length, scales);
        for (int64_t begin = 0; begin < count; begin += CACHED_ROWS) {
            int64_t end = least(begin + CACHED_ROWS, count);
            for (int64_t top = 0; top < end - 1; top += STRIP) {
                for (int64_t left = greatest(begin, top - top % GROUP); left < end; left += GROUP) {
                    for (int64_t i = top; i < least(top + STRIP, count); i++) {
                        int64_t bytes = 8 * (row_start(i, count) + left);
                        UNROLLED for (int line = 0; line < 3 * VECTOR_BYTES + 64; line += 64) {
                            prefetch(out, bytes + line);
                        }
                    }
                    vector tile[3 * STRIP];
                    int64_t part = greatest(top - left, 0) / LANES;
                    bool narrow = least(GROUP, count - left) <= (part + 1) * LANES;
                    if (narrow) multiply_part(tile, z, top, left, part);
                    else multiply(tile, z, top, left);
                    bool whole = top < left && left + GROUP <= count;
                    if (whole) add_whole_tile(out, tile, z, top, left);
                    else add_edge_tile(out, tile, z, top, left);
                }
            }
        }
    }
    for (int64_t n = 0; n < count * (count - 1) / 2; n++) {
        out[n] = out[n] < 0 ? 0 : out[n] > 2 ? 2 : out[n];
    }
    return CCF_DONE;
}
