import pytest

import skidway
from skidway.audit.results.sweeps import draw_faults
from tests.workflow.projects import table_project

SWEEP = {"draws": 3, "seed": 7, "vary": {"road.cost_per_km": {"uniform": [8000, 24_000]}}}


@pytest.fixture
def manifest(tmp_path):
    config = table_project(tmp_path, matrix={"road_factor": [0.5, 1]}, monte_carlo=SWEEP)
    scenarios = skidway.load_config(config).scenarios
    entries = {name: {"settings": settings.model_dump(mode="json")} for name, settings in scenarios.items()}
    manifest = {"monte_carlo": SWEEP, "scenarios": entries}
    assert not list(draw_faults(manifest))
    return manifest


def test_an_unwelcome_draw_cannot_be_left_out(manifest):
    for factor in ("0.5", "1"):
        del manifest["scenarios"][f"road_factor-{factor}_draw-002"]
    assert "has 0 of its scenarios in draw-002" in "".join(draw_faults(manifest))


def test_a_drawn_price_cannot_be_changed(manifest):
    manifest["scenarios"]["road_factor-1_draw-003"]["settings"]["road"]["cost_per_km"] = 9000.0
    (fault,) = draw_faults(manifest)
    assert fault.startswith("scenario road_factor-1_draw-003: road.cost_per_km is 9000.0")
