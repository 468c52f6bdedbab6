"""A forest's results -> manifest.json."""

from pathlib import Path

from skidway.audit.manifest import write_manifest
from skidway.workflow.job import Job, run


def main(job: Job) -> None:
    folders, cases = job.order.folders(job.wildcards), job.order.cases(job.wildcards)
    on_terrain = [folders[name] for name, case in cases.items() if case.forest]
    more = [folder / name for folder in on_terrain for name in ("candidates", "roads.gpx", "roads.kml")]
    recipes = {name: case.keys for name, case in cases.items()}
    write_manifest(Path(job.output.manifest), folders, recipes, [*map(Path, job.input), *more])


run(main, globals())
