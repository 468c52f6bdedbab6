import pandas as pd
import pytest

from skidway.audit.results.verify import verify
from tests.audit.stored import edit_json
from tests.workflow.projects import CHEAP, block_solve, read_json, skidway, write_config, write_tables

pytestmark = pytest.mark.runs


def test_bad_forests_are_reported_and_do_not_stop_the_others(tmp_path):
    for name in ("good", "negative", "blocked"):
        write_tables(tmp_path / name)
    (tmp_path / "negative/nodes.csv").write_text("node,volume_m3,is_exit\na,-1,0\nb,0,0\nout,0,1\n")
    forests = {name: {"inputs": {"network": name}} for name in ("negative", "blocked", "good")}
    sweep = {"draws": 1, "seed": 7, "vary": {"solver.gap": {"uniform": [0.001, 0.002]}}}
    forests["good"]["monte_carlo"] = sweep
    config = write_config(
        tmp_path, forests=forests | {"typo": {"inptus": {}}}, matrix={"road_factor": [0.5]}, print_maps=False
    )
    out = tmp_path / "results"
    block_solve(out, "forests/blocked/scenarios/road_factor-0.5")

    done = skidway("run", config, "--cores", 1)

    assert done.returncode == 1 and "Traceback" not in done.stderr
    for name in ("negative", "blocked", "typo"):
        assert f"Forest {name} was not planned" in done.stderr
        assert name in (out / "index.html").read_text(encoding="utf-8")
    summary = pd.read_csv(out / "summary.csv").set_index("forest")
    assert summary.loc["good", "total_cost"] == pytest.approx(CHEAP)
    manifest = read_json(out / "manifest.json")
    assert manifest["forests"] == {"good": "forests/good"}
    assert manifest["failures"].keys() == {"negative", "blocked", "typo"}
    assert "forests/good/manifest.json" in manifest["outputs"]
    assert read_json(out / "forests/good/manifest.json")["monte_carlo"] == sweep and not verify(out).faults
    edit_json(out / "forests/good/manifest.json", lambda record: record["monte_carlo"].update(seed=8))
    assert "but the seed draws" in verify(out / "forests/good").faults[0]


def test_bad_input_in_one_forest_is_exit_status_2(tmp_path):
    write_tables(tmp_path / "good")
    forests = {name: {"inputs": {"network": name}} for name in ("good", "absent")}
    done = skidway("run", write_config(tmp_path, forests=forests), "--dry-run")
    assert done.returncode == 2 and "Forest absent was not planned" in done.stderr
    assert done.stderr.startswith("Note: Forest absent is left out") and "Snakemake" not in done.stderr
    assert "solve good/base" in done.stdout and "absent" not in done.stdout
    assert not (tmp_path / "results").exists()
