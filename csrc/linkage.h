/* Average linkage by the nearest-neighbour chain, in O(K^2).
 *
 * A cluster goes by its lowest member. The matrix holds the summed distances between clusters. A
 * merge adds two rows and leaves the columns stale. When a row is next read, it copies its entries
 * from the rows of the few clusters that have formed since and are still there. Pairs are ordered
 * by (distance, lower, higher), which settles ties.
 */
#pragma once
#include "heap.h"

enum { BAND_ROWS = 8 };

/* The merges in the order in which the chain finds them. */
typedef struct {
    int64_t *kept, *dropped;
    double *heights;
} merge_log;

/* Infinity marks the diagonal and the padding. Returns whether all distances are usable. */
static bool fill_square(double *restrict sums, const double *restrict given, int64_t count,
                        int64_t width) {
    int64_t unusable = 0;
    for (int64_t top = 0; top < count; top += BAND_ROWS) {
        int64_t bottom = least(top + BAND_ROWS, count);
        for (int64_t i = top; i < bottom; i++) {
            double *row = sums + i * width;
            for (int64_t j = i + 1; j < count; j++) {
                double distance = row[j] = *given++;
                unusable |= !((distance >= 0) & (distance <= 1e280));
            }
            row[i] = INFINITY;
            for (int64_t j = count; j < width; j++) row[j] = INFINITY;
        }
        /* A band at a time, so that each write below the diagonal fills a cache line. */
        for (int64_t j = top + 1; j < bottom; j++) {
            for (int64_t i = top; i < j; i++) sums[j * width + i] = sums[i * width + j];
        }
        for (int64_t j = bottom; j < count; j++) {
            for (int64_t i = top; i < top + BAND_ROWS; i++) {
                sums[j * width + i] = sums[i * width + j];
            }
        }
    }
    return !unusable;
}

/* `recent` lists the merged clusters, oldest first, each as its merge's number << 32 | its name. */
INLINE void catch_up(double *sums, int64_t width, int64_t own, const int64_t *recent,
                     int64_t listed, int64_t seen) {
    for (int64_t n = listed - 1; n >= 0 && recent[n] >= seen << 32; n--) {
        int64_t cluster = recent[n] & UINT32_MAX;
        sums[own * width + cluster] = sums[cluster * width + own];
    }
}

/* The lowest cluster at the least mean distance. `shares` are the reciprocals of the sizes, and NaN
 * for clusters that are gone, which every comparison passes over. */
INLINE int64_t nearest_to(const double *row, const double *sizes, const double *shares, int64_t own,
                          int64_t extent) {
    /* Places count from the extent, so that the sum of two is too large to be one. */
    vector places = splat((double)extent), lowest = splat(INFINITY), second = lowest;
    for (int lane = 0; lane < LANES; lane++) places[lane] += lane;
    vector found = places;
    for (int64_t j = 0; j < extent; j += LANES, places += (double)LANES) {
        vector means = *(const vector *)(row + j) * *(const vector *)(shares + j);
        second = lesser(greater(lowest, means), second);
        found = where_less(means, lowest, places, found);
        lowest = lesser(means, lowest);
    }
    vector limit = lowest;
    UNROLLED for (int gap = 1; gap < LANES; gap *= 2) limit = lesser(swapped(limit, gap), limit);
    limit = limit * (1 + 1e-15) + 1e-300;
    vector close = where_less(lowest, limit, where_less(second, limit, places, found), splat(0));
    UNROLLED for (int gap = 1; gap < LANES; gap *= 2) close += swapped(close, gap);
    if ((int64_t)close[0] < 2 * extent) return (int64_t)close[0] - extent;

    /* Too close to call. With a true division, equal means compare equal. */
    item best = {INFINITY, 0};
    for (int64_t j = 0; j < extent; j++) {
        if (!(row[j] * shares[j] < limit[0])) continue;
        double mean = row[j] / (sizes[j] * sizes[own]);
        if (mean < best.key) best = (item){mean, j};
    }
    return best.tag;
}

static void follow_chain(double *sums, int64_t count, merge_log log, ccf_scratch scratch) {
    int64_t width = scratch.width, length = 0, listed = 0;
    int64_t extent = count; /* No cluster is left from here on. */
    int64_t *stack = scratch.integers, *chained = stack + width, *seen = chained + width;
    int64_t *recent = seen + width;
    double *sizes = scratch.reals, *shares = sizes + width;
    for (int64_t i = 0; i < width; i++) {
        sizes[i] = shares[i] = 1;
        chained[i] = seen[i] = 0;
    }
    for (int64_t merges = 0; merges < count - 1;) {
        if (length == 0) chained[stack[length++] = 0] = 1;
        int64_t tip = stack[length - 1];
        catch_up(sums, width, tip, recent, listed, seen[tip]);
        seen[tip] = merges;
        int64_t nearest = nearest_to(sums + tip * width, sizes, shares, tip, extent);
        if (!chained[nearest]) {
            chained[stack[length++] = nearest] = 1;
            continue;
        }
        /* It is the one before the tip, or as near within rounding. */
        int64_t other = stack[length - 2], kept = least(tip, other), dropped = greatest(tip, other);
        catch_up(sums, width, other, recent, listed, seen[other]);
        log.kept[merges] = kept;
        log.dropped[merges] = dropped;
        log.heights[merges] = sums[tip * width + other] / (sizes[tip] * sizes[other]);
        for (int64_t j = 0; j < extent; j += LANES) {
            *(vector *)(sums + kept * width + j) += *(vector *)(sums + dropped * width + j);
        }
        int64_t left = 0;
        for (int64_t n = 0; n < listed; n++) {
            int64_t cluster = (recent[left] = recent[n]) & UINT32_MAX;
            left += (cluster != kept) & (cluster != dropped);
        }
        recent[left] = merges << 32 | kept;
        listed = left + 1;
        sizes[kept] += sizes[dropped];
        shares[kept] = 1 / sizes[kept];
        shares[dropped] = NAN;
        while (isnan(shares[extent - 1])) extent--;
        seen[kept] = ++merges;
        chained[tip] = chained[other] = 0;
        length -= 2;
    }
}

INLINE item merge_item(merge_log log, int64_t merge) {
    return (item){log.heights[merge], log.kept[merge] << 32 | log.dropped[merge]};
}

/* Write the merges by rising distance, each after the two that made its clusters. */
static void write_in_order(double *out, int64_t count, merge_log log, ccf_scratch scratch) {
    int64_t *latest = scratch.integers, *parents = latest + scratch.width;
    int64_t *waiting = parents + scratch.width, *merge_of = waiting + scratch.width;
    heap ready = {scratch.reals, merge_of + scratch.width, 0};
    for (int64_t i = 0; i < count; i++) {
        latest[i] = parents[i] = -1;
        waiting[i] = 0;
    }
    for (int64_t merge = 0; merge < count - 1; merge++) {
        int64_t children[] = {latest[log.kept[merge]], latest[log.dropped[merge]]};
        for (int side = 0; side < 2; side++) {
            if (children[side] < 0) continue;
            parents[children[side]] = merge;
            waiting[merge]++;
        }
        latest[log.kept[merge]] = merge_of[log.dropped[merge]] = merge;
        if (waiting[merge] == 0) push(&ready, merge_item(log, merge));
    }

    int64_t *names = latest;
    double height = 0;
    for (int64_t i = 0; i < count; i++) names[i] = i;
    for (int64_t step = 0; step < count - 1; step++) {
        item next = pop(&ready);
        int64_t kept = next.tag >> 32, dropped = next.tag & UINT32_MAX;
        int64_t a = names[kept], b = names[dropped], pair[] = {least(a, b), greatest(a, b)};
        double *row = out + 4 * step;
        /* Rounding may put a merge a hair under the one before it. */
        row[2] = height = next.key > height ? next.key : height;
        row[3] = 0;
        for (int side = 0; side < 2; side++) {
            row[side] = (double)pair[side];
            row[3] += pair[side] < count ? 1 : out[4 * (pair[side] - count) + 3];
        }
        names[kept] = count + step;
        int64_t parent = parents[merge_of[dropped]];
        if (parent >= 0 && --waiting[parent] == 0) push(&ready, merge_item(log, parent));
    }
}

static ccf_status average_linkage(const double *distances, int64_t count, double *sums,
                                  ccf_scratch scratch, double *out) {
    int64_t width = scratch.width;
    if (!fill_square(sums, distances, count, width)) return CCF_UNUSABLE_VALUES;
    merge_log log = {scratch.integers, scratch.integers + width, scratch.reals};
    ccf_scratch rest = {scratch.integers + 2 * width, scratch.reals + width, width};
    follow_chain(sums, count, log, rest);
    write_in_order(out, count, log, rest);
    return CCF_DONE;
}
