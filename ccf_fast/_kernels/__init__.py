"""One small interface to the hot kernels, and the choice of the backend behind it."""

from .backends import BACKEND_NAMES, load_kernels
from .interface import BATCH_DRAWS, Draws, FamilyLinks, Kernels, Links, UnusableValuesError

__all__ = [
    "BACKEND_NAMES",
    "BATCH_DRAWS",
    "Draws",
    "FamilyLinks",
    "Kernels",
    "Links",
    "UnusableValuesError",
    "load_kernels",
]
