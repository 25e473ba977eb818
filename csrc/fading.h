/* Rayleigh fading in vectors, one draw per lane. The reference's fading.py defines it. */
#pragma once
#include "panels.h"

_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "interleave needs little-endian lanes");

/* A lane for each draw. */
typedef uint32_t words __attribute__((vector_size(4 * LANES)));
typedef int32_t signed_words __attribute__((vector_size(4 * LANES)));
typedef float floats __attribute__((vector_size(4 * LANES)));
/* A lane for each two draws. Its low half is a word of Philox. */
typedef uint64_t pairs __attribute__((vector_size(4 * LANES)));

enum { ONE_BITS = 0x3F800000, ROOT_HALF_BITS = 0x3F3504F3 };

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
INLINE void philox_round(pairs *x, uint64_t key_low, uint64_t key_high) {
    pairs first = wide_product(x[0], 0xD2511F53), second = wide_product(x[2], 0xCD9E8D57);
    x[0] = (second >> 32) ^ x[1] ^ key_low;
    x[1] = second;
    x[2] = (first >> 32) ^ x[3] ^ key_high;
    x[3] = first;
}

/* The words of the even and the odd draws, in the order of the draws. */
INLINE words interleave(pairs even, pairs odd) { return (words)((even & UINT32_MAX) | odd << 32); }

INLINE vector series(vector square, const double *coefficients, int terms) {
    vector total = splat((real)coefficients[terms - 1]);
    UNROLLED for (int n = terms - 2; n >= 0; n--) total = total * square + (real)coefficients[n];
    return total;
}

INLINE vector from_integers(words x) { return __builtin_convertvector((signed_words)x, vector); }

INLINE vector from_float_bits(words x) { return __builtin_convertvector((floats)x, vector); }

/* Box-Muller: CN(0, amplitude^2). */
INLINE entry gaussian(words radius_words, words phase_words, real amplitude) {
    /* The uniform is n / 2^24 with n odd. Split it as m 2^-e, with m near 1. */
    floats n = __builtin_convertvector((signed_words)(radius_words >> 8 | 1), floats);
    words bits = (words)n - (uint32_t)ROOT_HALF_BITS;
    vector halvings = from_integers(24 - (bits >> 23));
    vector mantissa = from_float_bits((bits & 0x7FFFFF) + (uint32_t)ROOT_HALF_BITS);
    vector s = (mantissa - 1) / (mantissa + 1);
    vector power = halvings * (real)0.6931471805599453 - s * series(s * s, ATANH, SINGLE ? 5 : 11);

    vector sign = from_float_bits(phase_words << 31 | (uint32_t)ONE_BITS);
    vector radius = square_root(power) * (sign * amplitude);
    vector t = from_integers(phase_words >> 8) * (real)0x1p-24 - (real)0.5;
    return (entry){radius * series(t * t, COSINE, SINGLE ? 7 : 11),
                   radius * t * series(t * t, SINE, SINGLE ? 7 : 11)};
}

INLINE void draw_columns(entry *panel, source from, const int64_t *users, list aps) {
    const ccf_channel channel = *from.channel;
    uint64_t key_low = channel.key[0], key_high = channel.key[1], layout = channel.key[2];
    pairs none = {0}, numbers = {0};
    for (int lane = 0; lane < LANES / 2; lane++) {
        numbers[lane] = (channel.key[3] + from.offset) / 2 + lane;
    }
    for (int64_t column = 0; column < aps.count; column++, panel += TILE) {
        int64_t ap = aps.at[column];
        pairs x[TILE][4];
        UNROLLED for (int r = 0; r < TILE; r++) {
            x[r][0] = numbers;
            x[r][1] = none + (uint64_t)users[r];
            x[r][2] = none + (uint64_t)ap;
            x[r][3] = none + layout;
        }
        /* The rows go through each round together, so that their multiplications overlap. */
        UNROLLED for (uint64_t step = 0; step < 10; step++) {
            UNROLLED for (int r = 0; r < TILE; r++) {
                philox_round(x[r], key_low + step * 0x9E3779B9, key_high + step * 0xBB67AE85);
            }
        }
        UNROLLED for (int r = 0; r < TILE; r++) {
            real amplitude = (real)channel.amplitudes[users[r] * channel.num_aps + ap];
            words radius_words = interleave(x[r][0], x[r][2]);
            store(panel + r, gaussian(radius_words, interleave(x[r][1], x[r][3]), amplitude));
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
