"""From a wheel and from a git URL, each in a clean environment outside the checkout."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.install

ROOT = Path(__file__).resolve().parents[1]


def call(*command, cwd):
    clean = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run(command, cwd=cwd, env=clean, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def wheel(folder):
    call(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT, cwd=folder)
    return next(folder.glob("skidway-*.whl"))


def git_url(folder):
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_the_demo_runs(source, tmp_path):
    call(sys.executable, "-m", "venv", "my venv", cwd=tmp_path)
    programs = tmp_path / "my venv" / "bin"
    pins = ["--constraint", ROOT / "envs/requirements.txt"]
    call(programs / "python", "-m", "pip", "install", *pins, source(tmp_path), cwd=tmp_path)

    said = call(programs / "skidway", "demo", cwd=tmp_path)

    results = tmp_path / "demo/results"
    assert str(results / "report.html") in said and (results / "report.html").is_file()
    rows = list(csv.DictReader((results / "summary.csv").read_text(encoding="utf-8-sig").splitlines()))
    assert len(rows) > 1 and {row["status"] for row in rows} <= {"gap_reached", "optimal"}
    call(programs / "skidway", "verify", results, cwd=tmp_path)
