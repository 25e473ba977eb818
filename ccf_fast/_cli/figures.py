"""`ccf-fast figures`: the paper's figures, and the report of its claims."""

import dataclasses
import importlib
import sys
from pathlib import Path
from typing import Annotated, NamedTuple

import typer

from .._checks import check_count, check_seed
from .._disk import check_writable, write_files
from .._errors import InputError
from .._kernels import load_kernels
from .._machine import check_workers
from .long_runs import Backend, Workers, resumable

_PAPER_LAYOUTS = 1000
_QUICK_LAYOUTS = 40


class _Extra(NamedTuple):
    """A figure that is not the paper's. Its layouts cost far more, so it takes fewer."""

    shows: str
    layouts: int
    quick_layouts: int


# The module of each name in `_paper` has `FILE_NAMES` and `make_<name>`.
_EXTRAS = {
    "beyond": _Extra("the methods that go beyond the paper", 200, 12),
    "textbook": _Extra("antennas, pilots, MMSE and overlapping clusters", 40, 4),
}


def figures(
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the figures and the report.")
    ],
    numbers: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[N ...]",
            help="Figures from 1 to 10; by default all."
            + "".join(
                f" The word {name} shows {extra.shows}, on {extra.layouts} layouts "
                f"({extra.quick_layouts} with --quick)."
                for name, extra in _EXTRAS.items()
            ),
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
    from .._paper.figures import NUMBERS, file_names, make_figures
    from .._paper.report import verdict_text
    from .._paper.runner import Runner

    words = numbers or [str(number) for number in NUMBERS]
    chosen = sorted({_figure_number(word, NUMBERS[-1]) for word in words if word not in _EXTRAS})
    modules = {
        name: importlib.import_module(f".._paper.{name}", __package__)
        for name in _EXTRAS
        if name in words
    }
    extra_files = [file for module in modules.values() for file in module.FILE_NAMES]
    check_writable(out, [*file_names(chosen), *extra_files])
    usual_layouts = _QUICK_LAYOUTS if quick else _PAPER_LAYOUTS
    run = Runner(
        layouts=check_count("--layouts", usual_layouts if layouts is None else layouts),
        seed=check_seed(seed),
        workers=check_workers(workers),
        checkpoints=check_writable(out / "checkpoints"),
        backend=load_kernels(backend).name,
    )

    def announce(number: int) -> None:
        print(f"Fig. {number} ({chosen.index(number) + 1} of {len(chosen)})", file=sys.stderr)

    texts = []
    with resumable():
        outcome = make_figures(chosen, run, announce)
        for name, module in modules.items():
            count = layouts or (_EXTRAS[name].quick_layouts if quick else _EXTRAS[name].layouts)
            make = getattr(module, f"make_{name}")
            files, text = make(dataclasses.replace(run, layouts=count, studies={}))
            outcome.files.update(files)
            texts.append(text)
    write_files(out, outcome.files)
    for claim in outcome.claims:
        print(f"{claim.source}: {claim.statement}: {verdict_text(claim)}")
    for text in texts:
        print(text)
    print(f"Wrote {len(outcome.files)} files to {out}")


def _figure_number(word: str, highest: int) -> int:
    try:
        number = int(word)
    except ValueError:
        raise InputError(
            f"The figure is {word!r}; give a number from 1 to {highest}, or {' or '.join(_EXTRAS)}."
        ) from None
    return check_count("The figure", number, 1, highest)
