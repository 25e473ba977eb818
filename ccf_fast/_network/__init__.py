"""Networks: their gains, the propagation models that give them, and random layouts."""

from .network import Network
from .scenario import random_network

__all__ = ["Network", "random_network"]
