"""A checked plan -> GIS layers, a print map, GPS tracks and CAD files."""

import json
from pathlib import Path

from skidway.inputs import load_forest, read_network, scale_volumes
from skidway.network import load_candidates
from skidway.report.exports.cad import write_cad
from skidway.report.exports.gps import write_gps
from skidway.report.exports.layers import write_layers
from skidway.report.exports.print_map import remove_print_map, write_print_map
from skidway.report.relief import Relief
from skidway.report.scenario import Scenario
from skidway.store import read_plan
from skidway.workflow.job import Job, run


def main(job: Job) -> None:
    job.say("writing the layers")
    forest = candidates = terrain = None
    if job.case.forest:
        forest = scale_volumes(load_forest(Path(job.input.forest)), job.settings.stands)
        candidates, terrain = load_candidates(job.folder / "candidates"), Path(job.input.terrain)
    network, plan = read_network(job.folder / "network"), read_plan(job.folder)
    flags = json.loads((job.folder / "checks.json").read_text(encoding="utf-8"))["flags"]
    relief = Relief.read(terrain) if terrain else None
    scenario = Scenario(job.folder.name, job.folder)
    write_layers(
        job.settings,
        forest,
        candidates,
        network,
        plan,
        job.folder / "plan.gpkg",
        flags,
        relief,
        scenario.cells,
        scenario.skylines,
    )
    if job.settings.print_maps:
        job.say("drawing the map")
        write_print_map(job.folder, terrain)
    else:
        remove_print_map(job.folder)
    if relief:
        job.say("writing GPS and CAD files")
        write_gps(job.folder)
        write_cad(scenario, relief)


run(main, globals())
