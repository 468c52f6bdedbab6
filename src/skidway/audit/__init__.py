"""Checks of plans and results folders. Nothing here shares logic with `skidway.solve`."""
