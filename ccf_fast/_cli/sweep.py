"""`ccf-fast sweep`: run a study file, and write its tables and pictures."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from .._disk import check_writable, write_files
from .._errors import InputError
from .._sweeps.checkpoint.journal import FILE_NAME
from .._sweeps.study.folder import FILE_NAMES, folder_contents, may_replace
from .._sweeps.study.storage import FORMAT_VERSION
from .._sweeps.sweep import sweep as run_sweep
from .._writers.tables import json_text
from .long_runs import Backend, Workers, resumable
from .study_file import read_study_file

_CONNECT_TIMEOUT_S = 10


def sweep(
    study_file: Annotated[
        Path, typer.Argument(metavar="STUDY.toml", help="The parameters, each a value or a list.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the results and the checkpoint.")
    ],
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    layouts: Annotated[
        int | None, typer.Option(metavar="N", help="Layouts; with a stderr, the most to run.")
    ] = None,
    stderr: Annotated[
        float | None,
        typer.Option(metavar="ERROR", help="Stop at this standard error of the efficiency."),
    ] = None,
    sampling: Annotated[
        str | None, typer.Option(metavar="NAME", help="Fading draws: independent or stratified.")
    ] = None,
    debias: Annotated[
        bool | None,
        typer.Option("--debias/--no-debias", help="Remove the bias of few draws from the rates."),
    ] = None,
    progress: Annotated[
        bool | None,
        typer.Option("--progress/--no-progress", help="Report progress, also into a log."),
    ] = None,
    workers: Workers = None,
    backend: Backend = None,
    bom: Annotated[
        bool,
        typer.Option(
            "--bom", help="Start CSV files with a byte-order mark, so that Excel shows accents."
        ),
    ] = False,
    json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Run a grid of parameters on many layouts. The same command resumes a broken run."""
    check_writable(out, FILE_NAMES)
    keywords = read_study_file(study_file)
    flags = {
        "layouts": layouts,
        "stderr": stderr,
        "sampling": sampling,
        "debias": debias,
        "progress": progress,
        "workers": workers,
        "backend": backend,
    }
    keywords |= {name: value for name, value in flags.items() if value is not None}
    with resumable():
        with _dask_client(scheduler) as client:
            study = run_sweep(**keywords, executor=client, checkpoint=out / FILE_NAME)
        contents = {}
        if may_replace(out, study._results):
            contents = folder_contents(study._results, bom)
            write_files(out, contents, remove=FILE_NAMES)
    if json:
        summary = study.summary.reset_index().to_dict("records")
        report = {"format_version": FORMAT_VERSION, "parameters": study.parameters}
        print(json_text(report | {"summary": summary}), end="")
    else:
        print(repr(study) + (f"\nWrote {', '.join(contents)} to {out}" if contents else ""))


@contextmanager
def _dask_client(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    remedy = "give the address that `dask scheduler` prints, such as tcp://127.0.0.1:8786"
    if not address.strip():
        raise InputError(f"--scheduler is empty; {remedy}.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask; run: pip install 'ccf-fast[dask]'") from None
    # Dask logs a traceback for each try to reach a lost scheduler; we report that once.
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
    client: Any
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"No Dask scheduler answers at {address} ({error}); {remedy}.") from error
    with client:
        if not client.nthreads():
            print(f"Waiting for workers; start some with: dask worker {address}", file=sys.stderr)
        yield client
