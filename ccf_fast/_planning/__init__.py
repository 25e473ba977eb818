"""Splitting users and APs into subnetworks."""

from .kernel_functions import average_linkage, cosine_distances, select_aps
from .methods.table import METHOD_NAMES, Method, Planned, find_method
from .options import Options
from .planner import Planner
from .public import associate, partition
from .requests import check_request

__all__ = [
    "METHOD_NAMES",
    "Method",
    "Options",
    "Planned",
    "Planner",
    "associate",
    "average_linkage",
    "check_request",
    "cosine_distances",
    "find_method",
    "partition",
    "select_aps",
]
