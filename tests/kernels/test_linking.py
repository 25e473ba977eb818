"""Helpers are compiled for their kernels alone, which rests on private parts of Numba."""

import pytest

pytest.importorskip("numba")


def test_a_helper_gets_no_machine_code_of_its_own_and_still_runs_in_a_kernel():
    import numba

    from ccf_fast._kernels.numba import jit, linking
    from ccf_fast._kernels.numba.vectors import never_inline

    assert jit._HELPER_OPTIONS["pipeline_class"] is linking.HelperCompiler

    @jit.helper
    def inner(x):
        never_inline()
        return 3 * x

    @jit.helper
    def outer(x):
        return inner(x) + 1

    assert numba.njit(lambda x: outer(x), **jit._OPTIONS)(4) == 13
    alone = numba.njit("int64(int64)", no_cpython_wrapper=True, **jit._HELPER_OPTIONS)(lambda x: x)
    (result,) = alone.overloads.values()
    assert not result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
