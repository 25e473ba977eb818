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
from .counting import count_aps
from .interface import (
    BATCH_DRAWS,
    Combiners,
    Draws,
    FamilyLinks,
    Kernels,
    Links,
    UnusableValuesError,
)

__all__ = [
    "BACKEND_NAMES",
    "BATCH_DRAWS",
    "CENTRALISED_PRECODERS",
    "LOCAL_PRECODERS",
    "MAX_ANTENNAS",
    "ApMoments",
    "Combiners",
    "Draws",
    "FamilyLinks",
    "Kernels",
    "Links",
    "Pilots",
    "Reception",
    "Scheme",
    "UnusableValuesError",
    "count_aps",
    "load_kernels",
]
