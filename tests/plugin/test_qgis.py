"""The zip, in a real QGIS: through qgis_process, and through QGIS's Python for what needs a project."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path
from zipfile import ZipFile

import geopandas as gpd
import pytest
import yaml
from shapely import LineString

from plugin.pack import pack
from tests.workflow.projects import CRS, SLOW_TO_PROVE, SOUTH, WEST, forest_project, read_json, skidway

pytestmark = pytest.mark.qgis
# Debian's wrapper script passes an option that only the desktop program knows.
QGIS_PROCESS = shutil.which("qgis_process.bin") or shutil.which("qgis_process")
QUICK = "grid: {neighbours: 8, refine: false}\nprint_maps: false"


@pytest.fixture(scope="session")
def env(tmp_path_factory):
    """With settings of QGIS's own that would break Skidway if they reached it."""
    assert QGIS_PROCESS, "install Debian's qgis and python3-qgis"
    home = tmp_path_factory.mktemp("home")
    pack(home / "plugin.zip")
    with ZipFile(home / "plugin.zip") as archive:
        archive.extractall(home / "plugins")
    (home / "plugins/click.py").write_text("raise SystemExit('the PYTHONPATH of QGIS leaked')")
    found = {
        "HOME": str(home),
        "LANG": "C.UTF-8",
        "PATH": "/usr/bin:/bin",
        "QT_QPA_PLATFORM": "offscreen",
        "QGIS_PLUGINPATH": str(home / "plugins"),
        "PYTHONPATH": str(home / "plugins"),
        "PROJ_LIB": "/usr/share/proj",
        "SKIDWAY_EXECUTABLE": str(Path(sys.executable).with_name("skidway")),
    } | {name: os.environ[name] for name in os.environ.keys() & {"NUMBA_CACHE_DIR"}}
    subprocess.run(
        [QGIS_PROCESS, "plugins", "enable", "skidway_qgis"], env=found, capture_output=True, check=True
    )
    return found


@pytest.fixture
def folder(tmp_path):
    return forest_project(tmp_path / "Forêt d'essai").parent


@pytest.fixture
def layers(folder):
    files = {"DEM": "dem.tif", "STANDS": "stands.shp", "EXITS": "exits.gpkg", "OUTPUT": "out"}
    return {name: folder / file for name, file in files.items()}


def process(env, algorithm, **given):
    values = [f"{name}={value}" for name, value in given.items()]
    command = [QGIS_PROCESS, "--json", "run", f"skidway:{algorithm}", "--", *values]
    return subprocess.run(command, env=env, capture_output=True, text=True)


def results(env, algorithm, **given):
    done = process(env, algorithm, **given)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)["results"]


def refusal(env, algorithm, **given):
    done = process(env, algorithm, **given)
    assert done.returncode != 0 and "Traceback" not in done.stdout + done.stderr
    return done.stdout + done.stderr


def test_a_plan_verifies_and_can_be_repeated_elsewhere(env, folder, layers, tmp_path):
    found = results(env, "plan", **layers, VOLUME_PER_HA=200, FURTHER_SETTINGS=QUICK)
    plan = read_json(Path(found["LAYERS"]).with_name("plan.json"))
    assert plan["volume_m3"]["delivered"] == pytest.approx(36 * 200, rel=1e-3)
    assert found["TOTAL_COST"] == pytest.approx(plan["total_cost"]) and Path(found["REPORT"]).is_file()
    assert results(env, "verify", FOLDER=found["OUTPUT"]) == {"VERIFIED": True}

    moved = Path(shutil.move(found["OUTPUT"], tmp_path / "on a cluster/out"))
    shutil.rmtree(folder)
    assert "Nothing to do" in skidway("run", moved / "config.yaml").stdout
    again = results(env, "run", CONFIG=moved / "config.yaml", OUTPUT=tmp_path / "afresh")
    assert again["TOTAL_COST"] == pytest.approx(plan["total_cost"])
    (moved / "results/scenarios/base/flows.csv").write_text("from,to\n")
    assert "flows.csv" in refusal(env, "verify", FOLDER=moved)


def test_access_and_a_proposal_in_us_units(env, folder, layers):
    line = LineString([(WEST, SOUTH - 350), (WEST - 280, SOUTH - 100), (WEST - 280, SOUTH + 200)])
    gpd.GeoDataFrame(geometry=[line], crs=CRS).to_file(folder / "drawn.gpkg")
    timber = {"UNITS": 1, "TIMBER_UNIT": 2, "M3_PER_UNIT": 5, "VOLUME_PER_ACRE": 10}
    given = layers | timber | {"MACHINES": 0, "SKID_DISTANCE": 1000, "FURTHER_SETTINGS": QUICK}
    today = results(env, "access", **given)
    with_road = results(env, "access", **given, ROADS=folder / "drawn.gpkg")
    total_m3 = read_json(folder / "out/access/access.json")["volume_m3"]["total"]
    assert total_m3 == pytest.approx(36 / 0.404686 * 10 * 5, rel=1e-3)
    assert total_m3 > today["UNREACHABLE_M3"] > with_road["UNREACHABLE_M3"] > 0

    priced = results(
        env,
        "evaluate",
        **given,
        ROADS=folder / "drawn.gpkg",
        ROAD_COST=80_467.2,
        EARTHWORK_COST=0,
        PRICE_ONLY=1,
    )
    roads = gpd.read_file(priced["LAYERS"], layer="roads")
    assert roads["road_construction_cost"].sum() == pytest.approx(50 * line.length, rel=0.01)


def test_faults_are_worded_by_skidway(env, layers):
    said = refusal(env, "plan", **layers, VOLUME_FIELD="stand")
    assert (
        skidway("check", layers["OUTPUT"] / "config.yaml").stderr.splitlines()[0] in said and "west" in said
    )


def test_it_says_how_to_install_skidway(env, layers):
    said = refusal(env | {"SKIDWAY_EXECUTABLE": "/nowhere/skidway"}, "plan", **layers, VOLUME_PER_HA=200)
    assert "uv tool install" in said and not layers["OUTPUT"].exists()


def test_a_config_of_the_users_is_not_replaced(env, folder, layers):
    before = (folder / "config.yaml").read_bytes()
    assert "left as it is" in refusal(env, "plan", **layers | {"OUTPUT": folder}, VOLUME_PER_HA=200)
    assert (folder / "config.yaml").read_bytes() == before


def in_qgis(env, script, *args):
    command = ["python3", Path(__file__).with_name(script), *map(str, args)]
    done = subprocess.run(command, env=env, capture_output=True, text=True)
    assert done.stdout.startswith("{"), done.stdout + done.stderr
    return json.loads(done.stdout)


def test_a_selection_with_unsaved_edits_is_planned_and_loaded_styled(env, folder):
    found = in_qgis(env, "in_a_project.py", folder, QUICK, "finish")
    assert read_json(folder / "out/results/scenarios/base/plan.json")["volume_m3"]["total"] == pytest.approx(
        7000
    )
    assert gpd.read_file(folder / "stands.shp")["m3"].tolist() == [9000, 6000]
    ((name, loaded),) = found["groups"]
    names = [layer[0] for layer in loaded]
    assert name == "Skidway: base" and found["loose"] == 2 and len(set(names)) == len(names)
    assert names.index("Exits") < names.index("Roads") < names.index("Stands") < names.index("Harvest system")
    assert {renderer for _, renderer, _ in loaded} == {"RuleRenderer"}
    assert [name for name, _, is_shown in loaded if not is_shown] == [
        "Timber sites",
        "Cost from stump to exit",
    ]
    assert len(set(found["progress"])) > 4 and max(found["progress"]) == 100


def test_cancel_loads_the_best_plan_so_far(env, folder):
    found = in_qgis(
        env, "in_a_project.py", folder, yaml.safe_dump(SLOW_TO_PROVE | {"systems": None}), "cancel"
    )
    ((name, loaded),) = found["groups"]
    assert "best so far" in name and ["Roads", "RuleRenderer", True] in loaded


def test_harvest_years_play_in_the_temporal_controller(env, folder, layers):
    stands = gpd.read_file(layers["STANDS"]).assign(cut=[2030, 2034])
    # The later stand lies behind the earlier. Side by side, one road would serve both from the start.
    stands.set_geometry(stands.rotate(90, stands.union_all().centroid)).to_file(layers["STANDS"])
    years = {"YEAR_FIELD": "cut", "START_YEAR": 2028}
    found = results(env, "plan", **layers, **years, VOLUME_PER_HA=900, FURTHER_SETTINGS=QUICK)
    built = gpd.read_file(found["LAYERS"], layer="roads")["year"]
    shown = in_qgis(env, "shown_by_year.py", found["LAYERS"], *range(2029, 2035))
    assert set(built) == {2030, 2034} and shown["stands"] == [0, 1, 0, 0, 0, 1]
    assert shown["roads"] == [(built <= year).sum() for year in range(2029, 2035)]
