"""The keys of a harvest system of kind `cable`, and the yarders that come ready made."""

from typing import Any, Literal

from pydantic import Field

from skidway.config.section import Section

# Where a yarder differs from the trailer, whose figures are the defaults of the fields.
YARDERS: dict[str, dict[str, Any]] = {
    "small": {
        "cost_per_m3": 13.0,
        "cost_per_m3_km": 22.0,
        "max_distance_m": 500.0,
        "setup_cost": 450.0,
        "setup_cost_per_km": 1_500.0,
        "support_cost": 300.0,
        "min_line_m": 125.0,
        "tower_m": 8.5,
        "support_m": 10.0,
        "carriage": "gravity",
        "load_kn": 15.0,
        "skyline_mm": 16.0,
        "skyline_kg_per_m": 1.4,
        "breaking_load_kn": 245.0,
        "running_lines_kg_per_m": 0.4,
    },
    "trailer": {},
    "truck": {
        "cost_per_m3": 15.0,
        "cost_per_m3_km": 11.0,
        "max_distance_m": 1_200.0,
        "setup_cost": 1_100.0,
        "setup_cost_per_km": 2_300.0,
        "support_cost": 500.0,
        "min_line_m": 200.0,
        "lateral_m": 40.0,
        "tower_m": 14.0,
        "load_kn": 30.0,
        "skyline_mm": 22.0,
        "skyline_kg_per_m": 2.6,
        "breaking_load_kn": 471.0,
        "running_lines_kg_per_m": 1.0,
    },
}


class Yarder(Section):
    yarder: Literal["small", "trailer", "truck"] = "trailer"
    """For `kind: cable`, as are all keys below: whose defaults to take. The trailer's are shown."""
    setup_cost: float = Field(default=700, ge=0)
    """Putting up and taking down one line, with its tail, at each harvest."""
    setup_cost_per_km: float = Field(default=2_000, ge=0)
    """The same, by the length of the line."""
    support_cost: float = Field(default=400, ge=0)
    """The same, for each intermediate support."""
    lateral_m: float = Field(default=35, ge=15, le=150)
    """How far to each side of the line timber is taken."""
    lateral_factor: float = Field(default=5, ge=0)
    """A metre of lateral yarding costs as much as this many along the line."""
    min_line_m: float = Field(default=150, ge=0)
    """Shortest line worth rigging."""
    clearance_m: float = Field(default=4, ge=0)
    """Least height of the loaded skyline above the ground, from end to end."""
    max_height_m: float = Field(default=50, gt=0)
    """Greatest such height."""
    tower_m: float = Field(default=10.5, gt=0, le=40)
    """Height of the skyline at the tower."""
    support_m: float = Field(default=12, gt=0, le=40)
    """Its height at each intermediate support, and at the tail."""
    max_supports: int = Field(default=3, ge=0, le=8)
    """Most intermediate supports of one line."""
    carriage: Literal["haulback", "gravity"] = "haulback"
    """A `gravity` carriage has no haulback line, so it yards only uphill."""
    min_fall_pct: float = Field(default=15, ge=0)
    """Least fall of every span, away from the tower, for a gravity carriage."""
    side_hill_pct: float = Field(default=30, ge=0)
    """On ground this steep, a line that is over 30 degrees off the fall line runs across the slope."""
    max_side_hill_m: float = Field(default=75, ge=0)
    """How much of a line may do so, up to half its length."""
    load_kn: float = Field(default=22, gt=0)
    """Design load, with the carriage."""
    skyline_mm: float = Field(default=18, gt=0)
    """Diameter of the skyline."""
    skyline_kg_per_m: float = Field(default=1.9, gt=0)
    """Its weight."""
    skyline_modulus_kn_per_mm2: float = Field(default=70, gt=0)
    """Its elastic modulus times its fill factor."""
    breaking_load_kn: float = Field(default=343, gt=0)
    """Its least breaking load."""
    safety_factor: float = Field(default=3, ge=1)
    """The tension is kept below the breaking load over this."""
    running_lines_kg_per_m: float = Field(default=0.8, ge=0)
    """Weight of the mainline and any haulback line together."""

    def refuse_if_unriggable(self, longest_m: float) -> None:
        if self.clearance_m >= min(self.tower_m, self.support_m):
            raise ValueError("clearance_m must be less than tower_m and support_m. Lower it, or raise those")
        if self.max_height_m < max(self.tower_m, self.support_m):
            raise ValueError("max_height_m must be at least tower_m and support_m. Raise it")
        if self.min_line_m > longest_m:
            raise ValueError("min_line_m is more than max_distance_m. Lower it")
        if 2 * self.load_kn > self.breaking_load_kn / self.safety_factor:
            raise ValueError(
                "load_kn is over half the allowed tension, breaking_load_kn / safety_factor, so no line could"
                " carry it. Both are in kN: a tonne weighs 9.8"
            )
