import pytest

from skidway.workflow import HOME
from skidway.workflow.digests import Code, digest


def test_the_order_of_keys_is_no_change():
    assert digest({"a": 1, "b": [2, 3]}) == digest({"b": [2, 3], "a": 1}) != digest({"a": 1, "b": [3, 2]})


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        ("from lib.part import one", {"part/__init__.py", "part/first.py", "helper.py", "numpy"}),
        ("from lib.part import second", {"part/second.py", "part/pages/page.html"}),
        ("def f():\n    import lib.helper", {"helper.py", "numpy"}),
        ("from lib.lazy import anything", {"lazy/__init__.py", "lazy/hidden.py"}),
    ],
)
def test_a_script_depends_on_what_it_imports(tmp_path, script, expected):
    files = {
        "scripts/job.py": script,
        "lib/helper.py": "import json, numpy",
        "lib/part/__init__.py": "from lib.part.first import one\nfrom lib.part.second import two",
        "lib/part/first.py": "def one():\n    from lib.helper import json",
        "lib/part/second.py": 'two = "pages/page.html"',
        "lib/part/pages/page.html": "",
        "lib/lazy/__init__.py": "def __getattr__(name): ...",
        "lib/lazy/hidden.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    found = Code(tmp_path / "lib").of(tmp_path / "scripts/job.py")
    assert {name.removeprefix("lib/") for name in found} == {"scripts/job.py", *expected}


def test_code_reruns_its_own_stage_and_no_earlier_one():
    code = Code()
    stages = ["terrain", "network", "solve", "check", "export", "report"]
    uses = {stage: code.of(HOME / "scripts" / f"{stage}.py") for stage in stages}
    first_user = {
        "skidway/terrain/surface.py": "terrain",
        "skidway/network/router.py": "network",
        "skidway/network/prices.py": "solve",
        "skidway/solve/__init__.py": "solve",
        "pyscipopt": "solve",
        "skidway/audit/scenario.py": "check",
        "skidway/report/gps.py": "export",
        "skidway/report/templates/report.html": "report",
        "skidway/cli/display.py": None,
    }
    assert {file: next((s for s in stages if file in uses[s]), None) for file in first_user} == first_user
    assert not [file for file in uses["check"] if file.startswith("skidway/solve/")]
