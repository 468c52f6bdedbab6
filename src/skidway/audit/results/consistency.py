"""Check that the files which repeat a plan's facts agree with it: its layers, prices and summary."""

import csv
import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from skidway.audit.plan.checks import arcs_of, flows_of
from skidway.audit.plan.present_values import idle_span, span_costs
from skidway.config.settings import Settings
from skidway.inputs.forest.record import Forest
from skidway.model import EXTRA_FIXED_COSTS, FIXED_COSTS, PROFILE_COLUMNS, Network, Plan
from skidway.modes import (
    Layer,
    are_trucked,
    cost_factors,
    modes_in,
)
from skidway.network.candidates import Candidates
from skidway.network.prices import harvests_worth, price, price_systems
from skidway.text import listing

Layers = Mapping[str, gpd.GeoDataFrame]
_LENGTH_M = 0.01
_MEASURED = ("status", "max_grade_pct", "max_cut_m", "max_fill_m", "earthwork_m3", "culverts", "bridges")
# Older summaries lack these.
_LATER_COLUMNS = (
    "left_m3",
    "value_forgone_cost",
    "design_gap",
    "ground_cost",
    "turnarounds_cost",
    "rigging_cost",
)
_HEADINGS = (
    *("road_construction", "trucking", "maintenance", "skidding"),
    *("spur_construction", "landings", "rigging", "onward_haul", *EXTRA_FIXED_COSTS.values()),
)


def _unlike(what: str, stated: pd.DataFrame, true: pd.DataFrame, source: str) -> Iterator[str]:
    """Compare the columns of `true`, row by row of the index."""
    if sorted(stated.index) != sorted(true.index):
        odd = [*stated.index.symmetric_difference(true.index), *stated.index[stated.index.duplicated()]]
        yield f"{what}: the rows differ from {source} at {true.index.name} {listing(odd, 5)}"
        return
    for column, values in true.items():
        given = stated[str(column)].reindex(true.index)
        if values.dtype.kind == "f":
            same = np.isclose(given.to_numpy(float), values, rtol=1e-8, atol=1e-6, equal_nan=True)
        else:
            same = given.to_numpy(object) == values.to_numpy(object)
        if not same.all():
            rows = listing(true.index[~same], 5)
            yield f"{what}: {column} differs from {source} at {true.index.name} {rows}"


def price_faults(
    settings: Settings, candidates: Candidates, network: Network, stands: gpd.GeoDataFrame
) -> Iterator[str]:
    """The network tables are the candidates' quantities at the settings' prices and the stands' volumes."""
    nodes = network.nodes.set_index("node")
    # The onward cost of a named exit came from an input file, so the tables alone record it.
    named = candidates.nodes[candidates.nodes["exit_name"] != ""].drop_duplicates("exit_name")
    onward = named["node"].map(nodes["exit_cost_per_m3"]).astype(float) / harvests_worth(settings.economics)
    exits = named.assign(name=named["exit_name"], cost_per_m3=onward)
    priced = price(settings, Forest(stands.crs, shapely.Polygon(), stands, exits), candidates)
    source = "what the settings, candidates and stands give"
    columns = [
        "volume_m3",
        "is_exit",
        "x",
        "y",
        "exit_cost_per_m3",
        "landing_cost",
        "can_land",
        "value_per_m3",
    ]
    yield from _unlike("network/nodes.csv", nodes, priced.nodes.set_index("node")[columns], source)
    if network.has_years or priced.has_years:
        stated, true = (_by_site_and_year(one.timber) for one in (network, priced))
        yield from _unlike("network/nodes.csv", stated, true, source)
    columns = ["from", "to", "mode", "standard", "length_m", "must_build", *FIXED_COSTS]
    columns += ["carry_per_m3", "carry_back_per_m3", "maintenance_per_m3", "upkeep_cost_per_year"]
    yield from _unlike("network/links.csv", network.ways, priced.ways[columns].rename_axis("link"), source)
    if bool(network.harvest) != bool(settings.systems):
        yield "network/: has harvest systems only if the settings do not, or the other way round"
    elif network.harvest:
        yield from _unlike(
            "network/systems.parquet",
            network.harvest.systems,
            price_systems(settings).rename_axis("row"),
            source,
        )
    links = candidates.links.reset_index(drop=True)
    if len(odd := links.index[~((links.length - links["length_m"]).abs() <= _LENGTH_M)]):
        yield f"candidates/links.parquet: length_m is not that of the line at link {listing(odd, 5)}"


def _by_site_and_year(timber: pd.DataFrame) -> pd.DataFrame:
    names = [f"{node} in year {year:g}" for node, year in timber[["node", "year"]].to_numpy()]
    return timber[["volume_m3", "value_per_m3"]].set_axis(pd.Index(names, name="node"))


def from_now(layer: gpd.GeoDataFrame, settings: Settings) -> gpd.GeoDataFrame:
    """A layer shows calendar years, if there is a start year."""
    start = settings.stands.start_year or 0
    return layer.assign(
        **{name: layer[name].astype(float) - start for name in ("year", "last_year") if name in layer}
    )


def layer_faults(
    layers: Layers, network: Network, plan: Plan, candidates: Candidates | None
) -> Iterator[str]:
    """plan.gpkg shows the ways, landings and sites of the plan and no others, each in its place."""
    links = _links(network, plan, candidates)
    nodes = network.nodes.set_index("node")
    places = pd.Series(shapely.points(nodes[["x", "y"]].to_numpy(float)), nodes.index)
    places = places.where(nodes[["x", "y"]].notna().all(axis=1), None)
    if candidates is None:
        lines = shapely.shortest_line(*(places.loc[links[end]].to_numpy() for end in ("from", "to")))
    else:
        lines = candidates.links.geometry.to_numpy()[links.index]
        lines = np.where(links["from"] == network.ways["from"][links.index], lines, shapely.reverse(lines))
    drawn = pd.Series(lines, links.index)

    sites = nodes.loc[nodes["volume_m3"] > 0, ["volume_m3"]]
    sites["reachable"] = ~sites.index.isin([site.node for site in plan.unreachable])
    sites["longest_skid_m"] = plan.longest_skids_m.groupby(plan.skids["site"]).max()
    landings = plan.landed_skids.groupby("landing")[["volume_m3"]].sum().rename_axis("node")
    of_spurs = ["from", "to", "length_m", "volume_m3", "total_cost"]
    if plan.has_years:
        of_spurs += ["year", "last_year"]
        landings["year"] = plan.landed_skids.groupby("landing")["year"].min()
    for name, true, shapes in (
        ("roads", links[are_trucked(links["mode"])].drop(columns="mode"), drawn),
        *(
            (mode.gis_layer, links.loc[links["mode"] == name, of_spurs], drawn)
            for name, mode in modes_in(Layer.SKID).items()
            if mode.gis_layer in layers or (links["mode"] == name).any()
        ),
        ("landings", landings, places),
        ("sites", sites, places),
    ):
        layer = layers[name].set_index(true.index.name)
        yield from _unlike(f"plan.gpkg, layer {name}", layer, true, "the plan")
        moved = [key for key, shape in layer.geometry.items() if not _same_shape(shape, shapes.get(key))]
        if moved or (candidates is not None and not _same_crs(layer, candidates.nodes)):
            where = f" at {true.index.name} {listing(moved, 5)}" if moved else " in its CRS"
            yield f"plan.gpkg, layer {name}: the geometry differs from the network's{where}"


def skyline_layer_faults(layer: gpd.GeoDataFrame, lines: gpd.GeoDataFrame) -> Iterator[str]:
    what, shown, lines = "plan.gpkg, layer cable_lines", layer.set_index("line"), lines.set_index("line")
    yield from _unlike(what, shown, lines.drop(columns=[*PROFILE_COLUMNS, "geometry"]), "cable_lines.parquet")
    if moved := [
        name for name, shape in shown.geometry.items() if not _same_shape(shape, lines.geometry.get(name))
    ]:
        yield f"{what}: the geometry differs from cable_lines.parquet at line {listing(moved, 5)}"


def _same_crs(a: gpd.GeoDataFrame, b: gpd.GeoDataFrame) -> bool:
    """By where a point lands, since each file format words a CRS in its own way."""
    point = b.geometry.head(1)
    return a.crs is not None and _same_shape(point.to_crs(a.crs).iloc[0], point.iloc[0])


def _same_shape(stated: shapely.Geometry | None, true: shapely.Geometry | None) -> bool:
    a, b = (shapely.get_coordinates(shape, include_z=shapely.has_z(true)) for shape in (stated, true))
    return a.shape == b.shape and bool(np.allclose(a, b, rtol=0, atol=_LENGTH_M))


def _links(network: Network, plan: Plan, candidates: Candidates | None) -> pd.DataFrame:
    """Each way that is used or must be built, pointing the way that most timber goes."""
    ways, arcs = network.ways, arcs_of(network)
    sums: dict[int, Any] = defaultdict(lambda: np.zeros(3))
    times: Counter[int] = Counter()
    for (arc, volume_m3), paid in zip(
        flows_of(plan), plan.flows.get("times_paid", are_trucked(plan.flows["mode"])), strict=False
    ):
        row, carry_per_m3 = arcs[arc]
        times[row] += paid
        if not volume_m3:  # Only machines use this road, and a trace of timber gives it their direction.
            volume_m3 = 1e-12
        sums[row] += volume_m3 * np.array([1, 1 if arc.tail == ways.at[row, "from"] else -1, carry_per_m3])
    ways = ways[ways.index.isin(list(sums)) | ways["must_build"].astype(bool)].rename_axis("link")
    carried_m3, forward_m3, carrying = np.array([sums[row] for row in ways.index]).reshape(-1, 3).T
    built = np.where(ways["must_build"], 1, [max(1, times[row]) for row in ways.index])
    cost = built * ways[list(FIXED_COSTS)].sum(axis=1) + carrying + carried_m3 * ways["maintenance_per_m3"]
    years: dict[str, Any] = {}
    if plan.has_years:
        cost, years = _over_the_years(network, plan, ways)
    if candidates is None:
        kinds = {"upgraded": ways["upgrade_cost"] > 0, "existing": ways["build_cost"] == 0}
        measured = {"status": np.select(list(kinds.values()), list(kinds), "new")}
    else:
        measured = {column: candidates.links[column].to_numpy()[ways.index] for column in _MEASURED}
    return ways[["mode", "standard", "length_m"]].assign(
        **{"from": ways["from"].mask(forward_m3 < 0, ways["to"])},
        to=ways["to"].mask(forward_m3 < 0, ways["from"]),
        **measured,
        **years,
        volume_m3=carried_m3,
        total_cost=cost * cost_factors(ways["mode"], plan.options.road_factor),
    )


def _over_the_years(network: Network, plan: Plan, ways: pd.DataFrame) -> tuple[pd.Series, dict[str, Any]]:
    """For these ways: each one's present cost before the road factor, and its first and last year."""
    arcs, final, rate_pct = arcs_of(network), network.final_year, plan.options.discount_rate_pct
    records = ways.to_dict("index")

    def fixed(row: int, first: float, last: float) -> float:
        return float(sum(span_costs(records[row], first, last, rate_pct).values()))

    required = ways.index[ways["must_build"].astype(bool)]
    idle = {row: fixed(row, *idle_span(records[row], final)) for row in required}
    cost = defaultdict(float, idle)
    spans: dict[int, list[float]] = defaultdict(list)
    for (arc, _), flow in zip(flows_of(plan), plan.flows.to_dict("records"), strict=True):
        row, carry_per_m3 = arcs[arc]
        paid = fixed(row, flow["year"], flow["last_year"]) - idle.get(row, 0.0)
        per_m3 = carry_per_m3 + records[row]["maintenance_per_m3"]
        cost[row] += flow["times_paid"] * paid + flow["discounted_m3"] * per_m3
        spans[row] += [flow["year"], flow["last_year"]]
    years = {
        name: [float(end(spans[row], default=final)) for row in ways.index]
        for name, end in (("year", min), ("last_year", max))
    }
    return pd.Series(cost, ways.index, float), years


def summary_row(settings: Settings, plan: Plan, layers: Layers) -> dict[str, float | str]:
    """What summary.csv should say of a scenario whose layers have been checked."""
    roads, skids = layers["roads"], plan.skids
    road_km, area_ha, entries = roads["length_m"] / 1000, math.nan, 1
    if "stands" in layers:
        stands, entries = layers["stands"].geometry, settings.economics.entries
        area_ha = (stands.area.sum() or stands.union_all().convex_hull.area) / 1e4 or math.nan
    spur_layers = [mode.gis_layer for mode in modes_in(Layer.SKID).values() if mode.gis_layer in layers]
    baseline = math.fsum(plan.baseline_costs.values()) if plan.baseline_costs else math.nan
    return {
        "road_factor": plan.options.road_factor,
        "total_cost": plan.total_cost,
        **{f"{heading}_cost": plan.costs.get(heading, 0.0) for heading in _HEADINGS},
        "activity_m3_km": (roads["volume_m3"] * road_km).sum(),
        "gap": plan.gap,
        "status": plan.status,
        "lower_bound": plan.lower_bound,
        "road_km": road_km.sum(),
        **{
            f"{kind}_road_km": road_km[roads["status"] == kind].sum()
            for kind in ("new", "upgraded", "existing")
        },
        "spur_km": sum(layers[name]["length_m"].sum() for name in spur_layers) / 1000,
        "area_ha": area_ha,
        "road_density_m_per_ha": 1000 * road_km.sum() / area_ha,
        "mean_skid_m": (skids["volume_m3"] * skids["distance_m"]).sum() / (plan.delivered_m3 or math.nan),
        "longest_skid_m": plan.longest_skid_m,
        "total_m3": plan.total_m3,
        "delivered_m3": plan.delivered_m3,
        "unreachable_m3": math.fsum(site.volume_m3 for site in plan.unreachable),
        "entries": entries,
        "left_m3": plan.left_m3,
        "value_forgone_cost": (forgone := plan.costs.get("value_forgone", 0.0)),
        "design_gap": plan.design_gap,
        "ground_cost": math.nan if plan.ground_cost is None else plan.ground_cost,
        "cost_per_m3": (plan.total_cost - forgone) / (entries * plan.delivered_m3 or math.nan),
        "baseline_cost": baseline,
        "saving_pct": 100 * (baseline - plan.total_cost) / (baseline or math.nan),
        "culverts": roads["culverts"].sum(),
        "bridges": roads["bridges"].sum(),
        "currency": settings.currency,
    }


def read_summary(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file, restval=""))


def says(cell: str, true: float | str) -> bool:
    """Whether a cell of a summary holds `true`. An apostrophe keeps text from being read as a formula."""
    if isinstance(true, int) and cell.isdecimal():  # A seed that is nearly right is wrong.
        return int(cell) == true
    if isinstance(true, str) and cell.lstrip("'") == true.lstrip("'"):
        return True
    try:
        return bool(np.isclose(float(cell or "nan"), float(true), rtol=1e-8, atol=1e-9, equal_nan=True))
    except ValueError:
        return False


def row_faults(row: Mapping[str, str], true: Mapping[str, float | str]) -> Iterator[str]:
    for column, value in true.items():
        if column in _LATER_COLUMNS and column not in row:
            continue
        if column not in row or not says(row[column], value):
            shown = value if isinstance(value, str) else f"{value:.12g}"
            yield f"{column} is {shown or 'nothing'}, stated as {row.get(column) or 'nothing'}"
