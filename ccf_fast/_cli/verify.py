"""`ccf-fast verify`: the fast backends against the slow reference."""

import dataclasses
import inspect
import sys
from pathlib import Path
from typing import Annotated

import typer
from typer import Option

from .. import _verify
from .._errors import InputError
from .._writers.tables import json_text
from .plan import plan
from .plan_run import read_network

_MISMATCH = 1


def verify(
    aps: Annotated[Path | None, Option(metavar="FILE", help="Your AP sites.")] = None,
    users: Annotated[Path | None, Option(metavar="FILE", help="Your users.")] = None,
    gains: Annotated[Path | None, Option(metavar="FILE", help="Or your gains.")] = None,
    rows: Annotated[str | None, Option(metavar="KIND", help="As for plan.")] = None,
    units: Annotated[str | None, Option(metavar="UNIT", help="As for plan.")] = None,
    variable: Annotated[str | None, Option(metavar="NAME", help="As for plan.")] = None,
    columns: Annotated[str | None, Option(metavar="GLOB", help="As for plan.")] = None,
    missing: Annotated[str | None, Option(metavar="VALUE", help="As for plan.")] = None,
    offset_db: Annotated[float | None, Option(metavar="X", help="As for plan.")] = None,
    layout: Annotated[int | None, Option(metavar="N", help="As for plan.")] = None,
    layout_axis: Annotated[str | None, Option(metavar="AXIS", help="As for plan.")] = None,
    sample_users: Annotated[int | None, Option(metavar="N", help="As for plan.")] = None,
    subnetworks: Annotated[int | None, Option(metavar="M", help="For your network: 3.")] = None,
    cases: Annotated[int, Option(metavar="N", help="Random networks, without files.")] = 20,
    draws: Annotated[int, Option(metavar="N", help="Fading draws in each case.")] = 16,
    seed: Annotated[int, Option(metavar="S", help="Fixes the cases and the fading.")] = 0,
    backend: Annotated[str | None, Option(metavar="NAME", help="Default: all.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of the table.")] = False,
) -> None:
    """Check every backend against the slow reference. A mismatch gives exit status 1."""
    flags = dict(locals())
    network = None
    if aps or users or gains:
        defaults = {name: p.default for name, p in inspect.signature(plan).parameters.items()}
        network = read_network(defaults | flags)
    else:
        for name, value in flags.items():
            if value is not None and name not in ("cases", "draws", "seed", "backend", "as_json"):
                raise InputError(
                    f"--{name.replace('_', '-')} describes your own network; "
                    "give --aps and --users, or --gains, or leave it out."
                )
    count = 3 if subnetworks is None else subnetworks
    found = _verify.verify(network, count, cases=cases, draws=draws, seed=seed, backend=backend)
    if as_json:
        table = [dataclasses.asdict(d) | {"passed": d.passed} for d in found.differences]
        report = {"format_version": 1, "passed": found.passed, "differences": table}
        sys.stdout.write(json_text(report))
    else:
        print(found)
    if not found:
        print(
            "A backend differs from the reference. Do not trust its results; report this "
            "output with that of `ccf-fast info`.",
            file=sys.stderr,
        )
        raise typer.Exit(_MISMATCH)
