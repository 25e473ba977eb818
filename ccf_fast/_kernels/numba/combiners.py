"""The combiners (X X^H + Z)^-1 X of each cluster, one fading draw per lane.

X has a column of estimates for each user, and Z = S S^H a block for each AP. There are three ways
to the same result, and the caller picks one for each cluster. The third is in `gram.py`.
"""

from typing import NamedTuple

from ..interface import RANK_DEFICIENT
from ..routines import DONE, WORKSPACE_TOO_SMALL
from ..standard_routines import Clusters, Estimation, Signals
from .estimates import ByUser, combiners_of, transform, user_row, vector_of
from .jit import helper, kernel
from .panels import (
    COLUMN,
    SQUARE,
    Matrix,
    add_conj_product,
    clear_vectors,
    copy_vectors,
    entry,
    panel_of,
    subtract_product,
)
from .precoder import (
    BLOCK,
    _mend_skew,
    _orthogonalise_block,
    _substitute_back,
    new_precoder,
    precoder_size,
)
from .target import TILE
from .vectors import (
    Cursor,
    Pointer,
    Vector,
    cursor_at,
    lanes,
    never_inline,
    pointer,
    prefetch,
    registers,
    splat,
    sqrt,
    where_less,
)


class Cluster(NamedTuple):
    """One cluster, in one vector of draws."""

    estimates: ByUser
    combiners: Cursor
    members: Pointer
    factors: Pointer
    first_member: int
    first_factor: int
    num_aps: int
    num_users: int
    num_owners: int
    antennas: int
    side: int


@helper
def cluster_at(signals: Signals, clusters: Clusters, number: int, index: int) -> Cluster:
    """The cluster of this number, in the vector of this index."""
    table, at, antennas = pointer(clusters.table), 5 * number, signals.channels.shape[3]
    return Cluster(
        vector_of(signals.estimates, index),
        combiners_of(signals.combiners, index),
        pointer(clusters.members),
        pointer(clusters.factors),
        table[at + 3],
        4 * signals.side * signals.side * table[at + 4],
        table[at],
        table[at + 1],
        table[at + 2],
        antennas,
        signals.side,
    )


@helper
def _estimates_of(c: Cluster, user: int) -> Cursor:
    return user_row(c.estimates, c.members[c.first_member + c.num_aps + min(user, c.num_users - 1)])


@helper
def _panel_estimates(c: Cluster, top: int) -> tuple[Cursor, Cursor, Cursor]:
    """The rows of up to three users. A missing one repeats the last."""
    return _estimates_of(c, top), _estimates_of(c, top + 1), _estimates_of(c, top + TILE - 1)


@helper
def _combiner_at(c: Cluster, owner: int, ap: int) -> Cursor:
    pair = c.members[c.first_member + c.num_users + (owner + 1) * c.num_aps + ap]
    return c.combiners + 2 * pair * c.antennas


@helper
def energy(value: Cursor) -> Vector:
    """The squared size of an entry."""
    return value[0] * value[0] + value[1] * value[1]


@helper
def subtract_conj_product(total: Cursor, a: Cursor, b: Cursor) -> None:
    """total -= conj(a) b, for single entries."""
    real = total[0] - a[0] * b[0] - a[1] * b[1]
    total[0], total[1] = real, total[1] - a[0] * b[1] + a[1] * b[0]


class _Heard(NamedTuple):
    """What a cluster's estimates are made from."""

    channels: ByUser
    has_pilots: bool
    pilot_rows: Pointer
    estimators: Pointer
    num_aps: int


@helper
def _fill_lines(c: Cluster, heard: _Heard, line: Cursor, width: int) -> None:
    """Write the lines of [X | S], one for each antenna. Estimating X here spares memory traffic."""
    size, side = c.antennas, c.side
    for member in range(c.num_aps):
        ap = c.members[c.first_member + member]
        for i in range(c.num_users):
            user = c.members[c.first_member + c.num_aps + i]
            row = heard.pilot_rows[user] if heard.has_pilots else user
            own = user_row(heard.channels, row) + ap * size * COLUMN
            for m in range(size):
                prefetch(own + (size + m) * COLUMN, 0)
            if heard.has_pilots:
                at = 2 * side * side * (user * heard.num_aps + ap)
                transform(
                    line + 2 * i,
                    (2 * width, COLUMN),
                    heard.estimators,
                    at,
                    own,
                    (size, side, False),
                )
            else:
                for m in range(size):
                    copy_vectors(line + 2 * (m * width + i), own + m * COLUMN, 2)
        for m in range(size):
            own, at = line + 2 * c.num_users, c.first_factor + 4 * side * side * member
            clear_vectors(own, 2 * (width - c.num_users))
            at += -2 * m if side == 1 else 2 * m * side
            for n in range(2 * m if side == 1 else 0, 2 * m + 2):
                own[2 * member * size + n] = c.factors[at + n]
            line += 2 * width


@helper
def _remove_line(
    line: Cursor, other: Cursor, reciprocal: Vector, count: int, total: Cursor
) -> None:
    """Make a line orthogonal to another, and add the share that it lost to `total`."""
    real = imag = real_by_imag = imag_by_imag = splat(line, 0.0)
    for n in range(0, 2 * count, 2):
        real, imag = real + line[n] * other[n], imag + line[n + 1] * other[n]
        real_by_imag += line[n] * other[n + 1]
        imag_by_imag += line[n + 1] * other[n + 1]
    share, value = registers(line), registers(line)
    share[0], share[1] = (real + imag_by_imag) * reciprocal, (imag - real_by_imag) * reciprocal
    for n in range(0, 2 * count, 2):
        copy_vectors(value, line + n, 2)
        subtract_product(value, share, other + n)
        copy_vectors(line + n, value, 2)
    total[0] += share[0]
    total[1] += share[1]


@kernel
def combine_by_antenna(signals: Signals, clusters: Clusters, job: Estimation) -> int:
    """For few antennas: [X | S] = L Q by Gram-Schmidt, and the combiners are in L^-H D^-1 Q."""
    lines = cursor_at(signals.workspace, 0)
    value, pilots = registers(lines), (pointer(job.pilot_rows), pointer(job.estimators))
    for task in range(len(signals.channels) * len(clusters.table)):
        index = task % len(signals.channels)
        c = cluster_at(signals, clusters, task // len(signals.channels), index)
        size = c.num_aps * c.antennas
        width = c.num_users + size
        if size * (2 * width + 2 * size + 1) * lanes(lines) > len(signals.workspace):
            return WORKSPACE_TOO_SMALL
        factor = lines + 2 * size * width
        reciprocals = factor + 2 * size * size
        channels, has_pilots = vector_of(signals.channels, index), len(job.pilot_rows) > 0
        heard = _Heard(channels, has_pilots, pilots[0], pilots[1], signals.channels.shape[2])
        _fill_lines(c, heard, lines, width)

        for a in range(size):
            line, shares = lines + 2 * a * width, factor + 2 * a * size
            clear_vectors(shares, 2 * a)
            # Twice: one sweep leaves a skew that a strong user's combiner would magnify.
            for step in range(2 * a):
                b = step if step < a else step - a
                other, count = lines + 2 * b * width, c.num_users + b + 1
                _remove_line(line, other, reciprocals[b], count, shares + 2 * b)
            real = imag = splat(lines, 0.0)
            for n in range(0, 2 * (c.num_users + a + 1), 2):
                real, imag = real + line[n] * line[n], imag + line[n + 1] * line[n + 1]
            reciprocals[a] = 1.0 / (real + imag)

        a = size
        for ap in range(c.num_aps - 1, -1, -1):
            for m in range(c.antennas - 1, -1, -1):
                a -= 1
                for k in range(c.num_owners):
                    column = lines + 2 * (c.num_users - c.num_owners + k)
                    own = column + 2 * a * width
                    value[0], value[1] = own[0] * reciprocals[a], own[1] * reciprocals[a]
                    for b in range(a + 1, size):
                        share = factor + 2 * (b * size + a)
                        subtract_conj_product(value, share, column + 2 * b * width)
                    copy_vectors(own, value, 2)
                    out = _combiner_at(c, k, ap) + 2 * m
                    copy_vectors(out, value, 2)
                    # The owner's next AP comes soon, and its place is far from the others'.
                    prefetch(out + 2 * c.antennas, 0)
    return DONE


@helper
def _whiten_panel(c: Cluster, out: Cursor, corner: Cursor, top: int, size: int, side: int) -> None:
    own, following = _panel_estimates(c, top), _panel_estimates(c, top + TILE)
    sums = registers(out)
    clear_vectors(sums, SQUARE)
    for ap in range(c.num_aps):
        place = c.members[c.first_member + ap] * size * COLUMN
        at = c.first_factor + 4 * side * side * ap
        for r in range(TILE):
            for n in range(size):
                prefetch(following[r] + (place + n * COLUMN), 0)
            transform(
                out + 2 * r, (COLUMN, COLUMN), c.factors, at, own[r] + place, (size, side, True)
            )
        # The loop waits for memory, so these products cost little here.
        for _ in range(size):
            for s in range(TILE):
                sums[s * (COLUMN + 2)] += energy(out + 2 * s)
                for r in range(TILE):
                    if r > s:
                        add_conj_product(sums + (s * COLUMN + 2 * r), out + 2 * r, out + 2 * s)
            out += COLUMN
    copy_vectors(corner, sums, SQUARE)


@helper
def fill_whitened(c: Cluster, rows: Matrix, panel: int, corner: Cursor) -> None:
    """A row for each user of one panel: its estimates times S^-1, and zeros after them and below.

    The tile `corner` gets the lower triangle of these rows' inner products.
    """
    never_inline()
    out, top = panel_of(rows, panel), panel * TILE
    if c.antennas == 1:
        _whiten_panel(c, out, corner, top, 1, 1)
    else:
        _whiten_panel(c, out, corner, top, c.antennas, c.side)
    for r in range(TILE):
        filled = c.num_aps * c.antennas if top + r < c.num_users else 0
        for n in range(filled, rows.tiles * TILE):
            clear_vectors(out + (n * COLUMN + 2 * r), 2)
        for s in range(0 if filled else TILE):
            clear_vectors(corner + (s * COLUMN + 2 * r), 2)


@helper
def write_combiner(c: Cluster, owner: int, found: Cursor, step: int) -> None:
    """One owner's combiner is S^-H times the solution for the whitened estimates."""
    never_inline()
    size, side = c.antennas, c.side
    for ap in range(c.num_aps):
        at, line = c.first_factor + 2 * side * side * (2 * ap + 1), found + ap * size * step
        transform(_combiner_at(c, owner, ap), (2, step), c.factors, at, line, (size, side, False))


@helper
def with_cancellation(
    doubt: Vector, c: Cluster, found: Cursor, coefficients: Cursor, step: int, strengths: Cursor
) -> Vector:
    """The larger of `doubt` and how much the terms cancel in `found`, a weighted sum of the rows.

    NaN in either stays.
    """
    terms = total = splat(found, 0.0)
    for i in range(c.num_users):
        terms += strengths[i] * energy(coefficients + i * step)
    for n in range(c.num_aps * c.antennas):
        total += energy(found + n * step)
    cancellation = terms / total
    return where_less(doubt, cancellation, cancellation, doubt + cancellation * 0.0)


@kernel
def combine_by_user(signals: Signals, clusters: Clusters, zero_forcing: bool) -> int:
    """For many owners, and in float64: the pseudo-inverse of [X^T | I], or of X^T alone."""
    start = cursor_at(signals.workspace, 0)
    corner = registers(start)
    for task in range(len(signals.channels) * len(clusters.table)):
        c = cluster_at(signals, clusters, task % len(clusters.table), task // len(clusters.table))
        size, num_users = c.num_aps * c.antennas, c.num_users
        width = size if zero_forcing else size + num_users
        needed = precoder_size(num_users, width) + num_users + TILE
        if needed * lanes(start) > len(signals.workspace):
            return WORKSPACE_TOO_SMALL
        precoder = new_precoder(start, num_users, width)
        rows, strengths = precoder.rows, precoder.end
        for panel in range(rows.panels):
            fill_whitened(c, rows, panel, corner)
            for r in range(TILE):
                strengths[panel * TILE + r] = corner[r * (COLUMN + 2)]
        for i in range(num_users):
            precoder.strengths[i] = strengths[i] + (0.0 if zero_forcing else 1.0)
            if not zero_forcing:
                entry(rows, i, size + i)[0] = 1.0
        for top in range(0, rows.panels, BLOCK):
            _orthogonalise_block(precoder, top, num_users)
        _mend_skew(precoder.gains, precoder, num_users)
        _substitute_back(precoder)

        doubt = splat(start, 0.0)
        for i in range(num_users if zero_forcing else 0):
            doubt += strengths[i] * precoder.gains[i]
        for k in range(c.num_owners):
            i = num_users - c.num_owners + k
            row = entry(rows, i, 0)
            if zero_forcing:
                scale = 1.0 / sqrt(precoder.gains[i])
                for n in range(0, size * COLUMN, COLUMN):
                    row[n] = where_less(doubt, RANK_DEFICIENT, row[n] * scale, 0.0)
                    row[n + 1] = where_less(doubt, RANK_DEFICIENT, row[n + 1] * scale, 0.0)
            else:
                doubt = with_cancellation(doubt, c, row, row + size * COLUMN, COLUMN, strengths)
            write_combiner(c, k, row, COLUMN)
        cursor_at(clusters.doubts, 0)[task] = doubt
    return DONE
