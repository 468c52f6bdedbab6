import shutil

import pytest

import skidway
from tests.workflow.projects import forest_project


@pytest.fixture(scope="session")
def planned_once(tmp_path_factory):
    """A small forest and its results. Tests that use it share one worker, through `xdist_group`."""
    folder = tmp_path_factory.mktemp("planned") / "Forêt {d'essai}"
    cheap = {"road_factor": 0.4, "grid": {"refine": True}}
    config = forest_project(folder, scenarios={"base": {}, "cheap roads": cheap})
    return skidway.run(config, cores=1)


@pytest.fixture
def project(planned_once, tmp_path):
    """A copy of that project, in another place and with every date changed."""
    source = planned_once.folder.parent
    return shutil.copytree(source, tmp_path / source.name, copy_function=shutil.copy)
