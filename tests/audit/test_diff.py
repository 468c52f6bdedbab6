import shutil

import geopandas as gpd
import pytest

from skidway.audit.results.diff import diff
from skidway.errors import InputError
from tests.audit.stored import edit_json

LINE, HILL = "region/forests/line", "region/forests/hill/scenarios/base"


@pytest.fixture
def twin(stored, tmp_path):
    return shutil.copytree(stored, tmp_path / "twin")


def test_a_copy_is_the_same(stored, twin):
    assert diff(stored / "region", twin / "region") == diff(stored / "solve", twin / "solve") == []


def test_two_scenarios(stored):
    assert diff(stored / LINE / "scenarios/base", stored / LINE / "scenarios/cheap") == [
        "Settings",
        "  road_factor: 1.0 -> 0.5",
        "Cost",
        "  total cost: 1,500.00 -> 1,050.00 (-450.00, -30.00%)",
        "    road construction: 0.00 -> 450.00 (+450.00)",
        "    trucking: 0.00 -> 100.00 (+100.00)",
        "    skidding: 1,500.00 -> 500.00 (-1,000.00)",
        "  lower bound: 1,500.00 -> 1,050.00 (-450.00)",
        "  longest skid in m: 600.00 -> 300.00 (-300.00)",
        "Roads to build or upgrade",
        "  0.00 km -> 0.30 km",
        "  added 0.30 km: b - out (300 m)",
    ]


def test_a_solve_against_a_scenario(stored):
    lines = diff(stored / "solve", stored / LINE / "scenarios/base")
    assert "  spur_capacity_m3: 150 -> not set" in lines
    assert "  links.csv: now tables/links.csv, with the same content" in lines
    assert "  dropped 0.30 km: b - out (300 m)" in lines


def test_inputs_versions_and_scenarios_of_a_region(stored, twin):
    def other_inputs(record):
        kept = [file for file in record["inputs"] if file["path"] not in ("dem.tif", "roads.gpkg")]
        record["inputs"] = [*kept, {"path": "dem.tif", "sha256": "1"}, {"path": "swamp.kml", "sha256": "2"}]

    edit_json(twin / HILL / "settings.json", other_inputs)
    edit_json(twin / LINE / "manifest.json", lambda manifest: manifest["scenarios"].pop("cheap"))
    for folder, version in ((stored, "1"), (twin, "2")):
        edit_json(
            folder / "region/manifest.json", lambda record, v=version: record["versions"].update(scip=v)
        )
    assert diff(stored / "region", twin / "region") == [
        "Versions",
        "  scip: 1 -> 2",
        f"Only in {stored / 'region'}: line/cheap",
        "Scenario hill/base",
        "  Inputs",
        "    dem.tif: changed",
        "    roads.gpkg: no longer read",
        "    swamp.kml: added",
        "  Cost: the same",
        "  Roads to build or upgrade: the same",
    ]


def test_roads_on_terrain_are_matched_by_where_they_lie(stored, twin):
    roads = gpd.read_file(path := twin / HILL / "plan.gpkg", layer="roads")

    def after(changed):
        changed.to_file(path, layer="roads")
        return "\n".join(diff(stored / HILL, twin / HILL))

    assert after(roads.assign(to="renamed", geometry=roads.translate(3)).to_crs(32618)) == ""
    km = roads["length_m"].sum() / 1000
    for changed in (roads.set_geometry(roads.translate(5000)), roads.assign(standard="main")):
        said = after(changed)
        assert f"dropped {km:.2f} km" in said and f"added {km:.2f} km" in said
    said, last = after(roads[:-1]), roads.iloc[-1]
    assert f"{last['road']} ({last['length_m']:.0f} m)" in said and "added" not in said


def test_folders_that_cannot_be_compared(stored, twin):
    with pytest.raises(InputError, match="no scenario in common"):
        diff(stored / "region", stored / "solve")
    (twin / "solve/plan.json").write_text("{")
    with pytest.raises(InputError, match="damaged"):
        diff(stored / "solve", twin / "solve")
