"""The numeric arrays of a MAT-file, under the names and with the axes that MATLAB shows."""

import re
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .input_file import MAX_UNPACKED_BYTES, InputFile

_HEADER_BYTES = 128
_COMPRESSED = 15
_MAX_DEPTH = 8
_MAX_ITEMS = 10_000
_NUMERIC_CLASS = re.compile(r"double|single|u?int\d+")


class Variable(NamedTuple):
    """An array that is known by its shape, and is read only if it is chosen."""

    name: str
    shape: tuple[int, ...]
    is_complex: bool
    load: Callable[[], NDArray[Any]]


def mat5_variables(source: InputFile, file: BinaryIO, wanted: str | None) -> list[Variable]:
    """The arrays of a v4 to v7 file: all of them, unless `wanted` is found on its own."""
    unpacked_bytes = _unpacked_bytes(file)
    source.require_size(unpacked_bytes, MAX_UNPACKED_BYTES, "unpacks to")
    source.require_room(2 * unpacked_bytes)
    if wanted is not None:
        variables = _load_mat5(file, re.split(r"[.({]", str(wanted))[:1])
        if any(variable.name == wanted for variable in variables):
            return variables
    return _load_mat5(file, None)


def mat73_variables(file: Any) -> Iterator[Variable]:
    """The arrays of a v7.3 file, which is open in h5py."""
    seen: set[Any] = set()
    for name, node in _children(file):
        if not name.startswith("#"):
            yield from _walk_hdf5(name, node, seen, 0)


def _unpacked_bytes(file: BinaryIO) -> int:
    """The sizes that the variables declare, which takes unpacking eight bytes of each."""
    header = file.read(_HEADER_BYTES)
    order = {b"IM": "<", b"MI": ">"}.get(header[-2:])
    total = 0
    while order and len(tag := file.read(8)) == 8:
        kind, stored_bytes = struct.unpack(f"{order}II", tag)
        end = file.tell() + stored_bytes
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(file.read(min(stored_bytes, 4096)), 8)
        total += struct.unpack(f"{order}II", tag)[1]
        file.seek(end)
    return total


def _load_mat5(file: BinaryIO, names: list[str] | None) -> list[Variable]:
    from scipy.io import loadmat

    file.seek(0)
    with warnings.catch_warnings():
        # SciPy warns of the objects that it cannot read, which are of no use here.
        warnings.simplefilter("ignore")
        contents = loadmat(file, variable_names=names)
    return [
        variable
        for name, value in contents.items()
        if not name.startswith("__")
        for variable in _walk_mat5(name, value, 0)
    ]


def _walk_mat5(name: str, value: Any, depth: int) -> Iterator[Variable]:
    if hasattr(value, "toarray"):
        yield Variable(name, value.shape, value.dtype.kind == "c", value.toarray)
    # The subclasses hold MATLAB's objects and function handles.
    if type(value) is not np.ndarray or value.size == 0 or depth > _MAX_DEPTH:
        return
    if value.dtype.kind in "iufc":
        yield Variable(name, value.shape, value.dtype.kind == "c", lambda: value)
    elif value.dtype.names or value.dtype.hasobject:
        for number, item in enumerate(value.ravel(order="F")[:_MAX_ITEMS], 1):
            if value.dtype.names is None:
                yield from _walk_mat5(f"{name}{{{number}}}", item, depth + 1)
            for field in value.dtype.names or ():
                owner = name if value.size == 1 else f"{name}({number})"
                yield from _walk_mat5(f"{owner}.{field}", item[field], depth + 1)


def _children(group: Any) -> Iterator[tuple[str, Any]]:
    """The members that the file itself holds; a link could lead into any other file."""
    import h5py

    for name in group:
        if isinstance(group.get(name, getlink=True), h5py.HardLink):
            yield name, group[name]


def _walk_hdf5(name: str, node: Any, seen: set[Any], depth: int) -> Iterator[Variable]:
    import h5py

    if node.id in seen or depth > _MAX_DEPTH or node.attrs.get("MATLAB_empty"):
        return
    seen.add(node.id)
    matlab_class = node.attrs.get("MATLAB_class", b"")
    matlab_class = matlab_class.decode() if isinstance(matlab_class, bytes) else matlab_class
    numeric = _NUMERIC_CLASS.fullmatch(matlab_class)
    if isinstance(node, h5py.Group):
        members = dict(_children(node))
        if "MATLAB_sparse" not in node.attrs:
            for field, member in members.items():
                yield from _walk_hdf5(f"{name}.{field}", member, seen, depth + 1)
        elif numeric and "data" in members and members["data"].dtype.names is None:
            shape = (int(node.attrs["MATLAB_sparse"]), len(members["jc"]) - 1)
            yield Variable(name, shape, False, partial(_load_sparse, members, shape))
    elif node.external or node.is_virtual:
        return
    elif h5py.check_ref_dtype(node.dtype) and node.size <= _MAX_ITEMS:
        # The field of a struct array is stored as a cell array is, but has no class.
        owner, _, field = name.rpartition(".")
        for number, reference in enumerate(node[()].ravel(), 1):
            item = f"{name}{{{number}}}" if matlab_class else f"{owner}({number}).{field}"
            yield from _walk_hdf5(item, node.file[reference], seen, depth + 1)
    elif numeric or (not matlab_class and node.dtype.kind in "iuf"):
        # HDF5 lists the axes in the reverse of MATLAB's order.
        yield Variable(name, node.shape[::-1], bool(node.dtype.names), partial(_load_dense, node))


def _load_dense(dataset: Any) -> NDArray[Any]:
    values = np.asarray(dataset[()])
    return np.asarray(values["real"] + 1j * values["imag"] if values.dtype.names else values).T


def _load_sparse(members: dict[str, Any], shape: tuple[int, int]) -> NDArray[Any]:
    from scipy.sparse import csc_array

    matrix = csc_array(tuple(members[part][()] for part in ("data", "ir", "jc")), shape=shape)
    matrix.check_format(full_check=True)
    return np.asarray(matrix.toarray())
