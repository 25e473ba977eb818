/* Rayleigh fading in vectors. The reference's fading.py defines it. */
#pragma once
#include "lanes.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "interleave needs little-endian lanes");

typedef float floats __attribute__((vector_size(4 * LANES)));
/* A lane for each two draws. Its low half is a word of Philox. */
typedef uint64_t pairs __attribute__((vector_size(4 * LANES)));

enum { ONE_BITS = 0x3F800000, ROOT_HALF_BITS = 0x3F3504F3 };

#if SINGLE
/* Minimax fits, each within 5e-8: -log(1 + f) / f in f, and sin(pi t) / t and cos(pi t) in t^2. */
static const double LOGARITHM[] = {
    -0.999999974, 0.49999988, -0.333341856, 0.250020741, -0.199568336,
    0.165623926, -0.149522659, 0.143668459, -0.0872236089,
};
static const double SINE[] = {3.14159258, -5.16770688, 2.55003138, -0.598045174, 0.0772201296};
static const double COSINE[] = {0.999999953, -4.93479286, 4.05841191, -1.33188016, 0.219696799};
#else
/* In the square of the argument: a Chebyshev fit of 2 atanh(s) / s, within 1e-17 up to s = 0.172,
 * and the Taylor series of sin(pi t) / t and cos(pi t). */
static const double ATANH[] = {
    2.0, 0.666666666666667, 0.39999999999899444, 0.2857142862600327,
    0.22222211130259878, 0.18182889455674947, 0.15331710618210773, 0.14616585424888623,
};
static const double SINE[] = {
    3.141592653589793, -5.167712780049969, 2.550164039877345,
    -0.5992645293207919, 0.08214588661112819, -0.007370430945714348,
    0.00046630280576761234, -2.1915353447830204e-05, 7.952054001475508e-07,
    -2.2948428997269856e-08, 5.392664662608125e-10,
};
static const double COSINE[] = {
    1.0, -4.934802200544679, 4.058712126416768,
    -1.3352627688545893, 0.23533063035889312, -0.02580689139001405,
    0.001929574309403922, -0.00010463810492484565, 4.303069587032944e-06,
    -1.387895246221376e-07, 3.6047307974624982e-09,
};
#endif

/* The full product of each lane's low word. Compilers do not find this instruction themselves. */
INLINE pairs wide_product(pairs x, uint32_t factor) {
#if SINGLE && VECTOR_BYTES == 64
    return (pairs)_mm512_mul_epu32((__m512i)x, _mm512_set1_epi64(factor));
#elif VECTOR_BYTES == (SINGLE ? 32 : 64)
    return (pairs)_mm256_mul_epu32((__m256i)x, _mm256_set1_epi64x(factor));
#elif CCF_X86 && VECTOR_BYTES == (SINGLE ? 16 : 32)
    return (pairs)_mm_mul_epu32((__m128i)x, _mm_set1_epi64x(factor));
#else
    return (x & UINT32_MAX) * (uint64_t)factor;
#endif
}

/* One round of Philox4x32. */
INLINE void philox_round(pairs *x, const pairs *key) {
    pairs first = wide_product(x[0], 0xD2511F53), second = wide_product(x[2], 0xCD9E8D57);
    x[0] = (second >> 32) ^ x[1] ^ key[0];
    x[1] = second;
    x[2] = (first >> 32) ^ x[3] ^ key[1];
    x[3] = first;
}

/* The words of the even and the odd draws, in the order of the draws. */
INLINE words interleave(pairs even, pairs odd) {
#if VECTOR_BYTES == 64 && SINGLE
    return (words)_mm512_mask_shuffle_epi32((__m512i)even, 0xAAAA, (__m512i)odd, _MM_PERM_CCAA);
#elif VECTOR_BYTES == 32 && SINGLE
    return (words)_mm256_blend_epi32((__m256i)even, (__m256i)(odd << 32), 0xAA);
#else
    return (words)((even & UINT32_MAX) | odd << 32);
#endif
}

INLINE void schedule_keys(pairs keys[10][2], const int64_t *key) {
    UNROLLED for (uint64_t step = 0; step < 10; step++) {
        keys[step][0] = (pairs){0} + (uint64_t)key[0] + step * 0x9E3779B9;
        keys[step][1] = (pairs){0} + (uint64_t)key[1] + step * 0xBB67AE85;
    }
}

/* Leave each entry's radius words in place of its real part, and its phase words in the other.
 * `users` has the slot of each row. */
static void draw_words(entry *panel, const source *from, const int64_t *users, span aps) {
    pairs none = {0}, numbers = {0}, keys[10][2], rows[TILE];
    pairs layout = none + (uint32_t)*slot(from, LAYOUT);
    for (int lane = 0; lane < LANES / 2; lane++) numbers[lane] = lane;
    numbers += (uint64_t)(from->key[3] + *slot(from, DRAW)) / 2;
    schedule_keys(keys, from->key);
    UNROLLED for (int r = 0; r < TILE; r++) rows[r] = none + (uint32_t)*slot(from, users[r]);
    const stored_word *listed = slot(from, aps.first);
    for (int64_t column = 0; column < aps.count; column++, panel += TILE) {
        pairs x[TILE][4];
        UNROLLED for (int r = 0; r < TILE; r++) {
            x[r][0] = numbers;
            x[r][1] = rows[r];
            x[r][2] = none + (uint32_t)listed[column * LANES];
            x[r][3] = layout;
        }
        /* The rows go through each round together, so that their multiplications overlap. */
        UNROLLED for (int step = 0; step < 10; step++) {
            UNROLLED for (int r = 0; r < TILE; r++) philox_round(x[r], keys[step]);
        }
        UNROLLED for (int r = 0; r < TILE; r++) {
            *(stored_words *)&panel[r].re = interleave(x[r][0], x[r][2]);
            *(stored_words *)&panel[r].im = interleave(x[r][1], x[r][3]);
        }
    }
}

INLINE const double *amplitudes_of(const source *from, int64_t user, int64_t lane) {
    const ccf_block *block = from->block;
    int64_t row = slot(from, NETWORK)[lane] * block->num_users;
    row += slot(from, user)[lane] & INT32_MAX;
    return block->amplitudes + row * block->num_aps;
}

/* The same for one row of a packed panel. Each lane has its own counter, and takes half of the
 * words. The even and the odd lanes go through each round together. Meanwhile the row's
 * amplitudes, which lie all over the block, are fetched. */
static void draw_packed_words(entry *row, const source *from, int64_t user, span aps) {
    words draws = slot_words(from, DRAW) + (uint32_t)from->key[3], odd = -(draws & 1);
    pairs keys[10][2], numbers = (pairs)(draws >> 1), users = (pairs)slot_words(from, user);
    pairs layouts = (pairs)slot_words(from, LAYOUT);
    schedule_keys(keys, from->key);
    const stored_words *listed = (const stored_words *)slot(from, aps.first);
    const double *amplitudes[LANES];
    for (int lane = 0; lane < LANES; lane++) amplitudes[lane] = amplitudes_of(from, user, lane);
    for (int64_t column = 0; column < aps.count; column++, row += TILE) {
        UNROLLED for (int lane = 0; lane < LANES; lane++) {
            int64_t ap = ((const stored_word *)(listed + column))[lane];
            prefetch(amplitudes[lane], 8 * ap);
        }
        pairs x[2][4] = {{numbers, users, (pairs)listed[column], layouts}};
        UNROLLED for (int n = 0; n < 4; n++) x[1][n] = x[0][n] >> 32;
        UNROLLED for (int step = 0; step < 10; step++) {
            philox_round(x[0], keys[step]);
            philox_round(x[1], keys[step]);
        }
        words found[4];
        UNROLLED for (int n = 0; n < 4; n++) found[n] = interleave(x[0][n], x[1][n]);
        *(stored_words *)&row->re = found[0] ^ ((found[0] ^ found[2]) & odd);
        *(stored_words *)&row->im = found[1] ^ ((found[1] ^ found[3]) & odd);
    }
}

/* The output function of SplitMix64. */
INLINE uint64_t scrambled(uint64_t x) {
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9;
    x = (x ^ x >> 27) * 0x94D049BB133111EB;
    return x ^ x >> 31;
}

/* Move the lanes on to the draws from `offset`, or in a packed vector leave each its own. */
static void begin_draws(const source *from, int64_t offset) {
    const int64_t *key = from->key;
    for (int lane = 0; lane < LANES && !from->packed; lane++) {
        slot(from, DRAW)[lane] = (int32_t)(offset + lane);
    }
    if (!key[4]) return;
    uint64_t seed = scrambled(((uint64_t)key[1] << 32 | (uint64_t)key[0]) + 0x9E3779B97F4A7C15);
    for (int64_t lane = 0; lane < from->tasks; lane++) {
        uint64_t batch = (uint64_t)(key[3] + slot(from, DRAW)[lane]) / 16;
        uint64_t strata = scrambled(seed ^ ((uint64_t)slot(from, LAYOUT)[lane] << 32 | batch));
        slot(from, STRATA_LOW)[lane] = (int32_t)strata;
        slot(from, STRATA_HIGH)[lane] = (int32_t)(strata >> 32);
    }
    /* a times the draw in GF(16), for each a, in the top four bits. */
    stored_words *multiples = (stored_words *)slot(from, MULTIPLES);
    multiples[1] = slot_words(from, DRAW) << 28;
    for (int a = 2; a < 16; a += 2) {
        multiples[a] = multiples[a / 2] << 1 ^ (multiples[a / 2] >> 31) * 0x30000000;
        multiples[a + 1] = multiples[a] ^ multiples[1];
    }
}

/* Put each draw's stratum in front of one row's radius words. */
static void stratify(entry *row, const source *from, int64_t user, span aps) {
    for (int64_t lane = 0; lane < from->tasks; lane++) {
        uint64_t strata = (uint64_t)slot(from, STRATA_HIGH)[lane] << 32;
        strata |= (uint32_t)slot(from, STRATA_LOW)[lane];
        uint64_t high = (uint64_t)slot(from, user)[lane] << 32;
        for (int64_t column = 0; column < aps.count; column++) {
            uint64_t link = high | (uint32_t)slot(from, aps.first + column)[lane];
            uint64_t bits = scrambled(strata + link * 0x9E3779B97F4A7C15);
            int64_t multiple = MULTIPLES + 1 + (int64_t)((bits >> 32) * 15 >> 32);
            uint32_t shift = (uint32_t)bits << 28;
            stored_words *radii = (stored_words *)&row[column * TILE].re;
            if (from->packed) {
                stored_word *own = (stored_word *)radii + lane;
                uint32_t stratum = (uint32_t)slot(from, multiple)[lane] ^ shift;
                *own = (int32_t)(stratum | (uint32_t)*own >> 4);
            } else {
                *radii = (slot_words(from, multiple) ^ shift) | *radii >> 4;
            }
        }
    }
}

INLINE vector polynomial(vector x, const double *coefficients, int terms) {
    vector total = splat((real)coefficients[terms - 1]);
    UNROLLED for (int n = terms - 2; n >= 0; n--) total = total * x + (real)coefficients[n];
    return total;
}

#define POLYNOMIAL(x, table) polynomial(x, table, sizeof table / sizeof table[0])

INLINE vector from_float_bits(words x) { return __builtin_convertvector((floats)x, vector); }

/* Box-Muller's squared radius: -log of the uniform. */
INLINE vector exponential(words radius_words) {
    /* The uniform is n / 2^24 with n odd. Split it as m 2^e, with m near 1. */
    floats n = __builtin_convertvector((signed_words)(radius_words >> 8 | 1), floats);
    words bits = (words)n - (uint32_t)(ROOT_HALF_BITS + (24 << 23));
    vector whole = from_integers((signed_words)bits >> 23);
    vector f = from_float_bits((bits & 0x7FFFFF) + (uint32_t)ROOT_HALF_BITS) - 1;
#if SINGLE
    vector rest = f * POLYNOMIAL(f, LOGARITHM);
#else
    vector s = f / (f + 2), rest = -s * POLYNOMIAL(s * s, ATANH);
#endif
    return rest - whole * (real)0.6931471805599453;
}

/* Box-Muller: CN(0, amplitude^2). */
INLINE entry gaussian(vector power, words phase_words, real amplitude) {
    vector sign = from_float_bits(phase_words << 31 | (uint32_t)ONE_BITS);
    vector radius = square_root(power) * (sign * amplitude);
    vector t = from_integers((signed_words)(phase_words >> 8)) * (real)0x1p-24 - (real)0.5;
    return (entry){radius * POLYNOMIAL(t * t, COSINE), radius * t * POLYNOMIAL(t * t, SINE)};
}

/* The amplitudes of a packed panel, with zeros for the padding. */
OUT_OF_LINE void gather_amplitudes(const source *from, const int64_t *users, span aps) {
    for (int64_t lane = 0; lane < LANES; lane++) {
        const double *rows[TILE];
        UNROLLED for (int r = 0; r < TILE; r++) rows[r] = amplitudes_of(from, users[r], lane);
        /* Volatile, as GCC would make vectors of this loop and take them apart again. */
        const volatile stored_word *listed = slot(from, aps.first) + lane;
        real *scales = (real *)from->scales + lane;
        for (int64_t column = 0; column < aps.count; column++, scales += TILE * LANES) {
            int64_t ap = listed[column * LANES] & INT32_MAX;
            UNROLLED for (int r = 0; r < TILE; r++) scales[r * LANES] = (real)rows[r][ap];
        }
    }
    for (int64_t column = 0; column < aps.count; column++) {
        UNROLLED for (int r = 0; r < TILE; r++) {
            words both = slot_words(from, users[r]) | slot_words(from, aps.first + column);
            from->scales[column * TILE + r] *= from_integers((signed_words)(~both >> 31));
        }
    }
}

/* Leave each entry's squared radius in its real part, and its phase words in the other, for
 * `gaussian`. A packed panel holds its words already.
 * It takes several passes, as one loop is too long for the CPU to overlap its turns. */
INLINE void draw_powers(entry *panel, const source *from, const int64_t *users, span aps) {
    if (!from->packed) draw_words(panel, from, users, aps);
    for (int r = 0; r < TILE; r++) {
        if (from->key[4]) stratify(panel + r, from, users[r], aps);
    }
    for (int64_t n = 0; n < aps.count * TILE; n++) {
        panel[n].re = exponential(*(stored_words *)&panel[n].re);
    }
}

INLINE void draw_columns(entry *panel, const source *from, const int64_t *users, span aps) {
    for (int r = 0; r < TILE && from->packed; r++) {
        draw_packed_words(panel + r, from, users[r], aps);
    }
    draw_powers(panel, from, users, aps);
    if (from->packed) {
        gather_amplitudes(from, users, aps);
        const vector *scales = from->scales;
        for (int64_t n = 0; n < aps.count * TILE; n++) {
            entry fading = gaussian(panel[n].re, *(stored_words *)&panel[n].im, 1);
            store(panel + n, scaled(fading, scales[n]));
        }
        return;
    }
    const double *amplitudes[TILE];
    for (int r = 0; r < TILE; r++) amplitudes[r] = amplitudes_of(from, users[r], 0);
    const stored_word *listed = slot(from, aps.first);
    for (int64_t column = 0; column < aps.count; column++, panel += TILE) {
        int64_t ap = listed[column * LANES];
        UNROLLED for (int r = 0; r < TILE; r++) {
            real amplitude = (real)amplitudes[r][ap];
            store(panel + r, gaussian(panel[r].re, *(stored_words *)&panel[r].im, amplitude));
        }
    }
}

/* One vector of an array [users][APs][real and imaginary][draws], for a source not packed. */
INLINE vector *draws_of(const void *array, const source *from, int64_t user, int64_t ap, int part) {
    int64_t link = *slot(from, user) * from->block->num_aps + *slot(from, ap);
    int64_t place = (2 * link + part) * from->block->num_draws + *slot(from, DRAW);
    return (vector *)((const real *)array + place);
}

INLINE void copy_supplied(entry *panel, const source *from, const int64_t *users, span aps) {
    for (int64_t ap = aps.first; ap < aps.first + aps.count; ap++) {
        for (int r = 0; r < TILE; r++) {
            entry fading = {*draws_of(from->block->supplied, from, users[r], ap, 0),
                            *draws_of(from->block->supplied, from, users[r], ap, 1)};
            real amplitude = (real)amplitudes_of(from, users[r], 0)[*slot(from, ap)];
            store(panel++, scaled(fading, splat(amplitude)));
        }
    }
}

/* The channel of up to TILE users on `aps`, padded with zeros to whole tiles. */
static void fill_panel(entry *panel, const source *from, span users, span aps) {
    /* A missing row repeats the last user, and is cleared below. */
    int64_t members[TILE];
    for (int r = 0; r < TILE; r++) members[r] = users.first + least(r, users.count - 1);
    if (!SINGLE && from->block->supplied) {
        copy_supplied(panel, from, members, aps);
    } else {
        draw_columns(panel, from, members, aps);
    }
    for (int64_t r = users.count; r < TILE; r++) {
        for (int64_t c = 0; c < aps.count; c++) store(panel + c * TILE + r, zero());
    }
    for (int64_t n = aps.count * TILE; n < tiles_for(aps.count) * SQUARE; n++) {
        store(panel + n, zero());
    }
}

#if !SINGLE
static ccf_status draw_fading(const ccf_block *block, const ccf_tasks *tasks, double *out) {
    arena room = {tasks->workspace, tasks->workspace_bytes, 0};
    source from = take_source(&room, block, false, 0);
    entry *panel = take_matrix(&room, 1, tiles_for(block->num_aps)).start;
    if (!fits(&room)) return report(tasks, 0, &room);
    assign_lanes(&from, tasks, 0);
    for (int64_t offset = 0; offset < block->num_draws; offset += LANES) {
        begin_draws(&from, offset);
        for (int64_t k = 0; k < from.users.count; k++) {
            if (k % TILE == 0) fill_panel(panel, &from, after(from.users, k, TILE), from.aps);
            for (int64_t l = 0; l < from.aps.count; l++) {
                entry value = load(panel + l * TILE + k % TILE);
                *draws_of(out, &from, from.users.first + k, from.aps.first + l, 0) = value.re;
                *draws_of(out, &from, from.users.first + k, from.aps.first + l, 1) = value.im;
            }
        }
    }
    return report(tasks, 1, &room);
}
#endif
