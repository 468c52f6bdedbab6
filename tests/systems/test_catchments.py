"""Remembered catchments against fresh sweeps."""

import pandas as pd

from skidway.network.patches import catchments
from skidway.network.patches.sweeps import sweep_each
from tests.network.land import hillside, make_land
from tests.systems.test_plans import QUICK
from tests.systems.woods import FORWARDER, SKIDDER, exits, planned, stand


def test_remembering_saves_sweeps_and_changes_no_leg(tmp_path, monkeypatch):
    given = {"stands": stand(400, 300, 800, 600), "exits": exits((300, 450))}
    land = make_land(tmp_path, hillside(0.38), QUICK | {"systems": {"s": SKIDDER, "f": FORWARDER}}, **given)
    swept = []

    def counted(going, goals, chosen):
        swept.append(len(chosen))
        return sweep_each(going, goals, chosen)

    monkeypatch.setattr(catchments, "sweep_each", counted)
    candidates, network, plan, _ = planned(land)
    with_memory = sum(swept)
    assert len(candidates.links) > len(land.candidates.links)  # Links changed between the stages.

    swept.clear()
    monkeypatch.setattr(catchments, "MOST_BYTES", 0)
    _, fresh_network, fresh_plan, _ = planned(land)
    pd.testing.assert_frame_equal(network.harvest.legs, fresh_network.harvest.legs, check_exact=True)
    assert plan.total_cost == fresh_plan.total_cost
    assert with_memory < 0.7 * sum(swept)
