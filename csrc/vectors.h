/* The variant's vector types, on the vector extensions of GCC and Clang. */
#pragma once

#if SINGLE
typedef float real;
typedef int32_t real_bits;
#else
typedef double real;
typedef int64_t real_bits;
#endif

#if VECTOR_BYTES == 64 || defined(__aarch64__)
#define REGISTERS 32
#else
#define REGISTERS 16
#endif

enum {
    LANES = VECTOR_BYTES / sizeof(real),
    /* The side of the square of complex sums that fits in the registers, beside its operands. */
    TILE = REGISTERS == 32 ? 3 : 2
};

/* Only the element's alignment is promised. It costs nothing where there is more. */
typedef real vector __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(real))));
typedef real_bits vector_mask __attribute__((vector_size(VECTOR_BYTES)));

/* For functions whose vectors must stay in the caller's registers. */
#define INLINE static inline __attribute__((always_inline))
/* For functions that need every register to themselves. */
#define OUT_OF_LINE static __attribute__((noinline))
/* For loops over registers. */
#define UNROLLED _Pragma("GCC unroll 24")

INLINE int64_t least(int64_t a, int64_t b) { return a < b ? a : b; }

INLINE int64_t greatest(int64_t a, int64_t b) { return a > b ? a : b; }

/* Taking away zero changes no number, not even -0, so the compiler leaves only a broadcast. */
INLINE vector splat(real value) { return value - (vector){0}; }

/* NaN is not less. */
INLINE vector where_less(vector left, vector right, vector then, vector otherwise) {
    vector_mask less = (vector_mask)(left < right);
    return (vector)((less & (vector_mask)then) | (~less & (vector_mask)otherwise));
}

/* This and `greater` give b if either is NaN. */
INLINE vector lesser(vector a, vector b) {
#if VECTOR_BYTES == 64 && !SINGLE
    return _mm512_min_pd(a, b);
#elif VECTOR_BYTES == 32 && !SINGLE
    return _mm256_min_pd(a, b);
#else
    return where_less(a, b, a, b);
#endif
}

INLINE vector greater(vector a, vector b) {
#if VECTOR_BYTES == 64 && !SINGLE
    return _mm512_max_pd(a, b);
#elif VECTOR_BYTES == 32 && !SINGLE
    return _mm256_max_pd(a, b);
#else
    return where_less(b, a, a, b);
#endif
}

/* Each lane trades places with the one whose number differs in the bit `gap`. */
INLINE vector swapped(vector x, int gap) {
    vector result = x;
    UNROLLED for (int lane = 0; lane < LANES; lane++) result[lane] = x[lane ^ gap];
    return result;
}

INLINE vector square_root(vector x) {
#if VECTOR_BYTES == 64 && SINGLE
    return _mm512_sqrt_ps(x);
#elif VECTOR_BYTES == 64
    return _mm512_sqrt_pd(x);
#else
    UNROLLED for (int lane = 0; lane < LANES; lane++) {
        x[lane] = _Generic(x[0], float: sqrtf, double: sqrt)(x[lane]);
    }
    return x;
#endif
}

/* Ask for a line in the second-level cache. The address need not be valid. */
INLINE void prefetch(const void *base, int64_t offset_bytes) {
    __builtin_prefetch((const void *)((uintptr_t)base + (uintptr_t)offset_bytes), 0, 2);
}

/* The same, for the first-level cache. */
INLINE void prefetch_near(const void *base, int64_t offset_bytes) {
    __builtin_prefetch((const void *)((uintptr_t)base + (uintptr_t)offset_bytes), 0, 3);
}
