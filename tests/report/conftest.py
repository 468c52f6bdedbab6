import shutil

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


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("the report was not tested in a browser: no chromium on PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    with playwright.sync_playwright() as driver:
        started = driver.chromium.launch(executable_path=program)
        yield started
        started.close()


@pytest.fixture
def visit(browser):
    """Open a page offline. The test fails if it logs an error, opens a dialog or asks for anything."""
    faults, contexts = [], []

    def open_page(path, width=1280, fragment="", **options):
        contexts.append(
            browser.new_context(viewport={"width": width, "height": 1100}, offline=True, **options)
        )
        page, address = contexts[-1].new_page(), path.as_uri()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on(
            "console", lambda message: message.type in ("error", "warning") and faults.append(message.text)
        )
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: sent.url.startswith((address, "data:")) or faults.append(sent.url))
        page.goto(address + fragment)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []
