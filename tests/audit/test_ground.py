"""Each check must pass a sound plan, and fail one with that one thing wrong."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from skidway.audit.ground.checks import check_on_ground
from skidway.config.loader import merge
from skidway.config.settings import Settings
from skidway.model import Network
from tests.network.land import hillside, layer, line, local, make_land, placed
from tests.planning.drawn import Result, arc, draw, existing

# On a plane of 5%: a spur, a road with a stream crossing and a hairpin of radius 15 m, and an existing road.
NODES = {"S": (300, 900), "L": (300, 600), "J": (300, 570), "E": (100, 570)}
LINKS = [("spur", "S", "L"), ("road", "L", *arc((700, 585), 15, 90, -90), "J"), ("existing", "J", "E")]
CONFIG = {"landing": {"cost": 100}, "economics": {"entries": 2}, "road": {"upkeep_cost_per_km_year": 10}}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    layers = {
        "existing_roads": existing(line(NODES["J"], NODES["E"])),
        "streams": layer([line((500, 1100), (500, 100))]),
    }
    land = make_land(tmp_path_factory.mktemp("plane"), hillside(0.05), CONFIG, **layers)
    return Result(land, draw(land, NODES, LINKS, {"S": 1000.0}), merge=False)


def check(sound, config=None, links=None, network=None, **layers):
    settings = Settings.model_validate(
        merge(sound.land.settings.model_dump(exclude_unset=True), config or {})
    )
    candidates = sound.candidates if links is None else replace(sound.candidates, links=links)
    return check_on_ground(
        settings, replace(sound.land.forest, **layers), candidates, network or sound.network, sound.plan
    )


def texts(found):
    return "\n".join(map(str, found))


def test_a_sound_plan_passes(sound):
    assert check(sound).faults == check(sound).flags == []
    assert sound.plan.costs["crossings"] == 8000 and sound.plan.costs["switchbacks"] == 2000


@pytest.mark.parametrize(
    ("config", "fault"),
    [
        ({"spur": {"max_grade_pct": 4}}, "spur S > L has a grade of 5.0"),
        ({"road": {"min_radius_m": 20}}, "radius 15.0 m"),
        ({"road": {"max_switchback_slope_pct": 3}}, "switchback on ground of 5%"),
        ({"spur": {"max_side_slope_pct": 3}}, "side slope of 5.00%"),
        ({"landing": {"max_slope_pct": 3}}, "landing L is on ground of 5%"),
        ({"water": {"bridge_catchment_ha": 0}}, "needs 2 bridges, but pays for 0"),
        ({"water": {"culvert_cost": 5}}, "crossing_cost comes to 10.000"),
        ({"road": {"cost_per_km": 1}}, "construction comes to"),
        ({"road": {"switchback_cost": 1}}, "switchback_cost comes to 1.000"),
        ({"economics": {"discount_rate_pct": 9}}, "upkeep_cost comes to"),
        ({"economics": {"entries": 1}}, "spur S > L: carrying comes to 1.500"),
        ({"landing": {"cost": 7}}, "landing L costs 7, stated as 100"),
    ],
)
def test_other_limits_or_prices_fail(sound, config, fault):
    assert fault in texts(check(sound, config).faults)


def test_the_adverse_grade_follows_the_load(sound, tmp_path):
    config = {"spur": {"max_adverse_grade_pct": 3}}
    assert check(sound, config).faults == []
    land = make_land(tmp_path, hillside(0.05), config)
    uphill = draw(land, {"S": (300, 300), "E": (300, 600)}, [("spur", "E", "S")], {"S": 1.0})
    assert "climb with the load of 5.0" in texts(Result(land, uphill, merge=False).check_on_ground().faults)


STRIP = shapely.box(200, 750, 400, 750.5)


@pytest.mark.parametrize(
    ("layers", "config", "fault"),
    [
        ({"no_go": layer([STRIP])}, {}, "in a no-go area"),
        ({"soils": layer([STRIP], zone=["bog"])}, {"zones": {"bog": {"allow_spurs": False}}}, "in zone bog"),
        (
            {"soils": layer([STRIP.buffer(50)], zone=["bog"])},
            {"zones": {"bog": {"spur_cost_factor": 2}}},
            "carrying",
        ),
        ({"streams": layer([line((305, 700), (305, 800))])}, {}, "m in a stream's buffer"),
        ({"streams": layer([line((200, 700), (400, 700))])}, {}, "no crossing is listed"),
        ({"existing_roads": existing(line((300, 570), (200, 570)))}, {}, "no such road lies under 85 m"),
        (
            {"existing_roads": existing(line((300, 570), (100, 570))).assign(needs_upgrade=True)},
            {},
            "no such road",
        ),
        ({"must_build": layer([line((800, 800), (900, 800))])}, {}, "100 m of a line that must be built"),
        ({"exits": layer([shapely.Point(100, 570)], name=["E"], cost_per_m3=[2.0])}, {}, "onward cost"),
        (
            {"exits": layer([shapely.Point(100, 570)], name=["X"], cost_per_m3=[0.0])},
            {},
            "nor on a public road",
        ),
    ],
)
def test_other_layers_fail(sound, layers, config, fault):
    assert fault in texts(check(sound, config, **layers).faults)


def test_understated_quantities_fail(sound):
    links = sound.candidates.links
    assert "has 1 switchbacks, but pays for 0" in texts(
        check(sound, links=links.assign(switchbacks=0)).faults
    )
    assert "needs 2 culverts, but pays for 0" in texts(check(sound, links=links.assign(culverts=0)).faults)
    short = Network(sound.network.nodes, sound.network.ways.assign(length_m=100.0))
    assert "length_m comes to 300.000" in texts(check(sound, network=short).faults)


@pytest.mark.parametrize(("side", "hidden", "other"), [(1, "fill", "cut"), (-1, "cut", "fill")])
def test_a_crease_between_working_cells_is_no_misstated_earthwork(tmp_path, side, hidden, other):
    """Cells of 12 m lie 6 m to either side of it, so they miss 1.5 m of the gully or crest."""
    land = make_land(tmp_path, lambda x, y: 300 + side * 0.25 * abs(x - 600), {"grid": {"cell_m": 12}}, 48)
    candidates = draw(land, {"S": (600, 400), "E": (600, 300)}, [("spur", "S", "E")], {"S": 100.0})
    result = Result(land, candidates, merge=False)
    links = result.candidates.links
    assert side * land.height_above_source(links.geometry[0]).mean() > 1
    assert check(result).faults == []
    for rise_m, what in ((side, hidden), (-3 * side, other)):
        moved = links.set_geometry(links.translate(zoff=rise_m))
        assert f"m3 of {what}" in texts(check(result, links=moved).faults)


def test_a_line_off_the_ground_fails_at_its_place(sound):
    links = sound.candidates.links.copy()
    xyz = shapely.get_coordinates(links.geometry[0], include_z=True)
    xyz[:, 2] -= 3 * np.sin(np.linspace(0, np.pi, len(xyz)))
    links.loc[0, "geometry"] = shapely.LineString(xyz)
    faults = {fault.kind: fault for fault in check(sound, links=links).faults}
    deepest = local(shapely.Point(faults["cut or fill"].x, faults["cut or fill"].y))
    assert deepest.distance(shapely.Point(300, 750)) < 6 and "m3 of cut" in faults["quantity"].text
    links.loc[0, "geometry"] = shapely.LineString(xyz[1:])
    assert "misses node S" in texts(check(sound, links=links).faults)


def test_a_void_fails_but_a_pinhole_does_not(sound, tmp_path):
    for width_m, faults in ((2, 0), (10, 1)):

        def holed(x, y, width_m=width_m):
            return np.where((abs(x - 300) < 9) & (y > 750) & (y < 750 + width_m), np.nan, 100 + 0.05 * y)

        dem = make_land(tmp_path, holed, cell_m=2).settings.inputs.dem.model_dump()
        assert [f.kind for f in check(sound, {"inputs": {"dem": dem}}).faults] == ["nodata"] * faults


def test_a_line_that_must_be_built_is_warned_of_and_does_not_fail(sound):
    links = sound.candidates.links.assign(must_build=[False, True, False])
    found = check(sound, {"road": {"min_radius_m": 20}}, links)
    assert found.faults == [] and [flag.kind for flag in found.flags] == ["curve"]
    assert placed(shapely.Point(700, 585)).distance(shapely.Point(found.flags[0].x, found.flags[0].y)) < 16
    assert found.warnings[0].startswith("Lines that must be built break limits (1): a road at stand ")
