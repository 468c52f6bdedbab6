import pytest

import skidway
from skidway.workflow.folder import claimed
from tests.workflow import projects
from tests.workflow.projects import table_project, write_config, write_tables


def test_a_second_run_on_a_folder_is_refused(tmp_path):
    config = table_project(tmp_path)
    with claimed(tmp_path / "results"):
        done = projects.skidway("run", config)
    assert done.returncode == 1
    assert done.stderr.strip().endswith(
        "another run is using this folder. Wait for it to end, or choose another with --out."
    )


@pytest.mark.parametrize(
    "name",
    [
        "summary.csv",
        "manifest.json",
        "scenarios/base/plan.gpkg",
        "scenarios/base/map.png",
        "forests/a/scenarios/base/plan.gpkg",
    ],
)
def test_a_users_file_with_the_name_of_a_result_is_not_replaced(tmp_path, name):
    mine = tmp_path / "out" / name
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    with pytest.raises(skidway.InputError, match=name):
        skidway.run(table_project(tmp_path), tmp_path / "out")
    assert [path for path in (tmp_path / "out").rglob("*") if path.is_file()] == [mine]


def test_inputs_may_not_lie_among_the_results(tmp_path):
    write_tables(tmp_path / "results/scenarios/base/network")
    config = write_config(tmp_path, inputs={"network": "results/scenarios/base/network"})
    with pytest.raises(skidway.InputError, match=r"nodes\.csv.*no run wrote"):
        skidway.run(config)
    (tmp_path / "results/.skidway").mkdir()  # A run has been here, so these may be its own tables.
    with pytest.raises(skidway.InputError, match="lies among the results"):
        skidway.run(config)


def test_only_half_written_files_are_cleared(tmp_path):
    folder = tmp_path / "scenarios/base"
    folder.mkdir(parents=True)
    for name in (".partial-12-plan.json", ".partial-thoughts.txt", "notes.txt"):
        (folder / name).touch()
    with claimed(tmp_path):
        assert sorted(path.name for path in folder.iterdir()) == [".partial-thoughts.txt", "notes.txt"]


def test_a_plan_that_is_open_for_editing_stops_the_run_before_any_job(tmp_path):
    config, folder = table_project(tmp_path), tmp_path / "results/scenarios/base"
    for made in (folder, tmp_path / "results/.skidway"):
        made.mkdir(parents=True)
    for name in ("plan.gpkg", "plan.gpkg-wal"):
        (folder / name).write_text("edits")
    with pytest.raises(skidway.InputError, match=r"plan\.gpkg: is open in a GIS"):
        skidway.run(config)
    assert sorted(path.read_text() for path in folder.iterdir()) == ["edits", "edits"]
