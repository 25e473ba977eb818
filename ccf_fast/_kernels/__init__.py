"""One small interface to the hot kernels, and the choice of the backend behind it."""

from .backends import BACKEND_NAMES, load_kernels
from .combining import (
    CENTRALISED_PRECODERS,
    LOCAL_PRECODERS,
    MAX_ANTENNAS,
    ApMoments,
    Pilots,
    Reception,
    Scheme,
)
from .families import Families, count_labels
from .interface import (
    BATCH_DRAWS,
    SCORE_NAMES,
    STRONGEST_DB,
    Channels,
    Combiners,
    Costs,
    Draws,
    Kernels,
    Links,
    PathLoss,
    Scores,
    UnusableValuesError,
    Updates,
)

__all__ = [
    "BACKEND_NAMES",
    "BATCH_DRAWS",
    "CENTRALISED_PRECODERS",
    "LOCAL_PRECODERS",
    "MAX_ANTENNAS",
    "SCORE_NAMES",
    "STRONGEST_DB",
    "ApMoments",
    "Channels",
    "Combiners",
    "Costs",
    "Draws",
    "Families",
    "Kernels",
    "Links",
    "PathLoss",
    "Pilots",
    "Reception",
    "Scheme",
    "Scores",
    "UnusableValuesError",
    "Updates",
    "count_labels",
    "load_kernels",
]
