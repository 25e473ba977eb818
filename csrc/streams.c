/* The numbers of NumPy's generator for a layout's stream, without the cost of making one.
 *
 * The seed goes through O'Neill's seed_seq hash, the stream is PCG64 (XSL RR 128/64), and normals
 * come from Marsaglia and Tsang's ziggurat. The reference's streams.py calls NumPy itself.
 */
#include <math.h>

#include "ccf.h"

typedef struct {
    uint64_t high, low, step_high, step_low;
} generator;

static inline uint64_t high_product(uint64_t a, uint64_t b) {
#ifdef __SIZEOF_INT128__
    return (uint64_t)(__extension__((unsigned __int128)a * b >> 64));
#else
    uint64_t cross = (a >> 32) * (uint32_t)b + ((uint64_t)(uint32_t)a * (uint32_t)b >> 32);
    uint64_t carry = ((uint32_t)a * (b >> 32) + (uint32_t)cross) >> 32;
    return (a >> 32) * (b >> 32) + (cross >> 32) + carry;
#endif
}

static inline uint64_t next_bits(generator *g) {
    const uint64_t high = 0x2360ED051FC65DA4, low = 0x4385DF649FCCF645;
    g->high = g->high * low + g->low * high + high_product(g->low, low) + g->step_high;
    g->low = g->low * low + g->step_low;
    g->high += g->low < g->step_low;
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

static inline double next_normal(generator *g, const double *ziggurat) {
    const double *widths = ziggurat, *inner_widths = ziggurat + 256, *heights = ziggurat + 512;
    for (;;) {
        uint64_t bits = next_bits(g), layer = bits & 255;
        double x = (double)(int64_t)(bits >> 9 & 0xFFFFFFFFFFFFF) * 0x1p-52 * widths[layer];
        double sign = (double)(1 - (int)(bits >> 7 & 2));
        if (x < inner_widths[layer]) return sign * x;
        while (layer == 0) {
            double beyond = -log1p(-next_uniform(g)) / inner_widths[0];
            if (-2 * log1p(-next_uniform(g)) > beyond * beyond) {
                return (double)(1 - (int)(bits >> 16 & 2)) * (inner_widths[0] + beyond);
            }
        }
        double height = heights[layer] + (heights[layer - 1] - heights[layer]) * next_uniform(g);
        if (height < exp(-0.5 * x * x)) return sign * x;
    }
}

ccf_status ccf_draw_streams(const int64_t *key, const int64_t *layouts, int64_t num_layouts,
                            const double *ziggurat, int64_t count, double *out) {
    for (int64_t n = 0; n < num_layouts; n++) {
        generator g = seeded(key, layouts[n]);
        for (int64_t i = 0; i < count; i++) {
            *out++ = ziggurat ? next_normal(&g, ziggurat) : next_uniform(&g);
        }
    }
    return CCF_DONE;
}
