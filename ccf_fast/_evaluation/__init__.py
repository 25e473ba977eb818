"""Rates and energy efficiency."""

from .evaluate import evaluate
from .fading import draw_fading
from .many import evaluate_many
from .paper.channel import Channel
from .paper.zero_forcing import rate_families
from .power import POWER_NAMES
from .result import Evaluation, Evaluations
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
    "Evaluations",
    "LinkChannel",
    "Rated",
    "check_power_rule",
    "draw_fading",
    "evaluate",
    "evaluate_many",
    "link_efficiency",
    "rate_clusters",
    "rate_families",
    "require_directions",
    "score",
    "takes_paper_route",
]
