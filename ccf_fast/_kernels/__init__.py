"""One small interface to the hot kernels, and the choice of the backend behind it."""

from .backends import BACKEND_NAMES, load_kernels
from .families import Families, count_labels
from .interface import (
    BATCH_DRAWS,
    CORRELATION_JITTER,
    RATE_SCORE_NAMES,
    STRONGEST_DB,
    Channels,
    Combiners,
    Draws,
    Kernels,
    Links,
    PathLoss,
    Scores,
    UnusableValuesError,
    Updates,
)
from .standard_interface import (
    ApMoments,
    Combining,
    Pilots,
    Reception,
    Traits,
)

__all__ = [
    "BACKEND_NAMES",
    "BATCH_DRAWS",
    "CORRELATION_JITTER",
    "RATE_SCORE_NAMES",
    "STRONGEST_DB",
    "ApMoments",
    "Channels",
    "Combiners",
    "Combining",
    "Draws",
    "Families",
    "Kernels",
    "Links",
    "PathLoss",
    "Pilots",
    "Reception",
    "Scores",
    "Traits",
    "UnusableValuesError",
    "Updates",
    "count_labels",
    "load_kernels",
]
