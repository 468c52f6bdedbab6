"""What the workflow writes today passes an audit; tests/audit works on stored results."""

import pytest

from skidway import read_layers, read_plan
from skidway.cli.evaluation import evaluate_proposal
from tests.workflow.projects import read_json, skidway

pytestmark = pytest.mark.xdist_group("planned")


def test_a_fresh_run_verifies_after_a_move_and_fails_once_edited(project):
    results = project / "results"
    flows = results / "scenarios/base/flows.csv"
    flows.write_bytes(flows.read_bytes() + b"\n")
    done = skidway("verify", results)
    assert done.returncode == 1
    assert done.stdout.startswith("cheap roads: cost") and "Traceback" not in done.stderr
    changed, verdict = done.stderr.splitlines()
    assert "flows.csv: has changed" in changed and "FAILS" in verdict


@pytest.mark.parametrize("with_heights", [True, False])
def test_evaluate_returns_a_plans_own_price(planned_once, tmp_path, with_heights):
    folder = planned_once.scenarios["cheap roads"]
    roads = read_layers(folder)["roads"]
    roads.force_2d().to_crs(4326).to_file(tmp_path / "flat.geojson")
    proposal = folder / "plan.gpkg" if with_heights else tmp_path / "flat.geojson"
    config = planned_once.folder.parent / "config.yaml"
    evaluate_proposal(config, proposal, tmp_path, "cheap roads", None, None, 1, price_only=True)
    found = read_json(tmp_path / "evaluation.json")
    assert len(roads) > 1 and found["flags"] == []
    assert found["total_cost"] == pytest.approx(read_plan(folder).total_cost, rel=0.01)
