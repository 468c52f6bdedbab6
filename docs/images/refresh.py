"""Redraw the pictures in this folder from the finished tutorial: python docs/images/refresh.py tutorial"""

import io
import shutil
import sys
from pathlib import Path

import geopandas as gpd
import yaml
from PIL import Image
from playwright.sync_api import sync_playwright

import skidway

SCENARIO = "base"


def save(picture: Image.Image, name: str) -> None:
    picture = picture.convert("RGB")
    picture.thumbnail((1600, 1600), Image.Resampling.LANCZOS)
    # Dropping the lowest bits halves the file, and unlike a palette keeps the small symbols' colours.
    picture.point(lambda level: level | 3).save(Path(__file__).with_name(name), optimize=True)


def with_years(project: Path) -> Path:
    """The report of the same forest, cut in four blocks from south to north."""
    config = yaml.safe_load((project / "config.yaml").read_text())
    stands = gpd.read_file(project / config["inputs"]["stands"])
    block = (stands.centroid.y.rank() - 1) * 4 // len(stands)
    stands[["stand"]].assign(year=2030 + 5 * block).to_csv(project / "schedule.csv", index=False)
    config["inputs"]["schedule"] = "schedule.csv"
    config["stands"] |= {"id_column": "stand", "year_column": "year", "start_year": 2030}
    config["scenarios"] = {SCENARIO: config["scenarios"][SCENARIO]}
    (project / "years.yaml").write_text(yaml.safe_dump(config))
    return skidway.run(project / "years.yaml", project / "years").report


def main(project: Path) -> None:
    results = project / "results"
    save(Image.open(project / "access/access.png"), "access.png")
    save(Image.open(project / "qgis.png"), "qgis.png")  # See in_qgis.py.
    save(Image.open(results / "scenarios" / SCENARIO / "map.png"), "plan.png")
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": 1280, "height": 1080}, device_scale_factor=1.25)
        page.goto(f"{(results / 'report.html').resolve().as_uri()}#scenario={SCENARIO}")
        on_road = "({...sheet.map.latLngToContainerPoint(plan.roads[0].links[2].layer.getCenter())})"
        page.locator("#map").click(position=page.evaluate(on_road))
        save(Image.open(io.BytesIO(page.screenshot())), "report.png")
        page.goto(with_years(project).resolve().as_uri())
        page.locator("#year").fill("2")
        save(Image.open(io.BytesIO(page.locator("#plan").screenshot())), "years.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
