"""The part of a sweep that goes layout by layout in Python: methods, and a user's measures."""

import dataclasses
import functools
import math
from collections.abc import Hashable, Iterator
from typing import Any

import numpy as np

from .._arrays import FloatArray, read_only
from .._evaluation import (
    Channel,
    LinkChannel,
    Rated,
    evaluate_family,
    rate_clusters,
    takes_paper_route,
)
from .._model import Network
from .._model.association import Association, associate
from .._model.partition import Partition
from .._partitioning import Planned, Planner
from .._stopping import check_stop
from .design import USED
from .job import Job, Run, Scoring
from .measures import Trial


class _Channels:
    """One layout's fading, which all of its points meet. Each form is made when it is needed."""

    def __init__(self, job: Job, network: Network, layout: int) -> None:
        keywords: dict[str, Any] = {
            "draws": job.draws,
            "seed": job.seed,
            "layout": layout,
            "precision": job.precision,
            "backend": job.backend,
            "workers": job.threads_per_layout,
        }
        # Not cached properties, which in Python 3.11 share one lock among all threads.
        self.paper = functools.cache(lambda: Channel(network, **keywords))
        self.standard = functools.cache(lambda: LinkChannel(network, **keywords))


def rate_layout(
    job: Job,
    network: Network,
    runs: list[Run],
    layout: int,
    row: FloatArray,
    doubts: dict[Hashable, str],
) -> Iterator[list[Rated]]:
    """The rates of each scoring of each run.

    A user's measures, and what the layout settled for itself, go straight into `row`.
    """
    planner, channels = Planner(network, job.backend), _Channels(job, network, layout)
    for run in runs:
        plan = _plan(planner, run, layout)
        for scoring in run.scorings:
            pieces = _rate(channels, run, plan, scoring)
            for name, values in _used(plan).items():
                if name in job.measure_names:
                    row[job.columns([name], scoring)] = values
            if job.measures.own:
                rates = read_only(np.concatenate([piece.rates for piece in pieces]))
                setting = scoring.system, scoring.link, job.seed, layout
                measured = [
                    job.measures.of_trial(Trial(each, network, clusters, *setting))
                    for each, clusters in zip(rates, _clusters(run, plan), strict=True)
                ]
                row[job.columns(list(job.measures.own), scoring)] = np.transpose(measured)
            yield pieces
    for kind, text in planner.doubts.items():
        doubts.setdefault(kind, text)


def _plan(planner: Planner, run: Run, layout: int) -> Planned | Association:
    options = run.options
    if run.method is None:
        return planner.once(
            ("dcc", options.link.pilots), lambda: associate(planner.network, link=options.link)
        )
    if "layout" in run.method.reads(run.ratios):
        options = dataclasses.replace(options, layout=layout)
    return run.method.plan(planner, run.num_subnetworks, run.ratios, options)


def _rate(
    channels: _Channels, run: Run, plan: Planned | Association, scoring: Scoring
) -> list[Rated]:
    if isinstance(plan, Planned) and takes_paper_route(scoring.link, scoring.power):
        rule = scoring.system, scoring.power, scoring.rate_floor
        return [
            piece
            for each in plan.families
            for piece in evaluate_family(channels.paper(), each, *rule)
        ]
    pieces = []
    for each in _clusters(run, plan):
        check_stop()
        pieces.append(
            rate_clusters(channels.standard(), each, scoring.link, scoring.system, scoring.power)
        )
    return pieces


def _clusters(run: Run, plan: Planned | Association) -> Iterator[Partition | Association]:
    """Those of each of the run's points."""
    if isinstance(plan, Association):
        yield plan
        return
    ratios, name = iter(plan.ratios), None if run.method is None else run.method.name
    for family in plan.families:
        for ap_labels in family.ap_labels:
            yield Partition(family.user_labels, ap_labels, ratio=next(ratios, None), method=name)


def _used(plan: Planned | Association) -> dict[str, Any]:
    """By measure; NaN where the method has no such thing."""
    if isinstance(plan, Association):
        return dict.fromkeys(USED.values(), math.nan)
    return {USED["num_subnetworks"]: plan.num_subnetworks, USED["ratio"]: plan.ratios or math.nan}
