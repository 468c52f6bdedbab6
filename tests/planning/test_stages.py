"""A layout as a plan, where shaping has left a turn in it that a truck cannot take."""

import numpy as np
import pytest
import shapely

from skidway.planning.refining.pool import Layout, Pool
from skidway.planning.refining.refiner import Refiner
from skidway.planning.shaping.shaper import Shaper
from skidway.planning.stages import Stager
from skidway.solve.clock import Clock
from tests.network.land import layer, make_land
from tests.planning.drawn import draw

# A's road makes a hairpin at V. The way round by W is longer than the one through rock, but cheaper.
NODES = {"A": (300, 700), "V": (800, 600), "E": (300, 500), "W": (100, 600)}
HAIRPIN = [("road", "A", "V"), ("road", "V", "E")]
OTHER_WAYS = [("road", "A", (150, 700), "W"), ("road", "W", (150, 500), "E"), ("road", "A", "E")]
BY_THE_HAIRPIN = Layout(np.array([0, 2]), ["A", "V"])


def stager_for(folder, volume_m3):
    config = {"stands": {"value_per_m3": 50}, "zones": {"rock": {"road_cost_factor": 20}}}
    land = make_land(folder, config=config, soils=layer([shapely.box(250, 540, 350, 660)], zone=["rock"]))
    pool = Pool(land.ground, draw(land, NODES, HAIRPIN + OTHER_WAYS, {"A": volume_m3, "V": 1000.0}))
    return Stager(land.settings, land.forest, pool, land.settings.solve_options(1), None)


@pytest.mark.parametrize(("volume_m3", "is_harvested"), [(2000.0, True), (50.0, False)])
def test_timber_beyond_a_barred_turn_takes_a_way_round_if_that_pays(tmp_path, volume_m3, is_harvested):
    """The way round is 530 m long and costs about 9,000."""
    stager = stager_for(tmp_path, volume_m3)
    stage = stager.whole()
    assert [0, 2] in stage.network.barred_turns.to_numpy().tolist()
    plan = stager.plan_over(stage, BY_THE_HAIRPIN)
    assert plan.delivered_m3 == 1000 + is_harvested * volume_m3
    assert ("W" in set(plan.flows["to"])) == is_harvested


def test_the_way_round_is_shaped(tmp_path):
    stager = stager_for(tmp_path, 2000.0)
    stager.pool.is_shaped[BY_THE_HAIRPIN.ways // 2] = True
    routed = stager.plan_over(stager.whole(), BY_THE_HAIRPIN)
    shaper = Shaper(stager.settings, stager.forest, stager.pool.ground, None, 1)
    shaped = Refiner(stager, shaper, Clock(60, None), True).drafted(BY_THE_HAIRPIN, bool).plan
    assert shaped.delivered_m3 == 3000 and shaped.total_cost < routed.total_cost - 2000
