/* Rayleigh fading in vectors, one draw per lane. The reference's fading.py defines it. */
#pragma once
#include "panels.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "interleave needs little-endian lanes");

/* A lane for each draw. */
typedef uint32_t words __attribute__((vector_size(4 * LANES)));
typedef int32_t signed_words __attribute__((vector_size(4 * LANES)));
typedef float floats __attribute__((vector_size(4 * LANES)));
/* Words that wait in the place of a vector. */
typedef uint32_t stored_words __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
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
/* Taylor series in the square of the argument: 2 atanh(s) / s, sin(pi t) / t and cos(pi t). */
static const double ATANH[] = {
    2.0, 2.0 / 3, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11,
    2.0 / 13, 2.0 / 15, 2.0 / 17, 2.0 / 19, 2.0 / 21,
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

/* Where one vector of draws of the channel comes from. */
typedef struct {
    const ccf_channel *channel;
    int64_t offset; /* The first lane's draw, counted from the start of the run. */
} source;

/* Some users, or some APs. */
typedef struct {
    const int64_t *at;
    int64_t count;
} list;

INLINE list after(list whole, int64_t skipped, int64_t most) {
    return (list){whole.at + skipped, least(whole.count - skipped, most)};
}

/* One vector of an array whose last axis is the draws; `row` runs over all its other axes. */
INLINE vector *draws_of(const void *array, int64_t row, source from) {
    return (vector *)((const real *)array + row * from.channel->num_draws + from.offset);
}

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

/* Leave each entry's radius words in place of its real part, and its phase words in the other. */
static void draw_words(entry *panel, source from, const int64_t *users, list aps) {
    const int64_t *key = from.channel->key;
    pairs none = {0}, numbers = {0}, layout = none + (uint64_t)key[2], keys[10][2], rows[TILE];
    for (int lane = 0; lane < LANES / 2; lane++) numbers[lane] = lane;
    numbers += (uint64_t)(key[3] + from.offset) / 2;
    UNROLLED for (uint64_t step = 0; step < 10; step++) {
        keys[step][0] = none + (uint64_t)key[0] + step * 0x9E3779B9;
        keys[step][1] = none + (uint64_t)key[1] + step * 0xBB67AE85;
    }
    UNROLLED for (int r = 0; r < TILE; r++) rows[r] = none + (uint64_t)users[r];
    for (int64_t column = 0; column < aps.count; column++, panel += TILE) {
        pairs x[TILE][4];
        UNROLLED for (int r = 0; r < TILE; r++) {
            x[r][0] = numbers;
            x[r][1] = rows[r];
            x[r][2] = none + (uint64_t)aps.at[column];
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

INLINE vector polynomial(vector x, const double *coefficients, int terms) {
    vector total = splat((real)coefficients[terms - 1]);
    UNROLLED for (int n = terms - 2; n >= 0; n--) total = total * x + (real)coefficients[n];
    return total;
}

#define POLYNOMIAL(x, table) polynomial(x, table, sizeof table / sizeof table[0])

INLINE vector from_integers(signed_words x) { return __builtin_convertvector(x, vector); }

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

/* In three passes, as one loop over all of it is too long for the CPU to overlap its turns. */
INLINE void draw_columns(entry *panel, source from, const int64_t *users, list aps) {
    draw_words(panel, from, users, aps);
    for (int64_t n = 0; n < aps.count * TILE; n++) {
        panel[n].re = exponential(*(stored_words *)&panel[n].re);
    }
    const double *amplitudes[TILE];
    for (int r = 0; r < TILE; r++) {
        amplitudes[r] = from.channel->amplitudes + users[r] * from.channel->num_aps;
    }
    for (int64_t column = 0; column < aps.count; column++, panel += TILE) {
        UNROLLED for (int r = 0; r < TILE; r++) {
            real amplitude = (real)amplitudes[r][aps.at[column]];
            store(panel + r, gaussian(panel[r].re, *(stored_words *)&panel[r].im, amplitude));
        }
    }
}

INLINE void copy_supplied(entry *panel, source from, const int64_t *users, list aps) {
    for (int64_t column = 0; column < aps.count; column++) {
        for (int r = 0; r < TILE; r++) {
            int64_t link = users[r] * from.channel->num_aps + aps.at[column];
            entry fading = {*draws_of(from.channel->supplied, 2 * link, from),
                            *draws_of(from.channel->supplied, 2 * link + 1, from)};
            store(panel++, scaled(fading, splat((real)from.channel->amplitudes[link])));
        }
    }
}

/* The channel of up to TILE users on `aps`, padded with zeros to whole tiles. */
static void fill_panel(entry *panel, source from, list users, list aps) {
    /* A missing row repeats the last user, and is cleared below. */
    int64_t members[TILE];
    for (int r = 0; r < TILE; r++) members[r] = users.at[least(r, users.count - 1)];
    if (!SINGLE && from.channel->supplied) {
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
static ccf_status draw_fading(const ccf_channel *channel, ccf_workspace workspace, double *out) {
    arena room = {workspace.vectors, workspace.vectors_bytes, 0};
    entry *panel = take_matrix(&room, 1, tiles_for(channel->num_aps)).start;
    if (!fits(&room)) return CCF_WORKSPACE_TOO_SMALL;
    list users = {workspace.indices, channel->num_users}, aps = {users.at, channel->num_aps};
    for (int64_t n = 0; n < greatest(users.count, aps.count); n++) workspace.indices[n] = n;

    for (source from = {channel, 0}; from.offset < channel->num_draws; from.offset += LANES) {
        for (int64_t user = 0; user < users.count; user++) {
            if (user % TILE == 0) fill_panel(panel, from, after(users, user, TILE), aps);
            for (int64_t ap = 0; ap < aps.count; ap++) {
                entry value = load(panel + ap * TILE + user % TILE);
                *draws_of(out, 2 * (user * aps.count + ap), from) = value.re;
                *draws_of(out, 2 * (user * aps.count + ap) + 1, from) = value.im;
            }
        }
    }
    return CCF_DONE;
}
#endif
