"""Each user's gain and interference under zero-forcing."""

from typing import NamedTuple

from ..._arrays import RealArray
from ..routines import DONE, WORKSPACE_TOO_SMALL, Inputs, Outputs, Tasks
from .fading import begin_draws, fill_panel
from .jit import helper, kernel
from .lanes import (
    DRAW,
    NUM_APS,
    Source,
    add_sure,
    after,
    assign_lanes,
    code_of,
    flat_row,
    open_block,
    products_of,
    report,
    source_size,
    used_lanes,
    word,
)
from .panels import (
    SQUARE,
    Matrix,
    add_weighted_energies,
    band,
    clear_vectors,
    entry,
    inner_products,
    new_matrix,
    panel_of,
    row_energies,
    tiles_for,
)
from .precoder import BLOCK, Precoder, invert, new_precoder, precoder_size
from .target import TILE, VECTOR_BYTES
from .vectors import (
    Cursor,
    Pointer,
    Vector,
    convert,
    cursor_at,
    elements,
    lane,
    lanes,
    never_inline,
    pointer,
    splat,
    vectors_at,
    where_less,
)

_SENDERS = 8
"""The panels of F that meet a block of outside users at a time."""


class _Transmitter(NamedTuple):
    """What one vector of tasks works in, beside its precoder."""

    weights: Cursor
    """P_j / |f_j|²."""
    leaked: Cursor
    """What each outside user receives."""
    strengths: Cursor
    victims: Matrix
    """The channel of a block of outside users."""
    products: Matrix
    """That block times some panels of F^H."""


@kernel
def zero_forcing(inputs: Inputs, tasks: Tasks, workspace: RealArray, out: Outputs) -> int:
    """See `Routines.zero_forcing`."""
    codes, packed, limit, budget, _ = tasks
    gain, interference, rejected, coupling, ap_power = out
    block, start = open_block(inputs), cursor_at(workspace, 0)
    used, done, spent = source_size(block, packed, 0), 0, 0.0
    if report(tasks, workspace, done, used) != DONE:
        return WORKSPACE_TOO_SMALL
    while done < len(codes) and spent < budget:
        source = assign_lanes(
            start, block, pointer(inputs[1]), pointer(codes[done:]), len(codes) - done, packed, 0
        )
        table, users, outsiders, aps = source.table, source.users, source.outsiders, source.aps
        tiles, lists = tiles_for(aps.size), 2 * users.size + outsiders.size + aps.size
        size = precoder_size(users.size, aps.size) + lists
        size += BLOCK * ((tiles + _SENDERS) * SQUARE + 2 * TILE)
        if report(tasks, workspace, done, used + size) != DONE:
            return WORKSPACE_TOO_SMALL
        precoder = new_precoder(start + used, users.size, aps.size)
        victims = new_matrix(precoder.end, BLOCK, tiles)
        products = new_matrix(panel_of(victims, BLOCK), BLOCK, _SENDERS)
        powers = panel_of(products, BLOCK)
        weights, radiated = powers + users.size, powers + 2 * users.size
        strengths = radiated + aps.size
        room = _Transmitter(weights, strengths + BLOCK * TILE, strengths, victims, products)

        power_per_ap = _find_powers(powers, source)
        for offset in range(0, 1 if packed else block.num_draws, lanes(start)):
            begin_draws(table, offset)
            condition = invert(precoder, source, True)
            for j in range(users.size):
                weights[j] = precoder.gains[j] * powers[j]
            # A limit of 0 asks for no coupling.
            wanted = limit if coupling.size else 0.0
            exposure = _find_leakage(precoder, room, source, condition, wanted, pointer(coupling))
            doubt = condition * (1.0 + exposure * power_per_ap)
            flags = where_less(doubt, limit, 0.0, 1.0)
            for index in range(used_lanes(table)):
                pointer(rejected)[code_of(block, table, index)] = lane(flags, index) > 0
            count = block.num_users
            add_sure(pointer(gain), count, block, table, users, precoder.gains, doubt, limit)
            add_sure(
                pointer(interference), count, block, table, outsiders, room.leaked, doubt, limit
            )
            if ap_power.size:
                for column in range(aps.size):
                    radiated[column] = 0.0
                    for j in range(users.size):
                        radiated[column] += _energy(entry(precoder.rows, j, column)) * weights[j]
                add_sure(
                    pointer(ap_power), block.num_aps, block, table, aps, radiated, doubt, limit
                )
            spent += products_of(source)
        done += table.tasks
    return report(tasks, workspace, done, used)


@helper
def _energy(value: Cursor) -> Vector:
    return value[0] * value[0] + value[1] * value[1]


@helper
def _find_powers(powers: Cursor, source: Source) -> Vector:
    """Each user's power, and the mean power of an AP."""
    never_inline()
    block, table = source.block, source.table
    total = splat(powers, 0.0)
    for j in range(source.users.size):
        powers[j] = 0.0
        for index in range(table.tasks):
            user = word(table, source.users.first + j, index)
            if user >= 0:
                place = flat_row(block, table, index) * block.num_users + user
                elements(powers + j)[index] = block.user_power[place]
        if not table.packed:
            powers[j] = elements(powers + j)[0]
        total += powers[j]
    return total / convert(table.slots[NUM_APS], powers)


@helper
def _find_leakage(
    precoder: Precoder,
    room: _Transmitter,
    source: Source,
    condition: Vector,
    limit: float,
    coupling: Pointer,
) -> Vector:
    """What the precoders send to the users outside.

    Returns the highest ratio of such a user's channel energy to what it receives: the precoders'
    errors reach it through the whole channel.
    """
    never_inline()
    rows, strengths, aps = precoder.rows, room.strengths, source.aps
    exposure = splat(strengths, 0.0)
    for first in range(0, source.outsiders.size, BLOCK * TILE):
        victims = after(source.outsiders, first, BLOCK * TILE)
        channel, leaked = band(room.victims, 0, tiles_for(victims.size)), room.leaked + first
        clear_vectors(leaked, BLOCK * TILE)
        clear_vectors(strengths, BLOCK * TILE)
        for panel in range(channel.panels):
            fill_panel(panel_of(channel, panel), source, after(victims, panel * TILE, TILE), aps)
            if 4 * lanes(leaked) == VECTOR_BYTES:  # In float32 only.
                row_energies(strengths + panel * TILE, panel_of(channel, panel), aps.size)
        for top in range(0, rows.panels, _SENDERS):
            inner_products(
                room.products, channel, band(rows, top, min(top + _SENDERS, rows.panels))
            )
            senders = after(source.users, top * TILE, _SENDERS * TILE)
            for panel in range(channel.panels):
                own, weights = panel_of(room.products, panel), room.weights + top * TILE
                add_weighted_energies(leaked + panel * TILE, own, weights, senders.size)
            # A rejected lane writes too, as its doubt is not known yet. It will write again.
            for pair in range(victims.size * senders.size if limit else 0):
                k, j = pair // senders.size, pair % senders.size
                power = _energy(entry(room.products, k, j)) * precoder.gains[top * TILE + j]
                both = victims.first + k, senders.first + j
                _write_coupling(coupling, source, both, where_less(condition, limit, power, 0.0))
        for k in range(victims.size):
            ratio = strengths[k] / (leaked[k] + 1e-36)
            exposure = where_less(exposure, ratio, ratio, exposure)
    return exposure


@helper
def _write_coupling(out: Pointer, source: Source, slots: tuple[int, int], power: Vector) -> None:
    block, table = source.block, source.table
    for index in range(table.tasks):
        victim, sender = word(table, slots[0], index), word(table, slots[1], index)
        pair = (flat_row(block, table, index) * block.num_users + victim) * block.num_users + sender
        place = pair * block.num_draws + word(table, DRAW, index)
        if not table.packed:
            vectors_at(out, place, power)[0] = convert(power, out)
        elif victim >= 0 and sender >= 0:
            out[place] = lane(power, index)
