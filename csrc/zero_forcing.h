/* Each user's gain and interference under zero-forcing. */
#pragma once
#include "precoder.h"

enum { SENDERS = 8 }; /* The panels of F that meet a block of outside users at a time. */

/* What one vector of tasks works in. */
typedef struct {
    precoder p;
    vector *powers;  /* P_j */
    vector *weights; /* P_j / |f_j|^2 */
    vector *leaked;  /* What each outside user receives. */
    vector *radiated;
    matrix victims;  /* The channel of a block of outside users. */
    matrix products; /* That block times some panels of F^H. */
} transmitter;

/* About the real multiplications of one vector of tasks, over four. */
INLINE double products_of(const source *from) {
    return (double)(from->block->num_users * from->users.count * from->aps.count * LANES);
}

/* Each user's power, and the mean power of an AP. */
static vector find_powers(const transmitter *t, const source *from) {
    vector total = splat(0);
    for (int64_t j = 0; j < from->users.count; j++) {
        vector power = splat(0);
        for (int64_t lane = 0; lane < from->tasks; lane++) {
            int64_t user = slot(from, from->users.first + j)[lane];
            int64_t place = flat_row(from, lane) * from->block->num_users + user;
            if (user >= 0) power[lane] = (real)from->block->user_power[place];
        }
        total += t->powers[j] = from->packed ? power : splat(power[0]);
    }
    return total / slot_numbers(from, NUM_APS);
}

/* A rejected lane writes here too, as its doubt is not known yet. Its second try writes over it. */
static void write_coupling(const transmitter *t, const source *from, span victims, int64_t first,
                           vector condition, real limit, double *out) {
    int64_t all = from->block->num_users;
    span senders = after(from->users, first, SENDERS * TILE);
    for (int64_t k = 0; k < victims.count; k++) {
        for (int64_t j = 0; j < senders.count; j++) {
            vector power = energy(*entry_at(t->products, k, j)) * t->p.gains[first + j];
            keep_sure(&power, 1, condition, limit);
            for (int64_t lane = 0; lane < from->tasks; lane++) {
                int64_t victim = slot(from, victims.first + k)[lane];
                int64_t sender = slot(from, senders.first + j)[lane];
                if (victim < 0 || sender < 0) continue;
                int64_t pair = (flat_row(from, lane) * all + victim) * all + sender;
                double *place = out + pair * from->block->num_draws + slot(from, DRAW)[lane];
                if (from->packed) *place = power[lane];
                else *(doubles *)place = __builtin_convertvector(power, doubles);
            }
        }
    }
}

/* What the precoders send to the users outside. Returns the highest ratio of such a user's
 * channel energy to what it receives: the precoders' errors reach it through the whole channel. */
static vector find_leakage(const transmitter *t, const source *from, vector condition, real limit,
                           double *coupling) {
    matrix rows = t->p.rows;
    vector exposure = splat(0);
    for (int64_t first = 0; first < from->outsiders.count; first += BLOCK * TILE) {
        span victims = after(from->outsiders, first, BLOCK * TILE);
        matrix channel = band(t->victims, 0, tiles_for(victims.count));
        vector *leaked = t->leaked + first, strengths[BLOCK * TILE];
        for (int64_t k = 0; k < BLOCK * TILE; k++) leaked[k] = strengths[k] = splat(0);
        for (int64_t panel = 0; panel < channel.panels; panel++) {
            entry *own = panel_of(channel, panel);
            fill_panel(own, from, after(victims, panel * TILE, TILE), from->aps);
            if (SINGLE) row_energies(strengths + panel * TILE, own, from->aps.count);
        }
        for (int64_t top = 0; top < rows.panels; top += SENDERS) {
            int64_t bottom = least(top + SENDERS, rows.panels);
            inner_products(t->products, channel, band(rows, top, bottom));
            int64_t senders = after(from->users, top * TILE, SENDERS * TILE).count;
            for (int64_t panel = 0; panel < channel.panels; panel++) {
                add_weighted_energies(leaked + panel * TILE, panel_of(t->products, panel),
                                      t->weights + top * TILE, senders);
            }
            if (coupling) write_coupling(t, from, victims, top * TILE, condition, limit, coupling);
        }
        for (int64_t k = 0; k < victims.count; k++) {
            exposure = greater(strengths[k] / (leaked[k] + (real)1e-36), exposure);
        }
    }
    return exposure;
}

static void find_radiated(const transmitter *t, const source *from) {
    for (int64_t column = 0; column < from->aps.count; column++) {
        vector power = splat(0);
        for (int64_t j = 0; j < from->users.count; j++) {
            power += energy(*entry_at(t->p.rows, j, column)) * t->weights[j];
        }
        t->radiated[column] = power;
    }
}

static void transmit(transmitter *t, const source *from, vector power_per_ap, real limit,
                     const ccf_links *out) {
    const ccf_block *block = from->block;
    vector condition = invert(&t->p, from, true);
    for (int64_t j = 0; j < from->users.count; j++) t->weights[j] = t->p.gains[j] * t->powers[j];
    vector exposure = find_leakage(t, from, condition, limit, out->coupling);
    vector doubt = condition * (1 + exposure * power_per_ap);
    for (int64_t lane = 0; lane < used_lanes(from); lane++) {
        out->rejected[code_of(from, lane)] = !(doubt[lane] < limit);
    }
    keep_sure(t->p.gains, from->users.count, doubt, limit);
    add_to(out->gain, block->num_users, from, from->users, t->p.gains);
    keep_sure(t->leaked, from->outsiders.count, doubt, limit);
    add_to(out->interference, block->num_users, from, from->outsiders, t->leaked);
    if (out->ap_power) {
        find_radiated(t, from);
        keep_sure(t->radiated, from->aps.count, doubt, limit);
        add_to(out->ap_power, block->num_aps, from, from->aps, t->radiated);
    }
}

static ccf_status zero_forcing(const ccf_block *block, const ccf_tasks *tasks,
                               const ccf_links *out) {
    arena start = {tasks->workspace, tasks->workspace_bytes, 0};
    source from = take_source(&start, block, tasks->packed, 0);
    if (!fits(&start)) return report(tasks, 0, &start);
    int64_t done = 0;
    for (double spent = 0; done < tasks->count && spent < tasks->budget; done += from.tasks) {
        assign_lanes(&from, tasks, done);
        arena room = start;
        transmitter t;
        t.p = take_precoder(&room, from.users.count, from.aps.count);
        t.powers = take(&room, from.users.count);
        t.weights = take(&room, from.users.count);
        t.leaked = take(&room, from.outsiders.count + BLOCK * TILE);
        t.radiated = take(&room, from.aps.count);
        t.victims = take_matrix(&room, BLOCK, t.p.rows.tiles);
        t.products = take_matrix(&room, BLOCK, SENDERS);
        if (!fits(&room)) return report(tasks, done, &room);

        vector power_per_ap = find_powers(&t, &from);
        for (int64_t offset = 0; offset < (from.packed ? 1 : block->num_draws); offset += LANES) {
            begin_draws(&from, offset);
            transmit(&t, &from, power_per_ap, (real)tasks->limit, out);
            spent += products_of(&from);
        }
    }
    return report(tasks, done, &start);
}
