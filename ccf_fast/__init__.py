"""Fast planning and simulation of clustered cell-free wireless networks."""

from ._errors import CcfWarning, InputError
from ._version import __version__

__all__ = [
    "CcfWarning",
    "InputError",
    "__version__",
]
