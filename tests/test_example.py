from pathlib import Path

import pytest
import rasterio
from matplotlib.cbook import get_sample_data

from skidway.config import load_config
from skidway.errors import InputError
from skidway.example import write_example
from skidway.inputs import read_forest


def test_example_is_the_checkouts_config_on_real_ground(tmp_path):
    config = write_example(tmp_path / "my demo")
    assert config.read_bytes() == (Path(__file__).parents[1] / "config" / "config.yaml").read_bytes()
    scenarios = load_config(config).scenarios
    one, two = read_forest(scenarios["base"]), read_forest(scenarios["two_exits"])
    assert one.stands.area.sum() / 1e4 == pytest.approx(1400, rel=0.02)
    assert (len(one.exits), len(two.exits), one.notes, one.area) == (1, 2, (), two.area)
    # Row 0 of the sample is its north edge, 36.73292 N; its west edge is 84.41375 W; cells are 3 arc seconds.
    with (
        rasterio.open(scenarios["base"].inputs.dem.path[0]) as dem,
        get_sample_data("jacksboro_fault_dem.npz") as sample,
    ):
        (height,) = next(dem.sample([(-84.41375 + 250.5 / 1200, 36.73292 - 60.5 / 1200)]))
        assert height == sample["elevation"][60, 250]


def test_writing_again_keeps_edits_and_other_configs(tmp_path):
    config = write_example(tmp_path)
    config.write_text(config.read_text() + "currency: kr\n")
    assert write_example(tmp_path).read_text().endswith("currency: kr\n")
    config.write_text("inputs: {network: mine}\n")
    with pytest.raises(InputError, match="left alone"):
        write_example(tmp_path)
    assert config.read_text() == "inputs: {network: mine}\n"
