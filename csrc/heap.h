/* A binary min-heap of keys, whose ties go to the lower tag. */
#pragma once
#include "vectors.h"

typedef struct {
    double key;
    int64_t tag;
} item;

typedef struct {
    double *keys;
    int64_t *tags;
    int64_t size;
} heap;

/* The heap's order, without a branch. */
INLINE bool precedes(item a, item b) {
    return (a.key < b.key) | ((a.key == b.key) & (a.tag < b.tag));
}

INLINE item item_at(const heap *h, int64_t place) { return (item){h->keys[place], h->tags[place]}; }

INLINE void put(heap *h, int64_t place, item value) {
    h->keys[place] = value.key;
    h->tags[place] = value.tag;
}

INLINE void rise(heap *h, int64_t place, item value) {
    for (; place > 0 && precedes(value, item_at(h, (place - 1) / 2)); place = (place - 1) / 2) {
        put(h, place, item_at(h, (place - 1) / 2));
    }
    put(h, place, value);
}

INLINE void push(heap *h, item value) { rise(h, h->size++, value); }

/* Take out the first item. It also stays in the place just past the remaining heap. */
INLINE item pop(heap *h) {
    int64_t last = --h->size, gap = 0;
    item first = item_at(h, 0), moved = item_at(h, last);
    /* The gap sinks to a leaf, and the last item rises from there: it seldom rises far. */
    for (int64_t child = 1; child < last; gap = child, child = 2 * child + 1) {
        child += precedes(item_at(h, least(child + 1, last - 1)), item_at(h, child));
        put(h, gap, item_at(h, child));
    }
    rise(h, gap, moved);
    put(h, last, first);
    return first;
}
