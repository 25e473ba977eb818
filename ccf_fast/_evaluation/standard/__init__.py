"""The field's standard model: antennas, pilots, the MMSE family, overlapping clusters, uplink."""

from .arguments import check_power_rule, require_directions, takes_paper_route
from .channel import LinkChannel
from .moments import LocalMoments, Moments
from .rating import link_efficiency, rate_clusters

__all__ = [
    "LinkChannel",
    "LocalMoments",
    "Moments",
    "check_power_rule",
    "link_efficiency",
    "rate_clusters",
    "require_directions",
    "takes_paper_route",
]
