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
 * In a packed vector, a lane with fewer steps than its neighbours idles, with sign = 0 and g = 0.
 */
#pragma once
#include "steps.h"
#include "zero_forcing.h"

/* A, with its diagonal, each A_jj and |g_j|^2 at its highest, and its error in roundings. */
typedef struct {
    matrix inverse;
    vector *diagonal, *peaks, *strengths, *error;
} inside;

/* One vector of tasks on its way through the rows of labels. */
typedef struct {
    const source *from;
    run now;
    int64_t width; /* The users, padded to whole tiles. */
    precoder p;
    inside base, moved; /* Trials leave the base as it is. A chain writes over it. */
    matrix coupling;    /* C */
    vector *levels, *peaks; /* What each outside user receives, now and at its highest. */
    matrix victims;         /* Room for a block of G_out. */
    entry *trial, *drawn;   /* Room for a panel of C, and for one of the steps' channels. */
    entry *u;
    entry *lines;    /* For each step: conj(g), and then v. */
    vector *results; /* For each row: see `result_of`. */
} chain;

/* The squared error of A; what it is multiplied by; 1 / A_jj; and each outside user's level. */
enum { SQUARED_ERROR, SHRINKAGE, GAINS };

INLINE vector *result_of(const chain *c, int64_t row) {
    return c->results + row * (GAINS + c->width + c->coupling.panels * TILE);
}

/* Once A has lost its digits, its signs are noise too, and must not cancel the error bound. */
INLINE vector magnitude(vector x) { return where_less(x, splat(0), -x, x); }

static void lay_out(chain *c, arena *room) {
    int64_t capacity = c->now.chains->capacity, panels = tiles_for(c->from->users.count);
    c->width = panels * TILE;
    c->p = take_precoder(room, c->from->users.count, c->from->aps.count);
    c->base.inverse = take_matrix(room, panels, panels);
    c->base.diagonal = take(room, c->width);
    c->base.peaks = take(room, c->width);
    c->base.strengths = c->p.strengths;
    c->base.error = take(room, 1);
    c->moved = c->base;
    if (c->now.chains->from_first) {
        vector *own = take(room, 3 * c->width + 1);
        int64_t width = c->width;
        c->moved = (inside){c->p.factor, own, own + width, own + 2 * width, own + 3 * width};
    }
    c->coupling = take_matrix(room, tiles_for(c->from->outsiders.count), panels);
    c->levels = take(room, c->coupling.panels * TILE);
    c->peaks = take(room, c->coupling.panels * TILE);
    c->trial = take_matrix(room, 1, panels).start;
    c->u = take(room, 2 * c->width);
    c->now.signs = take(room, capacity);
    c->lines = take(room, capacity * 4 * c->width);
    c->results = take(room, RUN_ROWS * (GAINS + c->width + c->coupling.panels * TILE));
    c->drawn = take_matrix(room, 1, tiles_for(capacity)).start;
    c->victims = take_matrix(room, BLOCK, c->p.rows.tiles);
}

INLINE void find_gains(vector *gains, const chain *c, const inside *state) {
    for (int64_t j = 0; j < c->from->users.count; j++) {
        gains[j] = where_less(splat((real)j), c->p.users, 1 / state->diagonal[j], splat(0));
    }
}

/* A = F F^H and C = G_out F^H for the row at which each lane starts. */
static void factorise(chain *c) {
    const source *from = c->from;
    matrix rows = c->p.rows;
    /* The bound on the error covers what a second pass would mend. */
    *c->base.error = invert(&c->p, from, false);
    for (int64_t top = 0; top < rows.panels; top += BLOCK) {
        int64_t bottom = least(top + BLOCK, rows.panels);
        inner_products(band(c->base.inverse, top, bottom), band(rows, top, bottom), rows);
    }
    for (int64_t j = 0; j < from->users.count; j++) {
        c->base.peaks[j] = c->base.diagonal[j] = entry_at(c->base.inverse, j, j)->re;
    }
    /* As after a step, so that an idle step changes no bit. */
    find_gains(c->p.gains, c, &c->base);

    for (int64_t k = 0; k < c->coupling.panels * TILE; k++) c->levels[k] = splat(0);
    for (int64_t top = 0; top < c->coupling.panels; top += BLOCK) {
        int64_t bottom = least(top + BLOCK, c->coupling.panels);
        for (int64_t panel = top; panel < bottom; panel++) {
            span victims = after(from->outsiders, panel * TILE, TILE);
            fill_panel(panel_of(c->victims, panel - top), from, victims, from->aps);
        }
        inner_products(band(c->coupling, top, bottom), band(c->victims, 0, bottom - top), rows);
        for (int64_t panel = top; panel < bottom; panel++) {
            add_weighted_energies(c->levels + panel * TILE, panel_of(c->coupling, panel),
                                  c->p.gains, from->users.count);
        }
    }
    for (int64_t k = 0; k < c->coupling.panels * TILE; k++) c->peaks[k] = c->levels[k];
}

/* The projection with which a run begins. Where a run begins depends on the other lanes, so along
 * a chain it rounds as the later ones do. */
static void begin_projection(const chain *c, entry *out, entry *panel, const entry *line) {
    int64_t columns = c->from->users.count;
    if (c->now.chains->from_first) {
        project(out, panel, line, columns);
    } else {
        for (int r = 0; r < TILE; r++) store(out + r, zero());
        subtract_outer(panel, panel, out, line, line, columns);
    }
}

/* The line of the step after this one, if that goes on from this one's result. */
INLINE const entry *following_line(const chain *c, int64_t row, int64_t step) {
    int64_t end = c->now.ends[c->now.chains->from_first ? row : c->now.rows - 1];
    return step + 1 < end ? c->lines + (step + 1) * 2 * c->width : NULL;
}

/* Find v from u and from conj(g) in `line`, and update all of the state but A itself. */
static void step_diagonal(chain *c, const inside *state, entry *line, vector sign) {
    int64_t num_users = c->from->users.count;
    const inside *moved = &c->moved;
    entry *u = c->u, *v = line + c->width;
    vector product = splat(0), error = *state->error, joins = greater(sign, splat(0));
    for (int64_t j = 0; j < num_users; j++) {
        product += line[j].re * u[j].re - line[j].im * u[j].im;
        moved->strengths[j] = state->strengths[j] + energy(line[j]) * joins;
        moved->peaks[j] = greater(state->diagonal[j], state->peaks[j]);
        error += moved->peaks[j] * moved->strengths[j];
    }
    vector s = 1 + product * sign, scale = sign / s;
    /* A carries the roundings of its largest size so far. A leave magnifies them by 1 / s. */
    error /= lesser(splat(1), magnitude(s));
    *moved->error = where_less(splat(0), magnitude(sign), error, *state->error);
    for (int64_t j = 0; j < num_users; j++) {
        store(v + j, scaled(conjugate(u[j]), scale));
        moved->diagonal[j] = state->diagonal[j] - (u[j].re * v[j].re - u[j].im * v[j].im);
    }
}

/* Take the run's steps on A. */
static void follow_inside(chain *c) {
    span users = c->from->users;
    int64_t panels = c->base.inverse.panels;
    for (int64_t panel = 0; panel < panels; panel++) {
        fill_panel(c->drawn, c->from, after(users, panel * TILE, TILE), c->now.steps);
        for (int64_t step = 0; step < c->now.steps.count; step++) {
            entry *line = c->lines + step * 2 * c->width + panel * TILE;
            for (int r = 0; r < TILE; r++) store(line + r, conjugate(c->drawn[step * TILE + r]));
        }
    }

    const entry *next = NULL;
    for (int64_t row = 0, step = 0; row < c->now.rows; row++) {
        const inside *state = &c->base;
        for (; step < c->now.ends[row]; step++, state = &c->moved) {
            entry *line = c->lines + step * 2 * c->width;
            for (int64_t panel = 0; !next && panel < panels; panel++) {
                begin_projection(c, c->u + panel * TILE, panel_of(state->inverse, panel), line);
            }
            step_diagonal(c, state, line, c->now.signs[step]);
            next = following_line(c, row, step);
            /* After a trial's last step, nothing reads the rest of A. */
            if (c->now.chains->from_first && !next) continue;
            for (int64_t panel = 0; panel < panels; panel++) {
                subtract_outer(panel_of(c->moved.inverse, panel), panel_of(state->inverse, panel),
                               c->u + panel * TILE, line + c->width, next, users.count);
            }
        }
        vector *result = result_of(c, row);
        result[SQUARED_ERROR] = *state->error * *state->error;
        result[SHRINKAGE] = splat(1);
        find_gains(result + GAINS, c, state);
    }
}

/* Replay the run's steps on one panel of C. */
static void follow_outside(chain *c, int64_t panel) {
    bool trials = c->now.chains->from_first;
    span victims = after(c->from->outsiders, panel * TILE, TILE);
    int64_t columns = c->from->users.count;
    entry *own = panel_of(c->coupling, panel), *moved = trials ? c->trial : own, residual[TILE];
    vector *peaks = c->peaks + panel * TILE, fresh[TILE];
    vector present = (real)(c->from->block->num_users - panel * TILE) - c->p.users;
    fill_panel(c->drawn, c->from, victims, c->now.steps);
    const entry *next = NULL;
    for (int64_t row = 0, step = 0; row < c->now.rows; row++) {
        vector *result = result_of(c, row), *levels = c->levels + panel * TILE;
        if (step < c->now.ends[row]) {
            for (entry *state = own; step < c->now.ends[row]; step++, state = moved) {
                const entry *line = c->lines + step * 2 * c->width;
                if (!next) begin_projection(c, residual, state, line);
                next = following_line(c, row, step);
                for (int r = 0; r < TILE; r++) {
                    residual[r].re -= c->drawn[step * TILE + r].re;
                    residual[r].im -= c->drawn[step * TILE + r].im;
                }
                subtract_outer(moved, state, residual, line + c->width, next, columns);
            }
            if (trials) levels = fresh;
            for (int r = 0; r < TILE; r++) levels[r] = splat(0);
            add_weighted_energies(levels, moved, result + GAINS, columns);
        }
        for (int r = 0; r < victims.count; r++) {
            result[GAINS + c->width + panel * TILE + r] = levels[r];
            /* A row of C that has shrunk still carries the errors of its former size. */
            vector peak = where_less(peaks[r], levels[r], levels[r], peaks[r]);
            vector shrinkage = magnitude(peak / levels[r]);
            result[SHRINKAGE] += where_less(splat(r), present, shrinkage, splat(0));
            if (!trials) peaks[r] = peak;
        }
    }
}

static void write_row(const chain *c, int64_t row, real limit, const ccf_links *out) {
    const source *from = c->from;
    const ccf_block *block = from->block;
    vector *result = result_of(c, row), *levels = result + GAINS + c->width, power = splat(0);
    vector doubt = result[SQUARED_ERROR] * result[SHRINKAGE];
    for (int64_t lane = 0; lane < LANES; lane++) {
        slot(from, ROW)[lane] = (int32_t)(c->now.first + row);
        bool on_chain = is_on_chain(&c->now, lane, c->now.first + row);
        if (!on_chain || !out->rejected[code_of(from, lane)]) {
            doubt[lane] = INFINITY;
            continue;
        }
        out->rejected[code_of(from, lane)] = !(doubt[lane] < limit);
        int64_t user = slot(from, from->users.first)[lane * from->packed];
        power[lane] = block->user_power[flat_row(from, lane) * block->num_users + user];
    }
    for (int64_t k = 0; k < from->outsiders.count; k++) levels[k] *= power;
    keep_sure(result + GAINS, from->users.count, doubt, limit);
    keep_sure(levels, from->outsiders.count, doubt, limit);
    add_to(out->gain, block->num_users, from, from->users, result + GAINS);
    add_to(out->interference, block->num_users, from, from->outsiders, levels);
}

static ccf_status rank_one(const ccf_block *block, const ccf_tasks *tasks, const ccf_chains *chains,
                           const ccf_links *out) {
    arena start = {tasks->workspace, tasks->workspace_bytes, 0};
    source from = take_source(&start, block, tasks->packed, chains->capacity);
    if (!fits(&start)) return report(tasks, 0, &start);
    int64_t done = 0;
    for (double spent = 0; done < tasks->count && spent < tasks->budget; done += from.tasks) {
        assign_lanes(&from, tasks, done);
        chain c = {.from = &from, .now = {.chains = chains, .from = &from}};
        arena room = start;
        lay_out(&c, &room);
        if (!fits(&room)) return report(tasks, done, &room);

        int64_t first = block->num_rows, end = 0;
        for (int64_t lane = 0; lane < used_lanes(&from); lane++) {
            first = least(first, c.now.starts[lane] = slot(&from, ROW)[lane]);
            for (int64_t row = end; row < block->num_rows; row++) {
                if (is_on_chain(&c.now, lane, row)) end = row + 1;
            }
        }
        for (int64_t offset = 0; offset < (from.packed ? 1 : block->num_draws); offset += LANES) {
            begin_draws(&from, offset);
            factorise(&c);
            for (c.now.first = first; c.now.first < end; c.now.first += c.now.rows) {
                plan(&c.now, end);
                if (c.now.rows == 0) return CCF_UNUSABLE_VALUES;
                follow_inside(&c);
                for (int64_t n = 0; n < c.coupling.panels; n++) follow_outside(&c, n);
                for (int64_t n = 0; n < c.now.rows; n++) write_row(&c, n, tasks->limit, out);
            }
            spent += products_of(&from) * (double)(1 + (end - first) / 8);
        }
    }
    return report(tasks, done, &start);
}
