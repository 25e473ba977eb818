/* Logarithms and powers of doubles, to a few roundings.
 *
 * Each is one long chain of dependent steps. So several vectors go through every step together.
 */
#pragma once
#include "fading.h"

enum { WAYS = 4, WIDE = WAYS * LANES };
#define EACH_WAY UNROLLED for (int way = 0; way < WAYS; way++)

typedef uint64_t double_bits __attribute__((vector_size(VECTOR_BYTES)));

/* A Chebyshev fit of 2^f, within 1e-17 for f up to 1/2 in size. */
static const double POWER_OF_TWO[] = {
    1.0, 0.6931471805599453, 0.24022650695910097, 0.0555041086648216,
    0.009618129107606888, 0.0013333558146416936, 0.0001540353044173605, 1.525273382983612e-05,
    1.321544258792169e-06, 1.0178062445845774e-07, 7.072585949269223e-09, 4.4549605981865186e-10,
};

/* Adding this leaves a number's nearest integer in the low bits. */
#define ROUNDING_SHIFT 0x1.8p52

INLINE void polynomials(vector *totals, const vector *x, const double *coefficients, int terms) {
    EACH_WAY totals[way] = splat(coefficients[terms - 1]);
    UNROLLED for (int n = terms - 2; n >= 0; n--) {
        EACH_WAY totals[way] = totals[way] * x[way] + coefficients[n];
    }
}

/* Replace x by ln(x), for x of at least 1, or with `plus_one` by ln(1 + x), for x of at least 0. */
INLINE void logarithms(vector *x, bool plus_one) {
    const uint64_t root_half = 0x3FE6A09E667F3BCD;
    vector s[WAYS], squares[WAYS], series[WAYS];
    EACH_WAY {
        double_bits bits = (double_bits)(plus_one ? x[way] + 1 : x[way]) - root_half;
        vector f = (vector)((bits & 0xFFFFFFFFFFFFF) + root_half) - 1;
        /* The sum has lost the digits of a small x. */
        if (plus_one) f = where_less(x[way], splat(0.4), x[way], f);
        s[way] = f / (f + 2);
        x[way] = ((vector)(bits >> 52 | 0x4330000000000000) - 0x1p52) * 0.6931471805599453;
    }
    EACH_WAY squares[way] = s[way] * s[way];
    polynomials(series, squares, ATANH, sizeof ATANH / sizeof ATANH[0]);
    EACH_WAY x[way] += s[way] * series[way];
}

/* Replace t by 2^t, for t within 1000 of 0. */
INLINE void powers_of_two(vector *t) {
    vector shifted[WAYS], fractions[WAYS];
    EACH_WAY shifted[way] = t[way] + ROUNDING_SHIFT;
    EACH_WAY fractions[way] = t[way] - (shifted[way] - ROUNDING_SHIFT);
    polynomials(t, fractions, POWER_OF_TWO, sizeof POWER_OF_TWO / sizeof POWER_OF_TWO[0]);
    EACH_WAY t[way] = (vector)((double_bits)t[way] + ((double_bits)shifted[way] << 52));
}

/* WIDE numbers, of which the last is repeated if `count` is too few. */
INLINE void load_some(vector *some, const double *values, int64_t count) {
    double padded[WIDE];
    if (count < WIDE) {
        for (int n = 0; n < WIDE; n++) padded[n] = values[count - 1];
        for (int n = 0; n < count; n++) padded[n] = values[n];
        values = padded;
    }
    EACH_WAY some[way] = ((const vector *)values)[way];
}

INLINE void store_some(double *values, int64_t count, const vector *some) {
    double padded[WIDE];
    EACH_WAY((vector *)(count < WIDE ? padded : values))[way] = some[way];
    for (int n = 0; count < WIDE && n < count; n++) values[n] = padded[n];
}
