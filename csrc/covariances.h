/* The N x N statistics of correlated links, with one link in each lane. */
#pragma once
#include "cooperation.h"
#include "panels.h"

/* Matrices that lie `step` numbers apart, into the lanes. The last one fills any spare lanes. */
OUT_OF_LINE void gather(entry *out, const double *in, int64_t step, int64_t count, int64_t size) {
    for (int lane = 0; lane < LANES; lane++) {
        const double *own = in + least(lane, count - 1) * step;
        for (int64_t n = 0; n < 2 * size * size; n++) ((double *)out)[n * LANES + lane] = own[n];
    }
}

OUT_OF_LINE void scatter(double *out, int64_t step, int64_t count, const entry *in, int64_t size) {
    const double *parts = (const double *)in;
    for (int lane = 0; lane < least(LANES, count); lane++, out += step) {
        for (int64_t n = 0; n < 2 * size * size; n++) out[n] = parts[n * LANES + lane];
    }
}

/* Replace M by Cholesky's factor of M + noise I. A pivot is no less than the noise, or than its
 * own rounding. Gives 1 where no pivot may be mostly rounding, and otherwise 0. */
OUT_OF_LINE vector cholesky(entry *m, int64_t size, double noise) {
    vector regular = splat(1);
    for (int64_t j = 0; j < size; j++) {
        vector diagonal = m[j * size + j].re + noise, scale = splat(0);
        store(m + j * size + j, (entry){diagonal, splat(0)});
        for (int64_t i = j; i < size; i++) {
            entry value = load(m + i * size + j);
            for (int64_t k = 0; k < j; k++) {
                value = minus_product(value, m[i * size + k], conjugate(m[j * size + k]));
            }
            if (i == j) {
                regular = where_less(diagonal * 1e-8, value.re, regular, splat(0));
                vector rounding = diagonal * (1e-15 * (double)size);
                value = (entry){greater(value.re, greater(rounding, splat(noise))), splat(0)};
                scale = 1 / square_root(value.re);
            }
            store(m + j * size + i, zero());
            store(m + i * size + j, scaled(value, scale));
        }
    }
    return regular;
}

/* The inverse of such a factor, by substitution, which leaves exact zeros above the diagonal. */
OUT_OF_LINE void invert_lower(entry *out, const entry *m, int64_t size) {
    for (int64_t i = 0; i < size; i++) {
        vector scale = 1 / m[i * size + i].re;
        for (int64_t j = 0; j < size; j++) {
            entry value = {splat(i == j), splat(0)};
            for (int64_t k = j; k < i; k++) {
                value = minus_product(value, m[i * size + k], out[k * size + j]);
            }
            store(out + i * size + j, scaled(value, scale));
        }
    }
}

OUT_OF_LINE void take_adjoint(entry *out, const entry *m, int64_t size) {
    for (int64_t i = 0; i < size; i++) {
        for (int64_t j = 0; j < size; j++) store(out + i * size + j, conjugate(m[j * size + i]));
    }
}

/* out = factor A B^H */
OUT_OF_LINE void times_adjoint(entry *out, double factor, const entry *a, const entry *b,
                               int64_t size) {
    for (int64_t i = 0; i < size; i++) {
        for (int64_t j = 0; j < size; j++) {
            entry sum = zero();
            for (int64_t k = 0; k < size; k++) {
                sum = plus_conj_product(sum, a[i * size + k], b[j * size + k]);
            }
            store(out + i * size + j, scaled(sum, splat(factor)));
        }
    }
}

static ccf_status square_roots(const ccf_roots *job) {
    int64_t size = job->size, step = 2 * size * size;
    entry *m = (entry *)job->scratch;
    for (int64_t first = 0; first < job->num_matrices; first += LANES) {
        gather(m, job->matrices + first * step, step, job->num_matrices - first, size);
        vector regular = cholesky(m, size, 0);
        scatter(job->roots + first * step, step, job->num_matrices - first, m, size);
        for (int lane = 0; lane < least(LANES, job->num_matrices - first); lane++) {
            job->regular[first + lane] = regular[lane] > 0;
        }
    }
    return CCF_DONE;
}

static ccf_status form_estimators(const ccf_estimators *job) {
    int64_t size = job->size, square = size * size, step = 2 * square, aps = job->num_aps;
    entry *own = (entry *)job->scratch, *factor = own + square, *result = factor + square;
    entry *whitener = result + square, *adjoint = whitener + square;
    for (int64_t first = 0; first < job->num_users; first++) {
        int64_t count = pilot_members(job->labels, job->num_users, first, job->members);
        for (int64_t ap = job->first_ap; count && ap < job->end_ap; ap += LANES) {
            int64_t live = job->end_ap - ap;
            for (int64_t n = 0; n < square; n++) store(factor + n, zero());
            for (int64_t i = 0; i < count; i++) {
                int64_t at = (job->members[i] * aps + ap) * step;
                gather(own, job->covariances + at, step, live, size);
                for (int64_t n = 0; n < step; n++) {
                    ((vector *)factor)[n] += ((vector *)own)[n] * job->energy;
                }
            }
            /* Psi^-1 itself would spread its rounding over all directions; its factors do not. */
            cholesky(factor, size, 1);
            invert_lower(whitener, factor, size);
            take_adjoint(adjoint, whitener, size);
            for (int64_t i = 0; i < count; i++) {
                int64_t at = (job->members[i] * aps + ap) * step;
                gather(own, job->covariances + at, step, live, size);
                times_adjoint(factor, sqrt(job->energy), own, whitener, size);
                times_adjoint(result, 1, factor, adjoint, size);
                scatter(job->estimators + at, step, live, result, size);
                times_adjoint(result, 1, factor, factor, size);
                scatter(job->estimates + at, step, live, result, size);
                for (int64_t n = at; n < at + least(live, LANES) * step; n++) {
                    job->errors[n] = job->covariances[n] - job->estimates[n];
                }
            }
        }
    }
    return CCF_DONE;
}

/* Appends the places at which `wanted` is set and `unwanted`, if there is one, is not. */
INLINE int64_t append_places(int64_t *out, const int8_t *wanted, const int8_t *unwanted,
                             int64_t length) {
    int64_t count = 0;
    for (int64_t n = 0; n < length; n++) {
        out[count] = n;
        count += wanted[n] > (unwanted ? unwanted[n] : 0);
    }
    return count;
}

static ccf_status list_clusters(const ccf_listing *job) {
    int64_t size = job->size, step = 2 * size * size, listed = 0, *aps = job->members;
    for (int64_t c = 0; c < job->num_clusters; c++) {
        const int8_t *owning = job->owners + c * job->num_users;
        int64_t num_aps = append_places(aps, job->aps + c * job->num_aps, NULL, job->num_aps);
        const int8_t *considered = job->users + c * job->num_users;
        int64_t *users = aps + num_aps;
        int64_t others = append_places(users, considered, owning, job->num_users);
        int64_t num_users = others + append_places(users + others, owning, NULL, job->num_users);
        int64_t *pairs = users + num_users;
        for (int64_t i = 0; i < num_users; i++) {
            int64_t row = users[i] * job->num_aps;
            for (int64_t a = 0; i >= others && a < num_aps; a++) {
                *pairs++ = job->pairs[row + aps[a]];
            }
            double power = job->power[users[i]];
            for (int64_t a = 0; job->errors && a < num_aps; a++) {
                double *sum = job->factors + 2 * (listed + a) * step;
                const double *own = job->errors + (row + aps[a]) * step;
                if (size == 1) {
                    *sum += *own * power;
                    continue;
                }
                int64_t n = 0;
                for (; n + LANES <= step; n += LANES) {
                    /* The next user's, as a cluster's APs are too scattered to be foreseen. */
                    prefetch(own + n, job->num_aps * step * (int64_t)sizeof(double));
                    *(vector *)(sum + n) += *(const vector *)(own + n) * power;
                }
                for (; n < step; n += 2) sum[n] += own[n] * power, sum[n + 1] += own[n + 1] * power;
            }
        }
        listed += num_aps, aps = pairs;
    }
    entry *root = (entry *)job->scratch, *other = root + size * size;
    for (int64_t first = 0; first < listed; first += LANES) {
        double *factors = job->factors + 2 * first * step;
        gather(root, factors, 2 * step, listed - first, size);
        cholesky(root, size, 1);
        if (job->inverts) invert_lower(other, root, size);
        entry *lower = job->inverts ? other : root, *upper = job->inverts ? root : other;
        take_adjoint(upper, lower, size);
        scatter(factors, 2 * step, listed - first, lower, size);
        scatter(factors + step, 2 * step, listed - first, upper, size);
    }
    return CCF_DONE;
}
