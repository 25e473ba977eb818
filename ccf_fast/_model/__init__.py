"""The plain values that everything passes round, and the random layouts that give networks."""

from .network import Network
from .partition import Partition
from .scenario import random_network
from .system import System

__all__ = ["Network", "Partition", "System", "random_network"]
