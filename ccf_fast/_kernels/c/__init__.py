"""The kernels in C, through cffi. `csrc/ccf.h` is their interface."""

import os

from ..._checks import check_choice
from ..._errors import InputError
from ..compiled import CompiledKernels
from ..interface import Kernels
from .bindings import supported_instruction_sets
from .combining import AllRoutines

_VARIABLE = "CCF_FAST_C_ISA"


def load() -> tuple[Kernels, str]:
    """The kernels on the widest instruction set, or on the one that the environment names."""
    supported = supported_instruction_sets()
    wanted = os.environ.get(_VARIABLE) or supported[-1]
    if check_choice(_VARIABLE, wanted, ("portable", "avx2", "avx512")) not in supported:
        raise InputError(
            f"{_VARIABLE} is {wanted!r}, which this CPU cannot run; "
            f"unset it, or use one of {', '.join(map(repr, supported))}."
        )
    return CompiledKernels("c", AllRoutines(wanted)), wanted
