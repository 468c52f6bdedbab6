"""Config sections that say where the input is and how to read it."""

from pathlib import Path

from skidway.config.section import Section


class Inputs(Section):
    dem: Path | None = None
    """Elevation raster."""
    stands: Path | None = None
    """Stand polygons, or harvest sites as points."""
    exits: Path | None = None
    """Points where timber leaves the forest."""
    network: Path | None = None
    """A folder of network tables, in place of all other inputs."""


class Stands(Section):
    id_column: str | None = None
    """Column that names each stand."""
    volume_column: str | None = None
    """Column with each stand's volume."""
    volume_per_ha_column: str | None = None
    """Column with each stand's volume per hectare."""
    volume_per_ha: float | None = None
    """One volume per hectare for all stands."""
