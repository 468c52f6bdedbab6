"""Whole plans with a yarder."""

import numpy as np
import pytest

from skidway.audit.access.layout_checks import layout_faults
from skidway.audit.ground.checks import check_on_ground
from skidway.audit.plan.certificate import certified_bound
from skidway.audit.plan.checks import plan_faults
from skidway.config import load_config
from skidway.errors import InputError
from skidway.workflow.measuring import plan_and_measure
from tests.network.land import make_land
from tests.systems.woods import SKIDDER, YARDER, exits, stand
from tests.workflow.projects import write_config


def escarpment(x, y):
    """A plain in the south, and north of it a face of 70% on which no road or trail may be built."""
    return 100 + 0.7 * np.logaddexp(0, (y - 550) / 40) * 40 + 3 * np.sin(x / 60)


def planned(folder, systems, **config):
    steep, grid = {"max_side_slope_pct": 40}, {"neighbours": 8} | config.get("grid", {"refine": False})
    config |= {"systems": systems, "grid": grid, "road": steep, "spur": steep}
    land = make_land(
        folder, escarpment, config, stands=stand(300, 300, 900, 800, 300), exits=exits((600, 150))
    )
    done = plan_and_measure(
        land.settings, land.forest, land.terrain, land.candidates, land.settings.solve_options(1)
    )
    plan, cells, lines = done.plan, done.measure.cells, done.measure.lines
    found = check_on_ground(land.settings, land.forest, *done[:3], lines)
    assert plan_faults(done.network, plan) == found.faults == []
    lost = [site.node for site in plan.unreachable]
    certified = certified_bound(done.network, plan.options, plan.certificate, lost)
    assert plan.lower_bound * (1 - 1e-9) <= certified <= plan.total_cost * (1 + 1e-9)
    assert plan.ground_cost == pytest.approx(plan.total_cost, rel=0.03)
    by_fate = (
        cells.groupby("fate")["volume_m3"].sum().reindex(["harvested", "left", "unreachable"], fill_value=0)
    )
    assert [*by_fate[:2], by_fate.sum()] == pytest.approx([plan.delivered_m3, plan.left_m3, 9000])
    if lines is not None:
        assert list(layout_faults(land.settings, lines, cells[cells["fate"] == "harvested"])) == []
    return plan, cells.assign(y=cells["y"] - land.point(0, 0)[1]), lines


def test_the_yarder_takes_the_face_and_the_skidder_the_plain(tmp_path):
    plan, cells, lines = planned(tmp_path, {"y": YARDER, "s": SKIDDER}, stands={"value_per_m3": 50})
    assert plan.within_gap and (cells["system"][cells["y"] < 500] == 2).mean() > 0.95
    assert (cells["system"][cells["y"] > 650] == 1).mean() > 0.85 and set(lines["yarding"]) == {"downhill"}
    assert plan.costs["rigging"] == pytest.approx(
        lines["setup_cost"].sum() + lines["landing_cost"].sum(), rel=0.1
    )


@pytest.mark.runs
def test_other_corridors_are_tried_before_any_skyline_is_laid(tmp_path):
    given = {"stands": {"value_per_m3": 50}, "grid": {"refine_rounds": 1}, "solver": {"gap": 0.03}}
    _, cells, _ = planned(tmp_path, {"y": YARDER, "s": SKIDDER}, **given)
    assert (cells["system"][cells["y"] > 650] == 1).mean() > 0.85


def test_with_no_value_and_a_yarder_alone_every_cell_has_a_line_or_is_listed(tmp_path):
    economics = {"entries": 2, "cycle_years": 10, "discount_rate_pct": 0}
    plan, cells, lines = planned(tmp_path, {"y": YARDER}, economics=economics, solver={"gap": 0.03})
    assert not plan.left and plan.delivered_m3 > 0.97 * 9000
    assert (cells["line"] != "").equals(cells["fate"] == "harvested") and (cells["reason"] != "").equals(
        cells["line"] == ""
    )
    once = 700 + 2 * lines["length_m"] + 400 * lines["supports"]
    assert lines["setup_cost"].to_numpy() == pytest.approx(2 * once)


@pytest.mark.parametrize(
    ("machine", "words"),
    [
        (YARDER | {"winch_m": 40}, "winch_m cannot be used with kind: cable"),
        (SKIDDER | {"lateral_m": 40}, "lateral_m cannot be used with kind: skidder"),
        (YARDER | {"yarder": "trailor"}, "Did you mean 'trailer'"),
        (YARDER | {"yarder": "small", "clearance_m": 9}, "clearance_m must be less than tower_m"),
        (YARDER | {"load_kn": 2500}, "Both are in kN"),
        (YARDER | {"max_distance_m": 9000}, "can be at most 2,000"),
    ],
)
def test_a_yarder_that_cannot_work_says_why(tmp_path, machine, words):
    inputs = {"dem": "d.tif", "stands": "s.shp", "exits": "e.shp"}
    with pytest.raises(InputError, match=words):
        load_config(
            write_config(tmp_path, systems={"m": machine}, inputs=inputs, stands={"volume_per_ha": 1})
        )
