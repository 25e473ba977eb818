"""The report of the claims, as Markdown to read and as CSV with every case."""

import math
from collections import Counter

from .._version import __version__
from .._writers.tables import csv_text
from .evidence import CONFIDENCE, Case, Claim
from .runner import Runner

FORMAT_VERSION = 1

_CASES_LISTED = 6


def report_markdown(claims: list[Claim], run: Runner) -> str:
    lines = [
        "# The paper's claims",
        "",
        f"ccf-fast {__version__}, {run.backend} backend, {run.layouts:,} layouts, seed {run.seed}; "
        f"format {FORMAT_VERSION}.",
        "",
        "Each claim is tested at every point of its figure. A case holds or fails only if its "
        f"whole {CONFIDENCE:.0%} interval, paired over the layouts, does; otherwise it is "
        "undecided. `claims.csv` has every case.",
        "",
        "| Source | The paper says | Test | Measured: lowest and highest case | Verdict |",
        "|---|---|---|---|---|",
        *(_row(claim) for claim in claims),
    ]
    exceptions = [line for claim in claims for line in _exceptions(claim)]
    if exceptions:
        lines += ["", "## Cases that fail or are undecided", "", *exceptions]
    return "\n".join(lines) + "\n"


def claims_csv(claims: list[Claim]) -> str:
    rows = [
        {
            "source": claim.source,
            "claim": claim.statement,
            "measure": claim.measure,
            "unit": claim.unit.strip(),
            "test": _range(claim),
            "case": case.where,
            "value": case.value,
            "low": case.low,
            "high": case.high,
            "case_verdict": claim.judge(case),
            "claim_verdict": claim.verdict,
            "format_version": FORMAT_VERSION,
        }
        for claim in claims
        for case in claim.cases
    ]
    return csv_text({name: [row[name] for row in rows] for name in rows[0]})  # type: ignore[misc]


def verdict_text(claim: Claim) -> str:
    """The verdict, with the count of cases of each kind where they disagree."""
    counts = Counter(claim.judge(case) for case in claim.cases)
    if len(counts) == 1:
        return claim.verdict
    words = {"holds": "hold", "fails": "fail", "undecided": "undecided"}
    parts = ", ".join(f"{counts[kind]} {word}" for kind, word in words.items() if counts[kind])
    return f"{claim.verdict} (cases: {parts})"


def _row(claim: Claim) -> str:
    ordered = sorted(claim.cases, key=lambda case: case.value)
    ends = [ordered[0], ordered[-1]] if len(ordered) > 1 else ordered
    cells = [
        claim.source,
        claim.statement,
        f"{claim.measure[0].upper()}{claim.measure[1:]}: {_range(claim)}",
        " to ".join(_measured(case, claim.unit) for case in ends),
        verdict_text(claim),
    ]
    return f"| {' | '.join(cells)} |".replace("*", r"\*")


def _exceptions(claim: Claim) -> list[str]:
    lines = []
    for kind in ("fails", "undecided"):
        cases = [case for case in claim.cases if claim.judge(case) == kind]
        lines += [
            f"  - {case.where}: {_measured(case, claim.unit)}, {kind}"
            for case in cases[:_CASES_LISTED]
        ]
        if len(cases) > _CASES_LISTED:
            lines.append(f"  - and {len(cases) - _CASES_LISTED} more like the last")
    heading = [f"- {claim.source}: {claim.statement}"] if lines else []
    return [line.replace("*", r"\*") for line in heading + lines]


def _range(claim: Claim) -> str:
    if claim.high == math.inf:
        return f"above {claim.low:g}{claim.unit}"
    if claim.low == -math.inf:
        return f"below {claim.high:g}{claim.unit}"
    return f"from {claim.low:g} to {claim.high:g}{claim.unit}"


def _measured(case: Case, unit: str) -> str:
    margin = "" if math.isnan(case.high) else f" ± {case.high - case.value:.2f}"
    return f"{case.value:+.2f}{margin}{unit}"
