"""Volumes from a raster, and values from a column."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
from affine import Affine

from skidway.config import load_config
from skidway.errors import InputError
from skidway.inputs import input_files, load_forest, read_forest, write_forest
from skidway.network.cells.grid import CellGrid, spread_timber
from tests.workflow.projects import CRS, SOUTH, WEST, forest_project, write_config


def settings_with_raster(folder, values, cell_m=10, crs=CRS, corner=(WEST - 400, SOUTH + 400), **options):
    forest_project(folder)
    values = np.asarray(values, "float32").reshape(-1, *np.shape(values)[-2:])
    grid = Affine(cell_m, 0, corner[0], 0, -cell_m, corner[1])
    with rasterio.open(
        folder / "lidar.tif", "w", "GTiff", *values.shape[::-1], crs, grid, "float32"
    ) as raster:
        raster.write(values)
    config = write_config(
        folder, inputs={"volume_raster": {"path": "lidar.tif", **options}}, stands={"volume_column": None}
    )
    return load_config(config).scenarios["base"]


def north_heavy(cells):
    """300 m3/ha north of the stands' middle, and 100 south of it."""
    return np.repeat([300.0, 100.0], cells // 2)[:, None] * np.ones(cells)


@pytest.mark.parametrize(
    ("cell_m", "per", "factor"), [(10, "ha", 1), (2, "ha", 1), (40, "cell", 0.16), (20, "acre", 0.40468564)]
)
def test_timber_stands_where_the_raster_has_it(tmp_path, cell_m, per, factor):
    settings = settings_with_raster(tmp_path, factor * north_heavy(800 // cell_m), cell_m, per=per)
    write_forest(read_forest(settings), tmp_path / "forest.json")
    forest = load_forest(tmp_path / "forest.json")
    assert forest.stands["volume_m3"].tolist() == pytest.approx([3600, 3600], rel=1e-5)
    timber = spread_timber(grid := CellGrid.over(forest.area), forest)
    is_north = grid.centres(timber["cell"].to_numpy())[:, 1] > SOUTH
    assert timber["volume_m3"].to_numpy() == pytest.approx(np.where(is_north, 300, 100) / 16, rel=1e-5)
    assert tmp_path / "lidar.tif" in input_files(settings)


def test_a_raster_in_degrees_is_read_by_its_true_area(tmp_path):
    settings = settings_with_raster(tmp_path, np.full((200, 200), 150), 0.0001, "EPSG:4326", (-81.01, 36.155))
    assert read_forest(settings).stands["volume_m3"].sum() == pytest.approx(150 * 36, rel=1e-4)


def test_cells_without_data_hold_no_timber_and_are_told_of(tmp_path):
    values = north_heavy(80)
    values[:40, :40] = -9999
    with pytest.raises(InputError, match=r"-9,999 m3 per hectare .* inputs\.volume_raster\.nodata"):
        read_forest(settings_with_raster(tmp_path, values))
    forest = read_forest(settings_with_raster(tmp_path, values, nodata=-9999))
    assert forest.stands["volume_m3"].tolist() == pytest.approx([900, 3600])
    assert any("no data on 9.00 ha, in stand west" in text for text in forest.warnings)


def test_a_raster_that_cannot_be_meant_is_refused(tmp_path):
    with pytest.raises(InputError, match="Check that it is the right file and CRS"):
        read_forest(settings_with_raster(tmp_path, north_heavy(80), corner=(WEST + 5000, SOUTH)))
    with pytest.raises(InputError, match=r"has 2 band\(s\)"):
        read_forest(settings_with_raster(tmp_path, [north_heavy(80)] * 2))
    with pytest.raises(InputError, match="gives the volumes, and so does volume_per_ha"):
        load_config(write_config(tmp_path, stands={"volume_per_ha": 5}))


def test_an_empty_value_falls_back_on_the_usual_one_or_must_be_harvested(tmp_path):
    config = forest_project(tmp_path, stands={"value_column": "worth"})
    gpd.read_file(tmp_path / "stands.shp").assign(worth=[31.5, np.nan]).to_file(tmp_path / "stands.shp")
    for usual, values in ((None, [31.5, np.nan]), (12, [31.5, 12])):
        settings = load_config(write_config(config.parent, stands={"value_per_m3": usual})).scenarios["base"]
        write_forest(read_forest(settings), tmp_path / "forest.json")
        assert load_forest(tmp_path / "forest.json").values_per_m3(settings.stands) == pytest.approx(
            values, nan_ok=True
        )
    (tmp_path / "cruise.csv").write_text("stand,m3,price\neast,5,20\nwest,6,10\n")
    settings = load_config(
        write_config(tmp_path, inputs={"volumes": "cruise.csv"}, stands={"value_column": "price"})
    ).scenarios["base"]
    assert read_forest(settings).values_per_m3(settings.stands).tolist() == [10, 20]
