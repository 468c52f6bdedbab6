"""Plan a scenario on terrain: solve, shape the plan, and prove it against the links kept so far."""

from collections.abc import Callable
from pathlib import Path

from skidway.config.settings import Settings
from skidway.inputs import Forest
from skidway.model import Progress, SolveOptions
from skidway.network import Candidates
from skidway.network.ground import Ground
from skidway.planning.paper_rounds import PaperRounds
from skidway.planning.refining.pool import Pool
from skidway.planning.refining.refiner import Refiner
from skidway.planning.rounds import Planned
from skidway.planning.shaping.shaper import Shaper
from skidway.planning.stages import Stager
from skidway.planning.system_rounds import SystemRounds, Systems
from skidway.solve.clock import Clock
from skidway.solve.final_mip import RESERVE


def plan_forest(
    settings: Settings,
    forest: Forest,
    ground: Ground,
    candidates: Candidates,
    options: SolveOptions,
    progress: Callable[[Progress], None] | None = None,
    mip_path: Path | None = None,
    systems: Systems | None = None,
    new_roads: bool = True,
) -> Planned:
    """All rounds together keep to the time limit, and Ctrl-C returns the best plan so far.

    Only a scenario, which has a `mip_path`, gets a baseline. Without `new_roads`, only spurs are added.
    """
    pool, clock = Pool(ground, candidates), Clock(options.time_limit_s, progress)
    woods, land = (systems.woods, systems.woods.land) if systems else (None, None)
    stager = Stager(settings, forest, pool, options, woods)
    refiner = Refiner(stager, Shaper(settings, forest, ground, land, options.threads), clock, new_roads)
    with clock.catching_ctrl_c():
        if mip_path and options.formulation == "strong":
            clock.reserve_s = RESERVE * options.time_limit_s
        rounds = SystemRounds(refiner, new_roads, systems) if systems else PaperRounds(refiner, new_roads)
        return rounds.finished(*rounds.run(), mip_path)
