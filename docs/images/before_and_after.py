"""Redraw refined.png from the example, in the paper's model: python docs/images/before_and_after.py"""

import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import yaml

import skidway
from skidway.config import read_yaml
from skidway.config.loader import merge
from skidway.example import write_example
from skidway.report.relief import Relief

PLANS = {"On the grid": {"merge_links": False}, "Refined": {}}
MODEL = {"systems": None, "stands": {"value_per_m3": None}, "spur": {"max_skid_m": 500}}
WINDOW_M = 2000


def main(folder: Path) -> None:
    config = write_example(folder)
    config.write_text(yaml.safe_dump(merge(read_yaml(config), MODEL) | {"scenarios": PLANS}))
    outcome = skidway.run(config)
    relief = Relief.read(next(outcome.folder.glob("stages/terrain/*.nc"))).for_drawing()
    west, south, east, north = relief.bounds
    figure, panels = plt.subplots(1, 2, figsize=(14, 7.4), layout="constrained", sharex=True, sharey=True)
    for panel, name in zip(panels, PLANS, strict=True):
        layers, plan = (
            skidway.read_layers(outcome.scenarios[name]),
            skidway.read_plan(outcome.scenarios[name]),
        )
        panel.imshow(relief.hillshade(), extent=(west, east, south, north))
        layers["streams"].plot(ax=panel, color="#56b4e9", linewidth=1)
        layers["spurs"].plot(ax=panel, color="#00785a", linewidth=0.8)
        layers["roads"].plot(ax=panel, color="#d54e00", linewidth=2.2)
        layers["sites"].plot(ax=panel, color="black", markersize=6)
        panel.set_title(f"{name}: the whole plan costs {plan.total_cost:,.0f}")
        panel.set_axis_off()
    middle = layers["roads"].union_all().centroid
    panels[0].set_xlim(middle.x - WINDOW_M / 2, middle.x + WINDOW_M / 2)
    panels[0].set_ylim(middle.y - WINDOW_M / 2, middle.y + WINDOW_M / 2)
    figure.savefig(Path(__file__).with_name("refined.png"), dpi=100)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch) / "example")
