"""The result of a sweep: its tables, plots and files."""

from .study import Study, load_study

__all__ = ["Study", "load_study"]
