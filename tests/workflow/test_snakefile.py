"""Snakemake started by hand, without the `skidway` command."""

import subprocess
import sys

import pytest

from skidway.workflow import HOME
from tests.workflow.projects import write_config

pytestmark = pytest.mark.xdist_group("planned")


def snakemake(project, *args):
    command = [sys.executable, "-m", "snakemake", "--snakefile", HOME / "Snakefile", "--cores", "1"]
    return subprocess.run(
        [*command, "--configfile", "config.yaml", *args], cwd=project, capture_output=True, text=True
    )


def test_it_shares_its_results_with_the_command(project):
    done = snakemake(project)
    assert done.returncode == 0 and "Nothing to be done" in done.stderr


def test_bad_input_is_a_message(project):
    write_config(project, grid={"spacng_m": 100})
    done = snakemake(project)
    assert done.returncode == 2 and "spacing_m" in done.stderr and "Traceback" not in done.stderr
