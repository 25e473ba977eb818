"""The part of a sweep that goes layout by layout in Python: methods, and a user's measures."""

import dataclasses
from collections.abc import Hashable, Iterator

import numpy as np

from .._arrays import FloatArray, read_only
from .._evaluation import Channel, Rated, evaluate_family
from .._model import Network
from .._model.partition import Partition
from .._partitioning import Planner
from .job import Job, Run, Scoring
from .measures import Trial


def rate_layout(
    job: Job,
    network: Network,
    runs: list[Run],
    layout: int,
    row: FloatArray,
    doubts: dict[Hashable, str],
) -> Iterator[list[Rated]]:
    """The rates of each scoring of each run. A user's measures go straight into `row`."""
    planner = Planner(network, job.backend)
    channel = Channel(
        network,
        draws=job.draws,
        seed=job.seed,
        layout=layout,
        precision=job.precision,
        backend=job.backend,
        workers=job.threads_per_layout,
    )
    for run in runs:
        options = run.options
        if "layout" in run.method.options:
            options = dataclasses.replace(options, layout=layout)
        families = run.method.run(planner, run.num_subnetworks, run.ratios, options)
        for scoring in run.scorings:
            rule = scoring.system, scoring.power, scoring.rate_floor
            pieces = [piece for each in families for piece in evaluate_family(channel, each, *rule)]
            if job.measures.own:
                trials = _trials(job, network, layout, run, scoring, pieces)
                values = [job.measures.of_trial(trial) for trial in trials]
                row[job.columns(list(job.measures.own), scoring)] = np.transpose(values)
            yield pieces
    for kind, text in planner.doubts.items():
        doubts.setdefault(kind, text)


def _trials(
    job: Job, network: Network, layout: int, run: Run, scoring: Scoring, pieces: list[Rated]
) -> Iterator[Trial]:
    ratios = iter(run.ratios)
    for piece in pieces:
        for ap_labels, rates in zip(piece.ap_labels, piece.rates, strict=True):
            plan = Partition(
                piece.user_labels, ap_labels, ratio=next(ratios, None), method=run.method.name
            )
            yield Trial(
                read_only(rates), network, plan, scoring.system, scoring.link, job.seed, layout
            )
