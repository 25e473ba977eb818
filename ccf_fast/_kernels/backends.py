"""Finding and choosing a backend. None is imported until it is asked for."""

import importlib
import os
from functools import cache
from typing import NamedTuple

from .._checks import check_choice
from .._errors import InputError
from .interface import Kernels

FAST_BACKEND_NAMES = ("numba", "c")
"""In the order in which "auto" tries them."""
BACKEND_NAMES = ("auto", *FAST_BACKEND_NAMES, "reference")

_REMEDIES = {
    "numba": "install a Numba that works with this release, and leave NUMBA_DISABLE_JIT unset",
    "c": "install ccf_fast again where there is a C compiler (GCC or Clang)",
}


class Backend(NamedTuple):
    """A backend's kernels and instruction set, or why it has none."""

    kernels: Kernels | None
    instruction_set: str | None = None
    missing_because: str | None = None


def load_kernels(backend: str | None = None) -> Kernels:
    """The kernels of a backend; `None` is `CCF_FAST_BACKEND`, or else "auto"."""
    if backend is None:
        named = os.environ.get("CCF_FAST_BACKEND") or "auto"
        backend = check_choice("CCF_FAST_BACKEND", named, BACKEND_NAMES)
    check_choice("backend", backend, BACKEND_NAMES)
    candidates = FAST_BACKEND_NAMES if backend == "auto" else (backend,)
    for name in candidates:
        kernels = find_backend(name).kernels
        if kernels is not None:
            return kernels
    causes = " ".join(
        f"The {name!r} backend is not available ({find_backend(name).missing_because}); "
        f"{_REMEDIES[name]}."
        for name in candidates
    )
    other = "'reference', which is very slow" if backend == "auto" else "'auto'"
    raise InputError(f"{causes} Or use the backend {other}.")


@cache
def find_backend(name: str) -> Backend:
    """Try to load one backend."""
    try:
        module = importlib.import_module(f"{__package__}.{name}")
        if name == "numba":
            importlib.import_module(f"{module.__name__}.trial").require_compiler()
    except Exception as error:  # A Numba that does not suit its NumPy fails in many ways.
        if name == "reference":
            raise
        return Backend(None, missing_because=f"{type(error).__name__}: {error}")
    kernels, instruction_set = module.load()
    return Backend(kernels, instruction_set)
