"""Config sections for the geometry and prices of roads and spurs."""

from pydantic import Field

from skidway.config.section import Section


class Grid(Section):
    spacing_m: float = Field(200, gt=0)
    """Distance between nodes."""


class Road(Section):
    max_grade_pct: float = Field(10, gt=0)
    """Steepest grade."""
    width_m: float = Field(5.5, gt=0)
    """Width of the running surface."""
    max_cut_fill_m: float = Field(4, gt=0)
    """Greatest height of the centre line above or below the ground."""


class Spur(Section):
    max_grade_pct: float = Field(25, gt=0)
    """Steepest grade."""
    width_m: float = Field(4, gt=0)
    """Width of the trail."""
    capacity_m3: float | None = Field(None, gt=0)
    """Most timber that one spur may carry in one direction."""
    max_skid_m: float | None = Field(None, ge=0)
    """Hard limit on any site's skidding distance."""
    warn_skid_m: float = Field(1000, gt=0)
    """Skids longer than this are flagged."""


class Design(Section):
    """The settings that shape and price the candidate network."""

    grid: Grid = Grid()
    road: Road = Road()
    spur: Spur = Spur()
