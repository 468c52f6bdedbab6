"""The forests of a region -> summary.csv, index.html and manifest.json."""

from pathlib import Path

from skidway.audit.records.manifest import write_region_manifest
from skidway.report.pages.region import write_region
from skidway.workflow.job import Job, run


def main(job: Job) -> None:
    forests = {name: job.root / job.order.within("", name) for name in job.order.forests}
    failures = {name: failure.message for name, failure in job.order.failures.items()}
    write_region(forests, failures, job.root, job.order.titles[""], job.order.units)
    outputs = [
        Path(job.output.summary),
        Path(job.output.page),
        *(folder / "manifest.json" for folder in forests.values()),
    ]
    write_region_manifest(Path(job.output.manifest), forests, failures, outputs)


run(main, globals())
