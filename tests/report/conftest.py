import pytest

from skidway.report.pages.page import write_report
from tests.report import hillside


@pytest.fixture(scope="session")
def results(tmp_path_factory):
    return tmp_path_factory.mktemp("results")


@pytest.fixture(scope="session")
def terrain(results):
    return hillside.write_terrain(results / "terrain.nc")


@pytest.fixture(scope="session")
def folders(results):
    given = {"base": {}, "cheap": {"road_factor": 0.5}}
    return {
        name: hillside.write_scenario(results / name, hillside.plan(name), hillside.network(), **own)
        for name, own in given.items()
    }


@pytest.fixture(scope="session")
def report(results, folders, terrain):
    write_report(folders, dict.fromkeys(folders, terrain), results / "report.html", title=hillside.SCRIPT)
    return results / "report.html"
