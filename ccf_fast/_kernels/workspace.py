"""The arrays that the compiled routines work in, and their padding."""

from ctypes import addressof, c_char
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._arrays import IntArray, read_only
from .._machine import require_memory
from .interface import BATCH_DRAWS, Draws
from .routines import DONE

_CACHE_LINE_BYTES = 64


def round_up(count: int, multiple: int = BATCH_DRAWS) -> int:
    """The next multiple, from `count` on."""
    return count + -count % multiple


def aligned_empty(size: int, dtype: type[np.floating] = np.float64) -> NDArray[Any]:
    """A vector that starts on a cache line, so that no SIMD load straddles two."""
    raw = np.empty(size + _CACHE_LINE_BYTES // 4, dtype)
    # Several times quicker than `raw.ctypes.data`.
    skip = -addressof(c_char.from_buffer(raw.data)) % _CACHE_LINE_BYTES // raw.itemsize
    return raw[skip : skip + size]


def vector_workspace(vectors: int, vector_bytes: int, dtype: type[np.floating]) -> NDArray[Any]:
    """Room for so many SIMD vectors, if the machine has it."""
    require_memory(
        vectors * vector_bytes,
        "Zero-forcing in the largest subnetwork",
        "use more subnetworks or fewer workers",
    )
    return aligned_empty(vectors * vector_bytes // np.dtype(dtype).itemsize, dtype)


def precoder_vectors(users: int, aps: int, tile: int) -> int:
    """At least the vectors that `zero_forcing` needs for a subnetwork of this size."""
    rows, columns = round_up(users, tile), round_up(aps, tile)
    # The channel and two triangular factors, and a block of outside users with its products.
    return 2 * (rows + 8 * tile) * (columns + 10 * tile) + 4 * rows * rows


def generator_key(draws: Draws) -> IntArray:
    """The `key` of the routines."""
    words = [draws.seed & 0xFFFFFFFF, draws.seed >> 32, draws.layout, draws.first]
    return read_only(np.array(words, dtype=np.int64))


def require_done(status: int) -> None:
    """Inputs are checked beforehand, so any other status is a fault of this package."""
    if status != DONE:
        raise RuntimeError(f"A kernel returned the status {status}; this is a bug in ccf_fast.")
