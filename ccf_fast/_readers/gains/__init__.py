"""Gains: from a matrix, a map or a list of measurements to decibels."""
