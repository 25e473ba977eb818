"""Keeping APs from flickering between one plan and the next."""

from typing import NamedTuple

import numpy as np

from .._arrays import FloatArray, IntArray
from .._model.gains import GAIN_LIMIT_DB
from .._model.partition import Family

# At a stickiness of 1: the head start of an AP with the users of its subnetwork so far, and the
# energy efficiency that changing one AP must buy, as a share of what one user contributes.
_HEAD_START_DB = 6.0
_CHANGE_COST = 0.15


class StickyAps(NamedTuple):
    """The APs' labels in the earlier plan, and how firmly they are kept."""

    labels: IntArray
    stickiness: float

    def favoured(self, gains_db: FloatArray, user_labels: IntArray) -> FloatArray:
        """The gains, with a head start for each user's links to its subnetwork's APs."""
        head_start_db = _HEAD_START_DB * self.stickiness * (user_labels[:, None] == self.labels)
        return np.asarray(np.minimum(gains_db + head_start_db, GAIN_LIMIT_DB))

    def costs(self, family: Family) -> FloatArray:
        """What each row's changes take from ln(EE)."""
        changes = (family.ap_labels != self.labels).sum(axis=1)
        return np.asarray(_CHANGE_COST * self.stickiness * changes / len(family.user_labels))
