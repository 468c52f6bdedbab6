"""A forest's results -> manifest.json."""

from pathlib import Path

from skidway.audit.manifest import write_manifest
from skidway.workflow.job import Job, run
from skidway.workflow.layout import REPORTS, SCENARIO_FILES, scenario_files


def main(job: Job) -> None:
    folders, cases = job.order.folders(job.wildcards), job.order.cases(job.wildcards)
    path = Path(job.output.manifest)
    outputs = [path.with_name(name) for name in REPORTS]
    for name, case in cases.items():
        files = [file for rule in SCENARIO_FILES for file in scenario_files(rule, bool(case.forest))]
        outputs += [folders[name] / file for file in files]
    recipes = {name: case.keys for name, case in cases.items()}
    write_manifest(
        path, folders, recipes, outputs, job.order.monte_carlo.get(job.wildcards.get("forest", ""))
    )


run(main, globals())
