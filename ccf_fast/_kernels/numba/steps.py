"""Which APs join or leave each lane's subnetwork, on its way along a chain of rows."""

from typing import NamedTuple

from .jit import helper
from .lanes import (
    FAMILY,
    NOBODY,
    ROW,
    SUBNETWORK,
    Block,
    Table,
    set_word,
    spare_slot,
    used_lanes,
    word,
)
from .vectors import Cursor, Pointer, elements, never_inline

RUN_ROWS = 24
"""The most rows whose steps are listed at a time."""


class Chains(NamedTuple):
    """Which rows each lane visits."""

    heads: Pointer
    """For each family, row and subnetwork."""
    starts: Pointer
    """For each lane."""
    capacity: int
    from_first: bool


@helper
def is_on_chain(chains: Chains, block: Block, table: Table, index: int, row: int) -> bool:
    size, start = block.num_subnetworks, chains.starts[index]
    first = word(table, FAMILY, index) * block.num_rows * size + word(table, SUBNETWORK, index)
    same = chains.heads[first + row * size] == chains.heads[first + start * size]
    return bool(same and row >= start)


@helper
def find_rows(chains: Chains, block: Block, table: Table) -> tuple[int, int]:
    """Note where each lane starts, and return the range of rows that any lane visits."""
    never_inline()
    begin, end = block.num_rows, 0
    for index in range(used_lanes(table)):
        chains.starts[index] = word(table, ROW, index)
        begin = min(begin, word(table, ROW, index))
        for row in range(end, block.num_rows):
            if is_on_chain(chains, block, table, index, row):
                end = row + 1
    return begin, end


@helper
def list_steps(
    chains: Chains, block: Block, table: Table, signs: Cursor, ends: Pointer, first: int, end: int
) -> int:
    """List the steps of as many rows from `first` to `end` as fit, and return how many rows do.

    A step has an AP in the table's spare slots, and a sign. `ends` counts those up to each row.
    """
    never_inline()
    num_aps, slots, steps = block.num_aps, spare_slot(block), 0
    for step in range(chains.capacity):
        table.slots[slots + step], signs[step] = NOBODY, 0.0
    rows = min(RUN_ROWS, end - first)
    for row in range(first, first + rows):
        listed = steps
        for index in range(table.tasks):
            start, subnetwork = chains.starts[index], word(table, SUBNETWORK, index)
            if row == start or not is_on_chain(chains, block, table, index, row):
                continue
            family = word(table, FAMILY, index) * block.num_rows
            before = (family + (start if chains.from_first else row - 1)) * num_aps
            now, step, sign, leaving = (family + row) * num_aps, listed, 1, False
            # APs join before others leave, so that no state between two rows has too few.
            while sign == 1 or (sign == -1 and leaving):
                for ap in range(num_aps):
                    old, new = block.ap_labels[before + ap], block.ap_labels[now + ap]
                    if old == new:
                        continue
                    leaving |= old == subnetwork
                    if (new if sign > 0 else old) == subnetwork:
                        if step == chains.capacity:
                            return row - first
                        set_word(table, slots + step, index, ap)
                        elements(signs + step)[index] = sign
                        if not table.packed:
                            signs[step] = sign
                        step += 1
                sign -= 2
            steps = max(steps, step)
        ends[row - first] = steps
    return rows
