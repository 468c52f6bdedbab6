"""Coordinate systems and the shifts between their datums."""
