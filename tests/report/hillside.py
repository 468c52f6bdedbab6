"""A small forest on a plane that rises 5% northwards, with plans whose figures can be worked by hand.

F . . . D          U      X is the exit; B, C, D, F and U are sites; U has no links.
        :                 W-X exists, A-W needs upgrading, and the other roads are new.
        B                 C-A crosses a stream by a culvert.
        |
        A --- C           `base` skids F > D > B. `cheap`, at half the road costs, builds D-B.
        |
        W
        X
"""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from pyproj import CRS

from skidway.audit.plan.checks import plan_faults
from skidway.audit.plan.warnings import plan_warnings
from skidway.audit.records.scenario import write_checks, write_settings
from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import Network, Plan, SolveOptions, Unreachable
from skidway.network import Candidates
from skidway.report.exports.layers import write_layers
from skidway.store import write_plan

UTM = CRS("EPSG:32617")
ORIGIN = np.array([500_000, 4_000_000])
SCRIPT, FORMULA = "</script><img src=x onerror=alert(1)>", "=1+1"
EXIT_NAME = "Gate <b>&</b> $5 \\frac$"
PLACES = {"X": (0, 0), "W": (0, 200), "A": (0, 400), "B": (0, 800), "C": (300, 400), "D": (0, 1200)}
PLACES |= {"F": (-300, 1200), "U": (600, 1200)}
VOLUMES_M3 = {"B": 100.0, "C": 200.0, "D": 300.0, "F": 50.0, "U": 40.0}
# Some point against the load, as candidate links may.
WAYS = pd.DataFrame(
    [
        ("X", "W", "road", "existing", 200.0, 0, 0, 0, 9.0, 0.2),
        ("A", "W", "road", "upgraded", 200.0, 0, 1000, 0, 0.2, 9.0),
        ("A", "B", "road", "new", 400.0, 8000, 0, 0, 9.0, 0.4),
        ("C", "A", "road", "new", 300.0, 6000, 0, 4000, 0.3, 9.0),
        ("D", "B", "road", "new", 400.0, 8000, 0, 0, 0.4, 9.0),
        ("B", "D", "spur", "new", 400.0, 0, 0, 0, 9.0, 2.0),
        ("F", "D", "spur", "new", 300.0, 0, 0, 0, 1.5, 9.0),
    ],
    columns=[
        *("from", "to", "mode", "status", "length_m"),
        *("build_cost", "upgrade_cost", "crossing_cost", "carry_per_m3", "carry_back_per_m3"),
    ],
).assign(standard="", maintenance_per_m3=lambda ways: ways["length_m"] / 2000 * (ways["mode"] == "road"))


def at(node):
    return ORIGIN + PLACES[node]


def height_m(y):
    return 100 + 0.05 * (y - ORIGIN[1])


def layer(shapes, **columns):
    return gpd.GeoDataFrame(
        columns, geometry=list(shapely.transform(shapes, lambda xy: xy + ORIGIN)), crs=UTM
    )


def network(located=True):
    nodes = pd.DataFrame({"node": list(PLACES)})
    nodes["volume_m3"] = nodes["node"].map(VOLUMES_M3).fillna(0.0)
    nodes["is_exit"] = nodes["node"] == "X"
    nodes["exit_cost_per_m3"] = 2.0 * nodes["is_exit"]
    if located:
        nodes[["x", "y"]] = [at(node) for node in PLACES]
    return Network(nodes, WAYS.drop(columns="status"))


def forest(stands=None):
    stands = stands or [shapely.box(-400, 1000, 700, 1400), shapely.box(-400, 200, 700, 1000)]
    return Forest(
        crs=UTM,
        area=layer([shapely.box(-600, -200, 900, 1600)]).geometry[0],
        stands=layer(stands, stand=[SCRIPT, FORMULA], volume_m3=[290.0, 400.0]),
        exits=layer([shapely.Point(0, 0)], name=[EXIT_NAME], cost_per_m3=[2.0]),
        no_go=layer([shapely.box(500, 1100, 700, 1300)]),
        existing_roads=layer(
            [shapely.LineString([(-500, 0), (0, 0), (0, 400)])],
            road_class=["track"],
            public=[False],
            needs_upgrade=[False],
        ),
    )


def candidates():
    lines = [
        shapely.LineString([(*at(node), height_m(at(node)[1])) for node in ends])
        for ends in zip(WAYS["from"], WAYS["to"], strict=True)
    ]
    new_m = WAYS["length_m"].where(WAYS["status"] == "new", 0.0)
    links = WAYS[["from", "to", "mode", "standard", "status", "length_m"]].assign(
        road_class="",
        max_grade_pct=[5.0, 5.0, 5.0, 0.0, 5.0, 5.0, 0.0],
        cut_m3=2 * new_m,
        fill_m3=new_m,
        earthwork_m3=2 * new_m,
        culverts=(WAYS["crossing_cost"] > 0).astype(int),
        **dict.fromkeys(("max_cut_m", "max_fill_m"), 0.0),
        **dict.fromkeys(("switchbacks", "bridges", "fords"), 0),
    )
    return Candidates(
        nodes=layer(
            shapely.points(list(PLACES.values())),
            node=list(PLACES),
            kind=["exit", "road", "road", *["site"] * 5],
            exit_name=[EXIT_NAME, *[""] * 7],
            road_class=[""] * 8,
        ),
        links=gpd.GeoDataFrame(links, geometry=lines, crs=UTM),
        crossings=layer([shapely.Point(150, 400)], link=[3], structure=["culvert"], catchment_ha=[30.0]),
        streams=layer([shapely.LineString([(150, 900), (150, -100)])], catchment_ha=[30.0]),
        shares=pd.DataFrame(  # D gathers from both stands.
            {
                "node": ["D", "F", "U", "B", "C", "D"],
                "stand": [SCRIPT] * 3 + [FORMULA] * 3,
                "share": [200 / 290, 50 / 290, 40 / 290, 0.25, 0.5, 0.25],
            }
        ),
    )


def make_plan(flows, skids, costs, unreachable=(), road_factor=1.0, **more):
    """From (from, to, mode, m3) and (route, m3, metres), where a route is a string of one-letter nodes."""
    return Plan(
        **{"status": "optimal", "lower_bound": sum(costs.values())} | more,
        costs=dict.fromkeys(("road_construction", "trucking", "maintenance", "skidding"), 0.0) | costs,
        total_m3=sum(skid[1] for skid in skids) + sum(site.volume_m3 for site in unreachable),
        flows=pd.DataFrame(flows, columns=["from", "to", "mode", "volume_m3"]).assign(standard=""),
        skids=pd.DataFrame(
            [(route[0], route[-1], m3, metres, json.dumps(list(route))) for route, m3, metres in skids],
            columns=["site", "landing", "volume_m3", "distance_m", "route"],
        ),
        unreachable=tuple(unreachable),
        options=SolveOptions(road_factor=road_factor),
    )


def plan(name):
    trunk = [
        ("W", "X", "road", 650),
        ("A", "W", "road", 650),
        ("B", "A", "road", 450),
        ("C", "A", "road", 200),
    ]
    roadside = [("B", 100, 0), ("C", 200, 0)]
    lost = [Unreachable("U", 40.0, "inside a no-go area")]
    if name == "base":
        costs = {"road_construction": 14000, "road_upgrade": 1000, "crossings": 4000, "trucking": 500}
        costs |= {"maintenance": 250, "skidding": 775, "onward_haul": 1300}  # 21,825 in all
        return make_plan(
            [*trunk, ("D", "B", "spur", 350), ("F", "D", "spur", 50)],
            [*roadside, ("DB", 300, 400), ("FDB", 50, 700)],
            costs,
            lost,
            status="gap_reached",
            lower_bound=21_700.0,
            baseline_costs={"road_construction": 20_000.0, "skidding": 4_250.0},
        )
    costs = {"road_construction": 11000, "road_upgrade": 500, "crossings": 2000, "trucking": 320}
    costs |= {"maintenance": 160, "skidding": 75, "onward_haul": 1300}  # 15,355 in all
    return make_plan(
        [*trunk, ("D", "B", "road", 350), ("F", "D", "spur", 50)],
        [*roadside, ("D", 300, 0), ("FD", 50, 300)],
        costs,
        lost,
        road_factor=0.5,
        status="time_limit",
        lower_bound=12_000.0,
        stop_reason="the time limit was reached",
    )


def write_terrain(path):
    x, y = ORIGIN[0] + np.arange(-595.0, 900, 10), ORIGIN[1] + np.arange(1595.0, -200, -10)
    elevation = np.tile(height_m(y)[:, None], len(x)).astype("float32")
    elevation[:5, :5] = np.nan
    xr.Dataset({"elevation_m": (("y", "x"), elevation)}, {"x": x, "y": y}, {"source_cell_m": 10}).to_netcdf(
        path
    )
    return path


def write_scenario(folder, plan, network, on_terrain=True, stands=None, **given):
    """A results folder as the workflow leaves it."""
    assert plan_faults(network, plan) == []
    inputs = (
        {"dem": "/home/planner/dem.tif", "stands": "stands.gpkg"} if on_terrain else {"network": "tables"}
    )
    settings = Settings.model_validate({"inputs": inputs, "spur": {"warn_skid_m": 500}} | given)
    write_plan(plan, folder)
    write_settings(folder, settings, settings.inputs.model_dump(mode="json"), {"data/dem.tif": "ab" * 32})
    x, y = (ORIGIN + np.array([-200, 400])).tolist()
    flags = [{"kind": "sharp turn", "text": "A turn is too sharp", "x": x, "y": y}] if on_terrain else []
    warnings = [*plan_warnings(plan, settings.spur.warn_skid_m), "The turn at A is too sharp."]
    write_checks(folder, warnings, [f"Stand {SCRIPT} was repaired."], flags)
    ground = (forest(stands), candidates()) if on_terrain else (None, None)
    write_layers(settings, *ground, network, plan, folder / "plan.gpkg", flags)
    return folder
