"""Splitting users and APs into subnetworks."""

from .methods import METHOD_NAMES, Method, check_request, find_method, partition
from .options import Options
from .planner import Planner
from .standalone import average_linkage, cosine_distances, select_aps

__all__ = [
    "METHOD_NAMES",
    "Method",
    "Options",
    "Planner",
    "average_linkage",
    "check_request",
    "cosine_distances",
    "find_method",
    "partition",
    "select_aps",
]
