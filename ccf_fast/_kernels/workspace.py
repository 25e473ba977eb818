"""The arrays that the compiled routines work in, and their padding."""

import threading
from ctypes import addressof, c_char
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import FloatArray, IntArray, read_only
from .._machine import require_memory
from .interface import BATCH_DRAWS, Draws
from .routines import DONE

_CACHE_LINE_BYTES = 64
# A thread keeps a workspace up to this size, as a new one costs a page fault for every 4 kB.
_KEPT_BYTES = 2**24
_LEAST_BYTES = 2**18

_threads = threading.local()


def round_up(count: int, multiple: int = BATCH_DRAWS) -> int:
    """The next multiple, from `count` on."""
    return count + -count % multiple


def aligned_empty(size: int, dtype: type[np.floating] = np.float64) -> NDArray[Any]:
    """A vector that starts on a cache line, so that no SIMD load straddles two."""
    raw = np.empty(size + _CACHE_LINE_BYTES // 4, dtype)
    # Several times quicker than `raw.ctypes.data`.
    skip = -addressof(c_char.from_buffer(raw.data)) % _CACHE_LINE_BYTES // raw.itemsize
    return raw[skip : skip + size]


def thread_workspace(needed_bytes: int = 0) -> FloatArray:
    """At least so many bytes, if the machine has them. The thread's next call may reuse them."""
    kept: FloatArray | None = getattr(_threads, "workspace", None)
    if kept is not None and kept.nbytes >= needed_bytes:
        return kept
    require_memory(
        needed_bytes,
        "Zero-forcing in the largest subnetwork",
        "use more subnetworks or fewer workers",
    )
    workspace = aligned_empty(max(needed_bytes, _LEAST_BYTES) // 8)
    if workspace.nbytes <= _KEPT_BYTES:
        _threads.workspace = workspace
    return workspace


def linkage_scratch(count: int) -> tuple[FloatArray, tuple[IntArray, FloatArray]]:
    """The sums and the scratch for so many points. The thread's next call may reuse them."""
    kept: tuple[FloatArray, tuple[IntArray, FloatArray]] | None = getattr(_threads, "linkage", None)
    if kept is None or len(kept[0]) != count:
        # An odd number of cache lines per row keeps a column from crowding into one cache set.
        width = round_up(count, 8) | 8
        sums = aligned_empty(count * width).reshape(count, width)
        kept = sums, (np.empty((7, width), np.int64), aligned_empty(3 * width).reshape(3, width))
        if sums.nbytes <= _KEPT_BYTES:
            _threads.linkage = kept
    return kept


def generator_key(draws: Draws) -> IntArray:
    """The `key` of the routines."""
    words = [draws.seed & 0xFFFFFFFF, draws.seed >> 32, draws.layout, draws.first, draws.stratified]
    return read_only(np.array(words, dtype=np.int64))


def require_done(status: int) -> None:
    """Inputs are checked beforehand, so any other status is a fault of this package."""
    if status != DONE:
        raise RuntimeError(f"A kernel returned the status {status}; this is a bug in ccf_fast.")
