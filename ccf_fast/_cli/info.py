"""`ccf-fast info`: what this installation can run."""

import json
import platform
from importlib import metadata
from typing import Annotated, Any

import typer

from .._errors import InputError
from .._kernels.backends import FAST_BACKEND_NAMES, find_backend, load_kernels
from .._machine import check_workers
from .._version import __version__


def info(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON instead.")] = False,
) -> None:
    """Show the backends, their instruction sets, and why any is missing."""
    facts = _facts()
    if as_json:
        print(json.dumps(facts, indent=2))
        return
    print(f"ccf-fast {__version__} on Python {facts['python']}, {facts['platform']}")
    print(f"Workers: {facts['workers']}")
    print(f"Default backend: {facts['default_backend'] or 'none. ' + facts['default_problem']}")
    for name, backend in facts["backends"].items():
        state = backend["instruction_set"] or f"missing ({backend['missing_because']})"
        print(f"  {name:<11}{state}")
    print(", ".join(f"{name} {number or 'absent'}" for name, number in facts["packages"].items()))


def _facts() -> dict[str, Any]:
    default = problem = None
    try:
        default = load_kernels().name
    except InputError as error:
        problem = str(error)
    backends = {name: find_backend(name) for name in (*FAST_BACKEND_NAMES, "reference")}
    return {
        "format_version": 1,
        "version": __version__,
        "python": platform.python_version(),
        "platform": f"{platform.system()} {platform.machine()}",
        "workers": check_workers(None),
        "default_backend": default,
        "default_problem": problem,
        "backends": {
            name: {"instruction_set": b.instruction_set, "missing_because": b.missing_because}
            for name, b in backends.items()
        },
        "packages": {name: _version_of(name) for name in ("numpy", "scipy", "numba", "cffi")},
    }


def _version_of(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None
