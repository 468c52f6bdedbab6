"""Candidate links and one scenario's prices and volumes -> its costed network and plan."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from skidway.inputs import load_forest, read_network, scale_volumes, write_network
from skidway.model import Network, Plan, Progress, SolveOptions
from skidway.solve import solve
from skidway.store import write_plan
from skidway.workflow.countdown import ProofCountdown
from skidway.workflow.job import Job, run
from skidway.workflow.solving import in_words, keep_if_interrupted, time_limit_within


def main(job: Job) -> None:
    options = job.settings.solve_options(job.threads)
    options = replace(options, time_limit_s=time_limit_within(options.time_limit_s, job.runtime_s))
    network, plan = plan_on_terrain(job, options) if job.case.forest else plan_on_tables(job, options)
    keep_if_interrupted(network, plan, job.folder / "interrupted")
    write_network(network, job.folder / "network")
    write_plan(plan, job.folder)


def telling(job: Job, options: SolveOptions) -> Callable[[Progress], None]:
    countdown = ProofCountdown(options.gap, options.time_limit_s)
    return lambda state: job.say(in_words(state) + countdown.words(state))


def plan_on_terrain(job: Job, options: SolveOptions) -> tuple[Network, Plan]:
    from skidway.audit.access.files import remove_measure, write_measure
    from skidway.network import load_candidates, write_candidates
    from skidway.terrain import load_terrain
    from skidway.workflow.measuring import plan_and_measure

    settings, terrain = job.settings, load_terrain(Path(job.input.terrain))
    forest = scale_volumes(load_forest(Path(job.input.forest)), settings.stands)
    given = settings, forest, terrain, load_candidates(Path(job.input.candidates).parent), options
    if settings.systems:
        job.say("finding where the machines can go")
    candidates, network, plan, measure = plan_and_measure(
        *given, telling(job, options), job.folder / "model.mps"
    )
    if measure:
        write_measure(measure, forest.crs, list(settings.machines), job.folder)
    else:
        remove_measure(job.folder)
    write_candidates(candidates, job.folder / "candidates")
    return network, plan


def plan_on_tables(job: Job, options: SolveOptions) -> tuple[Network, Plan]:
    assert job.settings.inputs.network
    network = read_network(job.settings.inputs.network)
    job.confirm_inputs()
    plan = solve(network, options, telling(job, options), mip_path=job.folder / "model.mps")
    return network, plan


run(main, globals())
