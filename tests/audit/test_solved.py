import pytest

import skidway
from skidway.errors import CheckError, InputError
from tests.audit.stored import edit_json, refresh_manifests
from tests.workflow.projects import CHEAP, DEAR, LINKS, write_tables


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*.*")}


def cheaper_tables(folder):
    (write_tables(folder) / "links.csv").unlink()
    (folder / "links.tsv").write_text(LINKS.replace("900", "350").replace(",", "\t"))
    return folder


@pytest.mark.parametrize(
    ("options", "solver"),
    [
        ({}, ""),
        ({"formulation": "paper"}, "SCIP"),
        ({"formulation": "paper", "mip_solver": "highs"}, "HiGHS"),
    ],
)
def test_a_solve_verifies_without_its_tables(tmp_path, options, solver):
    skidway.solve_tables(tables := write_tables(tmp_path / "in"), tmp_path / "out", gap=0, **options)
    (tables / "links.csv").unlink()
    proof = skidway.verify((tmp_path / "out").rename(tmp_path / "moved")).proofs["moved"]
    assert proof.solver == solver
    assert proof.recomputed_bound == pytest.approx(300 if solver else DEAR)  # 300 is trucking alone.


def test_a_solve_with_no_timber_verifies(tmp_path):
    (write_tables(tmp_path / "in") / "nodes.csv").write_text(
        "node,volume_m3,is_exit\na,0,0\nb,0,0\nout,0,1\n"
    )
    skidway.solve_tables(tmp_path / "in", tmp_path / "out")
    assert skidway.verify(tmp_path / "out").proofs["out"].total_cost == 0


def test_solving_again_replaces_the_copy(tmp_path):
    skidway.solve_tables(write_tables(tmp_path / "a"), tmp_path / "out")
    skidway.solve_tables(cheaper_tables(tmp_path / "b"), tmp_path / "out")
    assert skidway.verify(tmp_path / "out").proofs["out"].total_cost == pytest.approx(CHEAP)
    skidway.solve_tables(tmp_path / "out/network", tmp_path / "out", road_factor=9)
    assert skidway.verify(tmp_path / "out").proofs["out"].total_cost == pytest.approx(DEAR)


def test_the_users_tables_are_never_replaced(tmp_path):
    project = write_tables(tmp_path / "project/network").parent
    skidway.solve_tables(project / "network", project)
    skidway.verify(project)
    before = contents(project)
    with pytest.raises(InputError, match=r"links\.csv: would be replaced"):
        skidway.solve_tables(cheaper_tables(tmp_path / "other"), project)
    assert contents(project) == before


def test_the_results_of_a_run_are_not_solved_over(stored, tmp_path):
    before, tables = contents(stored), cheaper_tables(tmp_path / "in")
    for place in ("region", "region/forests/line/scenarios/base"):
        with pytest.raises(InputError, match="would be replaced"):
            skidway.solve_tables(tables, stored / place)
    assert contents(stored) == before and not (stored / "region/network").exists()


def test_edited_options_and_tables_are_caught(stored):
    edit_json(stored / "solve/plan.json", lambda plan: plan["options"].update(gap=0.2))
    links = stored / "solve/network/links.csv"
    links.write_text(links.read_text().replace("5000", "9000"))
    refresh_manifests(stored)
    with pytest.raises(CheckError, match=r"(?s)links\.csv: has changed.*option gap is 0\.2"):
        skidway.verify(stored / "solve")
