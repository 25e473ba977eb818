"""The public `sweep`: check everything, resume, compute what is missing, and wrap the results."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import ExitStack, closing
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import FloatArray
from .._checks import check_choice, check_seed, suggest
from .._disk import PathLike
from .._errors import CcfWarning, InputError
from .._evaluation.channel import PRECISION_NAMES
from .._evaluation.fading import check_draws
from .._kernels import load_kernels
from .._machine import check_workers, require_memory
from .._model.keywords import check_flag
from .._model.system import System
from .._sweeps.checkpoint import Checkpoint
from .._sweeps.design import Design
from .._sweeps.dispatch import AnyExecutor, check_executor, run_layouts
from .._sweeps.draws import (
    DEFAULT_DRAWS,
    MANY_DRAWS,
    NEED_MANY_DRAWS,
    needs_many_draws,
    quickest_draws,
)
from .._sweeps.grid import PARAMETERS, Grid
from .._sweeps.ledger import Ledger
from .._sweeps.progress import Progress, check_progress
from .._sweeps.results import Results
from .._sweeps.simulate import Job
from .._sweeps.sources import Deployment, Gains
from .._sweeps.targets import StoppingRule, check_stderr
from .study import Study

_T = TypeVar("_T")
OneOrMany: TypeAlias = _T | Iterable[_T]

_DEFAULT_LAYOUTS = 1000
# With stderr and no cap of the user's, a target that is out of reach ends at one of these.
_MOST_LAYOUTS = 10**7
_MOST_ROW_BYTES = 2 * 10**9
# A worker holds a layout's gains, and the clustering and the channel take as much again each.
_WORKING_BYTES_PER_LINK = 3 * 8


def sweep(
    *,
    num_users: OneOrMany[int] | None = None,
    num_aps: OneOrMany[int] | None = None,
    num_subnetworks: OneOrMany[int] = 3,
    method: OneOrMany[str | Callable[..., Any]] = "ucr-apsel",
    ratio: OneOrMany[float | None] = None,
    shadowing_db: OneOrMany[float | None] = None,
    power: OneOrMany[str] = "equal",
    system: OneOrMany[System] | None = None,
    ap_positions: ArrayLike | None = None,
    user_positions: ArrayLike | None = None,
    gains_db: Gains | None = None,
    layouts: int | None = None,
    stderr: float | Mapping[str, float] | None = None,
    draws: int | None = None,
    seed: int = 0,
    user_rates: bool = False,
    precision: str = "single",
    backend: str | None = None,
    workers: int | None = None,
    executor: "AnyExecutor | None" = None,
    checkpoint: PathLike | None = None,
    progress: bool | str | None = None,
    **parameters: Any,
) -> Study:
    """Partition and evaluate many layouts at every combination of the parameters.

    Each model parameter is one value or a list. Layout n depends only on `seed` and n, so all
    points meet the same positions, shadowing and fading, and more layouts extend a study. A
    parameter that a method does not read does not multiply its points. The tables are the same,
    bit for bit, whatever the workers, the executor or the interruptions.

    Args:
        num_users, num_aps: K and L. Left out, they are 100 and 200, or those of the deployment.
        num_subnetworks, method, ratio: As in `partition`. A ratio of None is the method's default.
        shadowing_db: As in `random_network`.
        power: The name of a power rule, as in `evaluate`.
        system: The powers and the noise. Its fields can also be given, and listed, one by one.
        **parameters: `clustering`, `metric`, `normalized` and `effort` of `partition`;
            `rate_floor` of `evaluate`; the options of `random_network`; the fields of `System`.
        ap_positions: Fixed AP sites in metres, `[APs, 2]`. Users are drawn for each layout.
        user_positions: With `ap_positions`, the places from which each layout samples its users.
        gains_db: Given gains in dB: `[layouts, users, APs]`, one matrix for all layouts, or
            `Network`s. With a smaller `num_users`, each layout samples its users.
        layouts: Left out, 1,000, or the depth of a stack of gains. With `stderr` it is the cap,
            which is by default ten million, or what fills 2 GB.
        stderr: Run until `energy_efficiency_stderr` is at most this at every point. A dictionary
            names other measures, such as `{"sum_rate": 0.5}`. It warns if the cap comes first.
        draws: Fading draws per layout. Left out, 16; or with `stderr`, the number that gets there
            soonest. Where that is 1, `min_rate` and `rate_variance` would be biased, and are NaN.
        user_rates: Keep every user's rate, for `Study.user_rates` and `Study.plot_cdf`.
        precision, backend: As in `evaluate`.
        workers: Threads; by default one per CPU. With `executor`, how many workers to keep busy.
        executor: A `concurrent.futures.Executor` or a Dask `Client`. It is left running.
        checkpoint: A file that records each finished layout. The same call resumes from it.
        progress: By default a bar in terminals and notebooks, which text labels. True also prints
            a line into a log every 30 s, and False shows nothing.

    Example:
        >>> study = sweep(num_subnetworks=[3, 7], ratio=[None, 1.1, 1.5], layouts=20)
        >>> study.summary["energy_efficiency"].shape
        (6,)
    """
    _refuse_unknown(parameters)
    seed, progress = check_seed(seed), check_progress(progress)
    deployment = Deployment(ap_positions, user_positions, gains_db)
    targets, user_rates = check_stderr(stderr), check_flag("user_rates", user_rates)
    parameters |= {
        "num_users": num_users,
        "num_aps": num_aps,
        "num_subnetworks": num_subnetworks,
        "method": method,
        "ratio": ratio,
        "shadowing_db": shadowing_db,
        "power": power,
    }
    grid = Grid(parameters, system, deployment, seed)
    usual_draws = quickest_draws(grid.cases, targets, user_rates) if targets else DEFAULT_DRAWS
    shared: dict[str, Any] = {
        "draws": usual_draws if draws is None else check_draws(draws),
        "seed": seed,
        "precision": check_choice("precision", precision, PRECISION_NAMES),
        "backend": load_kernels(backend).name,
    }
    settings = shared | {
        "user_rates": user_rates,
        "deployment": deployment.fingerprint(),
        "method_code": grid.method_code(),
    }
    design = Design(grid.axes, settings, grid.points())
    rule = StoppingRule(design, targets) if targets else None
    most = min(_MOST_LAYOUTS, _MOST_ROW_BYTES // (8 * design.row_size)) if targets else 0
    limit = deployment.check_layouts(layouts, max(most, _DEFAULT_LAYOUTS))
    if executor is None or workers is not None:
        workers = check_workers(workers)
    local_threads = (workers or 0) if executor is None else 0
    job = Job(
        grid.cases,
        design.num_points,
        design.row_size,
        threads_per_layout=max(1, local_threads // limit),
        **shared,
    )
    check_executor(executor, job)
    _require_room(job, 1 if targets else limit, min(local_threads, limit))
    _warn_of_biased_targets(targets, job.draws)

    ledger = Ledger(design.row_size, limit, rule)
    _fill(ledger, job, design, executor, workers, checkpoint, progress)
    results = Results(design, *design.split(ledger.rows))
    if draws is None and job.draws < DEFAULT_DRAWS:
        for name in NEED_MANY_DRAWS:
            results.measures[name][:] = np.nan
    if rule is not None and (shortfall := rule.shortfall()):
        warnings.warn(
            f"The sweep reached its cap of {limit:,} layouts: {shortfall}. "
            "Raise layouts, or accept a larger stderr.",
            CcfWarning,
            stacklevel=2,
        )
    _warn_of_rank_deficiency(results)
    return Study(results)


def _fill(
    ledger: Ledger,
    job: Job,
    design: Design,
    executor: "AnyExecutor | None",
    workers: int | None,
    checkpoint: PathLike | None,
    progress: bool | str | None,
) -> None:
    """Take what the checkpoint has, and compute the rest."""
    with ExitStack() as stack:
        journal = None
        if checkpoint is not None:
            journal = stack.enter_context(closing(Checkpoint(checkpoint, design)))
            journal.restore(ledger)
        reused = min(ledger.num_done, ledger.expected)
        shown = stack.enter_context(closing(Progress(progress, ledger.expected, reused)))

        def deliver(chunk: range, rows: FloatArray) -> None:
            if journal is not None:
                journal.append(chunk, rows)
            ledger.put(chunk, rows)

        def tick() -> None:
            shown.update(ledger.num_done, ledger.expected)

        run_layouts(job, ledger, executor, workers, deliver, tick)


def _refuse_unknown(parameters: Iterable[str]) -> None:
    for name in parameters:
        if name not in PARAMETERS:
            known = dict.fromkeys([*(sweep.__kwdefaults__ or ()), *PARAMETERS])
            advice = suggest(name, known) or f" It takes {', '.join(known)}."
            raise InputError(f"sweep has no parameter {name!r}.{advice}")


def _require_room(job: Job, num_layouts: int, threads: int) -> None:
    links = max(source.num_users * source.num_aps for source, _ in job.cases)
    require_memory(
        8 * num_layouts * job.row_size + threads * links * _WORKING_BYTES_PER_LINK,
        f"A sweep of {job.num_points:,} points on {num_layouts:,} layouts",
        "use fewer points, layouts or workers, or no user_rates",
    )


def _warn_of_biased_targets(targets: Iterable[str], draws: int) -> None:
    biased = [name for name in targets if needs_many_draws(name)]
    if biased and draws < MANY_DRAWS:
        warnings.warn(
            f"With draws={draws}, {biased[0]} has a bias that its standard error does not show; "
            f"leave draws out, or give at least {MANY_DRAWS}.",
            CcfWarning,
            stacklevel=3,
        )


def _warn_of_rank_deficiency(results: Results) -> None:
    counts = results.measures["rank_deficient_draws"]
    if counts.any():
        warnings.warn(
            f"In {np.count_nonzero(counts):,} of {counts.size:,} trials a subnetwork's channel "
            "was rank-deficient in some draws, which count as outages; "
            "see the column rank_deficient_draws.",
            CcfWarning,
            stacklevel=3,
        )
