/* The numbers of NumPy's generator for a layout's stream, without the cost of making one.
 *
 * The seed goes through O'Neill's seed_seq hash, the stream is PCG64 (XSL RR 128/64), and normals
 * come from Marsaglia and Tsang's ziggurat. sampler.py is their definition.
 */
#include <math.h>

#include "ccf.h"

typedef struct {
    uint64_t high, low, step_high, step_low;
} generator;

static inline uint64_t next_bits(generator *g) {
    const uint64_t high = 0x2360ED051FC65DA4, low = 0x4385DF649FCCF645;
    uint64_t cross = g->high * low + g->low * high;
#ifdef __SIZEOF_INT128__
    __extension__ typedef unsigned __int128 wide;
    wide sum = (wide)g->low * low + ((wide)g->step_high << 64 | g->step_low);
    g->high = (uint64_t)(sum >> 64) + cross;
    g->low = (uint64_t)sum;
#else
    uint64_t upper = g->low >> 32, lower = (uint32_t)g->low;
    uint64_t middle = upper * (uint32_t)low + (lower * (uint32_t)low >> 32);
    uint64_t carry = (lower * (low >> 32) + (uint32_t)middle) >> 32;
    g->low = g->low * low + g->step_low;
    g->high = cross + upper * (low >> 32) + (middle >> 32) + carry + g->step_high;
    g->high += g->low < g->step_low;
#endif
    uint64_t folded = g->high ^ g->low, turn = g->high >> 58;
    return folded >> turn | folded << (-turn & 63);
}

static inline double next_uniform(generator *g) {
    return (double)(int64_t)(next_bits(g) >> 11) * 0x1p-53;
}

static inline uint32_t hashed(uint32_t word, uint32_t *factor, uint32_t growth) {
    word ^= *factor;
    word *= *factor *= growth;
    return word ^ word >> 16;
}

static generator seeded(const int64_t *key, int64_t layout) {
    uint32_t pool[] = {(uint32_t)key[0], (uint32_t)key[1], (uint32_t)layout, (uint32_t)key[2]};
    uint32_t factor = 0x43B0D7E5;
    for (int i = 0; i < 4; i++) pool[i] = hashed(pool[i], &factor, 0x931E8875);
    for (int i = 0; i < 4; i++) {
        for (int j = 0; j < 4; j++) {
            if (i == j) continue;
            uint32_t other = hashed(pool[i], &factor, 0x931E8875);
            uint32_t mixed = 0xCA01F9DD * pool[j] - 0x4973F715 * other;
            pool[j] = mixed ^ mixed >> 16;
        }
    }
    uint64_t words[4] = {0};
    factor = 0x8B51F9DD;
    for (int i = 0; i < 8; i++) {
        words[i / 2] |= (uint64_t)hashed(pool[i % 4], &factor, 0x58F38DED) << 32 * (i % 2);
    }
    generator g = {.step_high = words[2] << 1 | words[3] >> 63, .step_low = words[3] << 1 | 1};
    g.low = words[1] + g.step_low;
    g.high = words[0] + g.step_high + (g.low < g.step_low);
    next_bits(&g);
    return g;
}

/* The word in 70 that is not surely under the curve gives a normal, or NaN if it is rejected. */
static __attribute__((noinline)) double settled(generator *g, uint64_t bits, double x,
                                                const double *ziggurat) {
    const double *heights = ziggurat + 1024 + (bits & 255), start = ziggurat[255] * 0x1p52;
    while ((bits & 255) == 0) {
        double beyond = -(1 / start) * log1p(-next_uniform(g));
        if (-2 * log1p(-next_uniform(g)) > beyond * beyond) {
            return bits >> 17 & 1 ? -(start + beyond) : start + beyond;
        }
    }
    return heights[0] + (heights[-1] - heights[0]) * next_uniform(g) < exp(-0.5 * x * x) ? x : NAN;
}

static void fill_normals(generator g, const double *ziggurat, double *out, const double *end) {
    while (out < end) {
        uint64_t bits = next_bits(&g);
        double steps = (double)(int64_t)(bits << 3 >> 12), x = steps * ziggurat[bits & 511];
        if (__builtin_expect(!(steps < ziggurat[512 + (bits & 511)]), 0)) {
            generator copy = g; /* So that g stays in registers. */
            x = settled(&copy, bits, x, ziggurat);
            g = copy;
            if (isnan(x)) continue;
        }
        *out++ = x;
    }
}

ccf_status ccf_draw_streams(const int64_t *key, const int64_t *layouts, int64_t num_layouts,
                            const double *ziggurat, int64_t count, double *out) {
    for (int64_t n = 0; n < num_layouts; n++, out += count) {
        generator g = seeded(key, layouts[n]);
        if (ziggurat) fill_normals(g, ziggurat, out, out + count);
        for (int64_t i = 0; !ziggurat && i < count; i++) out[i] = next_uniform(&g);
    }
    return CCF_DONE;
}
