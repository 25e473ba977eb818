"""Rates and energy efficiency."""

from .channel import Channel
from .evaluate import evaluate
from .fading import draw_fading
from .family import evaluate_family
from .power import POWER_NAMES
from .result import Evaluation
from .scores import Rated, score
from .standard import (
    LinkChannel,
    check_power_rule,
    link_efficiency,
    rate_clusters,
    require_directions,
    takes_paper_route,
)

__all__ = [
    "POWER_NAMES",
    "Channel",
    "Evaluation",
    "LinkChannel",
    "Rated",
    "check_power_rule",
    "draw_fading",
    "evaluate",
    "evaluate_family",
    "link_efficiency",
    "rate_clusters",
    "require_directions",
    "score",
    "takes_paper_route",
]
