import shutil
from pathlib import Path

import pytest
from hypothesis import settings

from skidway.garbage import collect_seldom

collect_seldom()
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """One worker takes all of a file's quick tests, so that what they share is worked out only once."""
    for item in items:
        if not any(map(item.get_closest_marker, ("xdist_group", "runs", "install", "qgis"))):
            folder = item.path.parent.name
            item.add_marker(pytest.mark.xdist_group(folder if folder == "report" else item.path.stem))


@pytest.fixture(scope="session")
def shared():
    """The folder of real sites, benchmarks and tools that lies beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "sites").is_dir():
        pytest.skip("the shared data folder is not beside the checkout")
    return folder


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
