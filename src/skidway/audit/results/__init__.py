"""Checks and comparisons of stored results."""
