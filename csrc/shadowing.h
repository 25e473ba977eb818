/* Shadowing that is correlated in space.
 *
 * Column j of the Cholesky factor, and row j of the result, are both sums of earlier rows that are
 * weighted by the factor's row j. Points far apart have weights under rounding, which are skipped.
 */
#pragma once
#include "gains.h"

#define NEGLIGIBLE_WEIGHT 0x1p-46
#define LEAST_PIVOT 1e-5

/* WIDE correlations of point j, from the point `first` on. */
INLINE void correlations(vector *out, const double *points, int64_t width, int64_t j, int64_t first,
                         const ccf_field *field) {
    const vector *xs = (const vector *)(points + first);
    const vector *ys = (const vector *)(points + width + first);
    double period = field->period, octaves_per_m = -1 / field->decorrelation;
    EACH_WAY {
        vector x = xs[way] - points[j], y = ys[way] - points[width + j];
        if (period > 0) x = WRAPPED(x, period), y = WRAPPED(y, period);
        /* The floor keeps products clear of subnormal numbers, which are slow. */
        out[way] = greater(square_root(x * x + y * y) * octaves_per_m, splat(-100));
    }
    powers_of_two(out);
}

INLINE void weighted_sum(vector *sum, const double *rows, const int64_t *starts,
                         const double *weights, int64_t terms) {
    EACH_WAY sum[way] = splat(0);
    for (int64_t t = 0; t < terms; t++) {
        EACH_WAY sum[way] += ((const vector *)(rows + starts[t]))[way] * weights[t];
    }
}

static bool correlate_one(const ccf_field *field, const double *points, ccf_scratch scratch,
                          double *values) {
    int64_t count = field->count, width = field->width, columns = field->columns;
    int64_t stride = scratch.width, *starts = scratch.integers;
    double *rows = scratch.reals, *weights = rows + count * stride;
    vector own[WAYS], sum[WAYS];
    for (int64_t j = 0; j < count; j++, values += columns) {
        double *row = rows + j * stride, pivot = 1 + field->jitter;
        int64_t terms = 0;
        for (int64_t k = 0; k < j; k++) {
            starts[terms] = k * stride;
            weights[terms] = rows[k * stride + j];
            terms += fabs(rows[k * stride + j]) > NEGLIGIBLE_WEIGHT;
        }
        for (int64_t t = 0; t < terms; t++) pivot -= weights[t] * weights[t];
        if (!(pivot > LEAST_PIVOT)) return false;
        double root = sqrt(pivot), scale = 1 / root;
        for (int64_t i = (j + 1) / WIDE * WIDE; i < count; i += WIDE) {
            correlations(own, points, width, j, i, field);
            weighted_sum(sum, rows + i, starts, weights, terms);
            EACH_WAY((vector *)(row + i))[way] = (own[way] - sum[way]) * scale;
        }
        for (int64_t i = 0; i < columns; i++) row[width + i] = values[i];
        starts[terms] = j * stride;
        weights[terms] = root;
        for (int64_t i = 0; i < columns; i += WIDE) {
            weighted_sum(sum, rows + width + i, starts, weights, terms + 1);
            store_some(values + i, columns - i, sum);
        }
    }
    return true;
}

static ccf_status correlate_field(const ccf_field *field, ccf_scratch scratch, double *values,
                                  int8_t *factored) {
    for (int64_t n = 0; n < field->num_networks; n++) {
        factored[n] = correlate_one(field, field->points + n * 2 * field->width, scratch,
                                    values + n * field->count * field->columns);
    }
    return CCF_DONE;
}
