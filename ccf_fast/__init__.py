"""Fast planning and simulation of clustered cell-free wireless networks."""

from ._errors import CcfWarning, InputError
from ._network import Network, random_network
from ._version import __version__

__all__ = [
    "CcfWarning",
    "InputError",
    "Network",
    "__version__",
    "random_network",
]
