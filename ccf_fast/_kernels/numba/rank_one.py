"""Zero-forcing for many sets of APs: one factorisation, then a rank-one update for each AP.

A subnetwork keeps A = (G G^H)^-1 and C = G_out G^H A, the outside users' coupling to its
precoders. An AP with the channel g inside and b outside joins (σ = 1) or leaves (σ = -1) as

    u = A g,    s = 1 + σ g^H u,    A -= u (σ u^H / s),    C -= (C g - b) (σ u^H / s).

User j's gain is 1 / A_jj, and user k receives Σ_j |C_kj|² / A_jj for each watt per user. Steps are
first taken on A, a run at a time, and then replayed on each panel of C while it is in the cache.
A squares the condition number, so this is for float64 only, and keeps a bound on its error.
"""

from typing import NamedTuple

from ..._arrays import FloatArray, IntArray
from ..routines import DONE, WORKSPACE_TOO_SMALL
from .fading import Source, fill_panel
from .jit import helper, kernel
from .panels import (
    COLUMN,
    SQUARE,
    Matrix,
    add_weighted_energies,
    band,
    clear_vectors,
    copy_vectors,
    entry,
    inner_products,
    new_matrix,
    panel_of,
    project,
    subtract_outer,
    tiles_for,
)
from .precoder import BLOCK, Precoder, invert, new_precoder, precoder_size
from .target import TILE
from .vectors import Cursor, Vector, cursor_at, lanes, never_inline, registers, where_less
from .zero_forcing import Members, draws_of, list_members


class _Inside(NamedTuple):
    """A, with its diagonal, each A_jj and |g_j|² at its highest, and its error in roundings."""

    inverse: Matrix
    diagonal: Cursor
    peaks: Cursor
    strengths: Cursor
    error: Cursor


class _Outside(NamedTuple):
    """C, with what each user receives from it, now and at its highest, and room for one panel."""

    coupling: Matrix
    levels: Cursor
    peaks: Cursor
    trial: Cursor


class _Run(NamedTuple):
    """Some consecutive rows of labels, and the steps that lead to them."""

    aps: IntArray
    """For each step."""
    ends: IntArray
    """For each row: how many steps of the run come before its result."""
    sizes: IntArray
    """For each row: its APs."""
    lines: Cursor
    """For each step: conj(g), and then σ u^H / s."""
    results: Cursor
    """For each row: the squared error of A, and then 1 / A_jj."""
    drawn: Cursor
    """Room for a panel of the steps' channels."""


class _Job(NamedTuple):
    """Which rows of which subnetwork a run covers."""

    source: Source
    members: Members
    ap_labels: IntArray
    subnetwork: int
    first: int
    rows: int
    from_first: bool


@kernel
def rank_one(
    channel: tuple[FloatArray, IntArray, FloatArray],
    labels: tuple[IntArray, IntArray],
    from_first: bool,
    capacity: int,
    scratch: tuple[IntArray, FloatArray],
    out: tuple[FloatArray, FloatArray, FloatArray],
) -> int:
    """See `Routines.rank_one`."""
    amplitudes, key, supplied = channel
    user_labels, ap_labels = labels
    indices, workspace = scratch
    start, lists = cursor_at(workspace, 0), indices[len(user_labels) + ap_labels.shape[1] :]
    highest = 0
    for label in user_labels:
        highest = max(highest, label)
    for subnetwork in range(highest + 1):
        members = list_members(indices, user_labels, ap_labels[0], subnetwork)
        if len(members.users) == 0 or len(members.aps) < len(members.users):
            continue
        panels, outside_panels = tiles_for(len(members.users)), tiles_for(len(members.outsiders))
        width = panels * TILE
        size = precoder_size(len(members.users), len(members.aps))
        size += (BLOCK * tiles_for(len(members.aps)) + tiles_for(capacity)) * SQUARE
        size += (panels + outside_panels + 1) * panels * SQUARE + outside_panels * COLUMN
        size += 7 * width + 2 + capacity * (5 * width + 1)
        if size * lanes(start) > len(workspace):
            return WORKSPACE_TOO_SMALL

        precoder = new_precoder(start, len(members.users), len(members.aps))
        inverse = new_matrix(precoder.end, panels, panels)
        coupling = new_matrix(panel_of(inverse, panels), outside_panels, panels)
        trial = panel_of(coupling, outside_panels)
        levels = trial + panels * SQUARE
        outside = _Outside(coupling, levels, levels + outside_panels * TILE, trial)
        free = levels + outside_panels * COLUMN
        base = _Inside(inverse, free, free + width, precoder.strengths, free + 2 * width)
        free += 2 * width + 1
        # Trials leave the base as it is. A chain writes over it.
        tried = _Inside(precoder.factor, free, free + width, free + 2 * width, free + 3 * width)
        moved = tried if from_first else base
        u = free + (3 * width + 1)
        lines = u + 2 * width
        results = lines + capacity * 4 * width
        drawn = results + capacity * (width + 1)
        run = _Run(lists[:capacity], lists[capacity:], lists[2 * capacity :], lines, results, drawn)
        room = drawn + tiles_for(capacity) * SQUARE

        for offset in range(0, out[0].shape[2], lanes(start)):
            source = Source(amplitudes, key, supplied, offset)
            _factorise(precoder, source, members, base, outside, room)
            first = 0
            while first < len(ap_labels):
                rows = _plan(run, ap_labels, subnetwork, first, from_first)
                if rows == 0:
                    return WORKSPACE_TOO_SMALL
                job = _Job(source, members, ap_labels, subnetwork, first, rows, from_first)
                _follow_inside(job, run, base, moved, u, out)
                _follow_outside(job, run, outside, out)
                first += rows
    return DONE


@helper
def _factorise(
    precoder: Precoder,
    source: Source,
    members: Members,
    base: _Inside,
    outside: _Outside,
    room: Cursor,
) -> None:
    """A = F F^H and C = G_out F^H for the first row of labels."""
    never_inline()
    rows, coupling = precoder.rows, outside.coupling
    # The bound on the error covers what a second pass would mend.
    base.error[0] = invert(precoder, source, members.users, members.aps, False)
    for top in range(0, rows.panels, BLOCK):
        bottom = min(top + BLOCK, rows.panels)
        inner_products(band(base.inverse, top, bottom), band(rows, top, bottom), rows)
    for j in range(len(members.users)):
        base.peaks[j] = base.diagonal[j] = entry(base.inverse, j, j)[0]

    clear_vectors(outside.levels, coupling.panels * TILE)
    for top in range(0, coupling.panels, BLOCK):
        bottom = min(top + BLOCK, coupling.panels)
        channel = new_matrix(room, bottom - top, rows.tiles)
        for panel in range(top, bottom):
            victims = members.outsiders[panel * TILE :]
            fill_panel(panel_of(channel, panel - top), source, victims, members.aps)
        inner_products(band(coupling, top, bottom), channel, rows)
        for panel in range(top, bottom):
            levels, own = outside.levels + panel * TILE, panel_of(coupling, panel)
            add_weighted_energies(levels, own, precoder.gains, len(members.users))
    copy_vectors(outside.peaks, outside.levels, coupling.panels * TILE)


@helper
def _plan(run: _Run, ap_labels: IntArray, subnetwork: int, first: int, from_first: bool) -> int:
    """List the steps of as many rows from `first` on as fit, and return how many rows do."""
    never_inline()
    capacity, steps = len(run.aps), 0
    rows = min(capacity, len(ap_labels) - first)
    for row in range(rows):
        before = ap_labels[0 if from_first else max(first + row - 1, 0)]
        after = ap_labels[first + row]
        size = changes = 0
        for ap in range(len(after)):
            size += after[ap] == subnetwork
            changes += (after[ap] == subnetwork) != (before[ap] == subnetwork)
        if steps + changes > capacity:
            return row
        # APs join before others leave, so that no state between two rows has too few.
        joined, steps = steps, steps + changes
        left = steps
        for ap in range(len(after) if changes else 0):
            if (after[ap] == subnetwork) != (before[ap] == subnetwork):
                if after[ap] == subnetwork:
                    run.aps[joined] = ap
                    joined += 1
                else:
                    left -= 1
                    run.aps[left] = ap
        run.ends[row], run.sizes[row] = steps, size
    return rows


@helper
def _goes_on(job: _Job, run: _Run, row: int, step: int) -> bool:
    """Whether the run has this step, and it starts from the result of the one before."""
    return bool(step < run.ends[row if job.from_first else job.rows - 1])


@helper
def _follow_inside(
    job: _Job,
    run: _Run,
    base: _Inside,
    moved: _Inside,
    u: Cursor,
    out: tuple[FloatArray, FloatArray, FloatArray],
) -> None:
    """Take the run's steps on A, and write the gains."""
    never_inline()
    gain, _, doubt = out
    users, width = job.members.users, base.inverse.panels * TILE
    aps = run.aps[: run.ends[job.rows - 1]]
    for panel in range(base.inverse.panels):
        fill_panel(run.drawn, job.source, users[panel * TILE :], aps)
        for step in range(len(aps)):
            line, column = (
                run.lines + (step * 4 * width + panel * COLUMN),
                run.drawn + step * COLUMN,
            )
            for r in range(TILE):
                line[2 * r], line[2 * r + 1] = column[2 * r], 0.0 - column[2 * r + 1]

    step = to_next = 0
    for row in range(job.rows):
        state = base
        while step < run.ends[row]:
            sign = 1.0 if job.ap_labels[job.first + row, aps[step]] == job.subnetwork else -1.0
            line = run.lines + step * 4 * width
            for panel in range(0 if to_next else width // TILE):
                project(u + panel * COLUMN, panel_of(state.inverse, panel), line, len(users))
            _step_diagonal(state, moved, line, u, sign, len(users))
            step += 1
            to_next = 2 * width * _goes_on(job, run, row, step)
            # After a trial's last step, nothing reads the rest of A.
            for panel in range(0 if job.from_first and not to_next else width // TILE):
                target, own = panel_of(moved.inverse, panel), panel_of(state.inverse, panel)
                factors = u + panel * COLUMN
                subtract_outer(target, own, factors, line + 2 * width, to_next, len(users))
            state = moved
        result = run.results + row * (width + 1)
        result[0] = state.error[0] * state.error[0]
        draws_of(doubt, job.first + row, job.source.offset)[0] += result[0]
        for j in range(len(users)):
            result[1 + j] = 1.0 / state.diagonal[j]
            place = (job.first + row) * gain.shape[1] + users[j]
            draws_of(gain, place, job.source.offset)[0] = result[1 + j]


@helper
def _magnitude(x: Vector) -> Vector:
    """Once A has lost its digits, its signs are noise too, and must not cancel the error bound."""
    return where_less(x, 0.0, 0.0 - x, x)


@helper
def _step_diagonal(
    state: _Inside, moved: _Inside, line: Cursor, u: Cursor, sign: float, num_users: int
) -> None:
    """Find σ u^H / s from u and conj(g) in `line`, and update all of the state but A itself."""
    sums = registers(u)
    sums[0], sums[1] = 0.0, state.error[0]
    for j in range(num_users):
        real, imaginary = line[2 * j], line[2 * j + 1]
        sums[0] += real * u[2 * j] - imaginary * u[2 * j + 1]
        moved.strengths[j] = state.strengths[j] + (real * real + imaginary * imaginary) * max(
            sign, 0.0
        )
        now, peak = state.diagonal[j], state.peaks[j]
        moved.peaks[j] = where_less(peak, now, now, peak)
        sums[1] += moved.peaks[j] * moved.strengths[j]
    s = 1.0 + sums[0] * sign
    # A carries the roundings of its largest size so far. A leave magnifies them by 1 / s.
    moved.error[0] = sums[1] / where_less(1.0, _magnitude(s), 1.0, _magnitude(s))
    scale, update = sign / s, line + state.inverse.panels * COLUMN
    for j in range(num_users):
        update[2 * j], update[2 * j + 1] = u[2 * j] * scale, 0.0 - u[2 * j + 1] * scale
        change = u[2 * j] * update[2 * j] - u[2 * j + 1] * update[2 * j + 1]
        moved.diagonal[j] = state.diagonal[j] - change


@helper
def _follow_outside(
    job: _Job, run: _Run, outside: _Outside, out: tuple[FloatArray, FloatArray, FloatArray]
) -> None:
    """Replay the run's steps on C, and add the interference."""
    never_inline()
    _, interference, doubt = out
    columns, width = len(job.members.users), outside.coupling.tiles * TILE
    aps, offset = run.aps[: run.ends[job.rows - 1]], job.source.offset
    residual, fresh = registers(run.lines), registers(run.lines)
    for panel in range(outside.coupling.panels):
        victims = job.members.outsiders[panel * TILE : (panel + 1) * TILE]
        fill_panel(run.drawn, job.source, victims, aps)
        own, peaks = panel_of(outside.coupling, panel), outside.peaks + panel * TILE
        moved = outside.trial if job.from_first else own
        step = to_next = 0
        for row in range(job.rows):
            result, levels = run.results + row * (width + 1), outside.levels + panel * TILE
            if step < run.ends[row]:
                state = own
                while step < run.ends[row]:
                    line = run.lines + step * 4 * width
                    if not to_next:
                        project(residual, state, line, columns)
                    for index in range(COLUMN):
                        residual[index] -= run.drawn[step * COLUMN + index]
                    step += 1
                    to_next = 2 * width * _goes_on(job, run, row, step)
                    subtract_outer(moved, state, residual, line + 2 * width, to_next, columns)
                    state = moved
                levels = fresh if job.from_first else levels
                clear_vectors(levels, TILE)
                add_weighted_energies(levels, moved, result + 1, columns)
            share = run.sizes[row] / columns
            for r in range(len(victims)):
                place = (job.first + row) * interference.shape[1] + victims[r]
                draws_of(interference, place, offset)[0] += levels[r] * share
                # A row of C that has shrunk still carries the errors of its former size.
                peak = where_less(peaks[r], levels[r], levels[r], peaks[r])
                draws_of(doubt, job.first + row, offset)[0] += result[0] * _magnitude(
                    peak / levels[r]
                )
                if not job.from_first:
                    peaks[r] = peak
