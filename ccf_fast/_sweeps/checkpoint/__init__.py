"""Saving finished layouts, and resuming from them."""
