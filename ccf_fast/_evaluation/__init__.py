"""Rates and energy efficiency."""

from .evaluate import evaluate
from .fading import draw_fading
from .many import evaluate_many
from .posing import power_problem
from .power.arguments import check_scheme
from .power.problem import PowerProblem
from .rater import Rater
from .result import Evaluation, Evaluations
from .scheme import Scheme
from .settings import Settings, check_settings

__all__ = [
    "Evaluation",
    "Evaluations",
    "PowerProblem",
    "Rater",
    "Scheme",
    "Settings",
    "check_scheme",
    "check_settings",
    "draw_fading",
    "evaluate",
    "evaluate_many",
    "power_problem",
]
