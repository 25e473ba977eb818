"""The zero-forcing precoder: a pseudo-inverse by blocked modified Gram-Schmidt.

The channel is factored as G = L Q, with L unit lower triangular and the rows of Q orthogonal, of
squared norms D. Then F = L^-H D^-1 Q is the conjugate transpose of G's pseudo-inverse. The Gram
matrix of G is never formed: that would square the condition number.
"""

from typing import NamedTuple

from .fading import fill_panel
from .jit import double_only, helper
from .lanes import NUM_USERS, Source, after
from .panels import (
    COLUMN,
    SQUARE,
    Matrix,
    add_split,
    band,
    block,
    clear_vectors,
    copy_vectors,
    inner_products,
    join_split,
    new_matrix,
    panel_of,
    row_energies,
    subtract_product,
    subtract_products,
    tiles_for,
)
from .target import TILE
from .vectors import (
    Cursor,
    Vector,
    convert,
    lane,
    lanes,
    never_inline,
    registers,
    splat,
    where_less,
)

BLOCK = 4
"""The panels that stay in the second-level cache while the others stream past them."""
STREAM = 2
"""The panels that stream past at a time. It divides BLOCK."""


class Precoder(NamedTuple):
    """The workspace for one vector of channels."""

    rows: Matrix
    """G, then Q, and in the end F."""
    factor: Matrix
    """L under the diagonal. Above it Q Q^H, near the diagonal only, and in the end D L^H."""
    spare: Matrix
    """The factor of a second pass."""
    strengths: Cursor
    """|g_j|² for each user."""
    gains: Cursor
    """1 / D, and in the end 1 / |f_j|², which is |g_j w_j|²."""
    users: Cursor
    """Each lane's rows. Those after them are padding."""
    end: Cursor


@helper
def precoder_size(num_users: int, num_aps: int) -> int:
    """The vectors that `new_precoder` takes."""
    panels = tiles_for(num_users)
    return panels * ((tiles_for(num_aps) + 2 * panels) * SQUARE + 3 * TILE) + 2


@helper
def new_precoder(start: Cursor, num_users: int, num_aps: int) -> Precoder:
    """Lay out the workspace."""
    panels = tiles_for(num_users)
    rows = new_matrix(start, panels, tiles_for(num_aps))
    factor = new_matrix(panel_of(rows, panels), panels, panels)
    spare = new_matrix(panel_of(factor, panels), panels, panels)
    strengths = panel_of(spare, panels)
    gains = strengths + panels * TILE
    # The second pass has its own gains and users, which follow the first's.
    users = gains + 2 * panels * TILE
    users[0] = num_users
    return Precoder(rows, factor, spare, strengths, gains, users, users + 2)


@helper
def invert(precoder: Precoder, source: Source, precise: bool) -> Vector:
    """Draw the channel and leave F in `rows`. Returns Σ |g_j|² |f_j|², its squared condition."""
    never_inline()
    rows, users, aps = precoder.rows, source.users, source.aps
    precoder.users[0] = convert(source.table.slots[NUM_USERS], rows.start)
    for top in range(0, rows.panels, BLOCK):
        bottom = min(top + BLOCK, rows.panels)
        for panel in range(top, bottom):
            fill_panel(panel_of(rows, panel), source, after(users, panel * TILE, TILE), aps)
            row_energies(precoder.strengths + panel * TILE, panel_of(rows, panel), aps.size)
        _orthogonalise_block(precoder, top, users.size)
    if precise:  # In float32, such a lane is done again anyway.
        _mend_skew(precoder.gains, precoder, users.size)
    _substitute_back(precoder)

    condition = splat(rows.start, 0.0)
    for j in range(users.size):
        condition += precoder.strengths[j] * precoder.gains[j]
        precoder.gains[j] = where_less(j, precoder.users[0], 1.0 / precoder.gains[j], 0.0)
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
    rows, _, spare, strengths, _, users, end = precoder
    cancellation, skew = splat(gains, 0.0), False
    for j in range(num_users):
        cancellation += strengths[j] * gains[j]
    for index in range(lanes(gains)):
        skew |= lane(cancellation, index) > 1e6
    if skew:
        # The other lanes pass as padding, which leaves their rows exactly as they are.
        users[1] = where_less(1e6, cancellation, users[0], 0.0)
        again = Precoder(rows, spare, spare, strengths, gains + rows.panels * TILE, users + 1, end)
        for top in range(0, rows.panels, BLOCK):
            _orthogonalise_block(again, top, num_users)
        _substitute_back(again)
        for j in range(num_users):
            gains[j] = where_less(0.0, users[1], 1.0, gains[j])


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
    clear_vectors(tile, SQUARE)
    clear_vectors(reciprocals, TILE)
    users = precoder.users[0] - panel * TILE
    # Written out, so that each pass is compiled for its own row.
    _orthogonalise_row(own, tile, reciprocals, columns, users, 0)
    if live_rows > 1:
        _orthogonalise_row(own, tile, reciprocals, columns, users, 1)
    if TILE > 2 and live_rows > 2:
        _orthogonalise_row(own, tile, reciprocals, columns, users, 2)
    top = panel - panel % STREAM
    if top < panel < rows.panels - 1:
        skew = block(factor, top, panel, panel, panel + 1)
        inner_products(skew, band(rows, top, panel), band(rows, panel, panel + 1))


@helper
def _orthogonalise_row(
    panel: Cursor, tile: Cursor, reciprocals: Cursor, columns: int, users: Vector, s: int
) -> None:
    """One pass: take row s - 1 out of the later rows, and fill the tile's column s from row s.

    Lanes with no more than s `users` project nothing.
    """
    factors, column, sums = registers(panel), registers(panel), registers(panel)
    copy_vectors(factors, tile + max(s - 1, 0) * COLUMN, COLUMN)
    clear_vectors(sums, 2 * COLUMN)
    for _ in range(columns):
        copy_vectors(column, panel, COLUMN)
        for r in range(TILE):
            if 0 < s <= r:
                subtract_product(column + 2 * r, factors + 2 * r, column + 2 * (s - 1))
                copy_vectors(panel + 2 * r, column + 2 * r, 2)
        add_split(sums, column, column + 2 * s)
        panel += COLUMN
    join_split(column, sums)
    reciprocals[s] = where_less(s, users, 1.0 / column[2 * s], 0.0)
    for index in range(COLUMN):
        if index // 2 != s:
            scale = reciprocals[s] if index // 2 > s else splat(panel, 1.0)
            tile[s * COLUMN + index] = column[index] * scale


@helper
def _substitute_back(precoder: Precoder) -> None:
    """Replace Q by F, and leave |f_j|² in `gains`.

    From the last row up, f_j = q_j / D_j - Σ_{i > j} conj(L_ij) f_i.
    """
    never_inline()
    rows, factor = precoder.rows, precoder.factor
    for j in range(rows.panels * TILE):
        precoder.gains[j] = where_less(j, precoder.users[0], precoder.gains[j], 1.0)
    for top in range((rows.panels - 1) // BLOCK * BLOCK, -1, -BLOCK):
        bottom = min(top + BLOCK, rows.panels)
        for panel in range(top, bottom):
            _mirror_panel(factor, panel, precoder.gains + panel * TILE)
        if bottom < rows.panels:
            coefficients = block(factor, top, bottom, bottom, rows.panels)
            finished = band(rows, bottom, rows.panels)
            subtract_products(band(rows, top, bottom), coefficients, finished)
        for panel in range(bottom - 1, top - 1, -1):
            own = band(rows, panel, panel + 1)
            if panel + 1 < bottom:
                coefficients = block(factor, panel, panel + 1, panel + 1, bottom)
                subtract_products(own, coefficients, band(rows, panel + 1, bottom))
            tile = panel_of(factor, panel) + panel * SQUARE
            _substitute_panel(own.start, tile, precoder.gains + panel * TILE, rows.tiles * TILE)


@helper
def _mirror_panel(factor: Matrix, panel: int, reciprocals: Cursor) -> None:
    """Write one panel of D L^H, to the right of the diagonal tile."""
    for r in range(TILE):
        square = 1.0 / reciprocals[r]
        for other in range(panel + 1, factor.panels):
            below = panel_of(factor, other) + (panel * SQUARE + r * COLUMN)
            above = panel_of(factor, panel) + (other * SQUARE + 2 * r)
            for s in range(TILE):
                above[s * COLUMN] = below[2 * s] * square
                above[s * COLUMN + 1] = below[2 * s + 1] * (0.0 - square)


@helper
def _substitute_panel(panel: Cursor, tile: Cursor, gains: Cursor, columns: int) -> None:
    """Divide a panel's rows by D, and substitute among them. Their squared norms replace 1 / D."""
    factors, column = registers(panel), registers(panel)
    reciprocals, squares = registers(panel), registers(panel)
    for index in range(0, SQUARE, 2):
        factors[index], factors[index + 1] = tile[index], 0.0 - tile[index + 1]
    copy_vectors(reciprocals, gains, TILE)
    clear_vectors(squares, COLUMN)
    for _ in range(columns):
        for index in range(COLUMN):
            column[index] = panel[index] * reciprocals[index // 2]
        for s in range(TILE - 1, 0, -1):
            for r in range(TILE - 1):
                if r < s:
                    subtract_product(column + 2 * r, factors + (r * COLUMN + 2 * s), column + 2 * s)
        for index in range(COLUMN):
            panel[index] = column[index]
            squares[index] += column[index] * column[index]
        panel += COLUMN
    for r in range(TILE):
        gains[r] = squares[2 * r] + squares[2 * r + 1]
