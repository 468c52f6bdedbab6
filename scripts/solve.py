"""Candidate links and one scenario's prices and volumes -> its costed network and plan."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from skidway.inputs import load_forest, read_network, scale_volumes
from skidway.model import Progress, SolveOptions
from skidway.solve import solve
from skidway.workflow.countdown import ProofCountdown
from skidway.workflow.job import Job, run
from skidway.workflow.solving import folder_for, in_words, time_limit_within, write_solved


def main(job: Job) -> None:
    options = job.settings.solve_options(job.threads)
    options = replace(options, time_limit_s=time_limit_within(options.time_limit_s, job.runtime_s))
    (plan_on_terrain if job.case.forest else plan_on_tables)(job, options)


def telling(job: Job, options: SolveOptions) -> Callable[[Progress], None]:
    countdown = ProofCountdown(options.gap, options.time_limit_s)

    def tell(state: Progress) -> None:
        time_left = countdown.words(state)
        job.say(lambda: in_words(state) + time_left())

    return tell


def plan_on_terrain(job: Job, options: SolveOptions) -> None:
    from skidway.audit.access.files import remove_measure, write_measure
    from skidway.network import load_candidates, write_candidates
    from skidway.terrain import load_terrain
    from skidway.workflow.measuring import plan_and_measure

    settings, terrain = job.settings, load_terrain(Path(job.input.terrain))
    forest = scale_volumes(load_forest(Path(job.input.forest)), settings.stands)
    given = settings, forest, terrain, load_candidates(Path(job.input.candidates).parent), options
    if settings.systems:
        time_left = ProofCountdown(options.gap, options.time_limit_s).words(Progress(0.0, "", math.inf, 0.0))
        job.say(lambda: "finding where the machines can go" + time_left())
    candidates, network, plan, measure = plan_and_measure(
        *given, telling(job, options), job.folder / "model.mps"
    )
    folder = folder_for(plan, job.folder)
    if measure:
        write_measure(measure, forest.crs, list(settings.machines), folder)
    else:
        remove_measure(folder)
    write_candidates(candidates, folder / "candidates")
    write_solved(network, plan, folder)


def plan_on_tables(job: Job, options: SolveOptions) -> None:
    assert job.settings.inputs.network
    network = read_network(job.settings.inputs.network)
    job.confirm_inputs()
    plan = solve(network, options, telling(job, options), mip_path=job.folder / "model.mps")
    write_solved(network, plan, folder_for(plan, job.folder))


run(main, globals())
