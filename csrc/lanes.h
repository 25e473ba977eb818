/* Which task each lane of a vector works on, who its members are, and where its results go.
 *
 * Either all lanes are consecutive draws of one subnetwork, or the vector is packed: each lane has
 * a subnetwork and a draw of its own. Smaller subnetworks are then padded with users and APs whose
 * channel is zero, so no bit of a lane's results depends on its neighbours.
 */
#pragma once
#include "panels.h"

typedef uint32_t words __attribute__((vector_size(4 * LANES)));
typedef int32_t signed_words __attribute__((vector_size(4 * LANES)));
/* Words that wait in the place of a vector. */
typedef uint32_t stored_words __attribute__((vector_size(4 * LANES), aligned(4), may_alias));
typedef int32_t stored_word __attribute__((may_alias));
typedef double doubles __attribute__((vector_size(8 * LANES), aligned(8)));

/* A table has a word for each lane in each of its slots. These come before the members. */
enum {
    NETWORK,
    LAYOUT,
    FAMILY,
    ROW, /* Within the family. */
    SUBNETWORK,
    DRAW, /* Counted from the start of the run. */
    NUM_USERS,
    NUM_APS,
    STRATA_LOW, /* The halves of the key of the batch's strata. */
    STRATA_HIGH,
    MULTIPLES, /* 16 slots, for stratified draws. */
    MEMBERS = MULTIPLES + 16
};

/* No user or AP. Without its sign it is the index 0, which may be read. */
#define NOBODY INT32_MIN

/* Consecutive slots that hold users, or APs. */
typedef struct {
    int64_t first, count;
} span;

typedef struct {
    const ccf_block *block;
    const int64_t *key;
    stored_word *table;
    vector *scales; /* Room for the amplitudes of a packed panel. */
    bool packed;
    int64_t tasks; /* The lanes whose members are listed: 1, unless packed. */
    span users, outsiders, aps;
} source;

INLINE span after(span whole, int64_t skipped, int64_t most) {
    return (span){whole.first + skipped, least(whole.count - skipped, most)};
}

INLINE stored_word *slot(const source *from, int64_t index) { return from->table + index * LANES; }

INLINE words slot_words(const source *from, int64_t index) {
    return *(const stored_words *)slot(from, index);
}

INLINE vector from_integers(signed_words x) { return __builtin_convertvector(x, vector); }

INLINE vector slot_numbers(const source *from, int64_t index) {
    return from_integers((signed_words)slot_words(from, index));
}

INLINE int64_t flat_row(const source *from, int64_t lane) {
    return slot(from, FAMILY)[lane] * from->block->num_rows + slot(from, ROW)[lane];
}

/* The first slot after those of the members. */
INLINE int64_t spare_slot(const ccf_block *block) {
    return MEMBERS + 2 * block->num_users + block->num_aps;
}

/* A source with `spare` more slots and APs for the caller. Check `fits` before using it. */
INLINE source take_source(arena *room, const ccf_block *block, bool packed, int64_t spare) {
    source from = {.block = block, .key = block->key, .packed = packed};
    from.table = take(room, spare_slot(block) + spare);
    from.scales = take(room, packed ? TILE * greatest(block->num_aps, spare) : 0);
    return from;
}

INLINE void pad(const source *from, span slots, int64_t lane, int64_t count) {
    for (int64_t n = count; n < slots.count; n++) slot(from, slots.first + n)[lane] = NOBODY;
}

/* Without branches: each user is written to both lists, and only one of them moves on. */
static void list_members(const source *from, int64_t lane) {
    const ccf_block *block = from->block;
    const int64_t *labels = block->user_labels + slot(from, FAMILY)[lane] * block->num_users;
    int64_t subnetwork = slot(from, SUBNETWORK)[lane], users = 0, aps = 0;
    for (int64_t user = 0, all = block->num_users; user < all; user++) {
        slot(from, MEMBERS + users)[lane] = (int32_t)user;
        slot(from, MEMBERS + all + user - users)[lane] = (int32_t)user;
        users += labels[user] == subnetwork;
    }
    labels = block->ap_labels + flat_row(from, lane) * block->num_aps;
    stored_word *list = slot(from, from->aps.first) + lane;
    for (int64_t ap = 0, all = block->num_aps; ap < all; ap++) {
        list[aps * LANES] = (int32_t)ap;
        aps += labels[ap] == subnetwork;
    }
    slot(from, NUM_USERS)[lane] = (int32_t)users;
    slot(from, NUM_APS)[lane] = (int32_t)aps;
}

/* Give the lanes to the tasks from `first` on. */
static void assign_lanes(source *from, const ccf_tasks *tasks, int64_t first) {
    const ccf_block *block = from->block;
    int64_t all = block->num_users;
    from->tasks = from->packed ? least(LANES, tasks->count - first) : 1;
    from->users = (span){MEMBERS, 0};
    from->outsiders = (span){MEMBERS + all, 0};
    from->aps = (span){MEMBERS + 2 * all, 0};
    for (int64_t lane = 0; lane < from->tasks; lane++) {
        int64_t code = tasks->codes[first + lane], part = code / block->num_draws;
        int64_t row = part / block->num_subnetworks, family = row / block->num_rows;
        slot(from, NETWORK)[lane] = (int32_t)block->origins[2 * family];
        slot(from, LAYOUT)[lane] = (int32_t)(block->key[2] + block->origins[2 * family + 1]);
        slot(from, FAMILY)[lane] = (int32_t)family;
        slot(from, ROW)[lane] = (int32_t)(row % block->num_rows);
        slot(from, SUBNETWORK)[lane] = (int32_t)(part % block->num_subnetworks);
        slot(from, DRAW)[lane] = (int32_t)(code % block->num_draws);
        list_members(from, lane);
        from->users.count = greatest(from->users.count, slot(from, NUM_USERS)[lane]);
        from->outsiders.count = greatest(from->outsiders.count, all - slot(from, NUM_USERS)[lane]);
        from->aps.count = greatest(from->aps.count, slot(from, NUM_APS)[lane]);
    }
    for (int64_t lane = 0; lane < LANES; lane++) {
        bool listed = lane < from->tasks;
        for (int field = 0; field <= NUM_APS && !listed; field++) {
            slot(from, field)[lane] = from->packed ? 0 : slot(from, field)[0];
        }
        if (!from->packed) continue;
        pad(from, from->users, lane, slot(from, NUM_USERS)[lane]);
        pad(from, from->outsiders, lane, listed ? all - slot(from, NUM_USERS)[lane] : 0);
        pad(from, from->aps, lane, slot(from, NUM_APS)[lane]);
    }
}

/* The lanes that have results to write. */
INLINE int64_t used_lanes(const source *from) { return from->packed ? from->tasks : LANES; }

/* Add to out[row][member][draw], whose rows have `members`. */
INLINE void add_to(double *out, int64_t members, const source *from, span slots,
                   const vector *values) {
    int64_t draws = from->block->num_draws;
    for (int64_t lane = 0; lane < from->tasks; lane++) {
        double *row = out + flat_row(from, lane) * members * draws + slot(from, DRAW)[lane];
        const stored_word *listed = slot(from, slots.first) + lane;
        if (from->packed) {
            for (int64_t n = 0; n < slots.count && listed[n * LANES] >= 0; n++) {
                row[listed[n * LANES] * draws] += values[n][lane];
            }
        } else {
            for (int64_t n = 0; n < slots.count; n++) {
                *(doubles *)(row + listed[n * LANES] * draws) +=
                    __builtin_convertvector(values[n], doubles);
            }
        }
    }
}

/* The lane's place in an array [rows][subnetworks][draws]. */
INLINE int64_t code_of(const source *from, int64_t lane) {
    int64_t part = flat_row(from, lane) * from->block->num_subnetworks;
    part += slot(from, SUBNETWORK)[lane];
    return part * from->block->num_draws + slot(from, DRAW)[lane];
}

/* Clear the lanes whose doubt is not under the limit. */
INLINE void keep_sure(vector *values, int64_t count, vector doubt, real limit) {
    for (int64_t n = 0; n < count; n++) {
        values[n] = where_less(doubt, splat(limit), values[n], splat(0));
    }
}

INLINE ccf_status report(const ccf_tasks *tasks, int64_t done, const arena *room) {
    tasks->progress[0] = done;
    tasks->progress[1] = room->used;
    return fits(room) ? CCF_DONE : CCF_WORKSPACE_TOO_SMALL;
}
