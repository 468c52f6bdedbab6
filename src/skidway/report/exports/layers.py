"""plan.gpkg: the plan, and the forest around it, as GIS layers."""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from skidway.config.design import Economics
from skidway.files import atomic, refuse_if_open
from skidway.model import PROFILE_COLUMNS, Network, Plan
from skidway.modes import (
    MODES,
    Layer,
    Mode,
)
from skidway.network.prices import harvests_worth
from skidway.report.access import AccessView
from skidway.report.exports.qgis import style_table
from skidway.report.relief import Relief
from skidway.report.side_slopes import side_slope_lengths
from skidway.report.tables.cost_allocation import SITE_COSTS, CostAllocation, allocate_costs
from skidway.report.tables.programme import programme, spending
from skidway.report.tables.road_names import EXTREMES, QUANTITIES, name_roads
from skidway.years import discount

if TYPE_CHECKING:
    from pyproj import CRS

    from skidway.config.settings import Settings
    from skidway.inputs import Forest
    from skidway.network import Candidates

FORMAT = 1
_GEOMETRY_TYPES = {
    **{mode.gis_layer: "LineString Z" for mode in MODES.values()},
    "cable_lines": "LineString Z",
    "landings": "Point",
    "sites": "Point",
    "exits": "Point",
    "crossings": "Point",
    "turnarounds": "Point",
    "flags": "Point",
    "streams": "MultiLineString",
    "existing_roads": "MultiLineString",
    "no_go": "MultiPolygon",
    "lakes": "MultiPolygon",
    "harvest": "MultiPolygon",
    "harvest_cost": "MultiPolygon",
}
# Columns of the links that apply to one layer alone.
_ONLY_IN = {
    Layer.SKID: ["fords"],
    Layer.TRUCK: ["road_upgrade_cost", "culverts", "bridges", "status", "standard", "road_class"],
}


def write_layers(
    settings: Settings,
    forest: Forest | None,
    candidates: Candidates | None,
    network: Network,
    plan: Plan,
    path: Path,
    flags: Sequence[Mapping[str, Any]] = (),
    relief: Relief | None = None,
    cells: pd.DataFrame | None = None,
    skylines: gpd.GeoDataFrame | None = None,
) -> None:
    """Write plan.gpkg. Without a forest, links are straight lines between the nodes' x and y, if any.

    `flags` are the places that the checks found, as in checks.json. `cells` and `skylines` are those of an
    access analysis.
    """
    refuse_if_open([path])
    layers = _plan_layers(settings, forest, candidates, network, plan)
    if forest is not None and candidates is not None:
        layers |= _surroundings(forest, candidates)
    if relief is not None:
        layers["roads"] = layers["roads"].join(
            side_slope_lengths(layers["roads"]["geometry"].to_numpy(), relief)
        )
    if cells is not None:
        layers |= AccessView.of(cells, settings).layers()
    if skylines is not None:
        layers["cable_lines"] = skylines.drop(columns=PROFILE_COLUMNS)
    if flags:
        found = pd.DataFrame(flags)
        layers["flags"] = found[["kind", "text"]].assign(geometry=shapely.points(found[["x", "y"]]))
    start = settings.stands.start_year or 0
    for name, layer in layers.items():
        layers[name] = layer.assign(
            **{year: layer[year] + start for year in ("year", "last_year") if year in layer}
        )
    write_styled(layers, forest.crs if forest else None, list(settings.standards), path)


def write_styled(layers: dict[str, pd.DataFrame], crs: CRS | None, standards: list[str], path: Path) -> None:
    # A fixed date gives the same bytes for the same plan. A scratch file need not wait for the disk.
    options = {"OGR_CURRENT_DATE": "2000-01-01T00:00:00.000Z", "OGR_SQLITE_SYNCHRONOUS": "OFF"}
    pyogrio.set_gdal_config_options(options)
    try:
        with atomic(path) as scratch, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            tables = {name: layer for name, layer in layers.items() if "geometry" not in layer}
            layers = {name: layer for name, layer in layers.items() if name not in tables}
            for name, layer in layers.items():
                kind = _geometry_type(name, layer)
                pyogrio.write_dataframe(
                    gpd.GeoDataFrame(layer, geometry="geometry", crs=crs),
                    scratch,
                    layer=name,
                    driver="GPKG",
                    geometry_type=kind,
                    promote_to_multi=kind.startswith("Multi"),
                    layer_metadata={"SKIDWAY_FORMAT": str(FORMAT)},
                    dataset_options={"VERSION": "1.2"},  # Older GDAL and QGIS warn about later ones.
                )
            for name, table in (tables | {"layer_styles": style_table(layers, standards)}).items():
                pyogrio.write_dataframe(table, scratch, layer=name, driver="GPKG")
    finally:
        pyogrio.set_gdal_config_options(dict.fromkeys(options))


def _geometry_type(name: str, layer: pd.DataFrame) -> str:
    if name != "stands":
        return _GEOMETRY_TYPES[name]
    dimensions = set(shapely.get_dimensions(layer["geometry"]))
    return "MultiPolygon" if dimensions == {2} else "Point" if dimensions == {0} else "Unknown"


def _plan_layers(
    settings: Settings, forest: Forest | None, candidates: Candidates | None, network: Network, plan: Plan
) -> dict[str, pd.DataFrame]:
    allocation = allocate_costs(network, plan)
    points = _points(network, candidates)
    links = _links(allocation, candidates, points)
    ways = {name: _ways_in(links, name) for name in dict.fromkeys(m.gis_layer for m in MODES.values())}
    roads = name_roads(ways["roads"])
    sites = allocation.sites.assign(
        stand="", long_skid=allocation.sites["longest_skid_m"] > settings.spur.warn_skid_m
    )
    exits = allocation.exits.assign(name=allocation.exits.index, public_road=False)
    extras = {}
    if forest is not None and candidates is not None:
        portions = _portions(forest, candidates)
        main = portions.sort_values("volume_m3", kind="stable").groupby("node")["stand"].last()
        sites["stand"] = main.reindex(sites.index).fillna("")
        exits = _named_exits(exits, candidates)
        extras["crossings"] = _crossings(candidates, links, roads)
        extras["turnarounds"] = _turnarounds(candidates, roads)
        extras["stands"] = _stands(settings, forest, portions, allocation.harvests)
    if network.has_years:
        works = extras["programme"] = programme(
            links, roads, allocation.landings, plan.options.discount_rate_pct
        )
        extras["spending"] = spending(allocation, works, plan, settings.economics if forest else Economics())
    at_nodes = {"landings": allocation.landings, "sites": sites, "exits": exits}
    return {
        **{name: table.reset_index() for name, table in ways.items()},
        "roads": roads[["road", *roads.columns.drop("road")]].reset_index(),
        **{name: table.join(points).rename_axis("node").reset_index() for name, table in at_nodes.items()},
        **extras,
    }


def _ways_in(links: pd.DataFrame, gis_layer: str) -> pd.DataFrame:
    """The links of one layer of the file, without the columns that apply only to other modes."""

    def columns(mode: Mode) -> set[str]:
        return {f"{mode.construction}_cost", f"{mode.carrying}_cost", *_ONLY_IN[mode.layer]}

    own = {name: mode for name, mode in MODES.items() if mode.gis_layer == gis_layer}
    foreign = set().union(*map(columns, MODES.values())) - set().union(*map(columns, own.values()))
    return links[links["mode"].isin(own)].drop(columns=["mode", *foreign])


def _points(network: Network, candidates: Candidates | None) -> pd.Series:
    if candidates is not None:
        points = shapely.force_2d(candidates.nodes.geometry.to_numpy())
        return pd.Series(points, candidates.nodes["node"], name="geometry")
    xy = network.nodes[["x", "y"]].to_numpy(float)
    points = np.where(np.isfinite(xy).all(axis=1), shapely.points(np.nan_to_num(xy)), None)
    return pd.Series(points, network.nodes["node"], name="geometry")


def _links(allocation: CostAllocation, candidates: Candidates | None, points: pd.Series) -> pd.DataFrame:
    links = allocation.links.drop(columns="turned")
    measured = [*EXTREMES, *QUANTITIES, "fords"]
    if candidates is None:
        start, end = points.loc[links["from"]].to_numpy(), points.loc[links["to"]].to_numpy()
        lines = shapely.force_3d(shapely.shortest_line(start, end))
        return links.assign(road_class="", **dict.fromkeys(measured, np.nan), geometry=lines)
    routed = candidates.links.iloc[links.index].set_axis(links.index)
    lines = routed.geometry.to_numpy()
    return links.assign(
        **{column: routed[column] for column in ["status", "road_class", *measured]},
        geometry=np.where(allocation.links["turned"], shapely.reverse(lines), lines),
    )


def _named_exits(exits: pd.DataFrame, candidates: Candidates) -> pd.DataFrame:
    """A public road is an exit at every node: only those that timber uses are worth a mark."""
    nodes = candidates.nodes.set_index("node").loc[exits.index]
    public = nodes["exit_name"] == ""
    named = exits.assign(name=nodes["exit_name"].mask(public, nodes["road_class"]), public_road=public)
    return named[~public | (exits["volume_m3"] > 0)]


def _crossings(candidates: Candidates, links: pd.DataFrame, roads: pd.DataFrame) -> pd.DataFrame:
    used = candidates.crossings[candidates.crossings["link"].isin(links.index)]
    road = roads["road"].reindex(used["link"]).fillna("").to_numpy()
    found = used[["link", "structure", "catchment_ha"]].assign(road=road, geometry=used.geometry.force_2d())
    return found.join(links.filter(["year"]), "link")


def _turnarounds(candidates: Candidates, roads: pd.DataFrame) -> pd.DataFrame:
    """Each lies where its link begins."""
    links = candidates.links
    ends = roads[roads.index.isin(links.index[links["turnarounds"] > 0] if "turnarounds" in links else [])]
    nodes = candidates.nodes.set_index("node").loc[ends["from"]]
    return pd.DataFrame(
        {
            "node": nodes.index,
            "slope_pct": nodes.get("slope_pct", np.nan),
            "road": ends["road"].to_numpy(),
            "cost": ends["turnarounds_cost"].to_numpy(),
            **({"year": ends["year"].to_numpy()} if "year" in ends else {}),
            "geometry": shapely.force_2d(nodes.geometry.to_numpy()),
        }
    ).reset_index(drop=True)


def _portions(forest: Forest, candidates: Candidates) -> pd.DataFrame:
    """The timber of each stand at each site."""
    shares = candidates.shares
    volume_m3 = shares["share"] * shares["stand"].map(forest.stands.set_index("stand")["volume_m3"])
    year = shares["stand"].map(pd.Series(forest.years, forest.stands["stand"]))
    return shares[["node", "stand"]].assign(year=year, volume_m3=volume_m3)[volume_m3 > 0]


def _stands(
    settings: Settings, forest: Forest, portions: pd.DataFrame, harvests: pd.DataFrame
) -> pd.DataFrame:
    stands = forest.stands.set_index("stand")
    site = harvests.loc[pd.MultiIndex.from_frame(portions[["node", "year"]])].set_axis(portions.index)
    share, values = portions["volume_m3"] / site["volume_m3"], forest.values_per_m3(settings.stands)
    reached, left = portions["volume_m3"].where(site["reachable"], 0.0), share * site["left_m3"]
    delivered = (reached - left).where(lambda rest: rest > 1e-9 * reached, 0.0)
    parts = (
        site[SITE_COSTS]
        .mul(share, axis=0)
        .assign(
            delivered_m3=delivered,
            left_m3=left,
            unreachable_m3=portions["volume_m3"] - reached,
            m3_m=delivered * site["skid_m"],
        )
    )
    sums = parts.groupby(portions["stand"]).sum().reindex(stands.index, fill_value=0.0)
    worth = (
        values
        * harvests_worth(settings.economics)
        * discount(forest.years, settings.economics.discount_rate_pct)
    )
    costs = sums[SITE_COSTS].sum(axis=1)
    forgone = (sums["left_m3"] * worth).fillna(0.0)
    return pd.DataFrame(
        {
            **stands.filter(["year"]).astype(float),
            "area_ha": stands.geometry.area / 1e4,
            "volume_m3": stands["volume_m3"].astype(float),
            **{column: sums[column] for column in ("delivered_m3", "unreachable_m3")},
            "mean_skid_m": sums["m3_m"] / sums["delivered_m3"],
            "longest_skid_m": site["longest_skid_m"].groupby(portions["stand"]).max().reindex(stands.index),
            **{column: sums[column] for column in SITE_COSTS},
            "total_cost": costs + forgone,
            "left_m3": sums["left_m3"],
            "value_per_m3": values,
            "value_forgone": forgone,
            "net_revenue": sums["delivered_m3"] * worth - costs,
            "geometry": stands.geometry,
        }
    ).reset_index()


def _surroundings(forest: Forest, candidates: Candidates) -> dict[str, pd.DataFrame]:
    """What a map needs besides the plan. Layers that the forest lacks are left out."""
    given = {
        "streams": (candidates.streams, ["catchment_ha"]),
        "no_go": (forest.no_go, []),
        "lakes": (forest.lakes, ["is_mapped"]),
        "existing_roads": (forest.existing_roads, ["road_class", "public", "needs_upgrade"]),
    }
    return {
        name: layer[columns].assign(geometry=layer.geometry.force_2d())
        for name, (layer, columns) in given.items()
        if layer is not None and len(layer)
    }
