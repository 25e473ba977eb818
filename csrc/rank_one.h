/* Zero-forcing for many sets of APs: one factorisation, then a rank-one update for each AP.
 *
 * A subnetwork keeps A = (G G^H)^-1 and C = G_out G^H A, the outside users' coupling to its
 * precoders. An AP with the channel g inside and b outside joins (sign = 1) or leaves (-1) as
 *
 *     u = A g,  s = 1 + sign g^H u,  v = sign u^H / s,  A -= u v,  C -= (C g - b) v.
 *
 * User j's gain is 1 / A_jj, and user k receives the sum of |C_kj|^2 / A_jj for each watt per user.
 * Steps are first taken on A, a run at a time, and then replayed on each panel of C while it is in
 * the cache. A squares the condition number, so this is for doubles only, and bounds its error.
 */
#pragma once
#include "zero_forcing.h"

/* A, with its diagonal, each A_jj and |g_j|^2 at its highest, and its error in roundings. */
typedef struct {
    matrix inverse;
    vector *diagonal, *peaks, *strengths, *error;
} inside;

/* One subnetwork on its way through the rows of labels. */
typedef struct {
    const ccf_family *family;
    int64_t subnetwork, width; /* The width is the users, padded to whole tiles. */
    members own;
    source from;
    precoder p;
    inside base, moved; /* Trials leave the base as it is. A chain writes over it. */
    matrix coupling;    /* C */
    vector *levels, *peaks; /* What each outside user receives, now and at its highest. */
    matrix victims;         /* Room for a block of G_out. */
    entry *trial, *drawn;   /* Room for a panel of C, and for one of the steps' channels. */
    entry *u;

    /* The current run: some consecutive rows, and the steps that lead to them. */
    int64_t first, rows;
    int64_t *aps;    /* For each step. */
    int64_t *ends;   /* For each row: how many steps of the run come before its result. */
    int64_t *sizes;  /* For each row: its APs. */
    entry *lines;    /* For each step: conj(g), and then v. */
    vector *results; /* For each row: the squared error of A, and then 1 / A_jj. */
} chain;

/* Once A has lost its digits, its signs are noise too, and must not cancel the error bound. */
INLINE vector magnitude(vector x) { return where_less(x, splat(0), -x, x); }

static void lay_out(chain *c, arena *room, int64_t *lists) {
    int64_t capacity = c->family->capacity, panels = tiles_for(c->own.users.count);
    c->width = panels * TILE;
    c->p = take_precoder(room, c->own.users.count, c->own.aps.count);
    c->base.inverse = take_matrix(room, panels, panels);
    c->base.diagonal = take(room, c->width);
    c->base.peaks = take(room, c->width);
    c->base.strengths = c->p.strengths;
    c->base.error = take(room, 1);
    c->moved = c->base;
    if (c->family->from_first) {
        vector *own = take(room, 3 * c->width + 1);
        int64_t width = c->width;
        c->moved = (inside){c->p.factor, own, own + width, own + 2 * width, own + 3 * width};
    }
    c->coupling = take_matrix(room, tiles_for(c->own.outsiders.count), panels);
    c->levels = take(room, c->coupling.panels * TILE);
    c->peaks = take(room, c->coupling.panels * TILE);
    c->trial = take_matrix(room, 1, panels).start;
    c->u = take(room, 2 * c->width);
    c->lines = take(room, capacity * 4 * c->width);
    c->results = take(room, capacity * (c->width + 1));
    c->drawn = take_matrix(room, 1, tiles_for(capacity)).start;
    c->victims = take_matrix(room, BLOCK, c->p.rows.tiles);
    c->aps = lists;
    c->ends = lists + capacity;
    c->sizes = lists + 2 * capacity;
}

/* A = F F^H and C = G_out F^H for the first row of labels. */
static void factorise(chain *c) {
    matrix rows = c->p.rows;
    /* The bound on the error covers what a second pass would mend. */
    *c->base.error = invert(&c->p, c->from, c->own.users, c->own.aps, false);
    for (int64_t top = 0; top < rows.panels; top += BLOCK) {
        int64_t bottom = least(top + BLOCK, rows.panels);
        inner_products(band(c->base.inverse, top, bottom), band(rows, top, bottom), rows);
    }
    for (int64_t j = 0; j < c->own.users.count; j++) {
        c->base.peaks[j] = c->base.diagonal[j] = entry_at(c->base.inverse, j, j)->re;
    }

    for (int64_t k = 0; k < c->coupling.panels * TILE; k++) c->levels[k] = splat(0);
    for (int64_t top = 0; top < c->coupling.panels; top += BLOCK) {
        int64_t bottom = least(top + BLOCK, c->coupling.panels);
        for (int64_t panel = top; panel < bottom; panel++) {
            list victims = after(c->own.outsiders, panel * TILE, TILE);
            fill_panel(panel_of(c->victims, panel - top), c->from, victims, c->own.aps);
        }
        inner_products(band(c->coupling, top, bottom), band(c->victims, 0, bottom - top), rows);
        for (int64_t panel = top; panel < bottom; panel++) {
            add_weighted_energies(c->levels + panel * TILE, panel_of(c->coupling, panel),
                                  c->p.gains, c->own.users.count);
        }
    }
    for (int64_t k = 0; k < c->coupling.panels * TILE; k++) c->peaks[k] = c->levels[k];
}

INLINE const int64_t *labels_of(const chain *c, int64_t row) {
    return c->family->ap_labels + row * c->from.channel->num_aps;
}

/* List the steps of as many rows from `first` on as fit, and return how many rows do. */
static int64_t plan(chain *c) {
    int64_t m = c->subnetwork, num_aps = c->from.channel->num_aps, steps = 0;
    int64_t rows = least(c->family->capacity, c->family->num_rows - c->first);
    for (int64_t row = 0; row < rows; row++) {
        int64_t origin = c->family->from_first ? 0 : greatest(c->first + row - 1, 0);
        const int64_t *before = labels_of(c, origin), *now = labels_of(c, c->first + row);
        int64_t size = 0, changes = 0;
        for (int64_t ap = 0; ap < num_aps; ap++) {
            size += now[ap] == m;
            changes += (now[ap] == m) != (before[ap] == m);
        }
        if (steps + changes > c->family->capacity) return row;
        /* APs join before others leave, so that no state between two rows has too few. */
        int64_t joined = steps, left = steps + changes;
        for (int64_t ap = 0; joined < left; ap++) {
            if ((now[ap] == m) != (before[ap] == m)) c->aps[now[ap] == m ? joined++ : --left] = ap;
        }
        steps += changes;
        c->ends[row] = steps;
        c->sizes[row] = size;
    }
    return rows;
}

/* The line of the step after this one, if that goes on from this one's result. */
INLINE const entry *following_line(const chain *c, int64_t row, int64_t step) {
    int64_t end = c->ends[c->family->from_first ? row : c->rows - 1];
    return step + 1 < end ? c->lines + (step + 1) * 2 * c->width : NULL;
}

/* Find v from u and from conj(g) in `line`, and update all of the state but A itself. */
static void step_diagonal(chain *c, const inside *state, entry *line, real sign) {
    int64_t num_users = c->own.users.count;
    const inside *moved = &c->moved;
    entry *u = c->u, *v = line + c->width;
    vector product = splat(0), error = *state->error;
    for (int64_t j = 0; j < num_users; j++) {
        product += line[j].re * u[j].re - line[j].im * u[j].im;
        moved->strengths[j] = state->strengths[j] + energy(line[j]) * (real)(sign > 0);
        moved->peaks[j] = greater(state->diagonal[j], state->peaks[j]);
        error += moved->peaks[j] * moved->strengths[j];
    }
    vector s = 1 + product * sign, scale = sign / s;
    /* A carries the roundings of its largest size so far. A leave magnifies them by 1 / s. */
    *moved->error = error / lesser(splat(1), magnitude(s));
    for (int64_t j = 0; j < num_users; j++) {
        store(v + j, scaled(conjugate(u[j]), scale));
        moved->diagonal[j] = state->diagonal[j] - (u[j].re * v[j].re - u[j].im * v[j].im);
    }
}

/* Take the run's steps on A, and write the gains. */
static void follow_inside(chain *c, const ccf_family_links *out) {
    list users = c->own.users, aps = {c->aps, c->ends[c->rows - 1]};
    int64_t panels = c->base.inverse.panels;
    for (int64_t panel = 0; panel < panels; panel++) {
        fill_panel(c->drawn, c->from, after(users, panel * TILE, TILE), aps);
        for (int64_t step = 0; step < aps.count; step++) {
            entry *line = c->lines + step * 2 * c->width + panel * TILE;
            for (int r = 0; r < TILE; r++) store(line + r, conjugate(c->drawn[step * TILE + r]));
        }
    }

    const entry *next = NULL;
    for (int64_t row = 0, step = 0; row < c->rows; row++) {
        const inside *state = &c->base;
        for (; step < c->ends[row]; step++, state = &c->moved) {
            entry *line = c->lines + step * 2 * c->width;
            bool joins = labels_of(c, c->first + row)[aps.at[step]] == c->subnetwork;
            for (int64_t panel = 0; !next && panel < panels; panel++) {
                project(c->u + panel * TILE, panel_of(state->inverse, panel), line, users.count);
            }
            step_diagonal(c, state, line, joins ? 1 : -1);
            next = following_line(c, row, step);
            /* After a trial's last step, nothing reads the rest of A. */
            if (c->family->from_first && !next) continue;
            for (int64_t panel = 0; panel < panels; panel++) {
                subtract_outer(panel_of(c->moved.inverse, panel), panel_of(state->inverse, panel),
                               c->u + panel * TILE, line + c->width, next, users.count);
            }
        }
        vector *result = c->results + row * (c->width + 1);
        result[0] = *state->error * *state->error;
        *draws_of(out->doubt, c->first + row, c->from) += result[0];
        for (int64_t j = 0; j < users.count; j++) {
            int64_t place = (c->first + row) * c->from.channel->num_users + users.at[j];
            *draws_of(out->gain, place, c->from) = result[1 + j] = 1 / state->diagonal[j];
        }
    }
}

/* Replay the run's steps on one panel of C, and add the interference. */
static void follow_outside(chain *c, int64_t panel, const ccf_family_links *out) {
    bool trials = c->family->from_first;
    list victims = after(c->own.outsiders, panel * TILE, TILE);
    int64_t columns = c->own.users.count;
    entry *own = panel_of(c->coupling, panel), *moved = trials ? c->trial : own, residual[TILE];
    vector *peaks = c->peaks + panel * TILE, fresh[TILE];
    fill_panel(c->drawn, c->from, victims, (list){c->aps, c->ends[c->rows - 1]});
    const entry *next = NULL;
    for (int64_t row = 0, step = 0; row < c->rows; row++) {
        vector *result = c->results + row * (c->width + 1), *levels = c->levels + panel * TILE;
        if (step < c->ends[row]) {
            for (const entry *state = own; step < c->ends[row]; step++, state = moved) {
                const entry *line = c->lines + step * 2 * c->width;
                if (!next) project(residual, state, line, columns);
                next = following_line(c, row, step);
                for (int r = 0; r < TILE; r++) {
                    residual[r].re -= c->drawn[step * TILE + r].re;
                    residual[r].im -= c->drawn[step * TILE + r].im;
                }
                subtract_outer(moved, state, residual, line + c->width, next, columns);
            }
            if (trials) levels = fresh;
            for (int r = 0; r < TILE; r++) levels[r] = splat(0);
            add_weighted_energies(levels, moved, result + 1, columns);
        }
        real share = (real)c->sizes[row] / (real)columns;
        for (int r = 0; r < victims.count; r++) {
            int64_t place = (c->first + row) * c->from.channel->num_users + victims.at[r];
            *draws_of(out->interference, place, c->from) += levels[r] * share;
            /* A row of C that has shrunk still carries the errors of its former size. */
            vector peak = where_less(peaks[r], levels[r], levels[r], peaks[r]);
            vector shrinkage = magnitude(peak / levels[r]);
            *draws_of(out->doubt, c->first + row, c->from) += result[0] * shrinkage;
            if (!trials) peaks[r] = peak;
        }
    }
}

static ccf_status rank_one(const ccf_channel *channel, const ccf_family *family,
                           ccf_workspace workspace, const ccf_family_links *out) {
    int64_t highest = 0;
    for (int64_t k = 0; k < channel->num_users; k++) {
        highest = greatest(highest, family->user_labels[k]);
    }
    for (int64_t m = 0; m <= highest; m++) {
        chain c = {.family = family, .subnetwork = m, .from = {channel, 0}};
        c.own = list_members(workspace.indices, channel, family->user_labels, family->ap_labels, m);
        if (!is_served(c.own)) continue;
        arena room = {workspace.vectors, workspace.vectors_bytes, 0};
        lay_out(&c, &room, workspace.indices + channel->num_users + channel->num_aps);
        if (!fits(&room)) return CCF_WORKSPACE_TOO_SMALL;

        for (; c.from.offset < channel->num_draws; c.from.offset += LANES) {
            factorise(&c);
            for (c.first = 0; c.first < family->num_rows; c.first += c.rows) {
                c.rows = plan(&c);
                if (c.rows == 0) return CCF_WORKSPACE_TOO_SMALL;
                follow_inside(&c, out);
                for (int64_t panel = 0; panel < c.coupling.panels; panel++) {
                    follow_outside(&c, panel, out);
                }
            }
        }
    }
    return CCF_DONE;
}
