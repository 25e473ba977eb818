"""The vectors and registers of the CPU that Numba compiles for."""

import platform

import numba
from numba.core import codegen


def _describe() -> tuple[str, int, int]:
    chosen = numba.config.CPU_FEATURES
    features = (codegen.get_host_cpu_features() if chosen is None else chosen).split(",")
    if "+avx512f" in features:
        return "avx512", 64, 32
    if "+avx2" in features:
        return "avx2", 32, 16
    return "portable", 16, 32 if platform.machine().lower() in ("aarch64", "arm64") else 16


INSTRUCTION_SET, VECTOR_BYTES, REGISTERS = _describe()

TILE = 3 if REGISTERS == 32 else 2
"""The side of the square of complex sums that fits in the registers, beside its operands."""
