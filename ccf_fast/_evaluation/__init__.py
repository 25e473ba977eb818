"""Zero-forcing rates and energy efficiency."""

from .channel import Channel
from .evaluate import Evaluation, evaluate
from .fading import draw_fading
from .family import Scores, evaluate_family
from .power import POWER_NAMES

__all__ = [
    "POWER_NAMES",
    "Channel",
    "Evaluation",
    "Scores",
    "draw_fading",
    "evaluate",
    "evaluate_family",
]
