"""`sweep` and its result: the tables, plots and files of a study."""

from .study import Study, load_study
from .sweep import sweep

__all__ = ["Study", "load_study", "sweep"]
