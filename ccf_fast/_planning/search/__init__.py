"""Searches that compare candidate plans on training draws."""
