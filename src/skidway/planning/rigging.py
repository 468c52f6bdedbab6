"""Fit a plan to a layout of real skylines: what they miss is not harvested, and rigging costs as they do."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from skidway.model import Array
from skidway.network.cable.layout import Skylines
from skidway.planning.stages import Draft, Stager
from skidway.solve.results import directions_used

OVERLAPS = 0.5, 4.0  # the least and most that a layout is believed to show: one of a few lines can be far off


class Rigging(NamedTuple):
    skylines: Skylines
    cost: float  # of their set-up at every harvest, and of the towers' landings
    missed: Array  # by row of the timber: the plan harvests it, but no line and no ground machine takes it


def rigged(stager: Stager, draft: Draft, rig: Callable[[Draft], Rigging]) -> Draft:
    """On the same links, with other patches. The stager keeps the new price of rigging for later stages."""
    draft = Draft(draft.stage._replace(skylines=None), draft.plan)
    found = rig(draft)
    draft = _without_missed(stager, draft, found)
    if found.cost and (spread := draft.plan.costs.get("rigging")):
        stager.overlap = float(np.clip(stager.overlap * found.cost / spread, *OVERLAPS))
    found = found._replace(missed=np.zeros_like(found.missed))
    while True:  # The plan may now do without a road on which a tower stands.
        draft = _without_missed(stager, draft, found)
        if not (found := rig(draft)).missed.any():
            return Draft(draft.stage._replace(skylines=found.skylines), draft.plan)


def _without_missed(stager: Stager, draft: Draft, found: Rigging) -> Draft:
    old, patcher, patches = draft.stage, draft.stage.patcher, draft.stage.patches
    assert patcher and patches
    is_taken = patches.timber["node"].isin(draft.plan.skids["site"]).to_numpy() & ~found.missed
    if found.missed.any():
        line_cost = found.cost / max(1, len(found.skylines.lines))
        patcher.set_apart(found.missed, directions_used(old.network, draft.plan), line_cost)
        patches = patcher.patches()
    stage = stager.patched(old.drawn, patcher, patches)._replace(skylines=found.skylines)
    is_left = ~stage.network.nodes["node"].isin(patches.timber["node"][is_taken]).to_numpy()
    return stager.draft(stage, draft.layout, is_left)
