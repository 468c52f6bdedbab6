"""The manual's links lead somewhere, and its settings exist."""

import re
from pathlib import Path

import pytest
import yaml

from skidway.config.batch import batch_of
from skidway.config.loader import merge

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
}


def anchors(text):
    return {
        re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in re.findall(r"(?m)^#+ (.+)", text)
    }


def test_every_link_leads_somewhere():
    broken = []
    for page, text in PAGES.items():
        for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            target = (page.parent / file).resolve() if file else page
            if not target.exists() or (anchor and anchor not in anchors(PAGES[target])):
                broken.append(f"{page.name}: {file}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    assert [
        page.name for page in list(PAGES)[1:] if f"(docs/{page.name})" not in PAGES[ROOT / "README.md"]
    ] == []


@pytest.mark.parametrize(
    "page", ["units.md", "prices.md", "systems.md", "cable.md", "network.md", "years.md"]
)
def test_the_examples_are_valid_configs(page):
    least = {
        "inputs": {"dem": "d.tif", "stands": "s.gpkg", "exits": "e.gpkg"},
        "stands": {"volume_per_ha": 1},
    }
    examples = re.findall(r"(?s)```yaml\n(.*?)```", PAGES[ROOT / "docs" / page])
    assert examples
    for example in examples:
        assert batch_of(merge(least, yaml.safe_load(example)), ROOT / "config.yaml").scenarios
