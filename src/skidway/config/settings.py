"""All the settings of one scenario."""

import math
from typing import Literal

from pydantic import Field

from skidway.config.design import Design
from skidway.config.section import Section
from skidway.config.sources import ExistingRoads, Exits, Inputs, Stands
from skidway.options import Formulation, SolveOptions
from skidway.units import Units

_USUAL = SolveOptions()


class Solver(Section):
    gap: float = Field(default=_USUAL.gap, ge=0, lt=1)
    """Stop once the plan is proved within this fraction of the optimum."""
    time_limit_s: float = Field(default=_USUAL.time_limit_s, gt=0)
    """Stop after this long, with the best plan so far."""
    formulation: Formulation = _USUAL.formulation
    """`paper` is the published big-M model: the same optimum, proved far more slowly."""
    triggers: bool = _USUAL.triggers
    """Add the trigger constraints (equations 14-16) to the `paper` formulation."""
    seed: int = Field(default=_USUAL.seed, ge=0)
    """Seed of the search for plans."""


class Settings(Design):
    inputs: Inputs
    stands: Stands = Stands()
    exits: Exits = Exits()
    existing_roads: ExistingRoads = ExistingRoads()
    solver: Solver = Solver()
    road_factor: float = Field(default=_USUAL.road_factor, ge=0)
    """Scales road construction, trucking and maintenance (the paper's Rfact)."""
    merge_links: bool = True
    """Make the plan drivable: join roads that meet, and ease turns. `false` leaves it as solved."""
    units: Literal["metric", "us"] = "metric"
    """Units of the report, maps, workbook and messages. Stored files stay metric."""
    currency: str = Field(default="$", max_length=12)
    """Label for money in reports. Prices are not converted."""
    print_maps: bool = True
    """Draw `map.png` and `map.pdf`. Turn it off in a large sweep, and on in the scenarios that matter."""
    title: str | None = None
    """Heading of the report. By default the name of the forest, or of the config's folder."""

    @property
    def shown_units(self) -> Units:
        return Units.of(self.model_dump(include={"units", "stands"}))

    @property
    def has_years(self) -> bool:
        """Whether the stands have harvest years. Network tables have their own."""
        return bool(self.stands.year_column)

    @property
    def shapes_lines(self) -> bool:
        """Whether the chosen lines may be moved, to make them drivable or cheaper."""
        return self.merge_links and self.grid.links == "routed"

    def solve_options(self, threads: int | None = None) -> SolveOptions:
        return SolveOptions(
            road_factor=self.road_factor,
            max_skid_m=math.inf if self.spur.max_skid_m is None else self.spur.max_skid_m,
            spur_capacity_m3=self.spur.capacity_m3 or math.inf,
            threads=threads,
            discount_rate_pct=self.economics.discount_rate_pct,
            **self.solver.model_dump(),
        )
