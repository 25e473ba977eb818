"""How functions are compiled, cached and announced."""

import contextlib
import gc
import hashlib
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import overload, register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])

# No fastmath: it would remove the checks for NaN. Vectors fuse their own products.
# Nothing here allocates, so reference counting is off. All functions have the same options, as
# Numba compiles a helper once for each set of options among its callers.
_OPTIONS = {
    "error_model": "numpy",
    "boundscheck": False,
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "forceinline": True,
    "nogil": True,
}
_HELPER_OPTIONS: dict[str, Any] = dict(_OPTIONS)
with contextlib.suppress(Exception):  # With a Numba whose private parts moved: a slower start.
    from .linking import HelperCompiler

    _HELPER_OPTIONS["pipeline_class"] = HelperCompiler


def compile_helpers_plainly() -> None:
    """Do without `linking.py` from now on."""
    if pipeline := _HELPER_OPTIONS.get("pipeline_class"):
        pipeline.takes_shortcut = False


def _sources_digest() -> str:
    """Of the kernels' files, and of those one level up from which they take constants."""
    here = Path(__file__).parent
    sources = [path.read_bytes() for path in sorted(here.glob("*.py")) if path.stem != "__init__"]
    shared = set(re.findall(rb"(?m)^from \.\.(\w[\w.]*) import", b"".join(sources)))
    paths = (here.parent.joinpath(*name.decode().split(".")) for name in sorted(shared))
    sources += [path.with_suffix(".py").read_bytes() for path in paths]
    return hashlib.sha256(b"".join(sources)).hexdigest()[:12]


_DIGEST = _sources_digest()


def kernel(function: _Function) -> _Function:
    """Compile an entry point on first use. It releases the GIL, and is cached where possible."""
    # The cache notices changes in this function's name and file only. A digest in the name makes
    # it notice changes in the callees too.
    function.__qualname__ += f"_{_DIGEST}"
    compiled = numba.njit(function, **_OPTIONS)
    with contextlib.suppress(Exception):  # With a Numba whose private parts moved: no cache.
        from .cache import KernelCache

        compiled._cache = KernelCache(function)
    return cast(_Function, compiled)


def helper(function: _Function) -> _Function:
    """Let kernels call a function. It is inlined, unless it calls `never_inline`.

    Unlike `njit`, this compiles no copy for each literal argument.
    """
    return cast(_Function, register_jitable(**_HELPER_OPTIONS)(function))


def double_only(function: _Function) -> _Function:
    """A `helper` whose first argument is a cursor. For float32 it is left out, uncompiled."""

    @overload(function, jit_options=_HELPER_OPTIONS, strict=False)  # type: ignore[untyped-decorator]
    def choose(*kinds: Any) -> Callable[..., Any]:
        return function if kinds[0].vector.element.bitwidth == 64 else lambda *_: None

    return function


def _is_ours(compilation: Any) -> bool:
    """Whether it is a kernel's. The trial is over in a moment, and may end in the C backend."""
    name: str = compilation.data["dispatcher"].py_func.__qualname__
    return name.endswith(_DIGEST) and not name.startswith("_trial_")


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once why a first run pauses. A load from the cache raises no such event."""

    said = False

    def on_start(self, compilation: Any) -> None:
        if not self.said and _is_ours(compilation):
            self.said = True
            print(
                "ccf_fast: compiling the Numba kernels. This takes up to half a minute, and is "
                "cached if a folder is writable (see NUMBA_CACHE_DIR). The C backend, if it was "
                "built, skips this: set CCF_FAST_BACKEND=c.",
                file=sys.stderr,
                flush=True,
            )

    def on_end(self, compilation: Any) -> None:
        pass


class _CollectorPause(event.Listener):  # type: ignore[misc]
    """Numba keeps most of what it allocates, so looking for garbage meanwhile wastes seconds."""

    was_enabled = False

    def on_start(self, compilation: Any) -> None:
        if _is_ours(compilation):
            self.was_enabled = gc.isenabled()
            gc.disable()

    def on_end(self, compilation: Any) -> None:
        if _is_ours(compilation) and self.was_enabled:
            gc.enable()


event.register("numba:compile", _Notice())
event.register("numba:compile", _CollectorPause())
