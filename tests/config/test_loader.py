import unicodedata

import pytest

from skidway.config import config_from_mapping, load_config, read_yaml
from skidway.config.loader import MAX_SCENARIOS
from skidway.config.settings import Settings
from skidway.errors import InputError

BASE = "inputs:\n  dem: dem.tif\n  stands: stands.gpkg\n  exits: exits.gpkg\nstands:\n  volume_per_ha: 60\n"


@pytest.fixture
def load(tmp_path):
    def load(more="", base=BASE, encoding="utf-8"):
        (tmp_path / "config.yaml").write_bytes((base + more).encode(encoding))
        return load_config(tmp_path / "config.yaml").scenarios

    return load


def refusal(call, *args, **kwargs):
    with pytest.raises(InputError) as caught:
        call(*args, **kwargs)
    return str(caught.value)


def test_defaults_paths_and_round_trip(load, tmp_path):
    ((name, settings),) = load("road:\n  width_m: 6\nspur:\n").items()
    assert (name, settings.grid.spacing_m, settings.road.max_grade_pct) == ("base", 200, 10)
    assert settings.inputs.dem.path == (tmp_path / "dem.tif",) and settings.road.model_fields_set == {
        "width_m"
    }
    assert Settings.model_validate(settings.model_dump(mode="json")) == settings


def test_scenarios_override_key_by_key(load, tmp_path):
    scenarios = load(
        "spur: {max_skid_m: 500, width_m: 3}\nscenarios:\n  base:\n"
        "  007: {spur: {max_skid_m: null}, stands: {volume_column: m3}}\n"
        "  no: {inputs: {stands: {layer: old}}}\n  1.10: {}\n  Forêt nord: {}\n"
    )
    assert list(scenarios) == ["base", "007", "no", "1.10", "Forêt nord"]
    changed = scenarios["007"]
    assert (changed.spur.max_skid_m, changed.spur.width_m, changed.stands.volume_key) == (
        None,
        3,
        "volume_column",
    )
    stands = scenarios["no"].inputs.stands
    assert (stands.path, stands.layer) == (tmp_path / "stands.gpkg", "old")
    assert scenarios["base"].spur.max_skid_m == 500


def test_anchors_and_merges(load):
    scenarios = load("scenarios:\n  a: &a {road_factor: 0.5, currency: kr}\n  b: {<<: *a, road_factor: 2}\n")
    assert (scenarios["b"].road_factor, scenarios["b"].currency) == (2, "kr")


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("road:\n  max_grade: 8\n", "line 8: road.max_grade is not a setting. Did you mean 'max_grade_pct'?"),
        ("sovler: {}\n", "Did you mean 'solver'?"),
        ("scenario: {}\n", "Did you mean 'scenarios'?"),
        ("spacing_m: 100\n", "Did you mean 'grid.spacing_m'?"),
        (
            "standards:\n  main: {widht_m: 6}\n",
            "standards.main.widht_m is not a setting. Did you mean 'width_m'?",
        ),
        ("scenarios:\n  a:\n    road_factr: 1\n", "line 9: scenarios.a.road_factr is not a setting"),
        ("  volume_per_ha: 70\n", "line 7: stands.volume_per_ha is already set on line 6"),
        ("  volume_column: m3\n", "has both volume_column and volume_per_ha"),
        ("  volume_unit: m2\n", "should be 'm3', 'ft3'"),
        (
            "  volume_unit: mbf\n",
            "Board feet have no fixed equivalent: set volume_unit to mbf, and m3_per_unit",
        ),
        ("  volume_unit: cords\n", "has no fixed volume"),
        ("spur: {max_skid_yd: 900}\n", "'max_skid_m' is in another unit: convert the values"),
        ("road: {max_grade_pct: 0.1}\n", "Write 10 for 10%"),
        ("solver: {gap: 1}\n", "Write 0.01 or 1%"),
        ("solver: {formulation: papre}\n", "Did you mean 'paper'?"),
        ("road_factor: 0,4\n", "should be a plain number"),
        ("spur: {max_skid_m: none}\n", "write null"),
        ("title: 2026\n", 'Put it in quotes: "2026"'),
        ("scenarios:\n  a:\n  road_factor: 0.5\n", "Indent it beneath a scenario's name"),
        ("road_factor: true\n", "cannot be true"),
        ("road_factor: inf\n", "finite"),
        ("road_factor:\n", "road_factor is empty"),
        ("grid: 200\n", "should hold `key: value` settings"),
        ("grid: {spacing_m: -5}\n", "grid.spacing_m is -5, but should be greater than 0"),
        ("grid:\n\tspacing_m: 5\n", "Indent with spaces"),
        ("grid: [1\n", "not valid YAML"),
        ("grid: &g {seed: *g}\n", "aliases repeat"),
        ("scenarios: [a, b]\n", "should hold names"),
        ("scenarios: {a: {}, A: {}}\n", "would share a folder"),
        ("existing_roads: {class_column: c}\n", "Add inputs.existing_roads"),
        ("existing_roads: {public: [a]}\n", "no class_column"),
        (
            "existing_roads: {class_column: c, needs_upgrade: [a], upgrade_cost_per_km: {b: 1}}\n",
            "each of ['a']",
        ),
        ("scenarios: {a: {inputs: {network: net}}}\n", "cannot be used with inputs.network"),
        ("scenarios: {a: {inputs: {dem: {crs: UTM}}}}\n", "'UTM' is not a coordinate system"),
    ],
)
def test_faults_name_line_cause_and_cure(load, more, words):
    message = refusal(load, more)
    assert words in message and "config.yaml" in message


def test_all_faults_at_once_and_each_once(load):
    text = "inputs: {dem: d.tif}\ngrid: {spacing_m: wide, sead: 1}\nscenarios: {a: {}, b: {}}\n"
    keys = [fault.split(": ")[1].split()[0] for fault in refusal(load, base=text).splitlines()]
    assert sorted(keys) == ["grid.sead", "grid.spacing_m", "inputs.exits", "inputs.stands", "stands"]


def test_numbers_and_percentages_as_typed(load):
    text = "road: {max_grade_pct: 12%}\neconomics: {discount_rate_pct: 0.5%}\n"
    text += "solver: {gap: 2%, time_limit_s: 1e2}\n"
    settings = load(text + "grid: {spacing_m: 0100}\n")["base"]
    assert (settings.road.max_grade_pct, settings.economics.discount_rate_pct) == (12, 0.5)
    assert (settings.solver.gap, settings.solver.time_limit_s, settings.grid.spacing_m) == (0.02, 100, 100)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "typed", [r"new maps\Forêt.tif", r'".\new maps\Forêt.tif"', r'"new maps\\For\xeat.tif"']
)
def test_windows_paths_spaces_and_accents(load, tmp_path, typed, encoding):
    file = tmp_path / "new maps" / unicodedata.normalize("NFD", "Forêt.tif")
    file.parent.mkdir()
    file.touch()
    settings = load(base=BASE.replace("dem.tif", typed).replace("\n", "\r\n"), encoding=encoding)["base"]
    assert settings.inputs.dem.path[0].samefile(file)


@pytest.mark.parametrize(
    "name", ["../up", "/abs", "a/b", r"a\b", "..", ".hidden", "", "C:x", "{a}", "nul", "a" * 200]
)
def test_scenario_names_stay_inside_the_results(load, name):
    assert "scenarios." in refusal(load, f"scenarios:\n  '{name}': {{}}\n")


def test_too_many_scenarios(load, tmp_path):
    load()
    mapping = read_yaml(tmp_path / "config.yaml") | {
        "scenarios": dict.fromkeys(map(str, range(MAX_SCENARIOS + 1)))
    }
    assert "the limit is 10,000" in refusal(config_from_mapping, mapping, tmp_path / "config.yaml")


def test_files_that_are_not_configs(load, tmp_path):
    assert "holds no `key: value` settings" in refusal(load, base="")
    assert "file not found" in refusal(load_config, tmp_path / "absent.yaml")
    assert "cannot be read" in refusal(load_config, tmp_path)


def test_network_tables_need_nothing_else(load, tmp_path):
    assert load(base="inputs: {network: tables}\n")["base"].inputs.network == tmp_path / "tables"
