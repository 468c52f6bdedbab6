"""The forests of a region -> summary.csv, index.html and manifest.json."""

from pathlib import Path

from skidway.audit.manifest import write_region_manifest
from skidway.report.region import write_region
from skidway.workflow.job import Job, run
from skidway.workflow.layout import REGION_FILES


def main(job: Job) -> None:
    forests = {name: Path(job.order.within("", name)) for name in job.order.forests}
    failures = {name: failure.message for name, failure in job.order.failures.items()}
    write_region(forests, failures, Path(), title=job.order.titles[""])
    outputs = [*map(Path, REGION_FILES), *(folder / "manifest.json" for folder in forests.values())]
    write_region_manifest(Path(job.output.manifest), forests, failures, outputs)


run(main, globals())
