"""A layout of real skylines on given roads: which lines to rig, and how each is built."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from skidway.model import PROFILE_COLUMNS, Array
from skidway.network.cable.annealing import Choices, lay_lines
from skidway.network.cable.corridors import Corridors, Rigger, direction, joined
from skidway.network.cable.supports import POST_M

MOVES_PER_LINE = 30
# A small layout gets this many moves in all; but fewer if a cell has more corridors, which slows each move.
FEWEST_MOVES, CORRIDORS_PER_CELL = 4000, 60
HEAT = 0.3  # of what a typical line costs
MUST_PAY = 30.0  # A cell that must be harvested, and has no other way, is worth this many such lines.
_TOWERS_PER_TASK = 200
_DESIGNED = ("length_m", "supports", "pretension_kn", "peak_tension_kn", "least_clearance_m")


class Towers(NamedTuple):
    """The places where one may stand."""

    xy: Array  # in local metres
    haul: Array  # per m3 from there to the mill, for one harvest
    landing_cost: Array


@dataclass(frozen=True, eq=False)
class Skylines:
    """lines: `system` (from 1), the columns of _DESIGNED and PROFILE_COLUMNS, and a line through the tops.

    reach: a row for each cell that a line can take: `line` (its row), `cell`, `along_m` and `lateral_m`.
    """

    lines: gpd.GeoDataFrame
    reach: pd.DataFrame
    year: Array | None = None  # by line, if the layouts of several years are put together

    @classmethod
    def of_years(cls, layouts: dict[float, "Skylines"]) -> "Skylines":
        counts = [len(one.lines) for one in layouts.values()]
        reach = [
            one.reach.assign(line=one.reach["line"] + first)
            for one, first in zip(layouts.values(), np.cumsum([0, *counts]), strict=False)
        ]
        lines = pd.concat([one.lines for one in layouts.values()], ignore_index=True)
        return cls(lines, pd.concat(reach, ignore_index=True), np.repeat(list(layouts), counts))

    def of_year(self, year: float) -> "Skylines":
        rows = np.flatnonzero(self.year == year)
        reach = self.reach[self.reach["line"].isin(rows)]
        return Skylines(
            self.lines.iloc[rows].reset_index(drop=True),
            reach.assign(line=np.searchsorted(rows, reach["line"])),
        )


class PossibleLines:
    """Every line that the yarders, by their number among the systems, could rig from some towers."""

    def __init__(self, riggers: dict[int, Rigger], towers: Towers, has_timber: Array, threads: int) -> None:
        self.riggers, self.towers, self.size = riggers, towers, len(has_timber)
        starts = range(0, max(1, len(towers.xy)), _TOWERS_PER_TASK)

        def from_all(rigger: Rigger) -> Corridors:
            def some(start: int) -> Corridors:
                return rigger.corridors(towers.xy[start : start + _TOWERS_PER_TASK], has_timber)

            with ThreadPoolExecutor(threads) as pool:
                return joined(list(pool.map(some, starts)), starts)

        self.corridors = {number: from_all(rigger) for number, rigger in riggers.items()}

    def nearest_m(self) -> Array:
        """By cell: the shortest way to a tower by any line. NaN if there is none."""
        nearest_m = np.full(self.size, np.nan)
        for own in self.corridors.values():
            np.fmin.at(nearest_m, own.cell, own.along_m + own.lateral_m)
        return nearest_m

    def laid(self, volume_m3: Array, otherwise: Array, harvests: float, seed: int) -> Skylines:
        """The lines that bring the cells' timber out at least cost.

        otherwise: by cell, what its timber costs for one harvest with no line; infinite if it must have one.
        harvests: the present value of paying 1 at each.
        """
        posts = max(own.supports.shape[1] for own in self.corridors.values())
        parts = [self._worth_trying(number, volume_m3, otherwise, posts) for number in self.corridors]
        lines = pd.concat([part[0] for part in parts], ignore_index=True)
        if lines.empty:
            return self._designed(lines.assign(tail=0))
        setup, items = np.concatenate([part[1] for part in parts]), pd.concat(part[2] for part in parts)
        tower, cell, cost = np.array(lines["tower"]), np.array(items["cell"]), np.array(items["cost"])
        landing_cost, by_cell = self.towers.landing_cost / harvests, np.argsort(cell, kind="stable")
        typical = 1 + float(np.median(setup.min(axis=1) + landing_cost[tower]))
        choices = Choices(
            ray=np.column_stack([self.towers.xy[tower], direction(lines["heading"].to_numpy())]),
            tower=tower,
            setup=setup,
            first=np.append(0, lines["items"].cumsum()),
            corridor=np.repeat(np.arange(len(lines), dtype=np.int32), lines["items"]),
            cell=cell,
            first_tail=np.array(items["first_tail"]),
            cost=cost,
            first_of_cell=np.searchsorted(cell[by_cell], np.arange(self.size + 1)),
            of_cell=by_cell.astype(np.int32),
            landing_cost=landing_cost,
            otherwise=np.where(np.isinf(otherwise), cost.max() + MUST_PAY * typical, otherwise),
        )
        longest_m = POST_M * (posts - 1 - np.isfinite(setup)[:, ::-1].argmax(axis=1))
        crowding = max(1.0, len(cell) / np.count_nonzero(np.diff(choices.first_of_cell)) / CORRIDORS_PER_CELL)
        tail = lay_lines(
            choices, longest_m, (MOVES_PER_LINE, int(FEWEST_MOVES / crowding)), HEAT * typical, seed
        )
        return self._designed(lines.assign(tail=tail)[tail > 0])

    def _worth_trying(
        self, system: int, volume_m3: Array, otherwise: Array, posts: int
    ) -> tuple[pd.DataFrame, Array, pd.DataFrame]:
        """A yarder's corridors that could pay for their set-up; that set-up; and their items."""
        rigger, own = self.riggers[system], self.corridors[system]
        machine, corridor, setup = rigger.machine, own.corridor_of, rigger.setup_costs(own)
        effort_m = own.along_m + machine.lateral_factor * own.lateral_m
        per_m3 = machine.cost_per_m3 + machine.cost_per_m3_km * effort_m / 1000
        cost = volume_m3[own.cell] * (per_m3 + self.towers.haul[own.tower[corridor]])
        saved = (otherwise[own.cell] - cost).clip(0)
        is_kept = np.bincount(corridor, saved, len(setup)) > setup.min(axis=1, initial=np.inf)
        pays = (saved > 0) & is_kept[corridor]
        lines = {
            "tower": own.tower,
            "heading": own.heading,
            "items": np.bincount(corridor[pays], minlength=len(setup)),
        }
        return (
            pd.DataFrame(lines).assign(system=system, corridor=np.arange(len(setup)))[is_kept],
            np.pad(setup[is_kept], ((0, 0), (0, posts - setup.shape[1])), constant_values=np.inf),
            pd.DataFrame({"cell": own.cell, "first_tail": own.first_tail.clip(1), "cost": cost})[pays],
        )

    def _designed(self, chosen: pd.DataFrame) -> Skylines:
        lines, reach = [], [np.zeros((0, 4))]
        for line, (system, corridor, tail) in enumerate(chosen[["system", "corridor", "tail"]].to_numpy()):
            rigger, own = self.riggers[system], self.corridors[system]
            xy, heading = self.towers.xy[own.tower[corridor]], own.heading[corridor]
            along_m, z, tensions, ground_m, load_path_m = rigger.design(xy, int(heading), int(tail))
            tops = rigger.land.grid.corner + xy + along_m[:, None] * direction(np.array([heading]))
            figures = along_m[-1], len(z) - 2, *tensions, (load_path_m - ground_m).min()
            lines.append((system, *figures, ground_m, load_path_m, shapely.linestrings(*tops.T, z)))
            items = np.arange(own.first[corridor], own.first[corridor + 1])
            items = items[own.along_m[items] <= along_m[-1]]
            reach.append(
                np.column_stack(
                    [np.full(len(items), line), own.cell[items], own.along_m[items], own.lateral_m[items]]
                )
            )
        table = pd.DataFrame(lines, columns=["system", *_DESIGNED, *PROFILE_COLUMNS, "geometry"])
        table = table.astype(dict.fromkeys(_DESIGNED, float) | {"system": int, "supports": int})
        return Skylines(
            gpd.GeoDataFrame(
                table, geometry="geometry", crs=next(iter(self.riggers.values())).land.ground.crs
            ),
            pd.DataFrame(np.concatenate(reach), columns=["line", "cell", "along_m", "lateral_m"]).astype(
                {"line": int, "cell": int}
            ),
        )
