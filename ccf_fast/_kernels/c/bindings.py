"""`Routines` over the C library: NumPy arrays in, pointers and sizes out."""

import importlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import FloatArray, IntArray, RealArray

try:
    _native = importlib.import_module(f"{__package__}._native")
except ModuleNotFoundError as error:
    if error.name != f"{__package__}._native":
        raise
    raise ImportError("the C extension was not built when ccf_fast was installed") from None

_ffi, _lib = _native.ffi, _native.lib
_INSTRUCTION_SETS = ("portable", "avx2", "avx512")
_ARRAY_TYPES = {
    np.dtype(np.int64): _ffi.typeof("int64_t[]"),
    np.dtype(np.float64): _ffi.typeof("double[]"),
    np.dtype(np.float32): _ffi.typeof("float[]"),
}


def supported_instruction_sets() -> tuple[str, ...]:
    """Those that this CPU runs, from the narrowest."""
    return _INSTRUCTION_SETS[: _lib.ccf_best_isa() + 1]


class CRoutines:
    """One variant's routines. cffi releases the GIL for each call.

    A struct is passed as the tuple of its fields, or by pointer as a list of one such tuple.
    """

    def __init__(self, instruction_set: str) -> None:
        self._isa = supported_instruction_sets().index(instruction_set)
        self.vector_bytes: int = _lib.ccf_vector_bytes(self._isa)
        self.tile: int = _lib.ccf_tile(self._isa)

    def cosine_distances(
        self, features: FloatArray, scratch: tuple[FloatArray, FloatArray], out: FloatArray
    ) -> int:
        packed, per_row = scratch
        rows = _ffi.NULL, _pointer(per_row), per_row.shape[1]
        arguments = _pointer(features), *features.shape, _pointer(packed), rows, _pointer(out)
        return int(_lib.ccf_cosine_distances(self._isa, *arguments))

    def average_linkage(
        self,
        distances: FloatArray,
        sums: FloatArray,
        scratch: tuple[IntArray, FloatArray],
        out: FloatArray,
    ) -> int:
        arguments = _pointer(distances), len(sums), _pointer(sums), _scratch(*scratch)
        return int(_lib.ccf_average_linkage(self._isa, *arguments, _pointer(out)))

    def select_aps(
        self,
        gains_db: FloatArray,
        user_labels: IntArray,
        quotas: IntArray,
        scratch: tuple[IntArray, FloatArray],
        ap_labels: IntArray,
    ) -> int:
        job = *map(_pointer, (gains_db, user_labels, quotas)), *gains_db.shape, *quotas.shape[::-1]
        return int(_lib.ccf_select_aps(self._isa, [job], _scratch(*scratch), _pointer(ap_labels)))

    def draw_fading(
        self,
        amplitudes: FloatArray,
        key: IntArray,
        indices: IntArray,
        workspace: FloatArray,
        out: FloatArray,
    ) -> int:
        channel = _channel(amplitudes, key, out[:0], out)
        room = _workspace(indices, workspace)
        return int(_lib.ccf_draw_fading(self._isa, channel, room, _pointer(out)))

    def zero_forcing(
        self,
        channel: tuple[FloatArray, IntArray, RealArray],
        labels: tuple[IntArray, IntArray],
        user_power: FloatArray,
        subnetworks: tuple[int, int],
        scratch: tuple[IntArray, RealArray],
        out: tuple[RealArray, ...],
    ) -> int:
        single = scratch[1].dtype == np.float32
        partition = *map(_pointer, (*labels, user_power)), *subnetworks
        arguments = _channel(*channel, out[0]), [partition], _workspace(*scratch)
        return int(_lib.ccf_zero_forcing(self._isa, single, *arguments, [[*map(_pointer, out)]]))

    def rank_one(
        self,
        channel: tuple[FloatArray, IntArray, FloatArray],
        labels: tuple[IntArray, IntArray],
        from_first: bool,
        capacity: int,
        scratch: tuple[IntArray, FloatArray],
        out: tuple[FloatArray, FloatArray, FloatArray],
    ) -> int:
        family = *map(_pointer, labels), len(labels[1]), capacity, from_first
        arguments = _channel(*channel, out[0]), [family], _workspace(*scratch)
        return int(_lib.ccf_rank_one(self._isa, *arguments, [[*map(_pointer, out)]]))


def _pointer(array: NDArray[Any]) -> Any:
    """The array's memory, or NULL if it is empty. cffi refuses one that is not C-ordered."""
    return _ffi.from_buffer(_ARRAY_TYPES[array.dtype], array) if array.size else _ffi.NULL


def _scratch(integers: IntArray, reals: FloatArray) -> tuple[Any, ...]:
    return _pointer(integers), _pointer(reals), reals.shape[1]


def _workspace(indices: IntArray, vectors: RealArray) -> tuple[Any, ...]:
    return _pointer(indices), _pointer(vectors), vectors.nbytes


def _channel(
    amplitudes: FloatArray, key: IntArray, supplied: RealArray, out: RealArray
) -> list[tuple[Any, ...]]:
    return [(*map(_pointer, (amplitudes, key, supplied)), *amplitudes.shape, out.shape[-1])]
