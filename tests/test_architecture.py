"""The code keeps to docs/architecture.md."""

import graphlib
import re
from pathlib import Path

from skidway.modes import MODES
from skidway.workflow import PACKAGE
from tests.imports import all_imported, imported_files

PAGE = (Path(__file__).resolve().parents[1] / "docs/architecture.md").read_text(encoding="utf-8")
SOURCES = sorted(PACKAGE.rglob("*.py"))


def parts(path):
    return path.relative_to(PACKAGE).with_suffix("").parts


def test_imports_point_only_up_the_table_of_packages():
    rows = re.findall(r"(?m)^\| `(\w+)`", PAGE[PAGE.index("## The library") : PAGE.index("## Modes")])
    assert set(rows) == {path.parent.name for path in PACKAGE.glob("*/__init__.py")} | {"api", "example"}
    rank = {name: number for number, name in enumerate(rows, 1)} | {"__init__": 99, "__main__": 99}
    wrong = [
        f"{'/'.join(parts(path))} imports {'/'.join(parts(target))}"
        for path in SOURCES
        for target in imported_files(path)
        if rank.get(parts(target)[0], 0) > rank.get(parts(path)[0], 0)
    ]
    assert wrong == []


def test_the_page_names_every_folder():
    for folder in (path.parent for path in PACKAGE.glob("*/*/__init__.py")):
        row = re.search(rf"(?m)^\| `{folder.parent.name}`.*", PAGE)[0]
        assert f"`{folder.name}`" in row


def test_no_import_goes_in_a_circle():
    graphlib.TopologicalSorter({path: set(imported_files(path)) for path in SOURCES}).prepare()


def test_the_checks_share_no_code_with_the_solver_or_the_router():
    used = set().union(*map(all_imported, (PACKAGE / "audit").rglob("*.py")))
    assert [file for file in used if file.startswith(("solve/", "planning/", "network/routing/"))] == []


def test_only_the_table_of_modes_knows_them_by_name():
    names = "|".join(MODES)
    comparison = re.compile(rf"""mode\W{{0,2}} *(==|!=|in) *\(?["']({names})["']""")
    assert [path for path in SOURCES if comparison.search(path.read_text(encoding="utf-8"))] == []
