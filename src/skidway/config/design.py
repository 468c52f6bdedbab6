"""Config sections for the geometry and prices of roads and spurs."""

from dataclasses import dataclass
from typing import Any, Literal, Self

from pydantic import Field, NonNegativeFloat, ValidationInfo, field_validator, model_validator

from skidway.config.section import Section
from skidway.config.systems import WITH_SYSTEMS, System, with_defaults
from skidway.modes import (
    MODES,
    mode_of,
)
from skidway.options import WARN_SKID_M, SolveOptions

FINEST_CELL_M, COARSEST_CELL_M = 4.0, 12.0  # the default range of the terrain's working cells


class Grid(Section):
    spacing_m: float = Field(200, gt=0)
    """Distance between nodes."""
    placement: Literal["grid", "random"] = "grid"
    """`random` puts each node at a seeded random spot in its grid square."""
    seed: int = Field(0, ge=0)
    """Seed of random placement."""
    seek_gentle_ground: bool = True
    """Move nodes on steep ground to a bench or ridge within a third of the spacing."""
    landmarks: bool = True
    """Add nodes at the corners of barriers, on saddles and benches, and beside good stream crossings."""
    neighbours: int = Field(20, ge=4, le=48)
    """How many of its nearest nodes each node tries to link to."""
    refine: bool = True
    """After a first plan, move its lines off the grid and solve again, for as long as that pays."""
    refine_rounds: int | None = Field(None, ge=1, le=200)
    """How often to try other corridors; by default it depends on the forest's size and on what they gain."""
    links: Literal["routed", "straight"] = "routed"
    """`straight` joins nodes as the paper does; few such links keep the cut and fill limit on real hills."""
    max_detour: float = Field(2.5, ge=1, le=6)
    """Longest routed link, as a multiple of the straight distance. Cut-off nodes are allowed more."""
    cell_m: float | None = Field(None, ge=1)
    """Working resolution of the terrain. By default the DEM's own, brought into the range 4 to 12 m."""


class Road(Section):
    max_grade_pct: float = Field(10, gt=0)
    """Steepest grade."""
    max_adverse_grade_pct: float | None = Field(None, gt=0)
    """Steepest climb for a loaded truck, if less than `max_grade_pct`."""
    width_m: float = Field(5.5, gt=0)
    """Width of the running surface."""
    max_cut_fill_m: float = Field(4, gt=0)
    """Greatest height of the centre line above or below the ground."""
    min_radius_m: float = Field(12, gt=0, le=200)
    """Tightest curve."""
    max_side_slope_pct: float | None = Field(None, gt=0)
    """Steepest ground that a new road may cross."""
    max_switchback_slope_pct: float = Field(40, ge=0)
    """Steepest ground for a switchback; 0 allows them on level ground only."""
    cost_per_km: float = Field(16_000, ge=0)
    """Clearing, surfacing and drainage: construction other than earthwork."""
    earthwork_cost_per_m3: float = Field(4, ge=0)
    """Price of moving earth. Cut supplies fill, so each cross-section pays for the larger of the two."""
    switchback_cost: float = Field(2_000, ge=0)
    """Extra for each switchback."""
    haul_cost_per_m3_km: float = Field(1.0, ge=0)
    """Trucking on the level."""
    climb_factor: float = Field(10, ge=0)
    """A metre climbed by a loaded truck costs as much as this many metres on the level."""
    maintenance_cost_per_m3_km: float = Field(0.3, ge=0)
    """Wear by traffic."""
    upkeep_cost_per_km_year: float = Field(0, ge=0)
    """Yearly upkeep of each road that the plan uses, whatever its traffic."""


class Spur(Section):
    max_grade_pct: float = Field(25, gt=0)
    """Steepest grade."""
    max_adverse_grade_pct: float | None = Field(None, gt=0)
    """Steepest climb for a loaded skidder, if less than `max_grade_pct`."""
    width_m: float = Field(4, gt=0)
    """Width of the trail."""
    max_cut_fill_m: float = Field(2, gt=0)
    """Greatest height of the centre line above or below the ground."""
    min_radius_m: float = Field(8, gt=0, le=200)
    """Tightest curve."""
    max_side_slope_pct: float | None = Field(None, gt=0)
    """Steepest ground that a spur may cross."""
    capacity_m3: float | None = Field(None, gt=0)
    """Most timber that one spur may carry in one direction."""
    max_skid_m: float | None = Field(None, ge=0)
    """Hard limit on any site's skidding distance."""
    warn_skid_m: float = Field(WARN_SKID_M, gt=0)
    """Skids longer than this are flagged."""
    skid_cost_per_m3_km: float = Field(5, ge=0)
    """Skidding on the level. With `systems`, each has its own price and this is not used."""
    climb_factor: float = Field(8, ge=0)
    """A metre climbed by a loaded skidder costs as much as this many on the level. Not for `systems`."""
    cost_per_km: float = Field(0, ge=0)
    """Construction other than earthwork. The paper's model has none; with `systems` the default is 2,000."""
    earthwork_cost_per_m3: float = Field(0, ge=0)
    """Price of moving earth for a spur. With `systems` the default is 3."""


class Landing(Section):
    cost: float = Field(0, ge=0)
    """Price of each place where timber is loaded onto trucks, other than an exit. With `systems`, 500."""
    max_slope_pct: float | None = Field(None, ge=0)
    """Steepest ground for a landing. By default 100 with `systems`; without, 30 if landings have a cost."""

    @property
    def slope_limit_pct(self) -> float:
        if self.max_slope_pct is not None:
            return self.max_slope_pct
        return 30.0 if self.cost > 0 else float("inf")


class Turnaround(Section):
    cost: float = Field(0, ge=0)
    """Price of the place where trucks turn round, at each dead end of a new road."""
    max_slope_pct: float = Field(40, ge=0)
    """Steepest ground that can hold one."""


class Water(Section):
    min_catchment_ha: float | None = Field(25, gt=0)
    """Without `inputs.streams`, a stream starts where this area drains to it; `null` for no streams."""
    min_lake_ha: float | None = Field(0.5, gt=0)
    """A dead-level patch of the DEM this large, with a rising shore, is a lake; `null` to look for none."""
    buffer_m: float = Field(15, ge=0)
    """Strip on each side of a stream, in which a new road or spur may stay for four times this length."""
    bridge_catchment_ha: float = Field(500, ge=0)
    """A road needs a bridge where at least this area drains to the crossing, and otherwise a culvert."""
    max_ford_catchment_ha: float | None = Field(None, ge=0)
    """Spurs may not cross a stream to which more than this area drains; 0 keeps them out of all streams."""
    culvert_cost: float = Field(4_000, ge=0)
    """Price of a culvert."""
    bridge_cost: float = Field(20_000, ge=0)
    """Price of a bridge."""
    ford_cost: float = Field(0, ge=0)
    """Price of taking a spur across a stream. With `systems` the default is 400."""

    @property
    def longest_stay_m(self) -> float:
        """Enough to cross both buffers at 30 degrees."""
        return 4 * self.buffer_m


class Zone(Section):
    road_cost_factor: float = Field(1, ge=0)
    """Multiplies the construction cost of new roads in the zone."""
    spur_cost_factor: float = Field(1, ge=0)
    """Multiplies the cost of skidding and of spur construction in the zone."""
    allow_roads: bool = True
    """Whether new roads may enter."""
    allow_spurs: bool = True
    """Whether spurs may enter, and machines drive. Timber may still be winched out."""
    avoid: bool = True
    """Route links around the zone where the detour is short. Turn off for zones that are not dearer."""

    def allows(self, mode: str) -> bool:
        return bool(getattr(self, mode_of(mode).zone_allows))

    def cost_factor(self, mode: str) -> float:
        return float(getattr(self, mode_of(mode).zone_cost_factor))


class Economics(Section):
    entries: int = Field(1, ge=1, le=1000)
    """Number of harvests that the network serves, each of the stands' volume. The first is now, or in each
    stand's year."""
    cycle_years: float = Field(10, gt=0)
    """Time between harvests. Upkeep is paid for `entries` cycles; with harvest years, until last use."""
    discount_rate_pct: float = Field(SolveOptions.discount_rate_pct, ge=0)
    """Real yearly rate at which later costs are discounted."""


class ExistingRoadUse(Section):
    """The part of the `existing_roads` section that shapes and prices the network."""

    snap_m: float = Field(default=15, ge=0)
    """A road that ends this near to another road is joined to it, and so is an exit."""
    upgrade_cost_per_km: NonNegativeFloat | dict[str, NonNegativeFloat] = 8_000.0
    """Price of upgrading the classes in `needs_upgrade`: one figure, or one for each class."""
    exit_cost_per_m3: NonNegativeFloat | dict[str, NonNegativeFloat] = 0.0
    """Onward cost of timber that leaves by a `public` road: one figure, or one for each class."""


@dataclass(frozen=True)
class Limits:
    """What a new road of one standard, or a spur, must keep to. Infinite where there is no limit."""

    max_grade_pct: float
    max_adverse_grade_pct: float  # climbing with the load; never above max_grade_pct
    max_cut_fill_m: float
    min_radius_m: float
    width_m: float
    max_side_slope_pct: float
    max_switchback_slope_pct: float


class Design(Section):
    """The settings that shape and price the candidate network."""

    systems: dict[str, System] | None = Field(default_factory=dict)
    """The machines that bring timber to the truck. Without any, or with `null`, the model is the paper's."""
    grid: Grid = Grid()
    road: Road = Road()
    standards: dict[str, Road] = Field(default_factory=dict)
    """Named road standards for the optimiser to choose among. Each takes the keys it omits from `road`."""
    spur: Spur = Spur()
    landing: Landing = Landing()
    turnaround: Turnaround = Turnaround()
    water: Water = Water()
    zones: dict[str, Zone] = Field(default_factory=dict)
    """What each zone of `inputs.soils` costs or bars. Zones not listed are ordinary ground."""
    economics: Economics = Economics()

    @field_validator("standards")
    @classmethod
    def _inherit_from_road(cls, standards: dict[str, Road], info: ValidationInfo) -> dict[str, Road]:
        if "" in standards:
            raise ValueError("give every standard a name")
        road = info.data.get("road", Road())
        return {
            name: road.model_copy(update=own.model_dump(exclude_unset=True))
            for name, own in standards.items()
        }

    @field_validator("systems", mode="before")
    @classmethod
    def _named_machines(cls, systems: Any) -> Any:
        if isinstance(systems, dict) and "" in systems:
            raise ValueError("give every system a name")
        return {} if systems is None else systems

    @model_validator(mode="after")
    def _trails_and_landings_have_a_price(self) -> Self:
        for name, defaults in WITH_SYSTEMS.items() if self.systems else ():
            vars(self)[name] = getattr(self, name).model_copy()
            with_defaults(getattr(self, name), defaults)
        return self

    @property
    def machines(self) -> dict[str, System]:
        """The systems in their order, each held to `spur.max_skid_m` too."""
        most_m = float("inf") if self.spur.max_skid_m is None else self.spur.max_skid_m
        return {
            name: system.model_copy(update={"max_distance_m": min(most_m, system.max_distance_m)})
            for name, system in (self.systems or {}).items()
        }

    @property
    def has_yarder(self) -> bool:
        return any(system.is_cable for system in (self.systems or {}).values())

    def standards_of(self, mode: str) -> list[str]:
        """Standards to which new ways of this mode may be built. The unnamed one is its own section."""
        return list(self.standards) if mode_of(mode).has_standards and self.standards else [""]

    @property
    def kinds_of_way(self) -> list[tuple[str, str]]:
        """Every mode with each of its standards."""
        return [(mode, standard) for mode in MODES for standard in self.standards_of(mode)]

    def way(self, mode: str, standard: str = "") -> Road | Spur:
        """The section with the limits and prices of one kind of way."""
        return self.standards[standard] if standard else getattr(self, mode_of(mode).section)

    def road_standard(self, standard: str = "") -> Road:
        return self.standards[standard] if standard else self.road

    def limits(self, mode: str, standard: str = "") -> Limits:
        way = self.way(mode, standard)
        unlimited = float("inf")
        return Limits(
            max_grade_pct=way.max_grade_pct,
            max_adverse_grade_pct=min(way.max_grade_pct, way.max_adverse_grade_pct or unlimited),
            max_cut_fill_m=way.max_cut_fill_m,
            min_radius_m=way.min_radius_m,
            width_m=way.width_m,
            max_side_slope_pct=way.max_side_slope_pct or unlimited,
            max_switchback_slope_pct=way.max_switchback_slope_pct if isinstance(way, Road) else unlimited,
        )
