"""Many layouts over a grid of parameters, and the tables that come of them."""

from .study import Study, load_study
from .sweep import sweep

__all__ = ["Study", "load_study", "sweep"]
