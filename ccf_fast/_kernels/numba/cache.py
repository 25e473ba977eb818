"""The disk cache of compiled kernels.

Numba's own keeps an index of numbered files, and trusts it. After a full disk, or two processes
that compile at once, the index can point at the code of another signature or CPU, and stays so.
Here there is no index. A file is named after all that its code depends on, is written whole or not
at all, and starts with a checksum of that description and the code. Anything else is a miss.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize
from numba.misc.appdirs import AppDirs

from ..._disk import check_writable, write_file
from ..._errors import InputError

_FORMAT_VERSION = 1
# What `NUMBA_OPT` and its kin set. Each changes the code, and some make it ten times slower.
_CODE_SETTINGS = (
    *("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "ENABLE_AVX", "USING_SVML", "BOUNDSCHECK"),
    *("DEBUGINFO_DEFAULT", "EXTEND_VARIABLE_LIFETIMES", "DEBUG_JIT", "DEBUG_NRT", "JIT_COVERAGE"),
    *("LLVM_REFPRUNE_PASS", "LLVM_REFPRUNE_FLAGS"),
)
_CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Takes the place of a dispatcher's cache.

    It rests on private parts of Numba. If those change, or the disk fails, any error can come up.
    Each costs a compilation, and never the run.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._source = Path(inspect.getfile(function)).absolute()
        self._source_digest = hashlib.sha256(self._source.read_bytes()).hexdigest()

    def load_overload(self, *arguments: Any, **_: Any) -> Any:
        with suppress(Exception):
            signature, context = arguments
            context.refresh()
            identity = self._identity(signature, context.codegen())
            for folder in self._folders():
                if code := _read_checked(folder / self._file_name(identity), identity):
                    return compiler.CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, *arguments: Any, **_: Any) -> None:
        with suppress(Exception):
            signature, result = arguments
            if result.library.has_dynamic_globals:
                return  # The code holds addresses of this process.
            identity = self._identity(signature, result.codegen)
            code = serialize.dumps(result._reduce())
            folder = list(self._folders())[-1]
            write_file(folder / self._file_name(identity), _checksum(identity, code) + code)

    def _identity(self, signature: Any, codegen: Any) -> bytes:
        python = (sys.implementation.cache_tag, getattr(sys, "abiflags", ""))
        versions = (_FORMAT_VERSION, numba.__version__, llvmlite.__version__, python)
        cpu = codegen.magic_tuple()
        settings = [getattr(numba.config, name, None) for name in _CODE_SETTINGS]
        function = self._function
        place = (function.__qualname__, function.__code__.co_firstlineno, self._source_digest)
        closure = serialize.dumps([cell.cell_contents for cell in function.__closure__ or ()])
        return repr((place, closure, signature, cpu, settings, versions)).encode()

    def _file_name(self, identity: bytes) -> str:
        # Short, as Windows limits a path to 260 characters.
        return f"{self._source.stem}-{hashlib.sha256(identity).hexdigest()[:20]}.nbc"

    def _folders(self) -> Iterator[Path]:
        """The places that Numba would try, up to the first that is writable.

        Numba's own search is not used: on Windows it hangs in a folder that denies writing.
        """
        chosen = [Path(numba.config.CACHE_DIR, "ccf_fast")] if numba.config.CACHE_DIR else []
        personal = Path(AppDirs("numba", appauthor=False).user_cache_dir, "ccf_fast")
        for folder in (*chosen, self._source.parent / "__pycache__", personal):
            yield folder
            with suppress(InputError):
                check_writable(folder)
                return


def _read_checked(path: Path, identity: bytes) -> bytes | None:
    try:
        content = path.read_bytes()
    except OSError:
        return None
    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return code if checksum == _checksum(identity, code) else None


def _checksum(identity: bytes, code: bytes) -> bytes:
    return hashlib.sha256(identity + code).digest()
