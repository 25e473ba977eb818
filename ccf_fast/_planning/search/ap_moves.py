"""Waking, sleeping, moving and swapping APs while the objective rises.

A round tries many moves side by side, each as a rank-one update of the same partition. It then
tries the gainful ones that touch different users one after another, on new draws, and keeps those
that gain again.
"""

from typing import NamedTuple

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..._kernels import count_labels
from ..._model.partition import Family
from ..._stopping import check_stop
from .objective import Objective

# Between full rounds, only the most promising moves of the last one are tried again.
_FULL_ROUND_EVERY = 3
_RETRIED_SHARE = 0.3
# An awake AP may move if a user elsewhere hears it almost as well as any of its own does.
_MOVE_WITHIN_DB = 6.0
# Two moves are rivals if their effects on the users' rates are at least this alike, as a cosine.
_RIVAL_LIKENESS = 0.6


class Move(NamedTuple):
    """`ap` takes `label`, which is -1 for sleep. In a swap, it relieves an AP, which sleeps."""

    ap: int
    label: int
    relieved: int | None = None

    def make(self, ap_labels: IntArray) -> None:
        ap_labels[self.ap] = self.label
        if self.relieved is not None:
            ap_labels[self.relieved] = -1


def improve_aps(
    objective: Objective,
    gains_db: FloatArray,
    user_labels: IntArray,
    ap_labels: IntArray,
    rounds: int,
) -> IntArray:
    """Better AP labels. No subnetwork is ever left with fewer APs than users."""
    proposer = _Proposer(gains_db, user_labels)
    unpromising: set[Move] = set()
    for number in range(rounds):
        if number % _FULL_ROUND_EVERY == 0:
            unpromising.clear()
        spare = count_labels(ap_labels, user_labels.max() + 1) - np.bincount(user_labels)
        moves = [move for move in proposer.moves(ap_labels, spare) if move not in unpromising]
        if not moves:
            continue
        rises, effects = _try_each(objective, user_labels, ap_labels, moves)
        ranked = np.argsort(-rises, kind="stable").tolist()
        if not unpromising:
            worst = ranked[int(_RETRIED_SHARE * len(ranked)) :]
            unpromising = {moves[index] for index in worst if rises[index] <= 0}
        gainful = [(moves[index], effects[index]) for index in ranked if rises[index] > 0]
        chosen = _without_rivals(gainful, ap_labels, spare)
        ap_labels = _keep_gainful(objective, user_labels, ap_labels, chosen)
    return ap_labels


class _Proposer:
    """The moves that the large-scale gains make worth a try: a few for each user."""

    def __init__(self, gains_db: FloatArray, user_labels: IntArray) -> None:
        self._gains_db, self._user_labels = gains_db, user_labels
        self._best_db = np.array(
            [gains_db[user_labels == label].max(axis=0) for label in range(user_labels.max() + 1)]
        )

    def moves(self, ap_labels: IntArray, spare: IntArray) -> list[Move]:
        """Those that leave every subnetwork enough APs, given how many it has to spare."""
        free = np.flatnonzero((ap_labels >= 0) & (spare[ap_labels] > 0))
        best_db = self._best_db[:, free]
        own_db = self._best_db[ap_labels[free], free]
        others_db = np.where(np.arange(len(spare))[:, None] == ap_labels[free], -np.inf, best_db)
        near = others_db.max(axis=0) > own_db - _MOVE_WITHIN_DB
        return [
            *(Move(ap, -1) for ap in free.tolist()),
            *map(Move, free[near].tolist(), others_db.argmax(axis=0)[near].tolist()),
            *self._wakings(ap_labels),
        ]

    def _wakings(self, ap_labels: IntArray) -> list[Move]:
        """The sleepers that would add most to some user, alone or in place of its strongest AP."""
        asleep = np.flatnonzero(ap_labels < 0)
        served_db = np.where(self._user_labels[:, None] == ap_labels, self._gains_db, -np.inf)
        added_db = self._gains_db[:, asleep] - served_db.max(axis=1, keepdims=True)
        order = np.argsort(-added_db.max(axis=0), kind="stable")[: len(self._user_labels)]
        users = added_db.argmax(axis=0)[order]
        aps, labels = asleep[order].tolist(), self._user_labels[users].tolist()
        relieved = served_db.argmax(axis=1)[users[: (len(users) + 1) // 2]].tolist()
        return [*map(Move, aps, labels), *map(Move, aps, labels, relieved)]


def _try_each(
    objective: Objective, user_labels: IntArray, ap_labels: IntArray, moves: list[Move]
) -> tuple[FloatArray, FloatArray]:
    """Each move's rise in the objective, and how far it shifts each user's rate."""
    objective.redraw()
    rises, effects = np.empty(len(moves)), np.empty((len(moves), len(user_labels)))
    for first in range(0, len(moves), objective.rows_per_call):
        part = slice(first, first + objective.rows_per_call)
        rows = np.tile(ap_labels, (len(moves[part]) + 1, 1))
        for move, row in zip(moves[part], rows[1:], strict=True):
            move.make(row)
        merits, rates = objective.merits(Family(user_labels, rows), from_first=True)
        rises[part], effects[part] = merits[1:] - merits[0], np.abs(rates[1:] - rates[0])
    return rises, effects


def _without_rivals(
    gainful: list[tuple[Move, FloatArray]], ap_labels: IntArray, spare: IntArray
) -> list[Move]:
    """In order, the moves that clash with no earlier one. Any of them can be made together."""
    chosen: list[Move] = []
    directions = np.empty((len(gainful), len(gainful[0][1]) if gainful else 0))
    touched: set[int | None] = set()
    spare = spare.copy()
    for move, effect in gainful:
        check_stop()
        aps, giver = {move.ap, move.relieved} - {None}, ap_labels[move.ap]
        direction = effect / (np.linalg.norm(effect) or 1)
        rivalled = (directions[: len(chosen)] @ direction >= _RIVAL_LIKENESS).any()
        if rivalled or aps & touched or (giver >= 0 and not spare[giver]):
            continue
        spare[giver] -= giver >= 0
        touched |= aps
        directions[len(chosen)] = direction
        chosen.append(move)
    return chosen


def _keep_gainful(
    objective: Objective, user_labels: IntArray, ap_labels: IntArray, moves: list[Move]
) -> IntArray:
    """The labels after those moves that gain on new draws too, on top of the ones before."""
    if not moves:
        return ap_labels
    objective.redraw()
    rows = np.tile(ap_labels, (len(moves) + 1, 1))
    for row, move in enumerate(moves, 1):
        rows[row] = rows[row - 1]
        move.make(rows[row])
    kept = ap_labels.copy()
    for move, rise in zip(
        moves, np.diff(objective.merits(Family(user_labels, rows))[0]), strict=True
    ):
        if rise > 0:
            move.make(kept)
    return kept
