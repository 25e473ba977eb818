"""`Routines` over the C library: NumPy arrays in, pointers and sizes out."""

import importlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._arrays import FloatArray, IntArray, RealArray
from ..routines import Inputs, Outputs, Tasks

try:
    _native = importlib.import_module(f"{__package__}._native")
except ModuleNotFoundError as error:
    if error.name != f"{__package__}._native":
        raise
    raise ImportError("the C extension was not built when ccf_fast was installed") from None

_ffi, _lib = _native.ffi, _native.lib
_INSTRUCTION_SETS = ("portable", "avx2", "avx512")
_ARRAY_TYPES = {
    np.dtype(np.int8): _ffi.typeof("int8_t[]"),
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
        arguments = _pointer(features), *features.shape[1:], _pointer(packed), rows, _pointer(out)
        return int(_lib.ccf_cosine_distances(self._isa, len(out), *arguments))

    def average_linkage(
        self,
        distances: FloatArray,
        sums: FloatArray,
        scratch: tuple[IntArray, FloatArray],
        out: FloatArray,
    ) -> int:
        arguments = _pointer(distances), len(sums), _pointer(sums), _scratch(*scratch)
        return int(_lib.ccf_average_linkage(self._isa, len(out), *arguments, _pointer(out)))

    def select_aps(
        self,
        gains_db: FloatArray,
        user_labels: IntArray,
        quotas: IntArray,
        scratch: tuple[IntArray, FloatArray],
        ap_labels: IntArray,
    ) -> int:
        sizes = *gains_db.shape[1:], quotas.shape[2], quotas.shape[1]
        job = *_pointers(gains_db, user_labels, quotas), *sizes
        arguments = len(gains_db), [job], _scratch(*scratch), _pointer(ap_labels)
        return int(_lib.ccf_select_aps(self._isa, *arguments))

    def draw_streams(
        self, key: IntArray, layouts: IntArray, ziggurat: FloatArray, out: FloatArray
    ) -> int:
        streams = _pointer(key), _pointer(layouts), len(layouts), _pointer(ziggurat)
        return int(_lib.ccf_draw_streams(*streams, out.shape[1], _pointer(out)))

    def path_gains(
        self,
        positions: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
        model: tuple[float, float, float, float, float, float],
        scratch: FloatArray,
        gains_db: FloatArray,
    ) -> int:
        paths = *_pointers(*positions, scratch), len(scratch), *gains_db.shape, *model
        return int(_lib.ccf_path_gains(self._isa, [paths], _pointer(gains_db)))

    def correlate(
        self,
        points: FloatArray,
        field: tuple[float, float, float],
        scratch: tuple[IntArray, FloatArray],
        values: FloatArray,
        factored: NDArray[np.int8],
    ) -> int:
        job = _pointer(points), points.shape[2], *values.shape, *field
        arguments = [job], _scratch(*scratch), *_pointers(values, factored)
        return int(_lib.ccf_correlate(self._isa, *arguments))

    def amplitudes(
        self, gains_db: FloatArray, strongest_db: float, out: FloatArray, extremes: FloatArray
    ) -> int:
        given = _pointer(gains_db), len(gains_db), gains_db.size // len(gains_db), strongest_db
        return int(_lib.ccf_amplitudes(self._isa, *given, _pointer(out), _pointer(extremes)))

    def draw_fading(
        self, inputs: Inputs, tasks: Tasks, workspace: FloatArray, out: FloatArray
    ) -> int:
        return int(_lib.ccf_draw_fading(self._isa, *_work(inputs, tasks, workspace), _pointer(out)))

    def zero_forcing(self, inputs: Inputs, tasks: Tasks, workspace: RealArray, out: Outputs) -> int:
        work, single = _work(inputs, tasks, workspace), workspace.dtype == np.float32
        return int(_lib.ccf_zero_forcing(self._isa, single, *work, [_pointers(*out)]))

    def rank_one(
        self,
        inputs: Inputs,
        tasks: Tasks,
        workspace: FloatArray,
        walk: tuple[IntArray, int, bool],
        out: Outputs,
    ) -> int:
        work, chains = _work(inputs, tasks, workspace), (_pointer(walk[0]), *walk[1:])
        return int(_lib.ccf_rank_one(self._isa, *work, [chains], [_pointers(*out)]))

    def mean_rates(
        self,
        received: tuple[FloatArray, FloatArray, FloatArray, FloatArray],
        batch: int,
        scratch: FloatArray,
        out: FloatArray,
    ) -> int:
        job = *_pointers(*received), *received[0].shape, batch
        return int(_lib.ccf_mean_rates(self._isa, [job], _pointer(scratch), _pointer(out)))

    def score(
        self,
        members: tuple[IntArray, IntArray, IntArray],
        rates: FloatArray,
        outage: tuple[int, bool],
        out: tuple[FloatArray, FloatArray, NDArray[np.int8]],
    ) -> int:
        job = *_pointers(*members, rates), *members[2].shape, members[0].shape[1], *outage
        return int(_lib.ccf_score([job], [_pointers(*out)]))


def _pointer(array: NDArray[Any]) -> Any:
    """The array's memory, or NULL if it is empty. cffi refuses one that is not C-ordered."""
    return _ffi.from_buffer(_ARRAY_TYPES[array.dtype], array) if array.size else _ffi.NULL


def _pointers(*arrays: NDArray[Any]) -> list[Any]:
    return [_pointer(array) for array in arrays]


def _scratch(integers: IntArray, reals: FloatArray) -> tuple[Any, ...]:
    return _pointer(integers), _pointer(reals), reals.shape[1]


def _work(inputs: Inputs, tasks: Tasks, workspace: RealArray) -> list[list[tuple[Any, ...]]]:
    """The block and the tasks."""
    _, num_rows, num_aps = inputs[5].shape
    block = *_pointers(*inputs[:7]), inputs[4].shape[1], num_aps, num_rows, *inputs[7:]
    room = _pointer(workspace), workspace.nbytes, _pointer(tasks[4])
    return [[block], [(_pointer(tasks[0]), len(tasks[0]), *tasks[1:4], *room)]]
