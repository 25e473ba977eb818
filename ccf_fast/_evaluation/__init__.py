"""Zero-forcing rates and energy efficiency."""

from .channel import Channel
from .evaluate import Evaluation, evaluate
from .fading import draw_fading
from .family import evaluate_family
from .power import POWER_NAMES
from .scores import Rated, score

__all__ = [
    "POWER_NAMES",
    "Channel",
    "Evaluation",
    "Rated",
    "draw_fading",
    "evaluate",
    "evaluate_family",
    "score",
]
