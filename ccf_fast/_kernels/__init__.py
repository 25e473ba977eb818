"""One small interface to the hot kernels, and the choice of the backend behind it."""

from .backends import BACKEND_NAMES, load_kernels
from .counting import count_aps
from .interface import BATCH_DRAWS, Draws, FamilyLinks, Kernels, Links, UnusableValuesError

__all__ = [
    "BACKEND_NAMES",
    "BATCH_DRAWS",
    "Draws",
    "FamilyLinks",
    "Kernels",
    "Links",
    "UnusableValuesError",
    "count_aps",
    "load_kernels",
]
