/* Each user's gain and interference under zero-forcing, one fading draw per lane. */
#pragma once
#include "precoder.h"

#define RANK_DEFICIENT 1e26

enum { SENDERS = 8 }; /* The panels of F that meet a block of outside users at a time. */

/* One subnetwork's users and APs, and all other users. */
typedef struct {
    list users, outsiders, aps;
} members;

static members list_members(int64_t *indices, const ccf_channel *channel,
                            const int64_t *user_labels, const int64_t *ap_labels,
                            int64_t subnetwork) {
    int64_t all = channel->num_users, inside = 0, outside = all, aps = 0;
    for (int64_t user = 0; user < all; user++) {
        indices[user_labels[user] == subnetwork ? inside++ : --outside] = user;
    }
    for (int64_t ap = 0; ap < channel->num_aps; ap++) {
        if (ap_labels[ap] == subnetwork) indices[all + aps++] = ap;
    }
    return (members){{indices, inside}, {indices + inside, all - inside}, {indices + all, aps}};
}

INLINE bool is_served(members own) { return own.users.count && own.aps.count >= own.users.count; }

INLINE vector if_full_rank(vector condition, vector value) {
    return where_less(condition, splat((real)RANK_DEFICIENT), value, splat(0));
}

/* What one subnetwork works in. */
typedef struct {
    precoder p;
    vector *weights; /* P_j / |f_j|^2 */
    matrix victims;  /* The channel of a block of outside users. */
    matrix products; /* That block times some panels of F^H. */
} transmitter;

/* What the subnetwork's precoders send to the users outside it. */
static void add_leakage(const transmitter *t, source from, members own, vector condition,
                        real power_per_ap, const ccf_links *out) {
    matrix rows = t->p.rows;
    for (int64_t first = 0; first < own.outsiders.count; first += BLOCK * TILE) {
        list victims = after(own.outsiders, first, BLOCK * TILE);
        matrix channel = band(t->victims, 0, tiles_for(victims.count));
        vector leaked[BLOCK * TILE] = {{0}}, strengths[BLOCK * TILE];
        for (int64_t panel = 0; panel < channel.panels; panel++) {
            fill_panel(panel_of(channel, panel), from, after(victims, panel * TILE, TILE), own.aps);
            row_energies(strengths + panel * TILE, panel_of(channel, panel), own.aps.count);
        }
        for (int64_t top = 0; top < rows.panels; top += SENDERS) {
            int64_t bottom = least(top + SENDERS, rows.panels);
            inner_products(t->products, channel, band(rows, top, bottom));
            list senders = after(own.users, top * TILE, SENDERS * TILE);
            for (int64_t panel = 0; panel < channel.panels; panel++) {
                add_weighted_energies(leaked + panel * TILE, panel_of(t->products, panel),
                                      t->weights + top * TILE, senders.count);
            }
            for (int64_t k = 0; out->coupling && k < victims.count; k++) {
                for (int64_t j = 0; j < senders.count; j++) {
                    int64_t pair = victims.at[k] * from.channel->num_users + senders.at[j];
                    vector gain = t->p.gains[top * TILE + j];
                    vector power = energy(*entry_at(t->products, k, j)) * gain;
                    *draws_of(out->coupling, pair, from) = if_full_rank(condition, power);
                }
            }
        }
        for (int64_t k = 0; k < victims.count; k++) {
            *draws_of(out->interference, victims.at[k], from) += if_full_rank(condition, leaked[k]);
            vector exposure = condition * power_per_ap * strengths[k];
            *draws_of(out->exposure, victims.at[k], from) += exposure;
        }
    }
}

static void write_ap_power(const transmitter *t, source from, members own, vector condition,
                           void *ap_power) {
    for (int64_t column = 0; column < own.aps.count; column++) {
        vector power = splat(0);
        for (int64_t j = 0; j < own.users.count; j++) {
            power += energy(*entry_at(t->p.rows, j, column)) * t->weights[j];
        }
        *draws_of(ap_power, own.aps.at[column], from) = if_full_rank(condition, power);
    }
}

static ccf_status zero_forcing(const ccf_channel *channel, const ccf_partition *partition,
                               ccf_workspace workspace, const ccf_links *out) {
    for (int64_t m = partition->first_subnetwork; m < partition->end_subnetwork; m++) {
        members own = list_members(workspace.indices, channel, partition->user_labels,
                                   partition->ap_labels, m);
        if (!is_served(own)) continue;
        arena room = {workspace.vectors, workspace.vectors_bytes, 0};
        transmitter t;
        t.p = take_precoder(&room, own.users.count, own.aps.count);
        t.weights = take(&room, own.users.count);
        t.victims = take_matrix(&room, BLOCK, t.p.rows.tiles);
        t.products = take_matrix(&room, BLOCK, SENDERS);
        if (!fits(&room)) return CCF_WORKSPACE_TOO_SMALL;

        double power = 0;
        for (int64_t j = 0; j < own.users.count; j++) {
            power += partition->user_power[own.users.at[j]];
        }

        for (source from = {channel, 0}; from.offset < channel->num_draws; from.offset += LANES) {
            vector condition = invert(&t.p, from, own.users, own.aps, true);
            *draws_of(out->conditions, m, from) = condition;
            for (int64_t j = 0; j < own.users.count; j++) {
                int64_t user = own.users.at[j];
                *draws_of(out->gain, user, from) = if_full_rank(condition, t.p.gains[j]);
                t.weights[j] = t.p.gains[j] * (real)partition->user_power[user];
            }
            add_leakage(&t, from, own, condition, (real)(power / (double)own.aps.count), out);
            if (out->ap_power) write_ap_power(&t, from, own, condition, out->ap_power);
        }
    }
    return CCF_DONE;
}
