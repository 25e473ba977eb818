"""Complex linear algebra with one fading draw per lane.

A matrix is a stack of panels. A panel holds TILE rows, column by column, each entry as a vector
of real parts and a vector of imaginary parts. Rows and columns are padded with zeros to whole
tiles, so the products have no edge cases. A line is one row of entries at a stride.
"""

from typing import NamedTuple

from .jit import helper
from .target import TILE, VECTOR_BYTES
from .vectors import Cursor, never_inline, prefetch, registers

COLUMN = 2 * TILE
"""The vectors in one column of a panel."""
SQUARE = TILE * COLUMN
"""The vectors in one tile."""

# This many columns of one panel stay in the first-level cache while other panels pass.
_CHUNK_COLUMNS = 30
_LINE_BYTES = 64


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
def _share_bytes(sharers: int) -> int:
    """How far each step fetches ahead, if so many panels pass over each streamed column."""
    return min(COLUMN * VECTOR_BYTES // sharers, 2 * _LINE_BYTES)


@helper
def _fetch_ahead(upcoming: Cursor, fetched_bytes: int, share_bytes: int) -> int:
    """Fetch a little of the panels that the next product will need."""
    prefetch(upcoming, fetched_bytes)
    prefetch(upcoming, fetched_bytes + _LINE_BYTES)
    return fetched_bytes + share_bytes


@helper
def inner_products(c: Matrix, a: Matrix, b: Matrix) -> None:
    """C = A B^H. The panels after B's are fetched meanwhile."""
    never_inline()
    sums = registers(c.start)
    upcoming, fetched_bytes, share_bytes = panel_of(b, b.panels), 0, _share_bytes(a.panels)
    columns = a.tiles * TILE
    chunk = columns if a.panels == 1 else _CHUNK_COLUMNS
    for first in range(0, columns, chunk):
        for j in range(b.panels):
            for i in range(a.panels):
                tile = panel_of(c, i) + j * SQUARE
                if first:
                    copy_vectors(sums, tile, SQUARE)
                else:
                    clear_vectors(sums, SQUARE)
                left, right = panel_of(a, i) + first * COLUMN, panel_of(b, j) + first * COLUMN
                for _ in range(min(chunk, columns - first)):
                    fetched_bytes = _fetch_ahead(upcoming, fetched_bytes, share_bytes)
                    for s in range(TILE):
                        for r in range(TILE):
                            add_conj_product(
                                sums + (s * COLUMN + 2 * r), left + 2 * r, right + 2 * s
                            )
                    left += COLUMN
                    right += COLUMN
                copy_vectors(tile, sums, SQUARE)


@helper
def subtract_products(c: Matrix, a: Matrix, b: Matrix) -> None:
    """C -= A B. The panels after B's are fetched meanwhile."""
    never_inline()
    sums = registers(c.start)
    upcoming, fetched_bytes, share_bytes = panel_of(b, b.panels), 0, _share_bytes(a.panels)
    for j in range(c.tiles):
        for i in range(c.panels):
            tile = panel_of(c, i) + j * SQUARE
            copy_vectors(sums, tile, SQUARE)
            left = panel_of(a, i)
            for k in range(b.panels):
                right = panel_of(b, k) + j * SQUARE
                for _ in range(TILE):
                    fetched_bytes = _fetch_ahead(upcoming, fetched_bytes, share_bytes)
                    for s in range(TILE):
                        for r in range(TILE):
                            subtract_product(
                                sums + (s * COLUMN + 2 * r), left + 2 * r, right + s * COLUMN
                            )
                    left += COLUMN
                    right += 2
            copy_vectors(tile, sums, SQUARE)


@helper
def project(out: Cursor, panel: Cursor, line: Cursor, stride: int, columns: int) -> None:
    """out[r] = Σ_c panel[r, c] conj(line[c]), as one column."""
    never_inline()
    # Four sums for each row, so that none waits for another.
    sums = registers(panel)
    clear_vectors(sums, 2 * COLUMN)
    for _ in range(columns):
        for index in range(COLUMN):
            sums[index] += panel[index] * line[0]
            sums[COLUMN + index] += panel[index] * line[1]
        panel += COLUMN
        line += stride
    for r in range(TILE):
        out[2 * r] = sums[2 * r] + sums[COLUMN + 2 * r + 1]
        out[2 * r + 1] = sums[2 * r + 1] - sums[COLUMN + 2 * r]


@helper
def subtract_outer(
    target: Cursor, panel: Cursor, factors: Cursor, line: Cursor, stride: int, columns: int
) -> None:
    """target[r, c] = panel[r, c] - factors[r] line[c]. The panels may be the same."""
    never_inline()
    held, along, column = registers(panel), registers(panel), registers(panel)
    copy_vectors(held, factors, COLUMN)
    for _ in range(columns):
        copy_vectors(along, line, 2)
        copy_vectors(column, panel, COLUMN)
        for r in range(TILE):
            subtract_product(column + 2 * r, held + 2 * r, along)
        copy_vectors(target, column, COLUMN)
        target += COLUMN
        panel += COLUMN
        line += stride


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
