"""The plain values that everything passes round, and the random layouts that give networks."""

from .association import Association, associate
from .link import Link
from .network import Network
from .partition import Partition
from .scenario import random_network
from .system import System

__all__ = ["Association", "Link", "Network", "Partition", "System", "associate", "random_network"]
