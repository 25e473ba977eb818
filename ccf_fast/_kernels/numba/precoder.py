"""The zero-forcing precoder: a pseudo-inverse by blocked modified Gram-Schmidt.

The channel is factored as G = L Q, with L unit lower triangular and the rows of Q orthogonal, of
squared norms D. Then F = L^-H D^-1 Q is the conjugate transpose of G's pseudo-inverse. The Gram
matrix of G is never formed: that would square the condition number.
"""

from typing import NamedTuple

from ..._arrays import IntArray
from .fading import Source, fill_panel
from .jit import double_only, helper
from .panels import (
    COLUMN,
    SQUARE,
    Matrix,
    band,
    block,
    clear_vectors,
    copy_vectors,
    entry,
    inner_products,
    new_matrix,
    panel_of,
    project,
    row_energies,
    subtract_outer,
    subtract_product,
    subtract_products,
    tiles_for,
)
from .target import TILE
from .vectors import Cursor, Vector, lane, lanes, never_inline, registers, splat

BLOCK = 4
"""The panels that stay in the second-level cache while the others stream past them."""
STREAM = 2
"""The panels that stream past at a time. It divides BLOCK."""


class Precoder(NamedTuple):
    """One subnetwork's workspace, for one vector of draws."""

    rows: Matrix
    """G, then Q, and in the end F."""
    factor: Matrix
    """L under the diagonal. Above it Q Q^H, near the diagonal only, and in the end L^H."""
    spare: Matrix
    """The factor of a second pass."""
    strengths: Cursor
    """|g_j|² for each user."""
    gains: Cursor
    """1 / D, and in the end 1 / |f_j|², which is |g_j w_j|²."""
    end: Cursor


@helper
def precoder_size(num_users: int, num_aps: int) -> int:
    """The vectors that `new_precoder` takes."""
    panels = tiles_for(num_users)
    return panels * ((tiles_for(num_aps) + 2 * panels) * SQUARE + 2 * TILE)


@helper
def new_precoder(start: Cursor, num_users: int, num_aps: int) -> Precoder:
    """Lay out the workspace."""
    panels = tiles_for(num_users)
    rows = new_matrix(start, panels, tiles_for(num_aps))
    factor = new_matrix(panel_of(rows, panels), panels, panels)
    spare = new_matrix(panel_of(factor, panels), panels, panels)
    strengths = panel_of(spare, panels)
    gains = strengths + panels * TILE
    return Precoder(rows, factor, spare, strengths, gains, gains + panels * TILE)


@helper
def invert(
    precoder: Precoder, source: Source, users: IntArray, aps: IntArray, precise: bool
) -> Vector:
    """Draw the channel and leave F in `rows`. Returns Σ |g_j|² |f_j|², its squared condition."""
    never_inline()
    rows = precoder.rows
    for top in range(0, rows.panels, BLOCK):
        bottom = min(top + BLOCK, rows.panels)
        for panel in range(top, bottom):
            fill_panel(panel_of(rows, panel), source, users[panel * TILE :], aps)
            row_energies(precoder.strengths + panel * TILE, panel_of(rows, panel), len(aps))
        _orthogonalise_block(precoder, top, len(users))
    if precise:  # In float32, such a batch is done again anyway.
        _mend_skew(precoder.gains, precoder, len(users))
    _substitute_back(precoder)

    condition = splat(rows.start, 0.0)
    for panel in range(rows.panels):
        row_energies(precoder.gains + panel * TILE, panel_of(rows, panel), len(aps))
    for j in range(len(users)):
        condition += precoder.strengths[j] * precoder.gains[j]
        precoder.gains[j] = 1.0 / precoder.gains[j]
    return condition


@helper
def _orthogonalise_block(precoder: Precoder, top: int, num_users: int) -> None:
    bottom = min(top + BLOCK, precoder.rows.panels)
    _remove_span(precoder, top, bottom, 0)
    for panel in range(top, bottom):
        _remove_span(precoder, panel, panel + 1, top)
        _orthogonalise_panel(precoder, panel, min(TILE, num_users - panel * TILE))


@double_only
def _mend_skew(gains: Cursor, precoder: Precoder, num_users: int) -> None:
    """A second pass, if the first lost many digits.

    Where rows nearly cancel, as for two users on top of one AP, Q is skew by the rounding times
    the condition number. A third user on that AP would see the error magnified once more. So Q is
    inverted like a channel of its own, which leaves D = 1 for the back-substitution with L.
    """
    rows, _, spare, strengths, _, end = precoder
    cancellation, skew = splat(gains, 0.0), False
    for j in range(num_users):
        cancellation += strengths[j] * gains[j]
    for index in range(lanes(gains)):
        skew |= lane(cancellation, index) > 1e6
    if skew:
        again = Precoder(rows, spare, spare, strengths, gains, end)
        for top in range(0, rows.panels, BLOCK):
            _orthogonalise_block(again, top, num_users)
        _substitute_back(again)
        for j in range(num_users):
            gains[j] = 1.0


@helper
def _remove_span(precoder: Precoder, top: int, bottom: int, first: int) -> None:
    """Make the panels `[top:bottom]` orthogonal to the finished panels `[first:top]`."""
    never_inline()
    rows, factor = precoder.rows, precoder.factor
    for left in range(first, top, STREAM):
        right = min(left + STREAM, top)
        coefficients = block(factor, top, bottom, left, right)
        inner_products(coefficients, band(rows, top, bottom), band(rows, left, right))
        # Rounding leaves the basis slightly skew. Taking that into account, one row after the
        # other, gives a block the stability of modified Gram-Schmidt.
        for j in range(left, right):
            if j > left:
                subtract_products(
                    block(factor, top, bottom, j, j + 1),
                    block(factor, top, bottom, left, j),
                    block(factor, left, j, j, j + 1),
                )
            skew = panel_of(factor, j) + j * SQUARE
            for i in range(top, bottom):
                _finish_tile(panel_of(factor, i) + j * SQUARE, skew, precoder.gains + j * TILE)
        subtract_products(band(rows, top, bottom), coefficients, band(rows, left, right))


@helper
def _finish_tile(tile: Cursor, skew: Cursor, reciprocals: Cursor) -> None:
    """Turn a tile of inner products with one panel of Q into a tile of L."""
    for s in range(TILE):
        for r in range(TILE):
            value = tile + (s * COLUMN + 2 * r)
            for q in range(s):
                subtract_product(value, tile + (q * COLUMN + 2 * r), skew + (s * COLUMN + 2 * q))
            value[0] *= reciprocals[s]
            value[1] *= reciprocals[s]


@helper
def _orthogonalise_panel(precoder: Precoder, panel: int, live_rows: int) -> None:
    """Gram-Schmidt among the rows of one panel."""
    never_inline()
    rows, factor = precoder.rows, precoder.factor
    own, columns = panel_of(rows, panel), rows.tiles * TILE
    tile, reciprocals = panel_of(factor, panel) + panel * SQUARE, precoder.gains + panel * TILE
    later = registers(own)
    clear_vectors(tile, SQUARE)
    clear_vectors(reciprocals, TILE)
    for s in range(live_rows):
        products = tile + s * COLUMN
        project(products, own, own + 2 * s, COLUMN, columns)
        reciprocals[s] = 1.0 / products[2 * s]
        if s + 1 < live_rows:
            clear_vectors(later, COLUMN)
            for index in range(2 * s + 2, COLUMN):
                products[index] *= reciprocals[s]
                later[index] = products[index]
            subtract_outer(own, own, later, own + 2 * s, COLUMN, columns)
    top = panel - panel % STREAM
    if top < panel < rows.panels - 1:
        skew = block(factor, top, panel, panel, panel + 1)
        inner_products(skew, band(rows, top, panel), band(rows, panel, panel + 1))


@helper
def _substitute_back(precoder: Precoder) -> None:
    """Replace Q by F: from the last row up, f_j = q_j / D_j - Σ_{i > j} conj(L_ij) f_i."""
    never_inline()
    rows, factor = precoder.rows, precoder.factor
    for top in range((rows.panels - 1) // BLOCK * BLOCK, -1, -BLOCK):
        bottom = min(top + BLOCK, rows.panels)
        for panel in range(top, bottom):
            _mirror_panel(factor, panel)
            _scale_rows(panel_of(rows, panel), precoder.gains + panel * TILE, rows.tiles * TILE)
        for left in range(bottom, rows.panels, STREAM):
            right = min(left + STREAM, rows.panels)
            coefficients = block(factor, top, bottom, left, right)
            subtract_products(band(rows, top, bottom), coefficients, band(rows, left, right))
        for panel in range(bottom - 1, top - 1, -1):
            if panel + 1 < bottom:
                coefficients = block(factor, panel, panel + 1, panel + 1, bottom)
                own = band(rows, panel, panel + 1)
                subtract_products(own, coefficients, band(rows, panel + 1, bottom))
            own = panel_of(rows, panel)
            for s in range(TILE - 1, 0, -1):
                earlier = panel_of(factor, panel) + (panel * SQUARE + s * COLUMN)
                subtract_outer(own, own, earlier, own + 2 * s, COLUMN, rows.tiles * TILE)


@helper
def _mirror_panel(factor: Matrix, panel: int) -> None:
    """Write one panel of L^H above the diagonal, and zeros on it and to its left in the tile."""
    for row in range(panel * TILE, (panel + 1) * TILE):
        for column in range(row + 1, factor.tiles * TILE):
            below, above = entry(factor, column, row), entry(factor, row, column)
            above[0], above[1] = below[0], 0.0 - below[1]
        for column in range(panel * TILE, row + 1):
            clear_vectors(entry(factor, row, column), 2)


@helper
def _scale_rows(panel: Cursor, scales: Cursor, columns: int) -> None:
    held = registers(panel)
    copy_vectors(held, scales, TILE)
    for _ in range(columns):
        for index in range(COLUMN):
            panel[index] *= held[index // 2]
        panel += COLUMN
