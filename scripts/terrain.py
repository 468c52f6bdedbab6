"""Cleaned inputs and the DEM -> working terrain."""

from pathlib import Path

from skidway.inputs import load_forest
from skidway.terrain import build_terrain, write_terrain
from skidway.workflow.job import Job, run


def main(job: Job) -> None:
    job.say("reading the DEM, finding slope and streams")
    terrain = build_terrain(job.settings, load_forest(Path(job.input.forest)))
    job.confirm_inputs()
    write_terrain(terrain, Path(job.output.terrain))


run(main, globals())
