"""Which task each lane of a vector works on, who its members are, and where its results go.

Either all lanes are consecutive draws of one subnetwork, or the vector is packed: each lane has a
subnetwork and a draw of its own. Smaller subnetworks are then padded with users and APs whose
channel is zero, so no bit of a lane's results depends on its neighbours.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import RealArray
from ..routines import DONE, WORKSPACE_TOO_SMALL, Inputs, Tasks
from .jit import helper
from .target import TILE, VECTOR_BYTES
from .vectors import (
    Cursor,
    Pointer,
    Vector,
    convert,
    cursor_at,
    elements,
    lanes,
    never_inline,
    pointer,
    recast,
    vectors_at,
    where_less,
)

# A table has a word for each lane in each of its slots. These come before the members. ROW counts
# within the family, and DRAW from the start of the run.
NETWORK, LAYOUT, FAMILY, ROW, SUBNETWORK, DRAW, NUM_USERS, NUM_APS = range(8)
# The halves of the key of the batch's strata, and 16 more slots for stratified draws.
STRATA_LOW, STRATA_HIGH, MULTIPLES = range(8, 11)
MEMBERS = MULTIPLES + 16

NOBODY = -(2**31)
"""No user or AP. Without its sign it is the index 0, which may be read."""


class Span(NamedTuple):
    """Consecutive slots that hold users, or APs."""

    first: int
    size: int


class Block(NamedTuple):
    """`Inputs`, as pointers and sizes."""

    amplitudes: Pointer
    supplied: Pointer
    origins: Pointer
    user_labels: Pointer
    ap_labels: Pointer
    user_power: Pointer
    is_supplied: bool
    num_users: int
    num_aps: int
    num_rows: int
    num_subnetworks: int
    num_draws: int


class Table(NamedTuple):
    """What the lanes draw."""

    slots: Cursor
    key: Pointer
    packed: bool
    tasks: int
    """The lanes whose members are listed: 1, unless packed."""


class Source(NamedTuple):
    """One vector of tasks."""

    block: Block
    table: Table
    scales: Cursor
    """Room for the amplitudes of a packed panel."""
    users: Span
    outsiders: Span
    aps: Span


@helper
def after(whole: Span, skipped: int, most: int) -> Span:
    """At most so many of the slots that follow the skipped ones."""
    return Span(whole.first + skipped, min(whole.size - skipped, most))


@helper
def word(table: Table, slot: int, lane: int) -> int:
    """One lane's word in one slot."""
    return np.int64(elements(table.slots + slot)[lane])  # type: ignore[return-value]


@helper
def set_word(table: Table, slot: int, lane: int, value: int) -> None:
    """Keep the low 32 bits of `value`."""
    elements(table.slots + slot)[lane] = np.int32(value)


@helper
def flat_row(block: Block, table: Table, lane: int) -> int:
    """The lane's row among those of all families."""
    return word(table, FAMILY, lane) * block.num_rows + word(table, ROW, lane)


@helper
def code_of(block: Block, table: Table, lane: int) -> int:
    """The lane's place in an array `[rows, subnetworks, draws]`."""
    part = flat_row(block, table, lane) * block.num_subnetworks + word(table, SUBNETWORK, lane)
    return part * block.num_draws + word(table, DRAW, lane)


@helper
def used_lanes(table: Table) -> int:
    """The lanes that have results to write."""
    return table.tasks if table.packed else int(lanes(table.slots))


@helper
def open_block(inputs: Inputs) -> Block:
    """The same inputs."""
    never_inline()
    amplitudes, _, supplied, origins, user_labels, ap_labels, user_power, subnetworks, draws = (
        inputs
    )
    return Block(
        pointer(amplitudes),
        pointer(supplied),
        pointer(origins),
        pointer(user_labels),
        pointer(ap_labels),
        pointer(user_power),
        supplied.size > 0,
        user_labels.shape[1],
        ap_labels.shape[2],
        ap_labels.shape[1],
        subnetworks,
        draws,
    )


@helper
def spare_slot(block: Block) -> int:
    """The first slot after those of the members."""
    return MEMBERS + 2 * block.num_users + block.num_aps


@helper
def source_size(block: Block, packed: bool, spare: int) -> int:
    """The vectors that a source takes, with `spare` more slots and APs for the caller."""
    return spare_slot(block) + spare + packed * TILE * max(block.num_aps, spare)


@helper
def assign_lanes(
    start: Cursor, block: Block, key: Pointer, codes: Pointer, count: int, packed: bool, spare: int
) -> Source:
    """Give the lanes to the first of `count` tasks."""
    table = Table(recast(start, np.int32), key, packed, min(lanes(start), count) if packed else 1)
    users, outsiders, aps = _list_tasks(
        elements(table.slots), lanes(start), block, key, codes, table.tasks, packed
    )
    return Source(
        block,
        table,
        start + (spare_slot(block) + spare),
        Span(MEMBERS + 0, users),
        Span(MEMBERS + block.num_users, outsiders),
        Span(MEMBERS + 2 * block.num_users, aps),
    )


@helper
def _list_tasks(
    table: Pointer, width: int, block: Block, key: Pointer, codes: Pointer, tasks: int, packed: bool
) -> tuple[int, int, int]:
    """Fill the table, and count the slots of each list. One compilation serves both precisions."""
    never_inline()
    num_users, num_aps = block.num_users, block.num_aps
    most_users, most_outsiders, most_aps = 0, 0, 0
    for lane in range(width):
        if lane >= tasks:
            for slot in range(NUM_APS + 1):
                table[slot * width + lane] = 0 if packed else table[slot * width]
            continue
        part, draw = divmod(codes[lane], block.num_draws)
        row, subnetwork = divmod(part, block.num_subnetworks)
        family = row // block.num_rows
        # Without branches: each user is written to both lists, and only one of them moves on.
        users, aps, place = 0, 0, MEMBERS * width + lane
        for user in range(num_users):
            table[place + users * width] = user
            table[place + (num_users + user - users) * width] = user
            users += block.user_labels[family * num_users + user] == subnetwork
        for ap in range(num_aps):
            table[place + (2 * num_users + aps) * width] = ap
            aps += block.ap_labels[row * num_aps + ap] == subnetwork
        table[NETWORK * width + lane] = block.origins[2 * family]
        table[LAYOUT * width + lane] = key[2] + block.origins[2 * family + 1]
        table[FAMILY * width + lane] = family
        table[ROW * width + lane] = row - family * block.num_rows
        table[SUBNETWORK * width + lane] = subnetwork
        table[DRAW * width + lane] = draw
        table[NUM_USERS * width + lane] = users
        table[NUM_APS * width + lane] = aps
        most_users, most_aps = max(most_users, users), max(most_aps, aps)
        most_outsiders = max(most_outsiders, num_users - users)
    for lane in range(width * packed):
        users, place = table[NUM_USERS * width + lane] + 0, MEMBERS * width + lane
        for slot in range(users, most_users):
            table[place + slot * width] = NOBODY
        for slot in range((num_users - users) * (lane < tasks), most_outsiders):
            table[place + (num_users + slot) * width] = NOBODY
        for slot in range(table[NUM_APS * width + lane], most_aps):
            table[place + (2 * num_users + slot) * width] = NOBODY
    return most_users, most_outsiders, most_aps


@helper
def add_sure(
    out: Pointer,
    members: int,
    block: Block,
    table: Table,
    slots: Span,
    values: Cursor,
    doubt: Vector,
    limit: float,
) -> None:
    """Add to `out[row, member, draw]` the lanes whose doubt is under the limit."""
    never_inline()
    draws = block.num_draws
    for n in range(slots.size):
        values[n] = where_less(doubt, limit, values[n], 0.0)
    for lane in range(table.tasks):
        row = flat_row(block, table, lane) * members * draws + word(table, DRAW, lane)
        for n in range(slots.size):
            member = word(table, slots.first + n, lane)
            if not table.packed:
                vectors_at(out, row + member * draws, values)[0] += convert(values[n], np.float64)
            elif member >= 0:
                out[row + member * draws] += elements(values + n)[lane]


@helper
def products_of(source: Source) -> float:
    """About the real multiplications of one vector of tasks, over four."""
    return float(
        source.block.num_users * source.users.size * source.aps.size * lanes(source.scales)
    )


@helper
def report(tasks: Tasks, workspace: RealArray, done: int, vectors: int) -> int:
    """Say how many tasks are done and how much room the last needed, and return the status."""
    progress = pointer(tasks[4])
    progress[0], progress[1] = done, vectors * VECTOR_BYTES
    fits = vectors * lanes(cursor_at(workspace, 0)) <= len(workspace)
    return DONE if fits else WORKSPACE_TOO_SMALL
