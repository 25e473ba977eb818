/* Logarithms and powers of vectors of doubles, to a few roundings. */
#pragma once
#include "fading.h"

typedef uint64_t double_bits __attribute__((vector_size(VECTOR_BYTES)));

/* The Taylor series of 2^f. */
static const double POWER_OF_TWO[] = {
    1.0, 0.6931471805599453, 0.2402265069591007, 0.055504108664821576,
    0.009618129107628477, 0.0013333558146428441, 0.00015403530393381606, 1.5252733804059838e-05,
    1.3215486790144305e-06, 1.0178086009239696e-07, 7.054911620801121e-09, 4.44553827187081e-10,
    2.5678435993488196e-11,
};

/* Adding this leaves a number's nearest integer in the low bits. */
#define ROUNDING_SHIFT 0x1.8p52

/* ln(1 + x), for x of at least 0. `sum` is 1 + x, which may have lost the digits of a small x. */
INLINE vector logarithm(vector sum, vector x) {
    const uint64_t root_half = 0x3FE6A09E667F3BCD;
    double_bits bits = (double_bits)sum - root_half;
    vector whole = (vector)(bits >> 52 | 0x4330000000000000) - 0x1p52;
    vector f = (vector)((bits & 0xFFFFFFFFFFFFF) + root_half) - 1;
    f = where_less(x, splat(0.4), x, f);
    vector s = f / (f + 2);
    return s * POLYNOMIAL(s * s, ATANH) + whole * 0.6931471805599453;
}

/* 2^t, for t within 1000 of 0. */
INLINE vector power_of_two(vector t) {
    vector shifted = t + ROUNDING_SHIFT, near_one = POLYNOMIAL(t - (shifted - ROUNDING_SHIFT), POWER_OF_TWO);
    return (vector)((double_bits)near_one + ((double_bits)shifted << 52));
}

/* A vector of `count` numbers, of which the last is repeated if they are too few. */
INLINE vector load_some(const double *values, int64_t count) {
    if (count >= LANES) return *(const vector *)values;
    vector some = splat(0);
    for (int lane = 0; lane < LANES; lane++) some[lane] = values[least(lane, count - 1)];
    return some;
}

INLINE void store_some(double *values, int64_t count, vector some) {
    if (count >= LANES) *(vector *)values = some;
    else for (int lane = 0; lane < count; lane++) values[lane] = some[lane];
}
