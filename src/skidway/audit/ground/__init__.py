"""Checks of a plan's lines against the DEM and the user's layers."""
