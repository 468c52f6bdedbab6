"""A forest's results -> manifest.json."""

from pathlib import Path

from skidway.audit.records.manifest import write_manifest
from skidway.workflow.job import Job, run


def main(job: Job) -> None:
    folders, outputs = job.order.folders(job.forest, job.root), [*job.input.reports, *job.params.results]
    draws = job.order.monte_carlo.get(job.forest)
    write_manifest(Path(job.output.manifest), folders, job.params.recipes, map(Path, outputs), draws)


run(main, globals())
