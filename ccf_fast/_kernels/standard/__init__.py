"""The Python that drives the routines of the standard model."""
