import statistics

import pytest
import yaml
from scipy import stats

from skidway.config.batch import load_batch
from skidway.config.sweeps import Distribution
from skidway.errors import InputError

INPUTS = {"inputs": {"dem": "d.tif", "stands": "s.gpkg", "exits": "e.gpkg"}, "stands": {"volume_per_ha": 50}}


def load(folder, **config):
    (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
    return load_batch(folder / "config.yaml")


def test_a_plain_config_is_one_forest(tmp_path):
    batch = load(tmp_path, **INPUTS)
    assert not batch.is_region
    assert list(batch.scenarios) == ["base"]


def test_the_matrix_multiplies_the_scenarios(tmp_path):
    matrix = {"road_factor": [0.4, 1], "spur": {"max_skid_m": [600, None]}}
    batch = load(tmp_path, **INPUTS, scenarios={"wide": {"road": {"width_m": 7}}, "b": None}, matrix=matrix)
    found = {(s.road.width_m, s.road_factor, s.spur.max_skid_m) for s in batch.scenarios.values()}
    assert found == {(width, f, skid) for width in (7, 5.5) for f in (0.4, 1) for skid in (600, None)}
    assert batch.scenarios["wide_road_factor-0.4_spur.max_skid_m-none"].spur.max_skid_m is None


def test_draws_are_seeded_and_more_of_them_leave_the_first_alone(tmp_path):
    def drawn(draws, seed):
        vary = {
            "road.cost_per_km": {"uniform": [10_000, 20_000]},
            "stands.volume_factor": {"normal": [1, 0.1]},
        }
        batch = load(tmp_path, **INPUTS, monte_carlo={"draws": draws, "seed": seed, "vary": vary})
        return [
            (s.road.cost_per_km, s.stands.volume_factor, s.stands.volume_seed)
            for s in batch.scenarios.values()
        ]

    many = drawn(200, seed=1)
    assert drawn(3, seed=1) == many[:3] != drawn(3, seed=2)
    prices, factors, seeds = zip(*many, strict=True)
    assert stats.kstest(prices, stats.uniform(10_000, 10_000).cdf).pvalue > 0.01
    assert abs(statistics.correlation(prices, factors)) < 0.2
    assert len(set(seeds)) == 200


@pytest.mark.parametrize(
    ("given", "law"),
    [
        ({"uniform": (2, 5)}, stats.uniform(2, 3)),
        ({"triangular": (2, 3, 6)}, stats.triang(0.25, 2, 4)),
        ({"normal": (1, 2)}, stats.truncnorm(-0.5, float("inf"), 1, 2)),
    ],
)
def test_distributions_match_scipy(given, law):
    for share in (0.001, 0.2, 0.5, 0.9):
        assert Distribution(**given).at(share) == pytest.approx(law.ppf(share))


def test_forests_override_the_region_and_may_have_their_own_file(tmp_path):
    (tmp_path / "south").mkdir()
    load(tmp_path / "south", **INPUTS)
    forests = {
        "north": INPUTS | {"grid": {"spacing_m": 100}},
        "south": "south/config.yaml",
        "bad": {"grd": 1},
    }
    batch = load(tmp_path, grid={"spacing_m": 300}, matrix={"road_factor": [1, 2]}, forests=forests)
    north, south = (batch.forests[name]["road_factor-2"] for name in ("north", "south"))
    assert (north.grid.spacing_m, south.grid.spacing_m) == (100, 300)
    assert (north.inputs.stands.path.parent, south.inputs.stands.path.parent) == (
        tmp_path,
        tmp_path / "south",
    )
    assert batch.is_region and "grid" in str(batch.failures["bad"])


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({"forests": {"../out": {}}}, "not a safe folder name"),
        ({"forests": {"a": {}, "A": {}}}, "differ only in case"),
        ({"forests": ["a"]}, "`forests` lists none"),
        ({"matrix": {"road_factor": 1}}, "`matrix.road_factor` is not a list"),
        ({"matrix": [1]}, "`matrix` is not a list|`matrix` should"),
        ({"matrix": {"road_factor": [1, 1.0]}}, "the same name"),
        ({"matrix": {"road_factr": [1, 2]}}, "road_factor"),
        ({"matrix": {"road_factor": [1]}, "scenarios": {"a": {"road_factor": 2}}}, "more than one"),
        ({"matrix": {"road_factor": [1, 2]}, "monte_carlo": {"draws": 9000}}, "18,000 scenarios"),
        ({"monte_carlo": {"draws": 2, "vary": {"road_factor": {"uniform": [2, 1]}}}}, "lowest to highest"),
        ({"monte_carlo": {"draws": 2, "vary": {"road_factor": {}}}}, "give one of"),
        ({"monte_carlo": {"drawz": 2}}, "monte_carlo.drawz"),
    ],
)
def test_faults_are_named(tmp_path, config, expected):
    with pytest.raises(InputError, match=expected):
        load(tmp_path, **INPUTS, **config)


@pytest.mark.parametrize(
    ("config", "place"),
    [
        ({"matrix": {"road_factr": [1, 2]}}, "matrix.road_factr is not a setting"),
        ({"matrix": {"road": {"width_m": [-1, 2]}}}, "matrix.road.width_m is -1"),
        ({"monte_carlo": {"draws": 3, "vary": {"rood.x": {"normal": [1, 1]}}}}, "monte_carlo.vary.rood.x is"),
        (
            {"monte_carlo": {"draws": 3}, "scenarios": {"a": {"spur": {"wide": 3}}}},
            "scenarios.a.spur.wide is",
        ),
        ({"monte_carlo": {"draws": 3}, "stands": {}}, ": stands has no volume"),
    ],
)
def test_a_fault_of_a_sweep_is_told_once_and_where_it_was_written(tmp_path, config, place):
    with pytest.raises(InputError) as error:
        load(tmp_path, **INPUTS | config)
    (fault,) = error.value.faults
    assert place in fault


def test_forests_meet_the_same_prices_but_err_in_volume_each_on_its_own(tmp_path):
    sweep = {"draws": 3, "vary": {"road_factor": {"uniform": [1, 2]}}}
    batch = load(tmp_path, **INPUTS, monte_carlo=sweep, forests={"north": {}, "south": {}})
    north, south = (list(scenarios.values()) for scenarios in batch.forests.values())
    assert [s.road_factor for s in north] == [s.road_factor for s in south]
    assert len({s.stands.volume_seed for s in north + south}) == 6


def test_draws_that_vary_nothing_are_noted(tmp_path):
    vary = {"road_factor": {"uniform": [1, 2]}}
    assert "all alike" in load(tmp_path, **INPUTS, monte_carlo={"draws": 2}).notes[0]
    assert not load(tmp_path, **INPUTS, monte_carlo={"draws": 2, "vary": vary}).notes
    assert not load(tmp_path, **INPUTS, monte_carlo={"draws": 2}, matrix={"stands.volume_cv": [0, 0.2]}).notes
