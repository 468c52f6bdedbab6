"""Installing as users do, into clean environments outside the checkout."""

import csv
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.workflow.projects import write_config

pytestmark = pytest.mark.install

ROOT = Path(__file__).resolve().parents[1]
UV, PINS = Path(sys.executable).with_name("uv"), ROOT / "envs/requirements.txt"


def call(*command, cwd, **env):
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=clean | env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def blocks(page):
    return re.findall(r"(?s)```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"))


def summary(results):
    rows = list(csv.DictReader((results / "summary.csv").read_text(encoding="utf-8").splitlines()))
    assert len(rows) > 1 and {row["status"] for row in rows} <= {"gap_reached", "optimal"}
    return {row["scenario"]: row for row in rows}


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
@pytest.mark.parametrize("system", ["x86_64-pc-windows-msvc", "aarch64-apple-darwin", "x86_64-apple-darwin"])
def test_no_library_needs_a_compiler(system, python):
    how = ["--config-file", "envs/uv.toml", "--python-platform", system, "--python-version", python]
    assert "pyscipopt==" in call(
        UV, "pip", "compile", "pyproject.toml", *how, cwd=ROOT, MACOSX_DEPLOYMENT_TARGET="14.0"
    )


def test_the_tutorial_after_the_one_line_install(tmp_path):
    """With this Python and the tested versions. Each block of YAML is laid over the config."""
    line = shlex.split(blocks("install.md")[0][1])
    line[line.index("--python") + 1] = sys.executable
    places = {"UV_TOOL_DIR": str(tmp_path / "my tools"), "UV_TOOL_BIN_DIR": str(tmp_path / "bin")}
    call(UV, *line[1:], "--reinstall-package", "skidway", "--constraints", PINS, cwd=ROOT, **places)

    project, said = tmp_path / "tutorial", ""
    for language, text in blocks("tutorial.md"):
        if language == "yaml":
            write_config(project, **yaml.safe_load(text))
        elif language == "sh":
            commands = [shlex.split(command) for command in text.splitlines()]
            said = "".join(call(tmp_path / "bin" / name, *args, cwd=tmp_path) for name, *args in commands)
        elif language == "console":  # Output that does not depend on the search.
            assert set(map(str.strip, text.splitlines())) <= set(map(str.strip, said.splitlines()))
    rows = summary(project / "results")
    assert float(rows["south_only"]["total_cost"]) > float(rows["base"]["total_cost"])
    assert "Verified" in said


def test_the_demo_from_a_git_url(tmp_path):
    call(sys.executable, "-m", "venv", "my venv", cwd=tmp_path)
    programs = tmp_path / "my venv" / "bin"
    call(
        programs / "python",
        "-m",
        "pip",
        "install",
        "--constraint",
        PINS,
        f"git+{ROOT.as_uri()}",
        cwd=tmp_path,
    )

    said = call(programs / "skidway", "demo", cwd=tmp_path)

    results = tmp_path / "demo/results"
    assert str(results / "report.html") in said and (results / "report.html").is_file()
    assert "paper" in summary(results)
    call(programs / "skidway", "verify", results, cwd=tmp_path)
