"""Regularised combiners from the users' Gram matrix, for clusters with few owners.

It is a third of the work of Gram-Schmidt, and squares the condition number.
"""

import numpy as np

from ..routines import DONE, WORKSPACE_TOO_SMALL
from ..standard_routines import Clusters, Signals
from .combiners import (
    Cluster,
    cluster_at,
    fill_whitened,
    subtract_conj_product,
    with_cancellation,
    write_combiner,
)
from .estimates import ByUser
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
from .vectors import (
    Cursor,
    cursor_at,
    elements,
    lane_numbers,
    lanes,
    never_inline,
    registers,
    sqrt,
    vectors_at,
    where_less,
)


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
    """Replace `out`, which is zero before the row `own`, by (L L^H)^-1 times it."""
    count, value = factor.panels * TILE, registers(out)
    for i in range(count):
        value[0], value[1], row = out[2 * i], out[2 * i + 1], entry(factor, i, 0)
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


@helper
def _moved(vectors: Cursor, count: int) -> Cursor:
    """The same vectors, read from so many lanes further on."""
    return vectors_at(elements(vectors), count, vectors)


@helper
def _copy_lanes(out: Cursor, source: Cursor, count: int, first: int) -> None:
    """Copy the lanes from `first` on of so many vectors."""
    for n in range(count):
        out[n] = where_less(lane_numbers(np.float32), first, out[n], source[n])


@helper
def _in_lanes(c: Cluster, first: int) -> Cluster:
    """With its draws in the lanes from `first` on."""
    estimates = ByUser(_moved(c.estimates.start, -first), c.estimates.stride)
    return Cluster(estimates, *c[1:])


@kernel
def combine_by_gram(signals: Signals, clusters: Clusters) -> int:
    """See `CombiningRoutines.combine_by_gram`."""
    start, total = cursor_at(signals.workspace, 0), len(clusters.table)
    width = clusters.lanes_each if clusters.lanes_each else lanes(start)
    most = lanes(start) // width
    groups = -(-total // most)
    for task in range(len(signals.channels) * groups):
        index, first = task // groups, task % groups * most
        count, doubts = min(most, total - first), cursor_at(clusters.doubts, 0)
        doubts += index * total + first
        panels = tiles = owners = 0
        for g in range(count):
            c = cluster_at(signals, clusters, first + g, index)
            panels, owners = max(panels, tiles_for(c.num_users)), max(owners, c.num_owners)
            tiles, doubts[g] = max(tiles, tiles_for(c.num_aps * c.antennas)), 0.0
        needed = (panels * (tiles + panels + 1) + tiles + 1) * SQUARE
        if (needed + (2 * panels + tiles) * COLUMN) * lanes(start) > len(signals.workspace):
            return WORKSPACE_TOO_SMALL
        rows = new_matrix(start, panels, tiles)
        factor = new_matrix(panel_of(rows, panels), panels, panels)
        earlier = new_matrix(panel_of(factor, panels), panels, 1)
        solution = panel_of(earlier, panels)
        line = solution + panels * COLUMN
        reciprocals = line + tiles * COLUMN
        strengths = reciprocals + panels * TILE
        # One panel that stands for any, and its corner.
        aside = Matrix(strengths + panels * TILE, 0, panels, tiles)
        other = aside.start + tiles * SQUARE
        # Each new panel stays in the first-level cache while the earlier ones pass.
        for j in range(panels):
            corner = panel_of(factor, j) + j * SQUARE
            for g in range(count):
                c = _in_lanes(cluster_at(signals, clusters, first + g, index), g * width)
                fill_whitened(c, aside if g else rows, j, other if g else corner)
                if g:
                    _copy_lanes(panel_of(rows, j), aside.start, tiles * SQUARE, g * width)
                    _copy_lanes(corner, other, SQUARE, g * width)
            inner_products(band(factor, j, j + 1), band(rows, j, j + 1), band(rows, 0, j))
        _factorise(factor, earlier, reciprocals, strengths)
        for k in range(owners):
            top = panels * TILE
            clear_vectors(solution, 2 * top)
            for g in range(count):
                c = cluster_at(signals, clusters, first + g, index)
                if k < c.num_owners:
                    own = c.num_users - c.num_owners + k
                    top = min(top, own)
                    for n in range(g * width, (g + 1) * width):
                        elements(solution + 2 * own)[n] = 1.0
            _solve(solution, factor, reciprocals, top)
            _sum_rows(line, rows, solution)
            for g in range(count):
                c, found = cluster_at(signals, clusters, first + g, index), _moved(line, g * width)
                if k < c.num_owners:
                    terms, sizes = _moved(solution, g * width), _moved(strengths, g * width)
                    doubts[g] = with_cancellation(doubts[g], c, found, terms, 2, sizes)
                    write_combiner(c, k, found, 2)
    return DONE
