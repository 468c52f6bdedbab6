"""What merging costs and mends: each config's first scenario, planned with and without it.

python -m benchmarks.merging CONFIG...
"""

import sys
from collections import Counter
from pathlib import Path

from skidway.audit.ground import survey
from skidway.config import load_config
from skidway.inputs import read_forest
from skidway.network import build_candidates
from skidway.planning.rounds import plan_forest
from skidway.terrain import build_terrain

KINDS = ("unmerged roads", "unmerged spurs", "sharp turn")


def main(configs: list[str]) -> None:
    print("| Forest | Merged | Cost | Gap | Seconds | Unmerged roads | Unmerged spurs | Sharp turns |")
    print("| --- " * 8 + "|")
    for path in map(Path, configs):
        settings = next(iter(load_config(path).scenarios.values()))
        forest = read_forest(settings)
        terrain = build_terrain(settings, forest)
        candidates = build_candidates(settings, forest, terrain)
        for merge in (False, True):
            chosen = settings.model_copy(update={"merge_links": merge})
            planned = plan_forest(chosen, forest, terrain, candidates, settings.solve_options())
            flags = Counter(flag.kind for flag in survey(settings, forest, *planned).flags)
            plan = planned.plan
            figures = (f"{plan.total_cost:,.0f}", f"{plan.gap:.2%}", f"{plan.seconds:.1f}")
            cells = (path.parent.name, "yes" if merge else "no", *figures, *(flags[kind] for kind in KINDS))
            print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
