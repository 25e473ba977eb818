"""Cosine distances, one pair at a time."""

import itertools

import numpy as np

from ..._arrays import FloatArray
from ..interface import UnusableValuesError


def cosine_distances(features: FloatArray) -> FloatArray:
    """1 - x·y / (|x| |y|) for each pair of rows.

    It is computed as half the squared distance of the unit vectors, which is the same number
    but keeps its digits where the rows are nearly parallel.
    """
    with np.errstate(over="ignore", under="ignore"):
        squared_norms = np.sum(features**2, axis=1)
    if not np.all((squared_norms >= 1e-280) & (squared_norms <= 1e280)):
        raise UnusableValuesError
    units = features / np.sqrt(squared_norms)[:, None]
    pairs = itertools.combinations(units, 2)
    return np.array([min(np.sum((x - y) ** 2) / 2, 2.0) for x, y in pairs], dtype=np.float64)
