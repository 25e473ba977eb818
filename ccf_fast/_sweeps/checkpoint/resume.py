"""Filling a ledger: from the checkpoint as far as it goes, and then from the workers."""

import dataclasses
from collections.abc import Hashable
from contextlib import ExitStack, closing

from ..._disk import PathLike
from ..._planning import Options
from ..design import Design
from ..grid.job import Finished, Job, Run
from ..run.dispatch import AnyExecutor, run_layouts
from ..run.ledger import Ledger
from ..run.progress import Progress
from .journal import Checkpoint
from .recheck import Recheck, Sample


def fill(
    ledger: Ledger,
    job: Job,
    design: Design,
    executor: "AnyExecutor | None",
    workers: int | None,
    checkpoint: PathLike | None,
    progress: bool | str | None,
) -> list[str]:
    """Finish all that the ledger asks for, and return the workers' warnings, one of each kind."""
    warning_texts: dict[Hashable, str] = {}
    journal: Checkpoint | None = None

    def compare(chunk: range, finished: Finished) -> None:
        warning_texts.update(finished.warning_texts | warning_texts)
        change = recheck.change(ledger.row(chunk[0]), finished.rows[0])
        if change and journal is not None:
            if change.is_stale:
                raise journal.stale(chunk[0], change.words)
            warning_texts.setdefault(Recheck, journal.mixed(chunk[0], change.words))

    def record(chunk: range, finished: Finished) -> None:
        warning_texts.update(finished.warning_texts | warning_texts)
        if journal is not None:
            journal.append(chunk, finished.rows)
        ledger.put(chunk, finished.rows)

    def tick() -> None:
        shown.update(ledger.num_done, ledger.expected)

    with ExitStack() as stack:
        if checkpoint is not None:
            journal = stack.enter_context(closing(Checkpoint(checkpoint, design)))
            journal.restore(ledger)
            if journal.stored.labels is None and _searches_for_power(job):
                job = _searching_at_equal_power(job)
                warning_texts[Options] = (
                    f"The checkpoint {checkpoint} is from a release whose searches (ratio='best' "
                    "and 'refined') judged their candidates at equal power, and this sweep goes "
                    "on so. To have them judge by each point's power rule, use another path."
                )
            recheck = Recheck(journal.stored, design)
            if recheck.is_needed:
                run_layouts(job, Sample(ledger.saved()), executor, workers, compare)
        reused = min(ledger.num_done, ledger.expected)
        shown = stack.enter_context(closing(Progress(progress, ledger.expected, reused)))
        run_layouts(job, ledger, executor, workers, record, tick)
    return list(warning_texts.values())


def _searches_for_power(job: Job) -> bool:
    return any(run.options.power != Options.power for _, runs in job.cases for run in runs)


def _searching_at_equal_power(job: Job) -> Job:
    def as_before(run: Run) -> Run:
        equal = dataclasses.replace(run.options, power=Options.power, rate_floor=Options.rate_floor)
        return dataclasses.replace(run, options=equal)

    cases = [(source, [as_before(run) for run in runs]) for source, runs in job.cases]
    return dataclasses.replace(job, cases=cases)
