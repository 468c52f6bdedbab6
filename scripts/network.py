"""Terrain -> nodes and routed candidate links."""

from pathlib import Path

from skidway.inputs import load_forest
from skidway.network import build_candidates, write_candidates
from skidway.terrain import load_terrain
from skidway.workflow.job import Job, run


def main(job: Job) -> None:
    forest, terrain = load_forest(Path(job.input.forest)), load_terrain(Path(job.input.terrain))
    progress = job.counting("routing links")
    candidates = build_candidates(job.settings, forest, terrain, job.threads, progress)
    job.confirm_inputs()
    write_candidates(candidates, Path(job.output.candidates).parent)


run(main, globals())
