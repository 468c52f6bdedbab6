"""Settings in US units, against conversions done by hand."""

import pytest

from skidway.config.batch import batch_of
from skidway.errors import InputError

INPUTS = {"dem": "dem.tif", "stands": "stands.gpkg", "exits": "exits.gpkg"}
MBF = {"volume_per_acre": 12, "volume_unit": "MBF", "m3_per_unit": 5}


@pytest.fixture
def read(tmp_path):
    def scenarios(**given):
        config = {"inputs": INPUTS, "stands": {"volume_per_ha": 100}} | given
        return batch_of(config, tmp_path / "config.yaml").scenarios

    return scenarios


@pytest.mark.parametrize(
    ("section", "given", "key", "metric"),
    [
        ("road", {"width_ft": 20}, "width_m", 6.096),
        ("road", {"cost_per_mile": 16_093.44}, "cost_per_km", 10_000),
        ("road", {"cost_per_station": 304.8}, "cost_per_km", 10_000),
        ("road", {"earthwork_cost_per_yd3": 3}, "earthwork_cost_per_m3", 3.92385),
        ("road", {"max_cut_fill_ft": 10}, "max_cut_fill_m", 3.048),
        ("road", {"haul_cost_per_mbf_mi": 8.04672}, "haul_cost_per_m3_km", 1),
        ("road", {"haul_cost_per_ccf_mile": 4.55715}, "haul_cost_per_m3_km", 1),
        ("road", {"upkeep_cost_per_mi_year": 160.9344}, "upkeep_cost_per_km_year", 100),
        ("water", {"min_catchment_acres": 100}, "min_catchment_ha", 40.4686),
        ("spur", {"cost_per_ft": 0.3048}, "cost_per_km", 1000),
    ],
)
def test_a_setting_may_be_stated_in_us_units(read, section, given, key, metric):
    settings = read(stands=MBF, **{section: given})["base"]
    assert getattr(getattr(settings, section), key) == pytest.approx(metric, rel=1e-5)


def test_machines_and_values_take_the_users_own_unit_of_timber(read):
    yarder = {
        "kind": "cable",
        "cost_per_mbf": 100,
        "load_lb": 5000,
        "skyline_in": 0.75,
        "skyline_lb_per_ft": 1,
    }
    settings = read(stands=MBF | {"value_per_mbf": 400}, systems={"tower": yarder})["base"]
    tower = settings.machines["tower"]
    found = [
        settings.stands.value_per_m3,
        tower.cost_per_m3,
        tower.load_kn,
        tower.skyline_mm,
        tower.skyline_kg_per_m,
    ]
    assert found == pytest.approx([80, 20, 22.2411, 19.05, 1.48816], rel=1e-5)


def test_a_scenario_or_a_sweep_may_restate_a_setting_in_either_unit(read):
    scenarios = read(road={"width_ft": 20}, scenarios={"feet": {}, "metres": {"road": {"width_m": 5}}})
    assert [one.road.width_m for one in scenarios.values()] == [6.096, 5]
    swept = read(road={"width_m": 5}, matrix={"road.width_ft": [10, 20]})
    assert [one.road.width_m for one in swept.values()] == [3.048, 6.096]


@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"road": {"width_ft": 20, "width_m": 6}}, "width_ft sets width_m a second time"),
        ({"road": {"width_ft": -3}}, "road.width_ft gives width_m"),
        ({"road": {"haul_cost_per_ton_mi": 1}}, "Set stands.volume_unit to ton"),
        ({"stands": MBF | {"value_per_cord": 30}}, "size of one cord"),
        ({"stands": {"volume_per_acre": 30, "volume_unit": "cords"}}, "no m3_per_unit"),
        ({"stands": {"volume_per_ha": 30, "m3_per_unit": 2}}, "is for a volume_unit of"),
        ({"road": {"earthwork_cost_per_ccf": 1}}, "is not a setting"),
    ],
)
def test_units_that_cannot_be_read_are_refused(read, given, said):
    with pytest.raises(InputError, match=said):
        read(**given)
