"""Regularised combiners from the users' Gram matrix, for clusters with few owners.

It is a third of the work of Gram-Schmidt, and squares the condition number.
"""

from ..routines import DONE, WORKSPACE_TOO_SMALL
from ..standard_routines import Clusters, Signals
from .combiners import (
    cluster_at,
    fill_whitened,
    subtract_conj_product,
    with_cancellation,
    write_combiner,
)
from .jit import helper, kernel
from .panels import (
    COLUMN,
    SQUARE,
    Matrix,
    add_conj_product,
    band,
    block,
    clear_vectors,
    copy_vectors,
    entry,
    inner_products,
    new_matrix,
    panel_of,
    subtract_product,
    tiles_for,
)
from .target import TILE
from .vectors import Cursor, cursor_at, lanes, never_inline, registers, splat, sqrt


@helper
def _factorise(factor: Matrix, earlier: Matrix, reciprocals: Cursor, strengths: Cursor) -> None:
    """From a Gram matrix G to Cholesky's L of G + I, with its diagonal's reciprocals kept apart."""
    never_inline()
    panels = factor.panels
    for j in range(panels):
        corner = panel_of(factor, j) + j * SQUARE
        for s in range(TILE):
            strengths[j * TILE + s] = corner[s * (COLUMN + 2)]
        if j:
            finished = block(factor, j, panels, 0, j)
            inner_products(band(earlier, j, panels), finished, band(finished, 0, 1))
        for i in range(j, panels):
            tile = panel_of(factor, i) + j * SQUARE
            for n in range(SQUARE if j else 0):
                tile[n] -= panel_of(earlier, i)[n]
            for s in range(TILE):
                column = tile + s * COLUMN
                for q in range(s):
                    for r in range(0, COLUMN, 2):
                        share = corner + (q * COLUMN + 2 * s)
                        subtract_conj_product(column + r, share, tile + (q * COLUMN + r))
                if i == j:  # A pivot that rounding has made negative leaves NaN.
                    reciprocals[j * TILE + s] = 1.0 / sqrt(column[2 * s] + 1.0)
                for r in range(COLUMN):
                    column[r] *= reciprocals[j * TILE + s]


@helper
def _solve(out: Cursor, factor: Matrix, reciprocals: Cursor, own: int) -> None:
    """Column `own` of (L L^H)^-1."""
    count, value = factor.panels * TILE, registers(out)
    for i in range(count):
        value[0], value[1], row = 1.0 if i == own else 0.0, 0.0, entry(factor, i, 0)
        for q in range(own, i):
            subtract_product(value, row + q * COLUMN, out + 2 * q)
        out[2 * i], out[2 * i + 1] = value[0] * reciprocals[i], value[1] * reciprocals[i]
    for i in range(count - 1, -1, -1):
        value[0], value[1] = out[2 * i] * reciprocals[i], out[2 * i + 1] * reciprocals[i]
        row = entry(factor, i, 0)
        for q in range(i):
            subtract_conj_product(out + 2 * q, row + q * COLUMN, value)
        copy_vectors(out + 2 * i, value, 2)


@helper
def _sum_rows(line: Cursor, rows: Matrix, coefficients: Cursor) -> None:
    """line = the sum of each row times the conjugate of its coefficient."""
    held, total = registers(line), registers(line)
    clear_vectors(line, rows.tiles * COLUMN)
    for panel in range(rows.panels):
        copy_vectors(held, coefficients + panel * COLUMN, COLUMN)
        column = panel_of(rows, panel)
        for n in range(rows.tiles * TILE):
            copy_vectors(total, line + 2 * n, 2)
            for r in range(TILE):
                add_conj_product(total, column + 2 * r, held + 2 * r)
            copy_vectors(line + 2 * n, total, 2)
            column += COLUMN


@kernel
def combine_by_gram(signals: Signals, clusters: Clusters) -> int:
    """See `CombiningRoutines.combine_by_gram`."""
    start = cursor_at(signals.workspace, 0)
    for task in range(len(signals.channels) * len(clusters.table)):
        c = cluster_at(signals, clusters, task % len(clusters.table), task // len(clusters.table))
        panels, tiles = tiles_for(c.num_users), tiles_for(c.num_aps * c.antennas)
        needed = panels * (tiles + panels + 1) * SQUARE + (2 * panels + tiles) * COLUMN
        if needed * lanes(start) > len(signals.workspace):
            return WORKSPACE_TOO_SMALL
        rows = new_matrix(start, panels, tiles)
        factor = new_matrix(panel_of(rows, panels), panels, panels)
        earlier = new_matrix(panel_of(factor, panels), panels, 1)
        solution = panel_of(earlier, panels)
        line = solution + panels * COLUMN
        reciprocals = line + tiles * COLUMN
        strengths = reciprocals + panels * TILE
        # Each new panel stays in the first-level cache while the earlier ones pass.
        for j in range(panels):
            fill_whitened(c, rows, j, panel_of(factor, j) + j * SQUARE)
            inner_products(band(factor, j, j + 1), band(rows, j, j + 1), band(rows, 0, j))
        _factorise(factor, earlier, reciprocals, strengths)
        doubt = splat(start, 0.0)
        for k in range(c.num_owners):
            _solve(solution, factor, reciprocals, c.num_users - c.num_owners + k)
            _sum_rows(line, rows, solution)
            doubt = with_cancellation(doubt, c, line, solution, 2, strengths)
            write_combiner(c, k, line, 2)
        cursor_at(clusters.doubts, 0)[task] = doubt
    return DONE
