"""The plain values that everything passes round, and the random layouts that give networks."""

from .._schemes.link import Link
from .._schemes.system import System
from .association import Association
from .network import Network
from .partition import Partition
from .scenario import random_network

__all__ = ["Association", "Link", "Network", "Partition", "System", "random_network"]
