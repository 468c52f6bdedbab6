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
        "lib/part/second.py": "two = 'pages/page.html'",
        "lib/part/pages/page.html": "",
        "lib/lazy/__init__.py": "def __getattr__(name): ...",
        "lib/lazy/hidden.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    found = Code(tmp_path / "lib").of(tmp_path / "scripts/job.py")
    assert {name.removeprefix("lib/") for name in found} == {"scripts/job.py", *expected}


@pytest.mark.parametrize(
    ("file", "rules"),
    [
        ("skidway/network/search.py", {"network"}),
        ("skidway/network/prices.py", {"solve"}),
        ("skidway/solve/strong.py", {"solve"}),
        ("pyscipopt", {"solve", "manifest", "region"}),
        ("skidway/audit/checks.py", {"check"}),
        ("skidway/report/gps.py", {"export"}),
        ("skidway/report/workbook.py", {"report"}),
        ("skidway/cli/display.py", set()),
    ],
)
def test_code_belongs_to_its_own_stages(file, rules):
    code, names = Code(), ("terrain", "network", "solve", "check", "export", "report", "manifest", "region")
    assert {name for name in names if file in code.of(HOME / "scripts" / f"{name}.py")} == rules
