"""The config section for the owner's harvesting machines."""

from typing import Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from skidway.config.section import Section
from skidway.config.yarders import YARDERS, Yarder
from skidway.text import listing

LONGEST_WINCH_M, LONGEST_SKYLINE_M = 300.0, 2000.0
# Where a kind differs from the defaults of the fields, which are the skidder's.
KINDS: dict[str, dict[str, Any]] = {
    "skidder": {},
    "forwarder": {
        "cost_per_m3": 5.5,
        "cost_per_m3_km": 4.0,
        "max_distance_m": 1000.0,
        "max_cross_slope_pct": 15.0,
        "max_uphill_pct": 30.0,
        "winch_m": 10.0,
        "winch_downhill_m": None,
    },
    "cable": {"cost_per_m3": 14.0, "cost_per_m3_km": 16.0, "max_distance_m": 780.0},
}
# The paper's model has free trails, fords and landings. With systems these are the defaults instead.
WITH_SYSTEMS: dict[str, dict[str, float]] = {
    "spur": {"cost_per_km": 2_000.0, "earthwork_cost_per_m3": 3.0},
    "landing": {"cost": 500.0, "max_slope_pct": 100.0},
    "water": {"ford_cost": 400.0},
}


def with_defaults(section: Section, defaults: dict[str, Any]) -> None:
    """Change the defaults of a section in place. Its keys stay known as not given."""
    vars(section).update(
        {key: value for key, value in defaults.items() if key not in section.model_fields_set}
    )


class AnyMachine(Section):
    kind: Literal["skidder", "forwarder", "cable"]
    """The machine. The defaults below are a skidder's; a forwarder's are in brackets."""
    cost_per_m3: float = Field(default=4, ge=0)
    """Hooking or loading, and unloading, whatever the distance (5.5)."""
    cost_per_m3_km: float = Field(default=8, ge=0)
    """Bringing a load from the stump to the truck, with the empty way back (4)."""
    max_distance_m: float = Field(default=500, gt=0)
    """Longest way from any stump to the truck, winching included (1,000). Also the longest skyline."""
    max_felling_slope_pct: float = Field(default=100, ge=0)
    """Steepest ground from which timber is taken at all."""


class GroundMachine(Section):
    max_slope_pct: float = Field(default=35, ge=0)
    """Steepest ground to drive on without a bladed trail."""
    max_cross_slope_pct: float | None = Field(default=None, ge=0)
    """Steepest slope across the direction of travel, if less (15). On steeper ground it cannot turn round."""
    max_uphill_pct: float | None = Field(default=None, ge=0)
    """Steepest climb with a load, if less (30)."""
    winch_m: float = Field(default=100, ge=0, le=LONGEST_WINCH_M)
    """How far a winch or crane reaches from a road, a trail or ground that the machine can drive on (10)."""
    winch_downhill_m: float | None = Field(default=50, ge=0, le=LONGEST_WINCH_M)
    """The same for timber above the machine. If only `winch_m` is given, that holds both ways."""


class System(Yarder, GroundMachine, AnyMachine):
    @property
    def is_cable(self) -> bool:
        return self.kind == "cable"

    @property
    def foreign_keys(self) -> set[str]:
        """Those that apply only to other kinds."""
        return set((GroundMachine if self.is_cable else Yarder).model_fields)

    @model_validator(mode="after")
    def _defaults_of_its_kind(self) -> Self:
        if foreign := sorted(self.model_fields_set & self.foreign_keys):
            raise ValueError(f"{listing(foreign)} cannot be used with kind: {self.kind}. Leave that out")
        one_reach = {"winch_downhill_m": None} if "winch_m" in self.model_fields_set else {}
        with_defaults(self, KINDS[self.kind] | one_reach)
        if self.is_cable:
            with_defaults(self, YARDERS[self.yarder])
            with_defaults(self, {"min_line_m": min(self.min_line_m, self.max_distance_m / 2)})
            if self.max_distance_m > LONGEST_SKYLINE_M:
                raise ValueError(f"a skyline's max_distance_m can be at most {LONGEST_SKYLINE_M:,.0f}")
            self.refuse_if_unriggable(self.max_distance_m)
        return self

    @model_serializer(mode="wrap")
    def _own_keys(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        return {key: value for key, value in dump(self).items() if key not in self.foreign_keys}
