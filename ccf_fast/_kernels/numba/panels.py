"""Complex linear algebra with an independent problem in each lane.

A matrix is a stack of panels. A panel holds TILE rows, column by column, each entry as a vector
of real parts and a vector of imaginary parts. Rows and columns are padded with zeros to whole
tiles, so the products have no edge cases. A line is one row of entries, with no gaps.
"""

from typing import NamedTuple

from .jit import helper
from .target import TILE, VECTOR_BYTES
from .vectors import Cursor, never_inline, prefetch, registers

COLUMN = 2 * TILE
"""The vectors in one column of a panel."""
SQUARE = TILE * COLUMN
"""The vectors in one tile."""

# This many tiles of one factor stay in the first-level cache while the other's panels pass.
_CHUNK_TILES = 12


class Matrix(NamedTuple):
    """Some panels, or a block of their tiles."""

    start: Cursor
    stride: int
    """Vectors from one panel to the next."""
    panels: int
    tiles: int
    """Across each panel."""


@helper
def tiles_for(count: int) -> int:
    """The tiles that cover `count` rows or columns."""
    return (count + TILE - 1) // TILE


@helper
def new_matrix(start: Cursor, panels: int, tiles: int) -> Matrix:
    """A matrix with no gaps, which ends at `panel_of(matrix, panels)`."""
    return Matrix(start, tiles * SQUARE, panels, tiles)


@helper
def panel_of(matrix: Matrix, panel: int) -> Cursor:
    """The start of a panel."""
    return matrix.start + panel * matrix.stride


@helper
def entry(matrix: Matrix, row: int, column: int) -> Cursor:
    """One entry's real and imaginary part."""
    return panel_of(matrix, row // TILE) + (column * COLUMN + 2 * (row % TILE))


@helper
def block(matrix: Matrix, top: int, bottom: int, left: int, right: int) -> Matrix:
    """The tiles `[top:bottom, left:right]`."""
    return Matrix(panel_of(matrix, top) + left * SQUARE, matrix.stride, bottom - top, right - left)


@helper
def band(matrix: Matrix, top: int, bottom: int) -> Matrix:
    """The panels `[top:bottom]`."""
    return block(matrix, top, bottom, 0, matrix.tiles)


@helper
def add_conj_product(total: Cursor, a: Cursor, b: Cursor) -> None:
    """total += a conj(b), for single entries."""
    total[0] = total[0] + a[0] * b[0] + a[1] * b[1]
    total[1] = total[1] + a[1] * b[0] - a[0] * b[1]


@helper
def subtract_product(total: Cursor, a: Cursor, b: Cursor) -> None:
    """total -= a b, for single entries."""
    total[0] = total[0] - a[0] * b[0] + a[1] * b[1]
    total[1] = total[1] - a[1] * b[0] - a[0] * b[1]


@helper
def copy_vectors(target: Cursor, source: Cursor, count: int) -> None:
    """Copy `count` vectors."""
    for index in range(count):
        target[index] = source[index]


@helper
def clear_vectors(target: Cursor, count: int) -> None:
    """Set `count` vectors to zero."""
    for index in range(count):
        target[index] = 0.0


@helper
def _chunk_for(tiles: int, passing_panels: int) -> int:
    """The tiles in each of the equal chunks into which a sum over so many tiles is cut."""
    if tiles <= _CHUNK_TILES or passing_panels == 1:
        return tiles
    chunks = (tiles + _CHUNK_TILES - 1) // _CHUNK_TILES
    return (tiles + chunks - 1) // chunks


@helper
def inner_products(c: Matrix, a: Matrix, b: Matrix) -> None:
    """C = A B^H. B is read once, and each chunk of it is fetched while A passes the one before."""
    never_inline()
    sums = registers(c.start)
    chunk, share_bytes = _chunk_for(a.tiles, a.panels), COLUMN * VECTOR_BYTES // a.panels
    for j in range(b.panels):
        streamed, fetched_bytes, first = panel_of(b, j), (chunk + 1) * SQUARE * VECTOR_BYTES, 0
        while first < a.tiles:
            for i in range(a.panels):
                tile = panel_of(c, i) + j * SQUARE
                if first:
                    copy_vectors(sums, tile, SQUARE)
                else:
                    clear_vectors(sums, SQUARE)
                left, right = panel_of(a, i) + first * SQUARE, streamed + first * SQUARE
                for _ in range(min(chunk, a.tiles - first) * TILE):
                    prefetch(streamed, fetched_bytes)
                    fetched_bytes += share_bytes
                    for s in range(TILE):
                        for r in range(TILE):
                            add_conj_product(
                                sums + (s * COLUMN + 2 * r), left + 2 * r, right + 2 * s
                            )
                    left += COLUMN
                    right += COLUMN
                copy_vectors(tile, sums, SQUARE)
            first += chunk


@helper
def subtract_products(c: Matrix, a: Matrix, b: Matrix) -> None:
    """C -= A B. B is read and fetched in the same way."""
    never_inline()
    sums = registers(c.start)
    chunk, share_bytes = _chunk_for(b.panels, c.panels), SQUARE * VECTOR_BYTES // c.panels
    for j in range(c.tiles):
        first = 0
        while first < b.panels:
            end = min(first + chunk, b.panels)
            ahead = chunk * b.stride if end < b.panels else SQUARE - first * b.stride
            for i in range(c.panels):
                tile, left = panel_of(c, i) + j * SQUARE, panel_of(a, i) + first * SQUARE
                copy_vectors(sums, tile, SQUARE)
                for k in range(first, end):
                    right = panel_of(b, k) + j * SQUARE
                    for q in range(TILE):
                        prefetch(right + ahead, i * share_bytes + 64 * q)
                        for s in range(TILE):
                            factor = right + (s * COLUMN + 2 * q)
                            for r in range(TILE):
                                subtract_product(sums + (s * COLUMN + 2 * r), left + 2 * r, factor)
                        left += COLUMN
                copy_vectors(tile, sums, SQUARE)
            first = end


@helper
def add_split(sums: Cursor, column: Cursor, b: Cursor) -> None:
    """Add column[r] conj(b) to each row's sum, in four parts so that none waits for another."""
    for index in range(COLUMN):
        sums[index] += column[index] * b[0]
        sums[COLUMN + index] += column[index] * b[1]


@helper
def join_split(column: Cursor, sums: Cursor) -> None:
    """The sums of `add_split`, as one column."""
    for r in range(TILE):
        column[2 * r] = sums[2 * r] + sums[COLUMN + 2 * r + 1]
        column[2 * r + 1] = sums[2 * r + 1] - sums[COLUMN + 2 * r]


@helper
def project(out: Cursor, panel: Cursor, line: Cursor, columns: int) -> None:
    """out[r] = Σ_c panel[r, c] conj(line[c]), as one column."""
    never_inline()
    sums = registers(panel)
    clear_vectors(sums, 2 * COLUMN)
    for c in range(columns):
        add_split(sums, panel + c * COLUMN, line + 2 * c)
    join_split(out, sums)


@helper
def subtract_outer(
    target: Cursor,
    panel: Cursor,
    factors: Cursor,
    line: Cursor,
    following: Cursor,
    projecting: bool,
    columns: int,
) -> None:
    """target[r, c] = panel[r, c] - factors[r] line[c]. The panels may be the same.

    If `projecting`, the same pass projects the target on the following line, and the result
    replaces the factors.
    """
    never_inline()
    held, sums, column = registers(panel), registers(panel), registers(panel)
    copy_vectors(held, factors, COLUMN)
    clear_vectors(sums, COLUMN)
    for _ in range(columns):
        copy_vectors(column, panel, COLUMN)
        for r in range(TILE):
            subtract_product(column + 2 * r, held + 2 * r, line)
        copy_vectors(target, column, COLUMN)
        if projecting:
            for r in range(TILE):
                add_conj_product(sums + 2 * r, column + 2 * r, following)
        target += COLUMN
        panel += COLUMN
        line += 2
        following += 2
    copy_vectors(factors, sums, COLUMN)


@helper
def row_energies(out: Cursor, panel: Cursor, columns: int) -> None:
    """out[r] = Σ_c |panel[r, c]|²."""
    never_inline()
    sums = registers(panel)
    clear_vectors(sums, COLUMN)
    for _ in range(columns):
        for index in range(COLUMN):
            sums[index] += panel[index] * panel[index]
        panel += COLUMN
    for r in range(TILE):
        out[r] = sums[2 * r] + sums[2 * r + 1]


@helper
def add_weighted_energies(out: Cursor, panel: Cursor, weights: Cursor, columns: int) -> None:
    """out[r] += Σ_c weights[c] |panel[r, c]|²."""
    never_inline()
    sums = registers(panel)
    copy_vectors(sums, out, TILE)
    for c in range(columns):
        for r in range(TILE):
            energy = panel[2 * r] * panel[2 * r] + panel[2 * r + 1] * panel[2 * r + 1]
            sums[r] += energy * weights[c]
        panel += COLUMN
    copy_vectors(out, sums, TILE)
