"""The Python that drives the zero-forcing routines of the paper's link."""
