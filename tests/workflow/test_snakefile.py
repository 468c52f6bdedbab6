"""Snakemake started by hand, without the `skidway` command."""

import subprocess
import sys

import pandas as pd
import pytest

import skidway
from skidway.workflow import HOME
from tests.workflow.projects import CHEAP, write_config, write_tables

pytestmark = [pytest.mark.runs, pytest.mark.xdist_group("planned")]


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


PARENT = """
configfile: "parent.yaml"

module skidway:
    snakefile: {snakefile!r}
    config: config["roads"]
    prefix: "work"

use rule * from skidway as roads_*

rule cost:
    input: "work/plans/summary.csv", "work/plans/manifest.json", "tables/nodes.csv"
    output: "copy.csv"
    shell: "cp {{input[0]}} {{output}}"
"""


def test_as_a_module_it_plans_the_config_that_it_is_given(tmp_path):
    write_tables(tmp_path / "tables")
    (tmp_path / "parent.yaml").write_text(
        "roads: {inputs: {network: tables}, road_factor: 0.5, out: plans, print_maps: false}"
    )
    (tmp_path / "Snakefile").write_text(PARENT.format(snakefile=str(HOME / "Snakefile")))
    command = [sys.executable, "-m", "snakemake", "--cores", "1", "copy.csv"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert pd.read_csv(tmp_path / "copy.csv")["total_cost"].tolist() == [CHEAP]
    assert skidway.verify(tmp_path / "work/plans").proofs.keys() == {"base"}
