"""The public `sweep`: check everything, resume, compute what is missing, and wrap the results."""

import dataclasses
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from .._checks import check_seed, suggest
from .._disk import PathLike
from .._errors import CcfWarning, InputError, each_warning_once
from .._evaluation import check_settings
from .._machine import check_workers, count_fitting, require_memory
from .._model.keywords import check_flag
from .._schemes.fingerprint import code_fingerprint
from .._schemes.link import Link
from .._schemes.system import System
from .checkpoint.journal import checkpoint_with, differences
from .checkpoint.resume import fill
from .design import MEASURES, USED, Design
from .grid.draws import (
    ENOUGH_DRAWS,
    MANY_DRAWS,
    NEED_MANY_DRAWS,
    Request,
    biased_link,
    needs_many_draws,
)
from .grid.job import Job
from .grid.measures import TARGET_MET, Trial, check_measures
from .grid.parameters import PARAMETERS
from .grid.parts import Parts
from .grid.points import Grid
from .grid.sources import Deployment, Gains
from .results import PER_SECOND, Results
from .run.bias import bias_warning
from .run.dispatch import AnyExecutor, check_executor
from .run.ledger import Ledger
from .run.progress import check_progress
from .run.simulate import working_bytes
from .run.targets import StoppingRule, check_stderr
from .study.study import Study
from .study.tables import OTHER_COLUMNS

_T = TypeVar("_T")
OneOrMany: TypeAlias = _T | Iterable[_T]

Method: TypeAlias = str | Callable[..., Any]
Measure: TypeAlias = str | Callable[[Trial], Any]

_STORED_SETTINGS = ("draws", "seed", "sampling", "debias", "precision", "backend")
_DEFAULT_LAYOUTS = 1000
# With stderr and no cap of the user's, a target that is out of reach ends at one of these.
_MOST_LAYOUTS = 10**7
_MOST_ROW_BYTES = 2 * 10**9


def sweep(
    *,
    num_users: OneOrMany[int] | None = None,
    num_aps: OneOrMany[int] | None = None,
    num_subnetworks: OneOrMany[int | None] = None,
    max_users: OneOrMany[int | None] = None,
    method: OneOrMany[Method] | Mapping[str, Method] = "ucr-apsel",
    method_options: Mapping[str, Any] | None = None,
    ratio: OneOrMany[float | str | None] = None,
    shadowing_db: OneOrMany[float | None] = None,
    power: OneOrMany[Method] | Mapping[str, Method] = "equal",
    system: OneOrMany[System] | None = None,
    link: OneOrMany[Link] | None = None,
    ap_positions: ArrayLike | None = None,
    user_positions: ArrayLike | None = None,
    gains_db: Gains | None = None,
    measures: OneOrMany[Measure] | Mapping[str, Measure] | None = None,
    layouts: int | None = None,
    stderr: float | Mapping[str, float] | None = None,
    draws: int | None = None,
    seed: int = 0,
    sampling: str = "independent",
    debias: bool | None = None,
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
    parameter that a method does not read does not multiply its points, and a pair that cannot go
    together is left out with a warning. The tables are the same, bit for bit, whatever the
    workers, the executor or the interruptions.

    Args:
        num_users, num_aps: K and L. Left out, they are 100 and 200, or those of the deployment.
        num_subnetworks, max_users: As in `partition`. With neither, there are 3 subnetworks.
        method: As in `partition`, or as in `associate` for overlapping clusters. A
            dictionary gives the methods labels, as in `{"mine": f, "paper": "ucr-apsel"}`.
        ratio: As in `partition`: a number, "best", "least", or None for the method's default.
        method_options: Values for the other parameters of your own functions, such as
            `{"beta": [0.2, 0.5]}`. Each is a column, and an axis for the functions that have it.
        shadowing_db: As in `random_network`.
        power: A power rule, as in `evaluate`. It takes labels as `method` does, and so do
            `precoder`, `pilot_rule`, `propagation` and `consumption`.
        system: The powers and the noise. Its fields can also be given, and listed, one by one.
        link: The transmission scheme. Its fields can also be given, and listed, one by one.
        **parameters: `clustering`, `metric`, `normalized`, `effort` and `heard_aps` of `partition`;
            `rate_floor`, `target_rate` and `target_rate_mbps` of `evaluate`, where a target for
            each user is a list within the list; the options of `random_network`; the fields of
            `System` and of `Link`.
        ap_positions: Fixed AP sites in metres, `[APs, 2]`. Users are drawn for each layout.
        user_positions: With `ap_positions`, the places from which each layout samples its users.
        gains_db: Given gains in dB: `[layouts, users, APs]`, one matrix for all layouts, or
            a list of networks. With a smaller `num_users`, each layout samples its users.
        measures: More results to keep: "jain_index", "rate_p5", "median_rate", or functions
            `f(trial)` that return a number, in a list or in a dictionary by label. A trial has
            `rates` (`[users]`, bit/s/Hz), `evaluation`, `network`, `partition`, `system`, `link`,
            `seed` and `layout`. "multiplications" and "fronthaul_scalars" are there too.
        layouts: Left out, 1,000, or the depth of a stack of gains. With `stderr` it is the cap,
            which is by default ten million, or what fills 2 GB.
        stderr: Run until `energy_efficiency_stderr` is at most this at every point. A dictionary
            names other measures, such as `{"sum_rate": 0.5}`. It warns if the cap comes first.
        draws: Fading draws per layout. Left out, 16, or 256 on a link whose rates need many. With
            `stderr` it is the number that gets there soonest. Where that is 1, `min_rate` and
            `rate_variance` would be biased, and are NaN.
        debias: As in `evaluate`. Left out, it is on where `stderr` chooses the draws for a link
            whose rates need it, and 16 draws then serve. A sweep measures the bias that is left
            on a few layouts, and warns if it passes half a standard error.
        user_rates: Keep every user's rate, for `Study.user_rates` and `Study.plot_cdf`.
        sampling, precision, backend: As in `evaluate`.
        workers: Threads; by default one per CPU, as far as the memory goes. With `executor`, how
            many workers to keep busy.
        executor: A `concurrent.futures.Executor` or a Dask `Client`. It is left running.
        checkpoint: A file that records each finished layout. The same call resumes from it.
        progress: By default a bar in terminals and notebooks; a string is its label. True also
            prints a line into a log every 30 s, and False shows nothing.

    Returns:
        A `Study`, whose `summary` has each measure's mean and standard error at each point.

    Example:
        >>> study = sweep(num_subnetworks=[3, 7], ratio=[None, 1.1, 1.5], layouts=20)
        >>> study.summary["energy_efficiency"].shape
        (6,)
    """
    parameters |= {"method": method, "power": power, "system": system, "link": link}
    parts, extra = Parts(parameters, method_options), check_measures(measures)
    _refuse_unknown(parameters.keys() - {"system", "link"}, parts)
    _refuse_taken_names([*parts.options], extra.names)
    seed, progress = check_seed(seed), check_progress(progress)
    deployment = Deployment(ap_positions, user_positions, gains_db)
    targets, user_rates = check_stderr(stderr), check_flag("user_rates", user_rates)
    parameters |= {
        "num_users": num_users,
        "num_aps": num_aps,
        "num_subnetworks": num_subnetworks,
        "max_users": max_users,
        "ratio": ratio,
        "shadowing_db": shadowing_db,
    }
    with each_warning_once():
        grid = Grid(parameters, parts, deployment, seed)
    extra = extra.with_counts() if grid.prices_work() else extra
    asked = [*targets, *extra.asked]
    request = Request(grid.cases, asked, bool(targets), user_rates, sampling == "stratified")
    debias = None if debias is None else check_flag("debias", debias)
    count, debiased = request.usual(debias) if draws is None else (draws, bool(debias))
    earlier = None
    if draws is None and not debias and (count, debiased) != (request.plain_draws(), False):
        earlier = checkpoint_with(checkpoint, request.plain_draws())
        count, debiased = (count, debiased) if earlier is None else (request.plain_draws(), False)
    checked = check_settings(
        draws=count,
        debias=debiased,
        seed=seed,
        sampling=sampling,
        precision=precision,
        backend=backend,
    )
    settings = {name: getattr(checked, name) for name in _STORED_SETTINGS} | {
        "user_rates": user_rates,
        "deployment": deployment.fingerprint(),
        "method_code": parts.code(),
    }
    if extra.own:
        settings["measure_code"] = code_fingerprint(extra.own.values())
    verdicts = [TARGET_MET] if grid.has_target() and TARGET_MET not in extra.names else []
    added = [*grid.used_measures(), *verdicts, *extra.names]
    design = Design(
        grid.axes,
        settings,
        grid.points(),
        options=[*parts.options],
        measures=added,
        labels=parts.meanings() | {"measures": extra.meanings()},
        geometry=deployment.geometry(),
    )
    rule = StoppingRule(design, targets) if targets else None
    most = min(_MOST_LAYOUTS, _MOST_ROW_BYTES // (8 * design.row_size)) if targets else 0
    limit = deployment.check_layouts(layouts, max(most, _DEFAULT_LAYOUTS))
    workers_are_given = workers is not None
    if executor is None or workers_are_given:
        workers = check_workers(workers)
    local_threads = (workers or 0) if executor is None else 0
    job = Job(
        grid.cases,
        design.num_points,
        design.row_size,
        design.measure_names,
        extra,
        dataclasses.replace(checked, workers=max(1, local_threads // limit)),
    )
    check_executor(executor, job)
    busy = min(local_threads, limit)
    least = busy if workers_are_given else min(busy, 1)
    if (fitting := _threads_that_fit(job, 1 if targets else limit, busy, least=least)) < busy:
        workers = fitting
    has_warned = _warn_of_bias(job, targets)
    if earlier is not None and not differences(earlier, design):
        warnings.warn(
            f"The checkpoint was begun with draws={count} and no debias, so the sweep goes on with "
            "those; with a new checkpoint it would choose its own, and finish sooner.",
            CcfWarning,
            stacklevel=2,
        )

    ledger = Ledger(design.row_size, limit, rule)
    for warning in fill(ledger, job, design, executor, workers, checkpoint, progress):
        warnings.warn(warning, CcfWarning, stacklevel=2)
    # A user's function may count on one call for each layout, which a target never promises.
    is_probed = not has_warned and (targets or not (settings["method_code"] or extra.own))
    if is_probed and (text := bias_warning(job, design, ledger.rows, asked, executor, workers)):
        warnings.warn(text, CcfWarning, stacklevel=2)
    results = Results(design, *design.split(ledger.rows))
    if draws is None and job.settings.draws == 1:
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


def _refuse_unknown(parameters: Iterable[str], parts: Parts) -> None:
    for name in parameters:
        if name not in PARAMETERS:
            known = dict.fromkeys([*(sweep.__kwdefaults__ or ()), *PARAMETERS])
            advice = suggest(name, known) or f" It takes {', '.join(known)}."
            if name in parts.own_options():
                advice = f' Give it to your method as method_options={{"{name}": ...}}.'
            raise InputError(f"sweep has no parameter {name!r}.{advice}")


def _refuse_taken_names(options: Sequence[str], measures: Sequence[str]) -> None:
    """Each becomes a column, beside those that the tables have anyway."""
    usual = [*MEASURES, *PER_SECOND, *USED.values()]
    taken = {*PARAMETERS, *usual, *OTHER_COLUMNS, *(f"{n}_stderr" for n in [*usual, *measures])}
    taken.update(sweep.__kwdefaults__ or (), ["deployment", "method_code", "measure_code"])
    for kind, names in (("measure", measures), ("option", options)):
        for name in names:
            if name in taken:
                raise InputError(
                    f"The {kind} {name!r} has the name of a column or a keyword; rename it."
                )
            taken.add(name)


def _threads_that_fit(job: Job, num_layouts: int, threads: int, *, least: int) -> int:
    """At most so many. It refuses a sweep if not even `least` have room."""
    rows_bytes, each_bytes = 8 * num_layouts * job.row_size, working_bytes(job)
    remedy = "use fewer points, layouts, users, APs or antennas, or no user_rates"
    fitting = count_fitting(each_bytes, threads, beside_bytes=rows_bytes)
    if 0 < fitting < least:
        remedy = f"give workers={fitting}, or leave workers out to have as many as fit"
    require_memory(
        rows_bytes + least * each_bytes,
        f"A sweep of {job.num_points:,} points on {num_layouts:,} layouts",
        remedy,
    )
    return max(fitting, least)


def _warn_of_bias(job: Job, targets: Iterable[str]) -> bool:
    """Of what is known beforehand. Returns whether it has warned."""
    biased = [name for name in targets if needs_many_draws(name)]
    remedy = f"draws={MANY_DRAWS}"
    if (link := biased_link(job.cases)) and not job.settings.debias:
        biased.insert(0, f"every rate of {link.precoder!r} on the {link.direction}")
        remedy += ", or debias=True"
    if not biased or job.settings.draws >= ENOUGH_DRAWS:
        return False
    warnings.warn(
        f"With draws={job.settings.draws}, {biased[0]} has a bias that its standard error "
        f"does not show; give {remedy}.",
        CcfWarning,
        stacklevel=3,
    )
    return True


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
