"""`ccf-fast verify`: the fast backends against the slow reference."""

import dataclasses
import inspect
import sys
from typing import Annotated, Any

import typer
from typer import Option

from .. import _verify
from .._errors import InputError
from .._schemes.link import LINK_FIELDS, Link
from .._writers.tables import json_text
from .plan import plan
from .plan_run import FILE_FLAGS, FILES, flag_name, given, read_network

_MISMATCH = 1
_PLAN_PARAMETERS = inspect.signature(plan).parameters


def verify(
    *,
    subnetworks: Annotated[int | None, Option(metavar="M", help="For your network: 3.")] = None,
    cases: Annotated[int, Option(metavar="N", help="Random networks, without files.")] = 20,
    draws: Annotated[int, Option(metavar="N", help="Fading draws in each case.")] = 16,
    seed: Annotated[int, Option(metavar="S", help="Fixes the cases and the fading.")] = 0,
    backend: Annotated[str | None, Option(metavar="NAME", help="Default: all.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON instead of the table.")] = False,
    **files: Any,
) -> None:
    """Check every backend against the slow reference. A mismatch gives exit status 1."""
    network, fields = None, given(files, LINK_FIELDS)
    files = {name: value for name, value in files.items() if name not in LINK_FIELDS}
    if given(files, FILES):
        defaults = {name: p.default for name, p in _PLAN_PARAMETERS.items()}
        network = read_network(defaults | files | {"seed": seed})
    else:
        for name in given(files | {"subnetworks": subnetworks}, (*files, "subnetworks")):
            raise InputError(
                f"{flag_name(name)} describes your own network; "
                "give --aps and --users, or --gains, or leave it out."
            )
    count = 3 if subnetworks is None else subnetworks
    link = Link(**fields) if fields else None
    found = _verify.verify(
        network, count, link=link, cases=cases, draws=draws, seed=seed, backend=backend
    )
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


# Typer reads the signature. Taking these flags from plan's keeps the two commands alike.
verify.__signature__ = inspect.Signature(  # type: ignore[attr-defined]
    [
        *(p for name, p in _PLAN_PARAMETERS.items() if name in (*FILE_FLAGS, *LINK_FIELDS)),
        *(p for p in inspect.signature(verify).parameters.values() if p.kind != p.VAR_KEYWORD),
    ]
)
