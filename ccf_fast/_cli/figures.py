"""`ccf-fast figures`: the paper's figures, and the report of its claims."""

import dataclasses
import sys
from pathlib import Path
from typing import Annotated

import typer

from .._checks import check_count, check_seed
from .._disk import check_writable, write_files
from .._errors import InputError
from .._kernels import load_kernels
from .._machine import check_workers
from .long_runs import Backend, Workers, resumable

_PAPER_LAYOUTS = 1000
_QUICK_LAYOUTS = 40
_BEYOND = "beyond"
# Its searches make a layout far dearer than one of the paper's figures.
_BEYOND_LAYOUTS = 200
_QUICK_BEYOND_LAYOUTS = 12


def figures(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the figures and the report.")
    ],
    numbers: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[N ...]",
            help=f"Figures from 1 to 10; by default all. The word {_BEYOND} compares the methods "
            f"that go beyond the paper, on {_BEYOND_LAYOUTS} layouts ({_QUICK_BEYOND_LAYOUTS} "
            "with --quick).",
        ),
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
    from .._paper.beyond import FILE_NAMES, make_beyond
    from .._paper.figures import NUMBERS, file_names, make_figures
    from .._paper.report import verdict_text
    from .._paper.runner import Runner

    words = numbers or [str(number) for number in NUMBERS]
    chosen = sorted({_figure_number(word, NUMBERS[-1]) for word in words if word != _BEYOND})
    beyond_layouts = layouts or (_QUICK_BEYOND_LAYOUTS if quick else _BEYOND_LAYOUTS)
    if layouts is None:
        layouts = _QUICK_LAYOUTS if quick else _PAPER_LAYOUTS
    check_writable(out, [*file_names(chosen), *(FILE_NAMES if _BEYOND in words else ())])
    run = Runner(
        layouts=check_count("--layouts", layouts),
        seed=check_seed(seed),
        workers=check_workers(workers),
        checkpoints=check_writable(out / "checkpoints"),
        backend=load_kernels(backend).name,
    )

    def announce(number: int) -> None:
        print(f"Fig. {number} ({chosen.index(number) + 1} of {len(chosen)})", file=sys.stderr)

    comparisons = ""
    with resumable():
        outcome = make_figures(chosen, run, announce)
        if _BEYOND in words:
            files, comparisons = make_beyond(
                dataclasses.replace(run, layouts=beyond_layouts, studies={})
            )
            outcome.files.update(files)
    write_files(out, outcome.files)
    for claim in outcome.claims:
        print(f"{claim.source}: {claim.statement}: {verdict_text(claim)}")
    if comparisons:
        print(comparisons)
    print(f"Wrote {len(outcome.files)} files to {out}")


def _figure_number(word: str, highest: int) -> int:
    try:
        number = int(word)
    except ValueError:
        raise InputError(
            f"The figure is {word!r}; give a number from 1 to {highest}, or {_BEYOND}."
        ) from None
    return check_count("The figure", number, 1, highest)
