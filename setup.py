"""Builds the C backend through cffi. Where that fails, the package installs without it.

With CCF_FAST_REQUIRE_C=1 a failure is an error, and so is any compiler warning.
"""

import os
import re
import sysconfig
from pathlib import Path

from cffi import FFI, recompiler
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

MODULE = "ccf_fast._kernels.c._native"
SOURCES = Path("csrc")
REQUIRED = os.environ.get("CCF_FAST_REQUIRE_C") == "1"

# No -ffast-math, which can switch the whole process to flush-to-zero, and no -march=native: each
# variant names its own target. Python's own flags include -fwrapv, which hinders loop analysis.
FLAGS = ["-std=c11", "-O3", "-g0", "-ffp-contract=fast", "-fno-math-errno", "-fno-wrapv"]
FLAGS += ["-fvisibility=hidden", *(["-Wall", "-Wextra", "-Werror"] if REQUIRED else [])]


class BuildWithBindings(build_ext):
    """Writes cffi's bindings from the header, and then compiles as usual."""

    def build_extension(self, extension: Extension) -> None:
        ffi = FFI()
        ffi.cdef(re.sub(r"(?m)^#.*$", "", (SOURCES / "ccf.h").read_text()))
        bindings = Path(self.build_temp, "_native.c")
        bindings.parent.mkdir(parents=True, exist_ok=True)
        recompiler.make_c_source(ffi, MODULE, '#include "ccf.h"', str(bindings))
        sources = extension.sources
        extension.sources = [*sources, str(bindings)]
        try:
            super().build_extension(extension)
        finally:
            extension.sources = sources


# Free-threaded Pythons have no stable ABI.
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")

setup(
    ext_modules=[
        Extension(
            MODULE,
            sources=sorted(path.as_posix() for path in SOURCES.rglob("*.c")),
            depends=sorted(path.as_posix() for path in SOURCES.glob("*.h")),
            include_dirs=[str(SOURCES)],
            libraries=["m"],
            extra_compile_args=FLAGS,
            py_limited_api=STABLE_ABI,
            optional=not REQUIRED,
        )
    ],
    cmdclass={"build_ext": BuildWithBindings},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
