"""A binary min-heap of keys, whose ties go to the lower tag."""

from ..._arrays import FloatArray, IntArray
from .jit import helper
from .vectors import never_inline


@helper
def precedes(key: float, tag: int, other_key: float, other_tag: int) -> bool:
    """The heap's order, without a branch."""
    return (key < other_key) | ((key == other_key) & (tag < other_tag))


@helper
def push(keys: FloatArray, tags: IntArray, size: int, key: float, tag: int) -> None:
    """Add an entry to a heap of `size` entries."""
    place = size
    while place > 0 and precedes(key, tag, keys[(place - 1) // 2], tags[(place - 1) // 2]):
        keys[place], tags[place] = keys[(place - 1) // 2], tags[(place - 1) // 2]
        place = (place - 1) // 2
    keys[place], tags[place] = key, tag


@helper
def pop(keys: FloatArray, tags: IntArray, size: int) -> None:
    """Move the first of `size` entries to the place `size - 1`, just past the remaining heap."""
    never_inline()
    last = size - 1
    key, tag = keys[last], tags[last]
    keys[last], tags[last] = keys[0], tags[0]
    if last == 0:
        return
    # The gap sinks to a leaf, and the last entry rises from there: it seldom rises far.
    gap, child = 0, 1
    while child < last:
        other = min(child + 1, last - 1)
        child += precedes(keys[other], tags[other], keys[child], tags[child])
        keys[gap], tags[gap] = keys[child], tags[child]
        gap, child = child, 2 * child + 1
    push(keys, tags, gap, key, tag)
