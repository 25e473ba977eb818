/* Regularised combiners from the users' Gram matrix, for clusters with few owners.
 *
 * It is a third of the work of Gram-Schmidt, and squares the condition number.
 */
#pragma once
#include "combiners.h"

/* From a Gram matrix G to Cholesky's L of G + I, with its diagonal's reciprocals kept apart. */
static void factorise_gram(matrix factor, matrix earlier, vector *reciprocals, vector *strengths) {
    int64_t panels = factor.panels;
    for (int64_t j = 0; j < panels; j++) {
        entry *corner = panel_of(factor, j) + j * SQUARE;
        UNROLLED for (int s = 0; s < TILE; s++) strengths[j * TILE + s] = corner[s * TILE + s].re;
        if (j) {
            inner_products(band(earlier, j, panels), block(factor, j, panels, 0, j),
                           block(factor, j, j + 1, 0, j));
        }
        for (int64_t i = j; i < panels; i++) {
            entry *tile = panel_of(factor, i) + j * SQUARE;
            for (int n = 0; n < SQUARE && j; n++) {
                tile[n].re -= panel_of(earlier, i)[n].re;
                tile[n].im -= panel_of(earlier, i)[n].im;
            }
            UNROLLED for (int s = 0; s < TILE; s++) {
                entry *column = tile + s * TILE;
                for (int q = 0; q < s; q++) {
                    subtract_line(column, conjugate(corner[q * TILE + s]), tile + q * TILE, TILE);
                }
                /* A pivot that rounding has made negative leaves NaN. */
                if (i == j) reciprocals[j * TILE + s] = 1 / square_root(column[s].re + 1);
                UNROLLED for (int r = 0; r < TILE; r++) {
                    store(column + r, scaled(load(column + r), reciprocals[j * TILE + s]));
                }
            }
        }
    }
}

/* Replace `out`, which is zero before the row `own`, by (L L^H)^-1 times it. */
static void solve_gram(entry *out, matrix factor, const vector *reciprocals, int64_t own) {
    int64_t count = factor.panels * TILE;
    for (int64_t i = 0; i < count; i++) {
        entry value = load(out + i);
        const entry *row = entry_at(factor, i, 0);
        for (int64_t q = own; q < i; q++) value = minus_product(value, row[q * TILE], out[q]);
        store(out + i, scaled(value, reciprocals[i]));
    }
    for (int64_t i = count - 1; i >= 0; i--) {
        entry value = scaled(load(out + i), reciprocals[i]);
        const entry *row = entry_at(factor, i, 0);
        for (int64_t q = 0; q < i; q++) {
            store(out + q, minus_product(load(out + q), conjugate(row[q * TILE]), value));
        }
        store(out + i, value);
    }
}

/* line = the sum of each row times the conjugate of its coefficient. */
static void sum_rows(entry *line, matrix rows, const entry *coefficients) {
    int64_t columns = rows.tiles * TILE;
    for (int64_t n = 0; n < columns; n++) store(line + n, zero());
    for (int64_t panel = 0; panel < rows.panels; panel++) {
        entry held[TILE];
        UNROLLED for (int r = 0; r < TILE; r++) held[r] = load(coefficients + panel * TILE + r);
        const entry *column = panel_of(rows, panel);
        for (int64_t n = 0; n < columns; n++, column += TILE) {
            entry sum = load(line + n);
            UNROLLED for (int r = 0; r < TILE; r++) {
                sum = plus_conj_product(sum, column[r], held[r]);
            }
            store(line + n, sum);
        }
    }
}

/* The same vectors, read from so many lanes further on. */
INLINE void *moved(void *vectors, int64_t lanes) { return (real *)vectors + lanes; }

/* Copy the lanes from `first` on of so many vectors. */
OUT_OF_LINE void copy_lanes(vector *out, const vector *in, int64_t count, int64_t first) {
    vector numbers;
    UNROLLED for (int lane = 0; lane < LANES; lane++) numbers[lane] = (real)lane;
    for (int64_t n = 0; n < count; n++) {
        out[n] = where_less(numbers, splat((real)first), out[n], in[n]);
    }
}

static ccf_status combine_by_gram(const ccf_signals *signals, const ccf_clusters *all) {
    int64_t width = all->lanes_each ? all->lanes_each : LANES;
    for (int64_t index = 0; index < signals->num_vectors; index++) {
        for (int64_t first = 0; first < all->count; first += LANES / width) {
            int64_t count = least(LANES / width, all->count - first);
            int64_t panels = 0, tiles = 0, owners = 0;
            for (int64_t g = 0; g < count; g++) {
                cluster c = cluster_at(signals, all, first + g, index);
                panels = greatest(panels, tiles_for(c.num_users));
                tiles = greatest(tiles, tiles_for(c.num_aps * c.antennas));
                owners = greatest(owners, c.num_owners);
                *doubt_at(all, first + g, index) = splat(0);
            }
            arena room = {signals->workspace, signals->workspace_bytes, 0};
            matrix rows = take_matrix(&room, panels, tiles);
            matrix factor = take_matrix(&room, panels, panels);
            matrix earlier = take_matrix(&room, panels, 1);
            entry *solution = take(&room, 2 * panels * TILE), *line = take(&room, 2 * tiles * TILE);
            vector *reciprocals = take(&room, panels * TILE);
            vector *strengths = take(&room, panels * TILE);
            /* One panel that stands for any, and its corner. */
            matrix aside = {take(&room, 2 * (tiles + 1) * SQUARE), 0, panels, tiles};
            if (!fits(&room)) return CCF_WORKSPACE_TOO_SMALL;
            /* Each new panel stays in the first-level cache while the earlier ones pass. */
            for (int64_t j = 0; j < panels; j++) {
                entry *corner = panel_of(factor, j) + j * SQUARE;
                entry *other = aside.start + tiles * SQUARE;
                for (int64_t g = 0; g < count; g++) {
                    cluster c = cluster_at(signals, all, first + g, index);
                    c.estimates.start = moved(c.estimates.start, -g * width);
                    fill_whitened(&c, g ? aside : rows, j, g ? other : corner);
                    if (!g) continue;
                    copy_lanes(&panel_of(rows, j)->re, &aside.start->re, 2 * tiles * SQUARE,
                               g * width);
                    copy_lanes(&corner->re, &other->re, 2 * SQUARE, g * width);
                }
                inner_products(band(factor, j, j + 1), band(rows, j, j + 1), band(rows, 0, j));
            }
            factorise_gram(factor, earlier, reciprocals, strengths);
            for (int64_t k = 0; k < owners; k++) {
                int64_t top = panels * TILE;
                for (int64_t i = 0; i < top; i++) store(solution + i, zero());
                for (int64_t g = 0; g < count; g++) {
                    cluster c = cluster_at(signals, all, first + g, index);
                    if (k >= c.num_owners) continue;
                    int64_t own = c.num_users - c.num_owners + k;
                    for (int64_t n = 0; n < width; n++) solution[own].re[g * width + n] = 1;
                    top = least(top, own);
                }
                solve_gram(solution, factor, reciprocals, top);
                sum_rows(line, rows, solution);
                for (int64_t g = 0, lane = 0; g < count; g++, lane += width) {
                    cluster c = cluster_at(signals, all, first + g, index);
                    if (k >= c.num_owners) continue;
                    vector *doubt = doubt_at(all, first + g, index);
                    *doubt = worse(*doubt, cancellation_in(&c, moved(line, lane),
                                                           moved(solution, lane), 1,
                                                           moved(strengths, lane)));
                    write_combiner(&c, k, moved(line, lane), 1);
                }
            }
        }
    }
    return CCF_DONE;
}
