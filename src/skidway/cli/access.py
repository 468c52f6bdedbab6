"""The `access` command: what today's roads reach, by which machine and at what cost."""

import json
import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd

from skidway.audit.access.analysis import Analyst
from skidway.audit.access.files import FILES, RASTER, write_measure
from skidway.audit.access.yarding import rigging_cost
from skidway.audit.access.yardstick import HARVESTED, LEFT, UNREACHABLE, measure_roads
from skidway.audit.ground.plan_lines import Flag
from skidway.audit.ground.skylines import NEAR_MISS, check_skylines
from skidway.cli.choosing import chosen_scenario, claim, faults_in
from skidway.cli.display import show_table
from skidway.config.settings import Settings
from skidway.config.systems import System
from skidway.errors import CheckError, InputError
from skidway.files import write_json
from skidway.inputs import Forest, input_files, read_forest
from skidway.model import PROFILE_COLUMNS
from skidway.network import Candidates
from skidway.network.build import given_candidates
from skidway.network.cells.going import Land
from skidway.network.ground import Ground
from skidway.planning.proposals.drawn_lines import with_proposal
from skidway.report.access import AccessView
from skidway.report.exports.access_map import write_access_map
from skidway.report.exports.layers import write_styled
from skidway.report.relief import Relief
from skidway.report.text import count, number
from skidway.terrain import build_terrain
from skidway.units import Units

FORMAT = 1
RECORD, MAP, LAYERS = "access.json", "access.png", "access.gpkg"


def map_access(
    config: Path,
    roads: Path | None,
    out: Path | None,
    scenario: str | None,
    forest_name: str | None,
    layer: str | None,
) -> None:
    scenario, settings = chosen_scenario(config, forest_name, scenario)
    with faults_in(settings.shown_units):
        _map_access(scenario, settings, roads, layer, out or config.parent / "access")


def _map_access(scenario: str, settings: Settings, roads: Path | None, layer: str | None, out: Path) -> None:
    units = settings.shown_units
    if settings.inputs.network:
        raise InputError("Access is mapped on the ground: give a config with inputs.dem.")
    if not settings.systems:
        print(
            "Note: The config lists no `systems`, so this is for a skidder with the default limits.",
            file=sys.stderr,
        )
        settings = settings.model_copy(update={"systems": {"skidder": System(kind="skidder")}})
    forest = read_forest(settings)
    forest, terrain = (
        with_proposal(settings, forest, roads, layer) if roads else (forest, build_terrain(settings, forest))
    )
    out = claim(
        out,
        (*FILES, RECORD, MAP, LAYERS),
        [*input_files(settings), *filter(None, [roads])],
    )
    ground = Ground(settings, forest, terrain)
    candidates = given_candidates(settings, forest, ground)
    remarks = [remark for remark in forest.remarks if "--smooth" not in remark]  # No road is priced here.
    for remark in (*remarks, *(f"Note: {note}" for note in candidates.notes)):
        print(units.retold(remark), file=sys.stderr)

    measure = measure_roads(Analyst(settings, forest, Land(ground, forest)), candidates)
    warnings = [] if measure.lines is None else _checked(settings, forest, candidates, measure.lines)
    view = AccessView.of(measure.cells, settings)
    write_measure(measure, forest.crs, list(settings.machines), out)
    write_access_map(view, Relief.of(terrain), forest, candidates, measure.lines, out / MAP)
    layers = view.layers()
    if measure.lines is not None:
        layers["cable_lines"] = measure.lines.drop(columns=PROFILE_COLUMNS)
    write_styled(layers, forest.crs, [], out / LAYERS)
    cells, systems = measure.cells, view.system_table().drop(columns="colour")
    distances = view.distance_table().rename(columns={"after_ha": "area_ha", "after_m3": "volume_m3"})
    by_fate = cells.groupby("fate")["volume_m3"].sum().reindex([HARVESTED, LEFT, UNREACHABLE], fill_value=0.0)
    lost = (
        cells[cells["fate"] == UNREACHABLE]
        .groupby(["stand", "reason"], as_index=False)[["area_ha", "volume_m3"]]
        .sum()
    )
    tables = {"systems": systems, "distances": distances, "unreachable": lost}
    record = {
        "format": FORMAT,
        "scenario": scenario,
        "ground_cost": measure.ground_cost,
        "volume_m3": dict(
            zip(("total", "delivered", "left", "unreachable"), [by_fate.sum(), *by_fate], strict=True)
        ),
        **{name: json.loads(table.to_json(orient="records")) for name, table in tables.items()},
        "rigging_cost": rigging_cost(measure.lines),
        "crs": forest.crs.to_string(),
    }
    write_json(out / RECORD, record)
    _show_systems(systems, units)
    if measure.lines is not None:
        lines, cost = count(len(measure.lines), "skyline"), number(rigging_cost(measure.lines))
        print(f"{lines}, costing {cost} to rig.")
    for warning in warnings:
        print(f"Warning: {units.retold(str(warning))}")
    reached = 1 - by_fate[UNREACHABLE] / (by_fate.sum() or 1)
    print(
        f"These roads reach {reached:.1%} of the timber.\nMap: {out / MAP}\nLayers: {out / LAYERS}\nRaster:"
        f" {out / RASTER}\nFigures: {out / RECORD}"
    )


def _show_systems(systems: pd.DataFrame, units: Units) -> None:
    area, timber, length = units.area, units.timber, units.length
    rows = [
        (
            str(name),
            number(area.of(area_ha), 1),
            number(timber.of(volume_m3)),
            number(length.of(mean_m)),
            number(cost * timber.size, 2),
        )
        for name, area_ha, volume_m3, mean_m, cost, _ in systems.itertuples(index=False)
    ]
    show_table([("", area.word, timber.word, f"mean {length.word}", f"cost per {timber.word}"), *rows])


def _checked(
    settings: Settings, forest: Forest, candidates: Candidates, lines: gpd.GeoDataFrame
) -> list[Flag]:
    """What the planner should look at. A fault ends the command."""
    found = check_skylines(settings, forest, lines, list(candidates.links.geometry))
    if faults := [str(one) for one in found if one.kind != NEAR_MISS]:
        raise CheckError("\n".join(["The skylines fail their checks:", *faults]))
    return found
