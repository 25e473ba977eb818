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
    STRONGEST_DB,
    Channels,
    Combiners,
    Draws,
    Kernels,
    Links,
    PathLoss,
    UnusableValuesError,
    Updates,
)

__all__ = [
    "BACKEND_NAMES",
    "BATCH_DRAWS",
    "CENTRALISED_PRECODERS",
    "LOCAL_PRECODERS",
    "MAX_ANTENNAS",
    "STRONGEST_DB",
    "ApMoments",
    "Channels",
    "Combiners",
    "Draws",
    "Families",
    "Kernels",
    "Links",
    "PathLoss",
    "Pilots",
    "Reception",
    "Scheme",
    "UnusableValuesError",
    "Updates",
    "count_labels",
    "load_kernels",
]
