"""Rasters: their files, and the DEM that they make up."""
