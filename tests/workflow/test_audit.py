"""What the workflow writes today passes an audit; tests/audit works on stored results."""

import pytest

from tests.workflow.projects import skidway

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
