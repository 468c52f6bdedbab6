"""Checks of a plan and its bound against the costed network."""
