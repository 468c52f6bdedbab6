"""The planning area, whether the DEM covers it, and whether it is too large to plan."""

import math

import geopandas as gpd
import numpy as np
import shapely
from affine import Affine
from pyproj import CRS
from scipy import sparse

from skidway.config.design import COARSEST_CELL_M, FINEST_CELL_M
from skidway.config.settings import Settings
from skidway.errors import InputError
from skidway.inputs.raster.dem import refuse_too_many_cells, sample_dem, source_cell_m
from skidway.inputs.raster.mosaic import Mosaic
from skidway.inputs.raster.tiles import apply
from skidway.inputs.tables.network import MAX_NODES
from skidway.inputs.tables.table import Table
from skidway.inputs.vector.features import Features
from skidway.model import Array

FAR_M = 2_000.0  # an exit farther than this from any stand or road is queried
TOO_FAR_M = 25_000.0  # and this far, refused
_NUDGE_M = 60.0  # how far an exit just off the DEM's data is moved onto it


def planning_area(
    settings: Settings,
    stands: Array,
    exits: gpd.GeoDataFrame,
    roads: gpd.GeoDataFrame | None,
    must_build: gpd.GeoDataFrame | None,
    footprint: shapely.Geometry,
) -> shapely.Polygon:
    """The outline of all that new roads must join, as far as it is on the DEM, with a margin."""
    forest = _hull(shapely.intersection(stands[shapely.intersects(footprint, stands)], footprint))
    goals = exits.geometry.to_numpy()
    if roads is not None:
        # A new road need only reach an existing one that leads out; the way from there is already built.
        lines, snap_m = roads.geometry.to_numpy(), settings.existing_roads.snap_m
        tree = shapely.STRtree(lines)
        pairs = tree.query(lines, "dwithin", snap_m)
        _, system = sparse.csgraph.connected_components(
            sparse.coo_array((np.ones(pairs.shape[1]), tuple(pairs)))
        )
        on_road, road = tree.query(goals, "dwithin", snap_m)
        ways_out = [system[road[on_road == exit]] for exit in np.unique(on_road)] + [system[roads["public"]]]
        reaches = [shapely.multilinestrings(lines[np.isin(system, way)]) for way in ways_out if len(way)]
        nearest = shapely.get_point(
            shapely.shortest_line(shapely.intersection(reaches, footprint), forest), 0
        )
        goals = np.concatenate([np.delete(goals, on_road), nearest])
    built = [] if must_build is None else must_build.geometry
    on_dem = shapely.intersection([*goals, *built], footprint)
    return _hull([forest, *on_dem]).buffer(max(settings.inputs.margin_m, 1.0), quad_segs=4)


def _hull(shapes: Array | list[shapely.Geometry]) -> shapely.Geometry:
    return shapely.multipoints(shapely.get_coordinates(shapes)).convex_hull


def node_estimate(settings: Settings, area: shapely.Polygon, stands: Array) -> int:
    points = int((shapely.get_dimensions(stands) == 0).sum())
    return round(min(area.area / settings.grid.spacing_m / settings.grid.spacing_m, 1e18)) + points


def refuse_too_large(
    settings: Settings, area: shapely.Polygon, stands: Array, mosaics: list[Mosaic], crs: CRS
) -> None:
    faults = []
    if (nodes := node_estimate(settings, area, stands)) > MAX_NODES:
        room = MAX_NODES - int((shapely.get_dimensions(stands) == 0).sum())
        cure = "Merge nearby sites, or plan the forest in parts"
        if room > MAX_NODES / 10:
            cure = f"Set grid.spacing_m to {5 * math.ceil(math.sqrt(area.area / room) / 5)} or more"
        faults.append(
            f"A grid of {settings.grid.spacing_m:g} m over {area.area / 1e4:,.0f} ha gives about "
            f"{nodes:,} nodes; the limit is {MAX_NODES:,}. {cure}."
        )
    cell_m = settings.grid.cell_m or float(
        np.clip(source_cell_m(mosaics, crs, area.bounds), FINEST_CELL_M, COARSEST_CELL_M)
    )
    try:
        refuse_too_many_cells(area.bounds, cell_m)
    except InputError as error:
        faults += error.faults
    if faults:
        assert settings.inputs.stands
        raise InputError(*(f"{settings.inputs.stands.path}: {fault}" for fault in faults))


def check_stands_on_ground(stands: Features, area: shapely.Polygon, mosaics: list[Mosaic]) -> None:
    metres, grid = sample_dem(mosaics, stands.crs, area.bounds)
    # A few spots spread over each stand: its middle, and those of a 6 x 6 grid that fall inside it.
    rows = np.flatnonzero(stands.present)
    west, south, east, north = shapely.bounds(stands.shapes[rows]).T[:, :, None]
    across, up = (steps.ravel() for steps in np.meshgrid(*[(np.arange(6) + 0.5) / 6] * 2))
    middle = shapely.get_coordinates(shapely.point_on_surface(stands.shapes[rows]))
    x = np.column_stack([middle[:, 0], west + (east - west) * across])
    y = np.column_stack([middle[:, 1], south + (north - south) * up])
    inside = shapely.intersects_xy(stands.shapes[rows, None], x, y)
    share = np.ones(len(stands.table))
    share[rows] = (inside & np.isfinite(_sample(metres, grid, x, y))).sum(axis=1) / inside.sum(axis=1).clip(1)
    dem = mosaics[0].first.path
    if not share[rows].any():
        raise InputError(
            f"{dem}: has only nodata under {stands.table.path.name}. Supply a DEM that covers the stands."
        )
    cure = "Supply a DEM that covers it."
    stands.table.note(
        share == 0, f"off the DEM ({dem.name}), so its timber will be listed as unreachable. {cure}"
    )
    stands.table.note(
        (share > 0) & (share < 1), f"partly off the DEM ({dem.name}), where no road can go. {cure}"
    )


def placed_exits(
    settings: Settings,
    table: Table,
    exits: gpd.GeoDataFrame,
    stands: Array,
    roads: gpd.GeoDataFrame | None,
    mosaics: list[Mosaic],
) -> gpd.GeoDataFrame:
    """The exits that can be used: on an existing road, or on ground within reach of the forest."""
    points = exits.geometry.to_numpy().copy()
    to_road = _distances(points, np.array([]) if roads is None else roads.geometry.to_numpy())
    away = np.minimum(to_road, _distances(points, stands))
    for at in np.flatnonzero(to_road > settings.existing_roads.snap_m):
        place = f"{table.place([exits.index[at]])}: exit '{exits['name'].iloc[at]}'"
        far = f"{away[at] / 1000:,.1f} km from the nearest stand or road"
        ground = None if away[at] > TOO_FAR_M else _nearest_ground(points[at], mosaics, exits.crs)
        if ground is None:
            cause = (
                f"is far from anything, {far}"
                if away[at] > FAR_M
                else f"is off the DEM, or on its nodata ({far})"
            )
            cure = "Move it to where timber leaves the forest, on the DEM, or check the layer's CRS"
            table.findings.faults.append(f"{place} {cause}. {cure}.")
        elif moved_m := ground.distance(points[at]):
            table.findings.notes.append(
                f"{place} was just off the DEM's data, and was moved {moved_m:.0f} m onto it."
            )
        elif away[at] > FAR_M:
            table.findings.notes.append(f"{place} is far from anything, {far}; a new road must reach it.")
        points[at] = ground
    return exits.set_geometry(gpd.GeoSeries(points, exits.index, exits.crs))[~shapely.is_missing(points)]


def refuse_lines_off_ground(table: Table, lines: gpd.GeoDataFrame, mosaics: list[Mosaic]) -> None:
    metres, grid = sample_dem(mosaics, lines.crs, tuple(lines.total_bounds + np.array([-1, -1, 1, 1])))
    spots, owner = shapely.get_coordinates(lines.segmentize(grid.a).to_numpy(), return_index=True)
    rows = np.unique(lines.index[owner[np.isnan(_sample(metres, grid, *spots.T))]])
    if len(rows):
        raise InputError(
            f"{table.place(rows)}: runs off the DEM, so it cannot be priced. Shorten it, or extend the DEM."
        )


def _distances(points: Array, shapes: Array) -> Array:
    distances = np.full(len(points), np.inf)
    (at, _), found = shapely.STRtree(shapes).query_nearest(points, return_distance=True, all_matches=False)
    distances[at] = found
    return distances


def _nearest_ground(point: shapely.Point, mosaics: list[Mosaic], crs: CRS) -> shapely.Point | None:
    metres, grid = sample_dem(mosaics, crs, point.buffer(_NUDGE_M).bounds)
    if np.isfinite(_sample(metres, grid, np.array(point.x), np.array(point.y))):
        return point
    row, column = np.nonzero(np.isfinite(metres))
    centres = shapely.points(*apply(grid, column + 0.5, row + 0.5))
    return centres[shapely.distance(centres, point).argmin()] if len(centres) else None


def _sample(metres: Array, grid: Affine, x: Array, y: Array) -> Array:
    column, row = np.floor(apply(~grid, x, y)).astype(int)
    within = (row >= 0) & (row < metres.shape[0]) & (column >= 0) & (column < metres.shape[1])
    return np.where(
        within, metres[row.clip(0, metres.shape[0] - 1), column.clip(0, metres.shape[1] - 1)], np.nan
    )
