"""Zero-forcing for many sets of APs: one factorisation, then a rank-one update for each AP.

A subnetwork keeps A = (G G^H)^-1 and C = G_out G^H A, the outside users' coupling to its
precoders. An AP with the channel g inside and b outside joins (σ = 1) or leaves (σ = -1) as

    u = A g,    s = 1 + σ g^H u,    A -= u (σ u^H / s),    C -= (C g - b) (σ u^H / s).

User j's gain is 1 / A_jj, and user k receives Σ_j |C_kj|² / A_jj for each watt per user. Steps are
first taken on A, a run at a time, and then replayed on each panel of C while it is in the cache.
A squares the condition number, so this is for float64 only, and keeps a bound on its error. In a
packed vector, a lane with fewer steps than its neighbours idles, with σ = 0 and g = 0.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..routines import DONE, UNUSABLE_VALUES, WORKSPACE_TOO_SMALL, Inputs, Outputs, Tasks
from .fading import begin_draws, fill_panel
from .jit import helper, kernel
from .lanes import (
    ROW,
    Source,
    Span,
    add_sure,
    after,
    assign_lanes,
    code_of,
    flat_row,
    open_block,
    products_of,
    report,
    source_size,
    spare_slot,
    used_lanes,
    word,
)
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
from .steps import RUN_ROWS, Chains, find_rows, is_on_chain, list_steps
from .target import TILE
from .vectors import (
    Cursor,
    Pointer,
    Vector,
    cursor_at,
    elements,
    lane,
    lanes,
    never_inline,
    pointer,
    recast,
    registers,
    splat,
    where_less,
    with_lane,
)

# A row's result is the squared error of A; what that is multiplied by; 1 / A_jj; and each outside
# user's level.
_SQUARED_ERROR, _SHRINKAGE, _GAINS = range(3)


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

    ends: Pointer
    """For each row: how many steps of the run come before its result."""
    signs: Cursor
    """For each step."""
    lines: Cursor
    """For each step: conj(g), and then σ u^H / s."""
    results: Cursor
    result_size: int
    drawn: Cursor
    """Room for a panel of the steps' channels."""
    users: Cursor
    """Each lane's number of them."""
    from_first: bool


@kernel
def rank_one(
    inputs: Inputs,
    tasks: Tasks,
    workspace: FloatArray,
    walk: tuple[IntArray, int, bool],
    out: Outputs,
) -> int:
    """See `Routines.rank_one`."""
    codes, packed, limit, budget, _ = tasks
    heads, capacity, from_first = walk
    block, start = open_block(inputs), cursor_at(workspace, 0)
    used, done, spent = source_size(block, packed, capacity), 0, 0.0
    if report(tasks, workspace, done, used) != DONE:
        return WORKSPACE_TOO_SMALL
    while done < len(codes) and spent < budget:
        key, left = pointer(inputs[1]), len(codes) - done
        source = assign_lanes(start, block, key, pointer(codes[done:]), left, packed, capacity)
        table, users, aps = source.table, source.users.size, source.aps.size
        panels, outside_panels = tiles_for(users), tiles_for(source.outsiders.size)
        width = panels * TILE
        result_size = _GAINS + width + outside_panels * TILE
        size = precoder_size(users, aps) + (BLOCK * tiles_for(aps) + tiles_for(capacity)) * SQUARE
        size += (panels + outside_panels + 1) * panels * SQUARE + outside_panels * COLUMN
        size += 7 * width + 3 + capacity * (4 * width + 1) + RUN_ROWS * (result_size + 1)
        if report(tasks, workspace, done, used + size) != DONE:
            return WORKSPACE_TOO_SMALL

        precoder = new_precoder(start + used, users, aps)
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
        free = u + 2 * width
        chains = Chains(pointer(heads), elements(recast(free, np.int64)), capacity, from_first)
        ends, signs = elements(recast(free + 1, np.int64)), free + (1 + RUN_ROWS)
        lines = signs + capacity
        results = lines + capacity * 4 * width
        drawn = results + RUN_ROWS * result_size
        run = _Run(ends, signs, lines, results, result_size, drawn, precoder.users, from_first)

        begin, end = find_rows(chains, block, table)
        for offset in range(0, 1 if packed else block.num_draws, lanes(start)):
            begin_draws(table, offset)
            _factorise(precoder, source, base, outside, drawn + tiles_for(capacity) * SQUARE)
            first = begin
            while first < end:
                rows = list_steps(chains, block, table, signs, ends, first, end)
                if rows == 0:
                    return UNUSABLE_VALUES
                steps = Span(spare_slot(block), ends[rows - 1])
                _follow_inside(source, run, rows, steps, base, moved, u)
                _follow_outside(source, run, rows, steps, outside)
                for row in range(rows):
                    result = results + row * result_size
                    doubt = _rate_row(chains, source, first + row, result, limit, pointer(out[2]))
                    count, gains, levels = (
                        block.num_users,
                        result + _GAINS,
                        result + (_GAINS + width),
                    )
                    add_sure(
                        pointer(out[0]), count, block, table, source.users, gains, doubt, limit
                    )
                    add_sure(
                        pointer(out[1]), count, block, table, source.outsiders, levels, doubt, limit
                    )
                first += rows
            spent += products_of(source) * (1 + (end - begin) // 8)
        done += table.tasks
    return report(tasks, workspace, done, used)


@helper
def _find_gains(gains: Cursor, diagonal: Cursor, users: Vector, count: int) -> None:
    for j in range(count):
        gains[j] = where_less(j, users, 1.0 / diagonal[j], 0.0)


@helper
def _factorise(
    precoder: Precoder, source: Source, base: _Inside, outside: _Outside, room: Cursor
) -> None:
    """A = F F^H and C = G_out F^H for the row at which each lane starts."""
    never_inline()
    rows, coupling, users = precoder.rows, outside.coupling, source.users.size
    # The bound on the error covers what a second pass would mend.
    base.error[0] = invert(precoder, source, False)
    for top in range(0, rows.panels, BLOCK):
        bottom = min(top + BLOCK, rows.panels)
        inner_products(band(base.inverse, top, bottom), band(rows, top, bottom), rows)
    for j in range(users):
        base.peaks[j] = base.diagonal[j] = entry(base.inverse, j, j)[0]
    # As after a step, so that an idle step changes no bit.
    _find_gains(precoder.gains, base.diagonal, precoder.users[0], users)

    clear_vectors(outside.levels, coupling.panels * TILE)
    for top in range(0, coupling.panels, BLOCK):
        bottom = min(top + BLOCK, coupling.panels)
        channel = new_matrix(room, bottom - top, rows.tiles)
        for panel in range(top, bottom):
            victims = after(source.outsiders, panel * TILE, TILE)
            fill_panel(panel_of(channel, panel - top), source, victims, source.aps)
        inner_products(band(coupling, top, bottom), channel, rows)
        for panel in range(top, bottom):
            levels, own = outside.levels + panel * TILE, panel_of(coupling, panel)
            add_weighted_energies(levels, own, precoder.gains, users)
    copy_vectors(outside.peaks, outside.levels, coupling.panels * TILE)


@helper
def _goes_on(run: _Run, rows: int, row: int, step: int) -> bool:
    """Whether the run has this step, and it starts from the result of the one before."""
    return bool(step < run.ends[row if run.from_first else rows - 1])


@helper
def _begin_projection(run: _Run, out: Cursor, panel: Cursor, line: Cursor, columns: int) -> None:
    """The projection with which a run begins.

    Where a run begins depends on the other lanes, so along a chain it rounds as the later ones do.
    """
    if run.from_first:
        project(out, panel, line, columns)
    else:
        clear_vectors(out, COLUMN)
        subtract_outer(panel, panel, out, line, line, not run.from_first, columns)


@helper
def _follow_inside(
    source: Source, run: _Run, rows: int, steps: Span, base: _Inside, moved: _Inside, u: Cursor
) -> None:
    """Take the run's steps on A."""
    never_inline()
    users, width = source.users.size, base.inverse.panels * TILE
    for panel in range(base.inverse.panels):
        fill_panel(run.drawn, source, after(source.users, panel * TILE, TILE), steps)
        for step in range(steps.size):
            line = run.lines + (step * 4 * width + panel * COLUMN)
            column = run.drawn + step * COLUMN
            for r in range(TILE):
                line[2 * r], line[2 * r + 1] = column[2 * r], 0.0 - column[2 * r + 1]

    step, goes_on = 0, False
    for row in range(rows):
        state = base
        while step < run.ends[row]:
            line = run.lines + step * 4 * width
            for panel in range(0 if goes_on else width // TILE):
                own = panel_of(state.inverse, panel)
                _begin_projection(run, u + panel * COLUMN, own, line, users)
            _step_diagonal(state, moved, line, u, run.signs[step], users)
            step += 1
            goes_on, update = _goes_on(run, rows, row, step), line + 2 * width
            # After a trial's last step, nothing reads the rest of A.
            for panel in range(0 if run.from_first and not goes_on else width // TILE):
                target, own = panel_of(moved.inverse, panel), panel_of(state.inverse, panel)
                factors, following = u + panel * COLUMN, update + 2 * width
                subtract_outer(target, own, factors, update, following, goes_on, users)
            state = moved
        result = run.results + row * run.result_size
        result[_SQUARED_ERROR], result[_SHRINKAGE] = state.error[0] * state.error[0], 1.0
        _find_gains(result + _GAINS, state.diagonal, run.users[0], users)


@helper
def _magnitude(x: Vector) -> Vector:
    """Once A has lost its digits, its signs are noise too, and must not cancel the error bound."""
    return where_less(x, 0.0, 0.0 - x, x)


@helper
def _step_diagonal(
    state: _Inside, moved: _Inside, line: Cursor, u: Cursor, sign: Vector, num_users: int
) -> None:
    """Find σ u^H / s from u and conj(g) in `line`, and update all of the state but A itself."""
    sums, joins = registers(u), where_less(0.0, sign, sign, 0.0)
    sums[0], sums[1] = 0.0, state.error[0]
    for j in range(num_users):
        real, imaginary = line[2 * j], line[2 * j + 1]
        sums[0] += real * u[2 * j] - imaginary * u[2 * j + 1]
        moved.strengths[j] = state.strengths[j] + (real * real + imaginary * imaginary) * joins
        now, peak = state.diagonal[j], state.peaks[j]
        moved.peaks[j] = where_less(peak, now, now, peak)
        sums[1] += moved.peaks[j] * moved.strengths[j]
    s = 1.0 + sums[0] * sign
    # A carries the roundings of its largest size so far. A leave magnifies them by 1 / s.
    error = sums[1] / where_less(1.0, _magnitude(s), 1.0, _magnitude(s))
    moved.error[0] = where_less(0.0, _magnitude(sign), error, state.error[0])
    scale, update = sign / s, line + state.inverse.panels * COLUMN
    for j in range(num_users):
        update[2 * j], update[2 * j + 1] = u[2 * j] * scale, 0.0 - u[2 * j + 1] * scale
        change = u[2 * j] * update[2 * j] - u[2 * j + 1] * update[2 * j + 1]
        moved.diagonal[j] = state.diagonal[j] - change


@helper
def _follow_outside(source: Source, run: _Run, rows: int, steps: Span, outside: _Outside) -> None:
    """Replay the run's steps on C."""
    never_inline()
    columns, width = source.users.size, outside.coupling.tiles * TILE
    residual, fresh = registers(run.lines), registers(run.lines)
    for panel in range(outside.coupling.panels):
        victims = after(source.outsiders, panel * TILE, TILE)
        present = (source.block.num_users - panel * TILE) - run.users[0]
        fill_panel(run.drawn, source, victims, steps)
        own, peaks = panel_of(outside.coupling, panel), outside.peaks + panel * TILE
        moved = outside.trial if run.from_first else own
        step, goes_on = 0, False
        for row in range(rows):
            result, levels = run.results + row * run.result_size, outside.levels + panel * TILE
            if step < run.ends[row]:
                state = own
                while step < run.ends[row]:
                    line = run.lines + step * 4 * width
                    if not goes_on:
                        _begin_projection(run, residual, state, line, columns)
                    for index in range(COLUMN):
                        residual[index] -= run.drawn[step * COLUMN + index]
                    step += 1
                    goes_on, update = _goes_on(run, rows, row, step), line + 2 * width
                    following = update + 2 * width
                    subtract_outer(moved, state, residual, update, following, goes_on, columns)
                    state = moved
                levels = fresh if run.from_first else levels
                clear_vectors(levels, TILE)
                add_weighted_energies(levels, moved, result + _GAINS, columns)
            for r in range(victims.size):
                result[_GAINS + width + panel * TILE + r] = levels[r]
                # A row of C that has shrunk still carries the errors of its former size.
                peak = where_less(peaks[r], levels[r], levels[r], peaks[r])
                result[_SHRINKAGE] += where_less(r, present, _magnitude(peak / levels[r]), 0.0)
                if not run.from_first:
                    peaks[r] = peak


@helper
def _rate_row(
    chains: Chains, source: Source, row: int, result: Cursor, limit: float, rejected: Pointer
) -> Vector:
    """Move the lanes to a row, scale its levels by the users' power, and return its doubt."""
    never_inline()
    block, table = source.block, source.table
    doubt, power = result[_SQUARED_ERROR] * result[_SHRINKAGE], splat(result, 0.0)
    table.slots[ROW] = row
    for index in range(used_lanes(table)):
        code = code_of(block, table, index)
        if is_on_chain(chains, block, table, index, row) and rejected[code]:
            rejected[code] = not lane(doubt, index) < limit
            user = word(table, source.users.first, index * table.packed)
            place = flat_row(block, table, index) * block.num_users + user
            power = with_lane(power, index, block.user_power[place])
        else:
            doubt = with_lane(doubt, index, np.inf)
    levels = result + (_GAINS + tiles_for(source.users.size) * TILE)
    for k in range(source.outsiders.size):
        levels[k] *= power
    return doubt
