/* The weights with which the uplink adds the estimates of a user's APs. */
#pragma once
#include "reception.h"

INLINE double dot(const double *a, const double *b, int64_t count) {
    vector sums = splat(0);
    int64_t n = 0;
    for (; n + LANES <= count; n += LANES) {
        sums += *(const vector *)(a + n) * *(const vector *)(b + n);
    }
    double total = sum_of_lanes(sums);
    for (; n < count; n++) total += a[n] * b[n];
    return total;
}

/* From about its entry m on, own += sign times the sum of line conj(line[m]). A line has `width`
 * real parts, and then as many imaginary ones. */
OUT_OF_LINE void add_lines(double *own, double sign, const double *lines, int64_t count, int64_t m,
                           int64_t width) {
    for (int64_t j = m - m % LANES; j < width; j += LANES) {
        split_sum sum = empty_sum();
        for (const double *line = lines; line < lines + 2 * width * count; line += 2 * width) {
            entry value = {*(const vector *)(line + j), *(const vector *)(line + width + j)};
            add_split(&sum, value, (entry){splat(line[m]), splat(line[width + m])});
        }
        *(vector *)(own + j) += joined(&sum).re * sign;
        *(vector *)(own + width + j) += joined(&sum).im * sign;
    }
}

/* total -= a b, where a has these two parts. */
INLINE void take_product(double *total, double re, double im, const double *b) {
    double real_part = re * b[0] - im * b[1], imaginary_part = re * b[1] + im * b[0];
    total[0] -= real_part, total[1] -= imaginary_part;
}

/* Replace w by (I + U U^H)^-1 w, solved in the smaller dimension of U. They are complex, and U is
 * stored column by column. */
OUT_OF_LINE void suppress(double *w, const double *u, int64_t rows, int64_t columns, double *room) {
    bool few_rows = rows <= columns;
    int64_t size = least(rows, columns), count = greatest(rows, columns);
    int64_t width = (size + LANES - 1) / LANES * LANES;
    double *x = few_rows ? w : room, *lines = room + 2 * width, *factor = lines + 2 * width * count;
    for (int64_t n = 0; n < 2 * width * (1 + count + size); n++) room[n] = 0;
    for (int64_t i = 0; i < count; i++) {
        double *line = lines + 2 * width * i;
        for (int64_t m = 0; m < size; m++) {
            const double *own = u + 2 * (few_rows ? i * rows + m : m * rows + i);
            line[m] = own[0], line[width + m] = few_rows ? own[1] : -own[1];
            if (!few_rows) take_product(x + 2 * m, -own[0], own[1], w + 2 * i);
        }
    }
    /* Cholesky's factor, with a line for each column. */
    for (int64_t m = 0; m < size; m++) {
        double *own = factor + 2 * width * m;
        add_lines(own, 1, lines, count, m, width);
        /* This keeps the matrix regular where the identity is lost in rounding. */
        own[m] = own[m] * (1 + 1e-14) + 1;
        add_lines(own, -1, factor, m, m, width);
        double scale = 1 / sqrt(own[m] > 1 ? own[m] : 1);
        x[2 * m] *= scale, x[2 * m + 1] *= scale, own[m] = scale;
        for (int64_t j = m + 1; j < size; j++) {
            own[j] *= scale, own[width + j] *= scale;
            take_product(x + 2 * j, own[j], own[width + j], x + 2 * m);
        }
    }
    for (int64_t m = size - 1; m >= 0; m--) {
        double scale = factor[2 * width * m + m];
        x[2 * m] *= scale, x[2 * m + 1] *= scale;
        for (int64_t j = 0; j < m; j++) {
            const double *own = factor + 2 * width * j;
            take_product(x + 2 * j, own[m], -own[width + m], x + 2 * m);
        }
    }
    for (int64_t m = 0; !few_rows && m < columns; m++) {
        for (int64_t i = 0; i < rows; i++, u += 2) take_product(w + 2 * i, u[0], u[1], x + 2 * m);
    }
}

static ccf_status fusion_weights(const ccf_fusion *job) {
    int64_t users = job->num_users;
    for (int64_t k = job->first_user; k < job->end_user; k++) {
        int64_t first = job->starts[k], rows = job->starts[k + 1] - first, columns = 0;
        const double *power = job->heeded + k * users, *means = job->means + 2 * first * users;
        double *w = job->weights + 2 * first, *whiteners = job->scratch, *u = whiteners + rows;
        for (int64_t l = 0; l < rows; l++) {
            double rest = dot(job->variances + (first + l) * users, power, users);
            rest += job->energies[first + l];
            whiteners[l] = rest > 0 ? 1 / sqrt(rest) : 0;
            const double *own = means + 2 * (l * users + k);
            w[2 * l] = own[0] * whiteners[l], w[2 * l + 1] = own[1] * whiteners[l];
        }
        for (int64_t i = 0; i < users; i++) {
            double *column = u + 2 * rows * columns, amplitude = i == k ? 0 : sqrt(power[i]);
            bool heard = false;
            for (int64_t l = 0; l < rows; l++) {
                const double *mean = means + 2 * (l * users + i);
                column[2 * l] = mean[0] * (whiteners[l] * amplitude);
                column[2 * l + 1] = mean[1] * (whiteners[l] * amplitude);
                heard |= (column[2 * l] != 0) | (column[2 * l + 1] != 0);
            }
            columns += heard;
        }
        suppress(w, u, rows, columns, u + 2 * rows * users);
        for (int64_t n = 0; n < 2 * rows; n++) w[n] *= whiteners[n / 2];
    }
    return CCF_DONE;
}
