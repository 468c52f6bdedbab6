"""Harvest sites and junctions: the stands gathered onto a grid of nodes, with nothing left out."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from skidway.config.design import Grid
from skidway.inputs import Forest
from skidway.model import Array

SLIVER = 0.25  # of a grid square: less timber than this joins a site next door, if there is one
RIM_M = 200.0  # of the planning area, left without junctions
_NOISE_M2 = 1e-3  # what rounding leaves of a stand in a lake that was cut out of it
NO_GO = -1  # the region of timber inside a no-go area


class Lattice:
    """Squares centred on the stands, numbered along rows, each with a spot for its node."""

    def __init__(self, grid: Grid, forest: Forest) -> None:
        self.grid, side = grid, grid.spacing_m
        low, high = forest.stands.total_bounds.reshape(2, 2)
        corner = (low + high - side * np.ceil((high - low) / side - 1e-9).clip(1)) / 2
        area_low, area_high = np.reshape(forest.area.bounds, (2, 2))
        self.corner = corner - side * np.ceil((corner - np.minimum(low, area_low)) / side)
        self.columns = int((max(high[0], area_high[0]) - self.corner[0]) / side) + 1

    def squares_over(self, shapes: Array) -> tuple[Array, Array]:
        """Pairs of a shape's position and a square that meets its bounding box."""
        spans = ((shapely.bounds(shapes) - np.tile(self.corner, 2)) / self.grid.spacing_m).astype(int)
        squares = [
            (self.columns * np.arange(south, north + 1)[:, None] + np.arange(west, east + 1)).ravel()
            for west, south, east, north in spans
        ]
        owners = np.repeat(np.arange(len(shapes)), [len(found) for found in squares])
        return owners, np.concatenate([np.empty(0, int), *squares])

    def outlines(self, squares: Array) -> Array:
        return shapely.box(*self._at(squares, 0.0).T, *self._at(squares, 1.0).T)

    def spots(self, squares: Array) -> Array:
        if self.grid.placement == "grid":
            return self._at(squares, 0.5)
        draws = [np.random.default_rng([self.grid.seed, square]).uniform(0.1, 0.9, 2) for square in squares]
        return self._at(squares, np.reshape(draws, (-1, 2)))

    def _at(self, squares: Array, within: float | Array) -> Array:
        row, column = np.divmod(squares, self.columns)
        return self.corner + self.grid.spacing_m * (np.column_stack([column, row]) + within)


def gather_timber(lattice: Lattice, forest: Forest) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Sites (`x`, `y`, `in_no_go`, `square`: -1 for a given point) and shares (`node`: a row of sites)."""
    shapes, names = forest.stands.geometry.to_numpy(), forest.stands["stand"].to_numpy()
    no_go = shapely.Polygon() if forest.no_go is None else forest.no_go.union_all()
    spread = shapely.area(shapes) > 0
    if forest.lakes is not None:  # A stand's timber is on its dry ground, if it has any.
        dry = shapely.difference(shapes, forest.lakes.union_all())
        shapes = np.where(shapely.area(dry) > 0, dry, shapes)
    pieces = _pieces(lattice, shapes[spread], forest.off_limits)
    pieces["stand"] = names[spread][pieces["stand"]]
    sites = _sites_of(lattice, pieces)

    xy, stand = shapely.get_coordinates(shapes[~spread], return_index=True)
    given = pd.DataFrame(
        {"x": xy[:, 0], "y": xy[:, 1], "square": -1, "in_no_go": shapely.contains_xy(no_go, xy)}
    )
    at_points = pd.DataFrame(
        {"node": len(sites) + given.index, "stand": names[~spread][stand], "area_ha": 0.0}
    )
    shares = pd.concat(
        [pieces[["node", "stand", "area_ha"]].assign(share=pieces["area_ha"]), at_points.assign(share=1.0)]
    )
    shares["share"] = (
        shares["share"].to_numpy() / shares.groupby("stand")["share"].transform("sum").to_numpy()
    )
    return pd.concat([sites, given], ignore_index=True), shares


def junctions(lattice: Lattice, forest: Forest, sites: pd.DataFrame) -> pd.DataFrame:
    """A node in each square of the planning area that has no site."""
    squares = np.setdiff1d(
        lattice.squares_over(np.array([forest.area]))[1], sites["square"][~sites["in_no_go"]]
    )
    xy = lattice.spots(squares)
    # Links have the rim to swing through; nodes there would only slow the solver.
    inner = forest.area.buffer(-min(lattice.grid.spacing_m, RIM_M))
    keep = shapely.contains_xy(inner, xy)
    return pd.DataFrame({"x": xy[keep, 0], "y": xy[keep, 1], "square": squares[keep], "in_no_go": False})


def _pieces(lattice: Lattice, stands: Array, no_go: shapely.Geometry) -> gpd.GeoDataFrame:
    """Stands cut by the squares and by no-go areas and lakes, so that no site gathers timber across one."""
    stand, square = lattice.squares_over(stands)
    outlines = lattice.outlines(square)
    shapely.prepare([*stands, no_go])
    shapes = outlines.copy()
    edge = ~shapely.contains(stands[stand], outlines)
    shapes[edge] = shapely.intersection(stands[stand[edge]], outlines[edge])
    rows = []
    for k in np.flatnonzero(shapely.area(shapes) > 0):
        if not no_go.intersects(outlines[k]):
            rows.append((stand[k], square[k], 0, shapes[k]))
            continue
        if (barred := shapes[k] & no_go).area > _NOISE_M2 or shapes[k].area <= _NOISE_M2:
            rows.append((stand[k], square[k], NO_GO, barred))
        sides = shapely.get_parts(outlines[k] - no_go)
        rows += [(stand[k], square[k], region, shapes[k] & side) for region, side in enumerate(sides)]
    table = pd.DataFrame(rows, columns=["stand", "square", "region", "geometry"])
    pieces = gpd.GeoDataFrame(table.astype({"stand": int, "square": int, "region": int}), geometry="geometry")
    pieces["area_ha"] = pieces.area / 1e4
    pieces["beside_no_go"] = shapely.dwithin(no_go, pieces.geometry.to_numpy(), lattice.grid.spacing_m)
    return pieces[pieces["area_ha"] > 0].reset_index(drop=True)


def _sites_of(lattice: Lattice, pieces: gpd.GeoDataFrame) -> pd.DataFrame:
    """Group pieces into sites, and write each piece's site into its `node` column."""
    group = pieces.groupby(["square", "region"]).ngroup().to_numpy()
    shapes, area = pieces.geometry.to_numpy(), pieces["area_ha"].to_numpy()
    largest = pieces["area_ha"].groupby(group).idxmax().to_numpy(int)
    square, area_ha = pieces["square"].to_numpy()[largest], np.bincount(group, area)

    # A site stands in its own timber: on the square's spot, else at the centre of gravity, else anywhere.
    xy = shapely.get_coordinates(shapely.point_on_surface(shapes[largest]))
    moments = shapely.get_coordinates(shapely.centroid(shapes)) * area[:, None]
    centre = np.column_stack([np.bincount(group, moment) / area_ha for moment in moments.T])
    for better in (centre, lattice.spots(square)):
        inside = np.bincount(group, shapely.intersects_xy(shapes, better[group])) > 0
        xy[inside] = better[inside]

    site, side = np.arange(len(xy)), lattice.grid.spacing_m
    whole = area_ha >= SLIVER * side**2 / 1e4
    clear = np.bincount(group, pieces["beside_no_go"]) == 0
    hosts, slivers = np.flatnonzero(whole & clear), np.flatnonzero(~whole & clear)
    distance, nearest = KDTree(xy[hosts]).query(xy[slivers])
    site[slivers[distance <= side]] = hosts[nearest[distance <= side]]
    kept, site = np.unique(site, return_inverse=True)
    pieces["node"] = site[group]
    in_no_go = pieces["region"].to_numpy()[largest] == NO_GO
    return pd.DataFrame(
        {"x": xy[kept, 0], "y": xy[kept, 1], "square": square[kept], "in_no_go": in_no_go[kept]}
    )
