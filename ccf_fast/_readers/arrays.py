"""Numeric arrays in NumPy and MATLAB files, and the choice of one by name."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from .._checks import suggest
from .._errors import InputError
from .matlab import Variable, mat5_variables, mat73_variables
from .source import Source, listing, quoted, shape_text

_FORMS = {"npy": "an .npy file", "npz": "an .npz file", "mat": "a MAT-file", "mat73": "a MAT-file"}


def read_array(
    source: Source, name: str | None, suits: Callable[[Variable], bool]
) -> tuple[str, NDArray[Any]]:
    """The named array, or the only one that suits: its name, and its values in double precision."""
    if source.kind not in _FORMS:
        raise source.error("is a GIS file, which can give only positions; give gains as a table")
    with source.parsing(_FORMS[source.kind]), ExitStack() as stack:
        file = stack.enter_context(source.open())
        if source.kind == "npy":
            source.refuse_options(variable=name)
            variables = [_npy_variable(source, "", file)]
        elif source.kind == "npz":
            variables = list(_npz_variables(source, stack.enter_context(zipfile.ZipFile(file))))
        elif source.kind == "mat":
            variables = mat5_variables(source, file, name)
        else:
            import h5py

            variables = list(mat73_variables(stack.enter_context(h5py.File(file, "r"))))
        chosen = _choose(source, variables, name, suits)
        source.require_shape(chosen.shape)
        values = chosen.load()
    if values.size == 0:
        raise source.error(f"has an empty array of {shape_text(values.shape)}; save it again")
    return chosen.name, values.astype(np.complex128 if chosen.is_complex else np.float64)


def _choose(
    source: Source, variables: list[Variable], name: str | None, suits: Callable[[Variable], bool]
) -> Variable:
    by_name = {variable.name: variable for variable in variables}
    if name in by_name:
        return by_name[name]
    candidates = [variable for variable in variables if suits(variable)] or variables
    if name is None and len(candidates) == 1:
        return candidates[0]
    if not candidates:
        raise source.error(
            "holds no array of numbers; save one (in MATLAB, table2array makes one of a table)"
        )
    # Matrices before vectors, which fill a workspace.
    candidates.sort(key=lambda variable: sum(size > 1 for size in variable.shape) < 2)
    shapes = listing((f"{item.name} ({shape_text(item.shape)})" for item in candidates), 30)
    found = "several arrays" if name is None else f"no array of numbers named {quoted(str(name))}"
    near = "" if name is None else suggest(name, by_name)
    raise source.error(
        f"holds {found}; set {source.option('variable')} to one of {shapes}{near and '.' + near}"
    )


def _npy_variable(source: Source, name: str, file: IO[bytes]) -> Variable:
    major, _ = npy.read_magic(file)
    read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind not in "iufc":
        found = (
            "Python objects, which are never unpickled" if dtype.hasobject else f"{dtype} values"
        )
        raise source.error(f"holds {found}; save a plain array of numbers")
    return Variable(name, shape, dtype.kind == "c", partial(_load_npy, file))


def _load_npy(file: IO[bytes]) -> NDArray[Any]:
    file.seek(0)
    return npy.read_array(file, allow_pickle=False)


def _npz_variables(source: Source, archive: zipfile.ZipFile) -> Iterator[Variable]:
    refusals = []
    members = [member for member in archive.namelist() if member.endswith(".npy")]
    for member in members:
        try:
            yield _npy_variable(source, member.removesuffix(".npy"), archive.open(member))
        except InputError as refusal:
            refusals.append(refusal)
    if len(refusals) == len(members):
        raise refusals[0]
