"""A plan -> checks.json and settings.json, or a failure."""

from pathlib import Path

from skidway.audit.checks import plan_faults, plan_warnings
from skidway.audit.scenario import write_checks, write_settings
from skidway.errors import CheckError
from skidway.inputs import read_network
from skidway.store import read_plan
from skidway.workflow.job import Job, run


def main(job: Job) -> None:
    network, plan = read_network(job.folder / "network"), read_plan(job.folder)
    faults, notes = plan_faults(network, plan), []
    if job.case.forest:
        from skidway.audit.ground import ground_faults
        from skidway.inputs import load_forest
        from skidway.network import load_candidates

        forest, candidates = load_forest(Path(job.input.forest)), load_candidates(job.folder / "candidates")
        faults += ground_faults(job.settings, forest, candidates, network, plan)
        notes = [*forest.notes, *candidates.notes]
    if faults:
        raise CheckError("\n".join([f"The plan in {job.folder} fails its checks:", *faults]))
    write_settings(job.folder, job.settings, job.case.sources, job.case.inputs)
    write_checks(job.folder, plan_warnings(plan, job.settings.spur.warn_skid_m), notes)


run(main, globals())
