"""AP selection by the repeated arg-max of Algorithm 1."""

import numpy as np

from ..._arrays import FloatArray, IntArray
from ..interface import UnusableValuesError


def select_aps(gains_db: FloatArray, user_labels: IntArray, quotas: IntArray) -> IntArray:
    """AP labels for each row of quotas."""
    if not np.all(np.abs(gains_db) <= 1000):
        raise UnusableValuesError
    return np.array([_select(gains_db, user_labels, row) for row in quotas])


def _select(gains_db: FloatArray, user_labels: IntArray, quotas: IntArray) -> IntArray:
    ap_labels = np.full(gains_db.shape[1], -1, dtype=np.int64)
    while True:
        taken = np.bincount(ap_labels[ap_labels >= 0], minlength=len(quotas))
        allowed = np.outer((taken < quotas)[user_labels], ap_labels < 0)
        if not allowed.any():
            return ap_labels
        strongest = np.where(allowed, gains_db, -np.inf).argmax()
        user, ap = np.unravel_index(strongest, gains_db.shape)
        ap_labels[ap] = user_labels[user]
