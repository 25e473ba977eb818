"""Compiling a helper to LLVM code only, for the kernels that call it to optimise.

Numba optimises each function, and makes machine code of it, together with all that it calls. So a
helper five calls deep is compiled six times, and only the last copy runs. This rests on private
parts of Numba. Where they have moved, the import or `trial.py` fails, and helpers are compiled in
the usual way.
"""

from typing import Any

from numba.core import codegen, compiler

if not all(
    hasattr(codegen.JITCodeLibrary, name)
    for name in ("_optimize_final_module", "_get_module_for_linking", "_ensure_finalized")
):
    raise ImportError("this Numba links its libraries in another way")


class _HelperLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        # With the first linkage a caller drops what it has inlined, and with the second no machine
        # code is made here.
        for module, linkage in (
            (self._for_callers, "linkonce_odr"),
            (self._final_module, "available_externally"),
        ):
            for function in module.functions:
                if not function.is_declaration:
                    function.linkage = linkage

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


class HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    """The `pipeline_class` of a function that only kernels call."""

    takes_shortcut = True

    def compile_extra(self, function: Any) -> Any:
        if self.takes_shortcut:
            generator = self.state.targetctx.codegen()
            self.state.library = _HelperLibrary(generator, function.__qualname__)
        return super().compile_extra(function)
