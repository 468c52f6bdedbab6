"""The records that pass between stages: a costed network and a plan."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from skidway.modes import mode_of
from skidway.options import SolveOptions as SolveOptions

Array = NDArray[Any]
Status = Literal["optimal", "gap_reached", "time_limit"]

INTERRUPTED = "interrupted by Ctrl-C"  # Stored plans hold these words.
CELL_M = 25.0  # side of the cells in which timber stands, where there are harvest systems
# The rules for skylines that have no setting.
KN_PER_KG = 0.00981
ANCHOR_ROPE_M = 20.0  # of skyline behind the tail
ROADSIDE_M = 30.0  # Only this near its tower may a line be over a public road, on which the tower may stand.
LEAST_BEND_DEG, MOST_BEND_DEG = 1.0, 30.0  # over a support: of the empty rope, and of the loaded
SIDE_HILL_DEG, SLOPE_BASE_M = 30.0, 20.0  # off the fall line; the distance over which that is found
PROFILE_COLUMNS = ["ground_m", "load_path_m"]  # of a skyline: heights at even steps from its tower
# Reasons that keep timber out of any plan, whatever is built.
IN_NO_GO, ON_A_LAKE, OFF_THE_DEM, TOO_STEEP = BEYOND_ANY_PLAN = (
    "inside a no-go area",
    "on a lake",
    "the DEM has no elevation here",
    "steeper than any system's max_felling_slope_pct",
)
NO_SKYLINE = "no skyline to it was found that keeps clear of the others"

# One-off costs of a way, and the heading of each in a plan's cost breakdown. `build_cost` has its mode's.
EXTRA_FIXED_COSTS = {
    "upgrade_cost": "road_upgrade",
    "crossing_cost": "crossings",
    "switchback_cost": "switchbacks",
    "turnaround_cost": "turnarounds",
    "ground_cost": "difficult_ground",
    "upkeep_cost": "upkeep",
}
FIXED_COSTS = ("build_cost", *EXTRA_FIXED_COSTS)
CARRY_COSTS = ("carry_per_m3", "carry_back_per_m3")

NODE_DEFAULTS: dict[str, Any] = {
    "x": np.nan,
    "y": np.nan,
    "exit_cost_per_m3": 0.0,  # onward cost of timber that leaves here
    "landing_cost": 0.0,  # paid once if timber is loaded here, except at an exit
    "can_land": True,
    "value_per_m3": np.nan,  # what leaving its timber standing would forgo; NaN if it must be harvested
}
WAY_DEFAULTS: dict[str, Any] = {
    "standard": "",
    "maintenance_per_m3": 0.0,
    "upkeep_cost_per_year": 0.0,  # with harvest years: for each year from its first use to its last
    "must_build": False,  # its fixed costs are paid whether or not it carries timber
    **dict.fromkeys(FIXED_COSTS, 0.0),
}

SCHEDULE_COLUMNS = ["node", "year", "volume_m3", "value_per_m3"]
LATEST_YEAR, MOST_HARVEST_YEARS = 500, 100  # Any later must be a calendar year. Each year copies the graph.

NO_WAY = -1
LEG_COLUMNS = {
    "system": "int8",  # row of the systems
    "tail": "int32",  # row of the nodes: a patch, or a node that the load has come to
    "head": "int32",
    "way": "int32",  # what must be built: 2 * row of the ways, plus 1 if it runs to > from; or NO_WAY
    "effort_m": "float64",  # the distance, times any soil's cost factor
    "distance_m": "float64",  # the mean of a patch's timber
    "longest_m": "float64",  # from its farthest cell
    "hauled": "float64",  # NaN, unless a truck is loaded beside the way: then the part that it has yet to go
    "rigging_per_m3": "float64",  # for a yarder: its share of a line's set-up and of the tower's landing
}


@dataclass(frozen=True, eq=False)
class Harvest:
    """The machines of a network whose timber lies in patches. docs/harvest_model.md has the model.

    systems: `system` (its name), `cost_per_m3`, `cost_per_m3_km` and `max_distance_m`.
    legs: LEG_COLUMNS. A load leaves its patch by one leg, and goes on by legs of the same system. Between
        nodes it is driven over the ground only after a leg along a way.
    """

    systems: pd.DataFrame
    legs: pd.DataFrame

    def __post_init__(self) -> None:
        if "rigging_per_m3" not in self.legs:
            object.__setattr__(self, "legs", self.legs.assign(rigging_per_m3=0.0))


def columns_of(table: pd.DataFrame, names: Iterable[str], kind: type = float) -> Array:
    """`table[names].to_numpy(kind)`, without the table in between, which refinement would often wait for."""
    return np.column_stack([table[name].to_numpy(kind) for name in names])


def no_turns() -> pd.DataFrame:
    return pd.DataFrame({"into": [], "onto": []}, dtype="int32")


@dataclass(frozen=True, eq=False)
class Network:
    """Candidate roads and spurs with their costs, before the road factor.

    nodes: `node` (text), `volume_m3`, `is_exit`, and the columns of NODE_DEFAULTS.
    ways: a row for each way to join two nodes, unique by unordered pair, `mode` (of modes.MODES) and
        `standard` (empty for spurs): `from`, `to`, `mode`, `length_m`, `carry_per_m3` (trucking or
        skidding from > to), `carry_back_per_m3` (to > from; NaN bars either direction), and the
        columns of WAY_DEFAULTS. Costs are for the whole way and never negative.
    harvest: None in the paper's model. Otherwise its legs price all skidding, and spurs only their building.
    barred_turns: `into` and `onto`, numbered as a leg's `way`. No truck takes the one after the other. With
        any, each direction of a road is paid for on its own.
    schedule: None if all timber is harvested now. Otherwise `node`, `year` (from now), `volume_m3` and
        `value_per_m3`, with a row for each of a node's years. Costs are then as in the year when they are
        paid, and each direction of any way is paid for on its own.

    Absent optional columns are filled in, other columns are kept, and rows are numbered from 0.
    """

    nodes: pd.DataFrame
    ways: pd.DataFrame
    harvest: Harvest | None = None
    barred_turns: pd.DataFrame = field(default_factory=no_turns)
    schedule: pd.DataFrame | None = None

    def __post_init__(self) -> None:
        for name, defaults in (("nodes", NODE_DEFAULTS), ("ways", WAY_DEFAULTS)):
            table = getattr(self, name).reset_index(drop=True)
            absent = {column: value for column, value in defaults.items() if column not in table}
            object.__setattr__(self, name, table.assign(**absent) if absent else table)
        for mode in self.ways["mode"].unique():
            mode_of(mode)

    @property
    def has_years(self) -> bool:
        return self.schedule is not None

    @property
    def final_year(self) -> float:
        """That of the last harvest."""
        return 0.0 if self.schedule is None else float(self.schedule["year"].max())

    @property
    def timber(self) -> pd.DataFrame:
        """The schedule; or, without one, the same table with every harvest in year 0."""
        if self.schedule is not None:
            return self.schedule
        return self.nodes[self.nodes["volume_m3"] > 0].assign(year=0.0)[SCHEDULE_COLUMNS]


@dataclass(frozen=True)
class Progress:
    """The state of a solve; `cost` is infinite until there is a plan."""

    seconds: float
    phase: str
    cost: float
    bound: float

    @property
    def gap(self) -> float:
        return relative_gap(self.cost, self.bound)


@dataclass(frozen=True)
class Unreachable:
    node: str
    volume_m3: float
    reason: str


@dataclass(frozen=True)
class Left:
    """Timber that could be brought out, but does not pay."""

    node: str
    volume_m3: float
    year: float = 0.0


@dataclass(frozen=True)
class AsRouted:
    """The first plan, and its bound: on the links as they were routed, with every turn allowed."""

    total_cost: float
    lower_bound: float


@dataclass(frozen=True, eq=False)
class Certificate:
    """Multipliers from which shortest paths alone give a lower bound; see docs/certificate.md.

    Where they prove too little, the plans are split into `branches`, each with multipliers of its own.
    """

    bound: float  # with its branches
    site: Array  # row in nodes of the site that pays; len(nodes) more for a truck that must pass the node
    gate: Array  # what it pays for: 2 * way (from > to), 2 * way + 1 (to > from), 2 * len(ways) + landing
    toll: Array
    capacity_price: Array  # per m3, indexed 2 * way + direction
    landing_price: Array  # likewise, per m3 that is loaded at the spur's end
    dropped: Array = field(default_factory=lambda: np.zeros(0, int))  # gates that no branch may use
    question: int = -1  # a gate: is it used? Or 2 * len(ways) + len(nodes) + node: does a road leave it?
    branches: tuple["Certificate", ...] = ()  # for no and for yes; a single one if there is no question


@dataclass(frozen=True)
class CoreMip:
    """What SCIP made of model.mps."""

    variables: int
    saving: float  # of its plan on the one it was given; 0 if it found no better one that could be kept
    exhausted: bool  # It showed that the model holds no better plan, within its bounded effort.


@dataclass(frozen=True, eq=False)
class Plan:
    """A design, its costs and how far from the optimum it can be.

    flows: `from`, `to`, `mode`, `volume_m3`, `standard`; a row per used way and direction.
    skids: `site`, `landing`, `volume_m3`, `distance_m`, `route` (JSON list of the nodes from site to
        landing); a row per route, so several for a site whose timber is split.
    costs: always road_construction, trucking, maintenance and skidding; where not zero also
        spur_construction, landings, rigging, onward_haul, value_forgone and those of EXTRA_FIXED_COSTS.

    With harvest systems or years, docs/tables.md lists the further columns of `flows` and `skids`.
    """

    status: Status
    costs: dict[str, float]
    lower_bound: float
    total_m3: float
    flows: pd.DataFrame
    skids: pd.DataFrame
    unreachable: tuple[Unreachable, ...]
    options: SolveOptions
    stop_reason: str = ""  # in words; tells Ctrl-C from the time limit
    bound_source: Literal["certificate", "mip", "none"] = "none"
    seconds: float = 0.0
    repair_cost: float | None = None  # what keeping max_skid_m added to the paper formulation's plan
    merge_cost: float | None = None  # what the delivered plan costs above the last solve's best
    as_routed: AsRouted | None = None
    unrefined_cost: float | None = None  # of the first plan, made drivable; with systems, from the stump
    baseline_costs: dict[str, float] | None = None  # the usual least-cost-path method, priced alike
    history: tuple[Progress, ...] = ()
    certificate: Certificate | None = field(default=None, repr=False)
    left: tuple[Left, ...] = ()
    unavoidable_cost: float = 0.0  # what every plan pays; counted only with harvest systems
    ground_cost: float | None = None  # with harvest systems on terrain: the plan priced cell by cell
    core_mip: CoreMip | None = None  # None unless SCIP ran on a core
    promise: Array | None = field(default=None, repr=False)  # by gate, for choosing that core; not stored

    @property
    def total_cost(self) -> float:
        return math.fsum(self.costs.values())

    @property
    def gap(self) -> float:
        return relative_gap(self.total_cost, self.lower_bound)

    @property
    def design_gap(self) -> float:
        """The gap as a part of the cost that a design can change. The search stops on this."""
        return relative_gap(self.total_cost, self.lower_bound, self.unavoidable_cost)

    @property
    def within_gap(self) -> bool:
        """Whether the gap that was asked for is proved, for the plan as it is delivered."""
        return self.design_gap <= self.options.gap

    @property
    def has_years(self) -> bool:
        return "year" in self.skids

    @property
    def interrupted(self) -> bool:
        return self.stop_reason == INTERRUPTED

    @property
    def delivered_m3(self) -> float:
        return float(self.skids["volume_m3"].sum())

    @property
    def landed_skids(self) -> pd.DataFrame:
        """The skids that are loaded at their `landing`. A yarder's are loaded before it, at the tower."""
        if "rigging_per_m3" not in self.skids:
            return self.skids
        return self.skids[(self.skids["rigging_per_m3"] == 0) | (self.skids["landing"] == self.skids["exit"])]

    @property
    def left_m3(self) -> float:
        return math.fsum(site.volume_m3 for site in self.left)

    @property
    def delivers_nothing(self) -> bool:
        """Because no timber can reach an exit, though there is some."""
        return bool(self.unreachable) and self.skids.empty and not self.left

    @property
    def longest_skid_m(self) -> float:
        return float(self.longest_skids_m.to_numpy(float).max(initial=0.0))

    @property
    def longest_skids_m(self) -> pd.Series:
        """By row of `skids`: with harvest systems, from the patch's farthest cell."""
        return self.skids["longest_m" if "longest_m" in self.skids else "distance_m"]


def relative_gap(cost: float, bound: float, unavoidable: float = 0.0) -> float:
    if math.isinf(cost):
        return 1.0
    return max(0.0, cost - bound) / (cost - min(unavoidable, bound)) if cost > max(0.0, bound) else 0.0
