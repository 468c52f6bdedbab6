"""A plan -> checks.json and settings.json, or a failure."""

from pathlib import Path

from skidway.audit.plan.checks import plan_faults
from skidway.audit.plan.warnings import plan_warnings
from skidway.audit.records.scenario import write_checks, write_settings
from skidway.errors import CheckError
from skidway.inputs import read_network
from skidway.store import read_plan
from skidway.workflow.job import Job, run


def main(job: Job) -> None:
    job.say("checking flows and costs")
    network, plan = read_network(job.folder / "network"), read_plan(job.folder)
    faults, warn_skid_m = plan_faults(network, plan), job.settings.spur.warn_skid_m
    warnings, notes, flags = plan_warnings(plan, warn_skid_m), [], []
    if job.case.forest:
        from skidway.audit.access.files import measure_faults, read_lines
        from skidway.audit.ground.checks import check_on_ground
        from skidway.audit.ground.plan_lines import site_names
        from skidway.inputs import load_forest
        from skidway.network import load_candidates

        forest, candidates = load_forest(Path(job.input.forest)), load_candidates(job.folder / "candidates")
        skylines, progress = read_lines(job.settings, job.folder), job.counting("checking lines")
        found = check_on_ground(job.settings, forest, candidates, network, plan, skylines, progress)
        faults += map(str, found.faults)
        if network.harvest:
            faults += measure_faults(job.settings, network, plan, job.folder)
        warnings = [
            *plan_warnings(plan, warn_skid_m, site_names(candidates)),
            *forest.warnings,
            *found.warnings,
        ]
        notes, flags = [*forest.notes, *candidates.notes], [vars(flag) for flag in found.flags]
    if faults:
        raise CheckError("\n".join([f"The plan in {job.folder} fails its checks:", *faults]))
    write_settings(job.folder, job.settings, job.case.sources, job.case.inputs)
    write_checks(job.folder, warnings, notes, flags)


run(main, globals())
