"""Numeric arrays in NumPy and MATLAB files: the choice of one by name, and of a layout in it."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ..._checks import check_choice, check_count, suggest
from ..._errors import InputError
from .input_file import InputFile, listing, option, quoted, shape_text
from .matlab import Variable, mat5_variables, mat73_variables

_FORMS = {"npy": "an .npy file", "npz": "an .npz file", "mat": "a MAT-file", "mat73": "a MAT-file"}
_AXES = {"first": 0, "middle": 1, "last": -1, "0": 0, "1": 1, "2": 2, "-1": -1}


def read_array(
    source: InputFile, name: str | None, *suits: Callable[[Variable], bool]
) -> tuple[str, NDArray[Any]]:
    """The named array, or the only one that suits: its name, and its values in double precision.

    Of several tests of what suits, the first that any array passes counts.
    """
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
    source: InputFile,
    variables: list[Variable],
    name: str | None,
    suits: tuple[Callable[[Variable], bool], ...],
) -> Variable:
    by_name = {variable.name: variable for variable in variables}
    if name in by_name:
        return by_name[name]
    passing = ([variable for variable in variables if test(variable)] for test in suits)
    candidates = next(filter(None, passing), variables)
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


def _npy_variable(source: InputFile, name: str, file: IO[bytes]) -> Variable:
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


def _npz_variables(source: InputFile, archive: zipfile.ZipFile) -> Iterator[Variable]:
    refusals = []
    members = [member for member in archive.namelist() if member.endswith(".npy")]
    for member in members:
        try:
            yield _npy_variable(source, member.removesuffix(".npy"), archive.open(member))
        except InputError as refusal:
            refusals.append(refusal)
    if len(refusals) == len(members):
        raise refusals[0]


def without_single_axes(array: NDArray[Any], layout_axis: int | str | None) -> NDArray[Any]:
    """An array of over three axes without those of length 1, such as a single antenna's.

    Two axes always stay. So do all if `layout_axis` is a number, whose meaning would shift.
    """
    if array.ndim <= 3 or str(layout_axis) in ("1", "2"):
        return array
    single = [axis for axis, size in enumerate(array.shape) if size == 1]
    return array.squeeze(tuple(single[::-1][: array.ndim - 2]))


def lost_last_axis(source: InputFile, layout_axis: int | str | None) -> bool:
    """Whether a matrix is a stack of one, as MATLAB saves no last axis of length 1."""
    return source.kind in ("mat", "mat73") and str(layout_axis) in ("last", "2", "-1")


def find_layout_axis(
    source: InputFile, shape: tuple[int, ...], given: int | str | None, otherwise: str = ""
) -> int:
    """The axis of a stack that counts its layouts. `otherwise` ends the advice for giving none."""
    if given is not None:
        axis = _AXES[check_choice("layout_axis", str(given), _AXES)]
        if axis >= len(shape) or (given == "middle" and len(shape) != 3):
            raise source.error(
                f"holds {shape_text(shape)} values; set {option('layout_axis')} to first or last"
            )
        return axis
    if shape.count(1) == 1:
        return shape.index(1)
    choices = "first, middle or last" if len(shape) == 3 else "first or last"
    raise source.error(
        f"holds {shape_text(shape)} values, and any axis could count the layouts; "
        f"set {option('layout_axis')} to {choices}{otherwise}"
    )


def check_layout_of(source: InputFile, count: int, layout: int | None) -> int:
    """One of a file's `count` layouts, which may be left out if there is no other."""
    if layout is None and count == 1:
        return 0
    if layout is None or check_count("layout", layout, 0) >= count:
        raise source.error(
            f"holds {count} layout{'s' * (count > 1)}; "
            f"set {option('layout')} to a number from 0 to {count - 1}"
        )
    return int(layout)
