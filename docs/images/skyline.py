"""Redraw skyline.png from the results of a run with a yarder: python docs/images/skyline.py RESULTS"""

import io
import shutil
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright
from refresh import save

# Centres the map on the line with most supports and timber, and gives its place on the screen.
SHOW_A_LINE = """() => {
  const worth = (line) => line.supports * line.volume_m3;
  const line = plan.skylines.reduce((a, b) => (worth(b) > worth(a) ? b : a));
  const middle = L.latLngBounds(line.points).getCenter();
  sheet.map.setView(middle, -0.6, { animate: false });
  return { ...sheet.map.latLngToContainerPoint(middle) };
}"""

with sync_playwright() as driver:
    browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
    page = browser.new_page(viewport={"width": 1280, "height": 950})
    page.goto(Path(sys.argv[1], "report.html").resolve().as_uri())
    page.locator("#map").scroll_into_view_if_needed()
    page.locator("#map").click(position=page.evaluate(SHOW_A_LINE))
    save(Image.open(io.BytesIO(page.locator("#plan").screenshot())), "skyline.png")
