"""Skidway designs forest roads and skid trails together, at least cost, with a proven bound."""
