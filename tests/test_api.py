import pytest

import skidway
from tests.workflow.projects import CHEAP, table_project, write_tables


def test_every_public_name_is_documented(request):
    page = (request.config.rootpath / "docs/api.md").read_text(encoding="utf-8")
    for name in skidway.__all__:
        assert getattr(skidway, name).__doc__ and f"`{name}" in page


def test_tables_are_solved_written_and_read_back(tmp_path):
    seen = []
    plan = skidway.solve_tables(
        write_tables(tmp_path / "in"), tmp_path / "out", road_factor=0.5, progress=seen.append
    )
    assert plan.total_cost == seen[-1].cost == pytest.approx(CHEAP)
    assert skidway.read_plan(str(tmp_path / "out")).flows.equals(plan.flows)
    with pytest.raises(skidway.InputError, match=r"no plan\.gpkg"):
        skidway.read_layers(tmp_path / "out")


def test_a_plan_that_fails_its_checks_is_not_written(tmp_path, monkeypatch):
    import skidway.solve

    def cheat(*args, solve=skidway.solve.solve):
        plan = solve(*args)
        plan.costs["skidding"] -= 1
        return plan

    monkeypatch.setattr(skidway.solve, "solve", cheat)
    with pytest.raises(skidway.CheckError, match="skidding costs 1500"):
        skidway.solve_tables(write_tables(tmp_path / "in"), tmp_path / "out")
    assert not (tmp_path / "out/plan.json").exists()


def test_overrides_lie_over_the_config(tmp_path):
    config = skidway.load_config(table_project(tmp_path, road_factor=2), {"solver": {"gap": 0}})
    assert (config.scenarios["base"].road_factor, config.scenarios["base"].solver.gap) == (2, 0)
