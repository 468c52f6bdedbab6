"""The `access` command: what today's roads reach, by which machine and at what cost."""

import json
import sys
from pathlib import Path

import geopandas as gpd

from skidway.audit.access.analysis import Analyst
from skidway.audit.access.files import FILES, RASTER, write_measure
from skidway.audit.access.yarding import rigging_cost
from skidway.audit.access.yardstick import HARVESTED, LEFT, UNREACHABLE, measure_roads
from skidway.audit.ground.plan_lines import Flag
from skidway.audit.ground.skylines import NEAR_MISS, check_skylines
from skidway.cli.choosing import chosen_scenario, claim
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
        out or config.parent / "access",
        (*FILES, RECORD, MAP, LAYERS),
        [*input_files(settings), *filter(None, [roads])],
    )
    ground = Ground(settings, forest, terrain)
    candidates = given_candidates(settings, forest, ground)
    remarks = [remark for remark in forest.remarks if "--smooth" not in remark]  # No road is priced here.
    for remark in (*remarks, *(f"Note: {note}" for note in candidates.notes)):
        print(remark, file=sys.stderr)

    measure = measure_roads(Analyst(settings, forest, Land(ground, forest)), candidates)
    warnings = [] if measure.lines is None else _checked(settings, forest, candidates, measure.lines)
    view = AccessView.of(measure.cells, settings)
    write_measure(measure, forest.crs, list(settings.machines), out)
    write_access_map(view, Relief.of(terrain), forest, candidates, measure.lines, out / MAP)
    (out / LAYERS).unlink(missing_ok=True)
    if measure.lines is not None:
        write_styled(
            {"cable_lines": measure.lines.drop(columns=PROFILE_COLUMNS)}, forest.crs, [], out / LAYERS
        )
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
    rows = [
        (str(name), number(area_ha, 1), number(volume_m3), number(mean_m), number(cost, 2))
        for name, area_ha, volume_m3, mean_m, cost, _ in systems.itertuples(index=False)
    ]
    show_table([("", "ha", "m3", "mean m", "cost per m3"), *rows])
    if measure.lines is not None:
        lines, cost = count(len(measure.lines), "skyline"), number(rigging_cost(measure.lines))
        print(f"{lines}, costing {cost} to rig: {out / LAYERS}")
    for warning in warnings:
        print(f"Warning: {warning}")
    reached = 1 - by_fate[UNREACHABLE] / (by_fate.sum() or 1)
    print(
        f"These roads reach {reached:.1%} of the timber.\nMap: {out / MAP}\nRaster:"
        f" {out / RASTER}\nFigures: {out / RECORD}"
    )


def _checked(
    settings: Settings, forest: Forest, candidates: Candidates, lines: gpd.GeoDataFrame
) -> list[Flag]:
    """What the planner should look at. A fault ends the command."""
    found = check_skylines(settings, forest, lines, list(candidates.links.geometry))
    if faults := [str(one) for one in found if one.kind != NEAR_MISS]:
        raise CheckError("\n".join(["The skylines fail their checks:", *faults]))
    return found
