"""python -m benchmarks [NAME ...]: run all benchmarks, or those named. Keep the machine otherwise idle."""

import subprocess
import sys
from functools import partial

from benchmarks import cable, refining, sites, solver, speed, systems, years
from benchmarks.harness import SHARED, generated, solve


def _script(name: str) -> None:
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)


PARTS = (
    solver.paper_size,
    solver.against_paper,
    solver.capacity,
    solver.large,
    solver.district,
    solver.optima,
    solver.priced_trails,
)
BENCHMARKS = {
    part.__name__: part
    for part in (
        *PARTS,
        sites.real_sites,
        refining.refinement,
        refining.grids,
        refining.steeper,
        sites.priced_sites,
        sites.proposals,
        systems.system_sites,
        systems.system_scale,
        systems.system_district,
        systems.plains,
        cable.cable,
        cable.cable_seeds,
        years.years,
        speed.speed,
        speed.waits,
    )
} | {name: partial(_script, name) for name in ("routing", "batch", "large_dem")}
NEED_SHARED = (
    "optima",
    "priced_trails",
    "real_sites",
    "refinement",
    "grids",
    "steeper",
    "priced_sites",
    "proposals",
    "routing",
    "system_sites",
    "system_scale",
    "system_district",
    "cable",
    "cable_seeds",
    "years",
    "speed",
    "waits",
)

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"No benchmark is called {', '.join(sorted(unknown))}. Choose from {', '.join(BENCHMARKS)}.")
solve(generated("mountain", columns=6, rows=6), gap=0, spur_capacity_m3=400)  # Compiles the kernels.
for name in sys.argv[1:] or BENCHMARKS:
    print(f"## {name}\n", flush=True)
    if name in NEED_SHARED and not SHARED.is_dir():
        print(f"Skipped: this part reads its data from {SHARED}, which is not there.\n")
    else:
        BENCHMARKS[name]()
