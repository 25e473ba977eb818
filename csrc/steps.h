/* Which APs join or leave each lane's subnetwork, on its way along a chain of rows. */
#pragma once
#include "lanes.h"

enum { RUN_ROWS = 24 };

/* Some consecutive rows, and the steps that lead to them. */
typedef struct {
    const ccf_chains *chains;
    const source *from;
    int64_t starts[LANES]; /* The row at which each lane starts. */
    int64_t first, rows;
    span steps;             /* Their APs. */
    vector *signs;          /* For each step. */
    int64_t ends[RUN_ROWS]; /* For each row: how many steps come before its result. */
} run;

INLINE bool is_on_chain(const run *r, int64_t lane, int64_t row) {
    if (lane >= used_lanes(r->from) || row < r->starts[lane]) return false;
    int64_t size = r->from->block->num_subnetworks;
    int64_t first = slot(r->from, FAMILY)[lane] * r->from->block->num_rows * size;
    const int64_t *heads = r->chains->heads + first + slot(r->from, SUBNETWORK)[lane];
    return heads[row * size] == heads[r->starts[lane] * size];
}

/* List one lane's steps to a row, from `step` on and as far as they fit. Returns where they end. */
static int64_t list_steps(run *r, int64_t lane, int64_t row, int64_t step) {
    if (!is_on_chain(r, lane, row) || row == r->starts[lane]) return step;
    const ccf_block *block = r->from->block;
    int64_t m = slot(r->from, SUBNETWORK)[lane], num_aps = block->num_aps;
    int64_t family = slot(r->from, FAMILY)[lane];
    const int64_t *labels = block->ap_labels + family * block->num_rows * num_aps;
    const int64_t *before = labels + (r->chains->from_first ? r->starts[lane] : row - 1) * num_aps;
    const int64_t *now = labels + row * num_aps;
    /* APs join before others leave, so that no state between two rows has too few. */
    bool leaving = false;
    for (int sign = 1; sign > 0 || (sign == -1 && leaving); sign -= 2) {
        for (int64_t ap = 0; ap < num_aps; ap++) {
            if (now[ap] == before[ap]) continue;
            leaving |= before[ap] == m;
            if ((sign > 0 ? now : before)[ap] != m) continue;
            if (step < r->chains->capacity) {
                slot(r->from, r->steps.first + step)[lane] = (int32_t)ap;
                r->signs[step][lane] = sign;
                if (!r->from->packed) r->signs[step] = splat(sign);
            }
            step++;
        }
    }
    return step;
}

/* List the steps of as many rows from `first` to `end` as fit. */
static void plan(run *r, int64_t end) {
    r->steps = (span){spare_slot(r->from->block), 0};
    for (int64_t step = 0; step < r->chains->capacity; step++) {
        *(stored_words *)slot(r->from, r->steps.first + step) = (words){0} + (uint32_t)NOBODY;
        r->signs[step] = splat(0);
    }
    for (r->rows = 0; r->rows < least(RUN_ROWS, end - r->first); r->rows++) {
        int64_t steps = 0;
        for (int64_t lane = 0; lane < r->from->tasks; lane++) {
            steps = greatest(steps, list_steps(r, lane, r->first + r->rows, r->steps.count));
        }
        if (steps > r->chains->capacity) return;
        r->ends[r->rows] = r->steps.count = steps;
    }
}
