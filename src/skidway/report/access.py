"""The cells of an access analysis in classes, as maps and tables show them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import cycle, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from matplotlib.colors import to_rgba
from matplotlib.ticker import MaxNLocator
from rasterio import features

from skidway.audit.access.yardstick import HARVESTED, LEFT, UNREACHABLE
from skidway.config.settings import Settings
from skidway.model import CELL_M, Array
from skidway.network.cells.grid import CellGrid
from skidway.report import palette
from skidway.report.text import money, number
from skidway.units import METRIC, Units

OUT_OF_REACH = "Out of reach"


class Theme(NamedTuple):
    title: str
    labels: list[str]
    colours: list[str]
    of_cells: Array  # by row of the cells, its class


@dataclass(frozen=True, eq=False)
class AccessView:
    """`cells` is the table of a Measure, and `systems` has each one's longest distance, by name."""

    cells: pd.DataFrame
    systems: dict[str, float]
    currency: str
    units: Units = METRIC  # of the labels and classes; tables keep metric columns

    @classmethod
    def of(cls, cells: pd.DataFrame, settings: Settings) -> "AccessView":
        return cls(
            cells,
            {name: one.max_distance_m for name, one in settings.machines.items()},
            settings.currency,
            settings.shown_units,
        )

    def _theme(self, title: str, labels: list[str], colours: list[str], of_harvested: Array) -> Theme:
        fate, others = self.cells["fate"], (palette.LEFT, palette.UNREACHABLE)
        classes = np.select([fate == LEFT, fate == UNREACHABLE], [len(labels), len(labels) + 1], of_harvested)
        return Theme(
            title,
            [*labels, *(label for label, _ in others)],
            [*colours, *(tint for _, tint in others)],
            classes,
        )

    @cached_property
    def by_system(self) -> Theme:
        colours = [colour for _, colour in zip(self.systems, cycle(palette.SYSTEMS))]
        return self._theme("Harvest system", list(self.systems), colours, self.cells["system"].to_numpy() - 1)

    @cached_property
    def by_cost(self) -> Theme:
        """In round steps, which leave out the few dearest cells so that they do not flatten the rest."""
        cost = self.cells["cost_per_m3"].to_numpy(float) * self.units.timber.size
        known = cost[self.cells["fate"] == HARVESTED]
        low, high = np.percentile(known, [1, 99]) if len(known) else (0.0, 1.0)
        steps = MaxNLocator(len(palette.COST_BANDS) - 1, steps=[1, 2, 2.5, 5, 10], min_n_ticks=3)
        edges = np.array(steps.tick_values(low, max(high, low + 0.5)))[1:-1][: len(palette.COST_BANDS) - 1]
        shown = [money(edge, self.currency, 2 if (edges.round(6) % 1).any() else 0) for edge in edges]
        labels = [
            f"Under {shown[0]}",
            *(f"{start} to {end}" for start, end in pairwise(shown)),
            f"{shown[-1]} or more",
        ]
        labels = [f"{label} per {self.units.timber.one}" for label in labels]
        colours = [
            palette.COST_BANDS[k]
            for k in np.linspace(0, len(palette.COST_BANDS) - 1, len(labels)).round().astype(int)
        ]
        return self._theme("Cost from stump to exit", labels, colours, np.searchsorted(edges, cost, "right"))

    @cached_property
    def grid(self) -> CellGrid:
        xy = self.cells[["x", "y"]].dropna().to_numpy()
        return CellGrid.over(shapely.multipoints(xy if len(xy) else [[0, 0]]))

    def raster(self, theme: Theme) -> Array:
        """Each cell's class, north up; -1 where there is no timber. A shared cell shows its harvest."""
        placed = np.flatnonzero(self.cells["x"].notna())
        placed = placed[np.argsort(-theme.of_cells[placed], kind="stable")]
        classes = np.full(self.grid.size, -1, np.int16)
        classes[self.grid.cells_at(self.cells[["x", "y"]].to_numpy()[placed])] = theme.of_cells[placed]
        return classes.reshape(self.grid.rows, self.grid.columns)[::-1].copy()

    def picture(self, theme: Theme) -> Array:
        """RGBA bytes, north up."""
        colours = np.array([*map(to_rgba, theme.colours), (0, 0, 0, 0)])
        return np.asarray(255 * colours[self.raster(theme)], np.uint8)

    def legend(self, theme: Theme) -> pd.DataFrame:
        """The classes that have any timber, with their `label`, `colour`, `area_ha` and `volume_m3`."""
        sums = self.cells[["area_ha", "volume_m3"]].groupby(theme.of_cells).sum()
        return pd.DataFrame({"label": theme.labels, "colour": theme.colours}).join(sums, how="inner")

    def polygons(self, theme: Theme) -> pd.DataFrame:
        """The legend, with each class's cells as one geometry."""
        classes, parts = self.raster(theme), dict[int, list[shapely.Geometry]]()
        for shape, value in features.shapes(classes, classes >= 0, transform=self.grid.north_up):
            parts.setdefault(int(value), []).append(shapely.geometry.shape(shape))
        legend = self.legend(theme)
        return legend.assign(geometry=[shapely.MultiPolygon(parts.get(row, [])) for row in legend.index])

    def layers(self) -> dict[str, pd.DataFrame]:
        return {"harvest": self.polygons(self.by_system), "harvest_cost": self.polygons(self.by_cost)}

    def system_table(self) -> pd.DataFrame:
        cells, classes = self.cells, self.by_system.of_cells
        weight = cells["volume_m3"].where(cells["fate"] == HARVESTED)
        table = self.legend(self.by_system).rename(columns={"label": "system"})
        for name, column in (("mean_distance_m", "distance_m"), ("cost_per_m3", "cost_per_m3")):
            table[name] = (weight * cells[column]).groupby(classes).sum() / weight.groupby(classes).sum()
        return table.assign(longest_m=cells["distance_m"].where(weight.notna()).groupby(classes).max())

    def distance_table(self) -> pd.DataFrame:
        """The forest by extraction distance: `before` the plan if there is one, and `after`.

        In hectares; or in m3 if the stands are points.
        """
        cells, length = self.cells, self.units.length
        edges = np.array(
            MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, length.of(max(self.longest_m, CELL_M)))
        )
        labels = [f"{number(start)} to {number(end)} {length.name}" for start, end in pairwise(edges)]
        labels, edges = [*labels, OUT_OF_REACH], edges * length.size
        table, unit = pd.DataFrame({"distance": labels}), "ha" if cells["area_ha"].any() else "m3"
        for name, column in (("before", "distance_before_m"), ("after", "distance_m")):
            if column in cells:
                classes = np.where(
                    cells[column].isna(), len(labels) - 1, np.searchsorted(edges[1:-1], cells[column])
                )
                table[f"{name}_{unit}"] = np.bincount(
                    classes, cells["area_ha" if unit == "ha" else "volume_m3"], len(labels)
                )
        return table

    @property
    def longest_m(self) -> float:
        farthest_m = np.nan_to_num(self.cells.filter(like="distance").to_numpy(float)).max(initial=0)
        return min(float(farthest_m), max(self.systems.values()))
