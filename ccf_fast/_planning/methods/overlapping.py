"""The field's rules for clusters that overlap."""

from collections.abc import Sequence

import numpy as np

from ..._arrays import BoolArray
from ..._model.association import Association
from ..._model.pilots import ruled_pilots
from ..options import Options
from ..planner import Planner


def dcc(planner: Planner, _: int, __: Sequence[float], options: Options) -> list[Association]:
    """An AP serves the users whose master it is, and its strongest user on each pilot."""
    gains_db, pilots = planner.network.gains_db, options.link.pilots
    if pilots is None:
        return all_serve_all(planner)

    def associated() -> list[Association]:
        ruled = ruled_pilots(planner.network, options.link, options.seed, options.layout)
        given = pilots if ruled is None else ruled[None]
        serving, labels = planner.kernels.statistics.cooperate(gains_db[None], given)
        return [Association(serving[0], labels[0])]

    return planner.once(("dcc", pilots, options.link.pilot_rule), associated)


def all_serve_all(planner: Planner, *_: object) -> list[Association]:
    """Every AP serves every user."""
    return [Association(np.ones(planner.network.gains_db.shape, np.bool_))]


def small_cells(planner: Planner, *_: object) -> list[Association]:
    """Each user's strongest AP alone serves it."""
    return [Association(_masters(planner))]


def _masters(planner: Planner) -> BoolArray:
    gains_db = planner.network.gains_db
    masters: BoolArray = gains_db.argmax(axis=1)[:, None] == np.arange(gains_db.shape[1])
    return masters
