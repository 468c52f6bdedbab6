"""What a run on a cluster sees to, as far as that needs no Slurm; test_slurm.py has the rest."""

import logging
import shutil

import pytest

from skidway.errors import InputError
from skidway.workflow.folder import claimed
from skidway.workflow.slurm import RunRecorder, profile_args, refuse_unfit_names


@pytest.mark.parametrize(
    ("forest", "scenario", "folder", "fault"),
    [
        ("north", "dry, steep", "out", "'dry, steep': Snakemake splits"),
        ("a,b", "base", "out", "'a,b': Snakemake splits"),
        ("north", "10%junk", "out", "'10%junk': Slurm takes"),
        ("north", "base", "my%20area", "my%20area': Slurm takes"),
        ("north", "base", "Jo's $HOME", "shell would misread"),
        ("north", "base", 'Jo\'s "wood"', "shell would misread"),
    ],
)
def test_names_that_would_not_reach_a_job_whole_are_refused(tmp_path, forest, scenario, folder, fault):
    with pytest.raises(InputError, match=fault):
        refuse_unfit_names({forest: [scenario]}, tmp_path / folder)


def test_other_names_are_let_through(tmp_path):
    pytest.importorskip("snakemake_executor_plugin_slurm")
    assert profile_args({"Big (north) wood": ["10% more", "x=1"]}, tmp_path / "Jo's a, b")[0] == "--profile"


@pytest.fixture
def abandoned(tmp_path, monkeypatch):
    """The folder of a run on Slurm that was killed, seen from a machine without Slurm."""
    (out := tmp_path / "results").mkdir()
    monkeypatch.setenv("PATH", str(out))
    RunRecorder(out).emit(logging.makeLogRecord({"msg": "SLURM run ID: 12ab-cd"}))
    return out


def test_a_folder_that_jobs_may_still_write_to_is_refused(abandoned):
    with pytest.raises(BlockingIOError, match=r"jobs named 12ab-cd.*slurm\.json"), claimed(abandoned):
        pass
    with claimed(abandoned, dry_run=True):
        assert (abandoned / ".skidway/slurm.json").exists()


def test_a_copy_of_the_folder_leaves_the_originals_jobs_alone(abandoned, tmp_path):
    with claimed(copy := shutil.copytree(abandoned, tmp_path / "copy")):
        assert not (copy / ".skidway/slurm.json").exists()
