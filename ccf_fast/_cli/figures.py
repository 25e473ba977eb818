"""`ccf-fast figures`: the paper's figures, and the report of its claims."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from .._checks import check_count, check_seed
from .._files.atomic import check_writable, write_files
from .._kernels import load_kernels
from .._machine import check_workers
from .long_runs import Backend, Workers, resumable

_PAPER_LAYOUTS = 1000
_QUICK_LAYOUTS = 50


def figures(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the figures and the report.")
    ],
    numbers: Annotated[
        list[int] | None,
        typer.Argument(metavar="[N ...]", help="Figures from 1 to 10; by default all."),
    ] = None,
    layouts: Annotated[
        int | None, typer.Option(metavar="N", help="Layouts; by default the paper's 1,000.")
    ] = None,
    quick: Annotated[
        bool, typer.Option("--quick", help=f"Default to {_QUICK_LAYOUTS} layouts: about a minute.")
    ] = False,
    seed: Annotated[int, typer.Option(metavar="S", help="Fixes the layouts and fading.")] = 0,
    workers: Workers = None,
    backend: Backend = None,
) -> None:
    """Make the paper's figures and test its claims. The same command resumes a broken run."""
    from .._paper.figures import NUMBERS, file_names, make_figures
    from .._paper.report import verdict_text
    from .._paper.runner import Runner

    chosen = sorted({check_count("The figure", n, 1, NUMBERS[-1]) for n in numbers or NUMBERS})
    if layouts is None:
        layouts = _QUICK_LAYOUTS if quick else _PAPER_LAYOUTS
    check_writable(out, file_names(chosen))
    run = Runner(
        layouts=check_count("--layouts", layouts),
        seed=check_seed(seed),
        workers=check_workers(workers),
        checkpoints=check_writable(out / "checkpoints"),
        backend=load_kernels(backend).name,
    )

    def announce(number: int) -> None:
        print(f"Fig. {number} ({chosen.index(number) + 1} of {len(chosen)})", file=sys.stderr)

    with resumable():
        outcome = make_figures(chosen, run, announce)
    write_files(out, outcome.files)
    for claim in outcome.claims:
        print(f"{claim.source}: {claim.statement}: {verdict_text(claim)}")
    print(f"Wrote {len(outcome.files)} files to {out}")
