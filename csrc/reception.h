/* What the combiners of the standard model receive, one fading draw per lane. */
#pragma once
#include "estimates.h"

/* Weight the combiners in place, add up their energies, and start each user's disturbance. */
static void weigh(const ccf_signals *signals, const ccf_receiver *job, entry *combiners,
                  vector *per_draw, vector *energies) {
    int64_t size = signals->num_antennas, side = signals->side;
    const real *weights = job->weights, *noise_roots = job->noise_roots;
    entry *coloured = signals->workspace;
    for (int64_t user = 0; user < signals->num_users; user++) {
        vector noise = splat(0);
        for (int64_t pair = job->starts[user]; pair < job->starts[user + 1]; pair++) {
            entry *own = combiners + pair * size;
            vector total = splat(0);
            for (int64_t n = 0; n < size; n++) {
                transform(own + n, 1, weights + 2 * pair, own + n, 1, 1, 1, false);
                total += energy(own[n]);
            }
            energies[pair] += total;
            if (noise_roots) {
                int64_t ap = job->aps[pair];
                transform(coloured, 1, noise_roots + 2 * side * side * ap, own, 1, size, side, false);
                for (int64_t n = 0; n < size; n++) noise += energy(coloured[n]);
            } else {
                noise += total;
            }
        }
        per_draw[3 * user + 2] = job->uplink ? noise : splat(0);
    }
}

/* The gains of all combiners for one panel of users, which stays in the cache as they pass. */
static void receive_panel(const ccf_signals *signals, const ccf_receiver *job, const entry *panel,
                          int64_t first_user, const entry *combiners, vector *per_draw,
                          vector *coupling) {
    int64_t users = signals->num_users, size = signals->num_antennas;
    const real *power = job->power;
    int64_t columns = signals->num_aps * size, share = (columns * TILE + users - 1) / users;
    for (int64_t k = 0; k < users; k++) {
        /* Columns are met out of order, so the CPU would not fetch the next panel itself. */
        for (int64_t at = 0; at < share * (int64_t)sizeof(entry); at += 64) {
            prefetch(panel, (columns * TILE + k * share) * (int64_t)sizeof(entry) + at);
        }
        split_sum sums[TILE];
        UNROLLED for (int r = 0; r < TILE; r++) sums[r] = empty_sum();
        for (int64_t n = job->starts[k] * size; n < job->starts[k + 1] * size; n++) {
            const entry *column = panel + job->columns[n] * TILE;
            UNROLLED for (int r = 0; r < TILE; r++) add_split(sums + r, combiners[n], column[r]);
        }
        UNROLLED for (int r = 0; r < TILE; r++) {
            int64_t i = first_user + r;
            entry gain = joined(sums + r);
            if (i == k) {
                store((entry *)(per_draw + 3 * k), gain);
            } else if (i < users) {
                coupling[i * users + k] += energy(gain);
                int64_t victim = job->uplink ? k : i, sender = job->uplink ? i : k;
                per_draw[3 * victim + 2] += energy(gain) * power[sender];
            }
        }
    }
}

static ccf_status receive(const ccf_signals *signals, const ccf_receiver *job,
                          const ccf_reception *out) {
    int64_t users = signals->num_users;
    if (signals->num_antennas * (int64_t)sizeof(entry) > signals->workspace_bytes) {
        return CCF_WORKSPACE_TOO_SMALL;
    }
    void *received = job->noise_roots ? signals->estimates : signals->channels;
    for (int64_t index = 0; index < signals->num_vectors; index++) {
        vector *per_draw = (vector *)out->per_draw + 3 * users * index;
        entry *combiners = combiners_of(signals, index);
        weigh(signals, job, combiners, per_draw, out->energies);
        for (int64_t first = 0; job->power && first < users; first += TILE) {
            const entry *panel = user_row(vector_of(signals, received, index), first);
            receive_panel(signals, job, panel, first, combiners, per_draw, out->coupling);
        }
    }
    return CCF_DONE;
}

INLINE double sum_of_lanes(vector x) {
    UNROLLED for (int gap = LANES / 2; gap > 0; gap /= 2) x += swapped(x, gap);
    return x[0];
}

/* v^H h at one AP. */
INLINE entry local_gain(const entry *channel, const entry *combiner, int64_t size) {
    entry gain = zero();
    for (int64_t n = 0; n < size; n++) {
        gain = plus_conj_product(gain, channel[n * TILE], combiner[n]);
    }
    return gain;
}

static ccf_status add_ap_moments(const ccf_signals *signals, const ccf_moments *job) {
    int64_t users = signals->num_users, size = signals->num_antennas;
    int64_t vectors = signals->num_vectors;
    by_user channels = vector_of(signals, signals->channels, 0);
    int64_t channel_step = signals->num_panels * channels.stride;
    int64_t combiner_step = signals->num_pairs * size;
    const vector *live = job->live;
    bool is_whole = job->is_first && job->share != 0;
    for (const int64_t *at = job->order; at < job->order + 3 * signals->num_pairs; at += 3) {
        const entry *combiner = combiners_of(signals, 0) + at[0] * size;
        int64_t label = job->labels[at[2]];
        double *means = job->means + 2 * users * at[0], *variances = job->variances + users * at[0];
        /* Gains without a mean need no shift, and a panel of them shares the combiner's loads. */
        for (int64_t top = 0; is_whole && top < users; top += TILE) {
            const entry *panel = user_row(channels, top) + at[1] * size * TILE;
            int64_t wanted = 0;
            for (int64_t i = top; i < least(top + TILE, users); i++) wanted |= job->labels[i] ^ label;
            if (!wanted) continue;
            vector squares[TILE];
            UNROLLED for (int r = 0; r < TILE; r++) squares[r] = splat(0);
            for (int64_t v = 0; v < vectors; v++) {
                entry gains[TILE];
                UNROLLED for (int r = 0; r < TILE; r++) gains[r] = zero();
                for (int64_t n = 0; n < size; n++) {
                    const entry *column = panel + v * channel_step + n * TILE;
                    entry own = load(combiner + v * combiner_step + n);
                    UNROLLED for (int r = 0; r < TILE; r++) {
                        gains[r] = plus_conj_product(gains[r], column[r], own);
                    }
                }
                UNROLLED for (int r = 0; r < TILE; r++) squares[r] += energy(gains[r]) * live[v];
            }
            UNROLLED for (int r = 0; r < TILE; r++) {
                if (top + r >= users) break;
                double scale = job->pair_scales[at[0]] * job->user_scales[top + r];
                means[2 * (top + r)] = means[2 * (top + r) + 1] = 0;
                variances[top + r] = sum_of_lanes(squares[r]) * job->share * scale * scale;
            }
        }
        for (int64_t i = 0, place = users * at[0]; i < users; i++, place++) {
            bool has_mean = job->labels[i] == label;
            if (is_whole && !has_mean) continue;
            const entry *channel = user_row(channels, i) + at[1] * size * TILE;
            double sums[5] = {0};
            for (int n = 0; !job->is_first && n < 5; n++) sums[n] = job->sums[5 * place + n];
            entry total = zero();
            vector squares = splat(0);
            for (int64_t v = 0; v < vectors; v++) {
                const entry *own = combiner + v * combiner_step;
                entry gain = local_gain(channel + v * channel_step, own, size);
                if (job->is_first && !v && has_mean) {
                    sums[0] = gain.re[job->first_lane], sums[1] = gain.im[job->first_lane];
                }
                gain = scaled((entry){gain.re - (real)sums[0], gain.im - (real)sums[1]}, live[v]);
                total.re += gain.re, total.im += gain.im;
                squares += energy(gain);
            }
            if (has_mean) sums[2] += sum_of_lanes(total.re), sums[3] += sum_of_lanes(total.im);
            sums[4] += sum_of_lanes(squares);
            if (job->share == 0) {
                for (int n = 0; n < 5; n++) job->sums[5 * place + n] = sums[n];
                continue;
            }
            double re = sums[2] * job->share, im = sums[3] * job->share;
            double variance = sums[4] * job->share - re * re - im * im;
            double scale = job->pair_scales[at[0]] * job->user_scales[i];
            means[2 * i] = (sums[0] + re) * scale;
            means[2 * i + 1] = (sums[1] + im) * scale;
            variances[i] = (variance < 0 ? 0 : variance) * scale * scale;
        }
    }
    return CCF_DONE;
}
