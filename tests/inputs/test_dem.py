import tracemalloc

import numpy as np
import pytest
import rasterio.shutil
import xarray as xr
from affine import Affine
from pyproj import Transformer

from skidway.config import load_config
from skidway.inputs import input_files, read_dem
from skidway.inputs.raster import dem as dem_module
from tests.inputs.project import GRID, UTM, X, Y, heights, noted, plane, refusal

WHOLE = (X, Y, X + 1000, Y + 1000)
FEET = "EPSG:2913"  # Oregon North, in international feet


def assert_is_plane(dem, within_m=1e-3):
    x, y = dem["x"].to_numpy(), dem["y"].to_numpy()
    assert dem.dtype == "float32" and dem.rio.crs == UTM
    assert x[1] - x[0] == pytest.approx(y[0] - y[1]) and x[1] > x[0]
    np.testing.assert_allclose(dem, plane(*np.meshgrid(x, y)), atol=within_m, rtol=0)


def grid_in(crs, width, height):
    x, y = Transformer.from_crs(UTM, crs, always_xy=True).transform(X, Y + 1000)
    return Affine(width, 0, x, 0, -height, y)


@pytest.mark.parametrize(
    ("driver", "name"),
    [("COG", "d.tif"), ("AAIGrid", "d.asc"), ("HFA", "d.img"), ("netCDF", "d.nc"), ("VRT", "d.vrt")],
)
def test_every_format_gives_the_same_cells(project, driver, name):
    clean = project.raster()
    rasterio.shutil.copy(project.folder / clean, project.folder / name, driver=driver)
    dem = project.dem(name)
    xr.testing.assert_equal(dem, project.dem(clean))
    assert dem.shape == (60, 60) and not dem.attrs["resampled"]
    assert_is_plane(dem)


@pytest.mark.parametrize(
    ("crs", "width", "height"), [("EPSG:4326", 1.3e-4, 1.3e-4), ("EPSG:3857", 14, 14), (UTM, 10, 15)]
)
def test_other_grids_become_square_true_metres(project, crs, width, height):
    grid = grid_in(crs, width, height)
    dem = project.dem(project.raster(values=heights(grid, crs=crs), grid=grid, crs=crs))
    assert_is_plane(dem)
    assert dem.rio.resolution()[0] == pytest.approx(10, rel=0.03) and dem.attrs["resampled"]


@pytest.mark.parametrize("grid", [Affine(10, 0, X, 0, 10, Y), Affine(10, 1, X - 50, 1, -10, Y + 950)])
def test_south_up_and_rotated(project, grid):
    assert_is_plane(project.dem(project.raster(values=heights(grid), grid=grid)))


@pytest.mark.parametrize("cell_m", [4, 20, 25])
def test_resampling_keeps_the_surface_across_blocks(project, monkeypatch, cell_m):
    monkeypatch.setattr(dem_module, "_BLOCK_CELLS", 50)
    assert_is_plane(project.dem(project.raster(), cell_m=cell_m), 0.2 if cell_m == 25 else 1e-3)


def test_tiles_join_without_a_seam(project):
    east = Affine(10, 0, X + 500, 0, -10, Y + 1000)
    tiles = [project.raster("e.tif", heights()[:, 50:], east), project.raster("w.tif", heights()[:, :50])]
    assert_is_plane(project.dem(tiles, cell_m=4))


def test_tiles_in_different_systems(project):
    grid = grid_in("EPSG:4326", 1.3e-4, 1e-4)
    lonlat = project.raster("all.tif", heights(grid, crs="EPSG:4326"), grid, "EPSG:4326")
    assert_is_plane(project.dem([project.raster("w.tif", heights()[:, :50]), lonlat]), 0.01)


def test_integers_with_scale_and_offset(project):
    stored = np.round((heights() - 200) / 0.05).astype("int16")
    name = project.raster(values=stored, scales=[0.05], offsets=[200])
    assert_is_plane(project.dem(name), 0.03)
    assert noted(project.forest({"dem": name}), "dem.tif", "0.05")


def test_feet_need_a_stated_vertical_unit(project):
    grid = grid_in(FEET, 33, 33)
    feet = heights(grid, crs=FEET) / 0.3048
    name = project.raster(values=feet, grid=grid, crs=FEET)
    assert "vertical_unit" in refusal(project.dem, name)
    assert_is_plane(project.dem({"path": name, "vertical_unit": "ft"}), 0.01)
    assert_is_plane(project.dem(project.raster("tagged.tif", feet, grid, FEET, units=["ft"])), 0.01)


def test_compound_crs_gives_the_vertical_unit(project):
    name = project.raster(values=heights() * (3937 / 1200), crs="EPSG:32610+6360")
    assert_is_plane(project.dem(name))
    forest = project.forest({"dem": name})
    assert forest.crs == UTM and noted(forest, "converted to metres")


def test_values_that_are_not_heights(project):
    assert "vertical_unit" in refusal(project.dem, project.raster(values=heights() * 100))
    assert_is_plane(project.dem({"path": "dem.tif", "vertical_unit": "cm"}))
    assert "'degrees'" in refusal(project.dem, project.raster("slope.tif", units=["degrees"]))


def test_several_bands_ask_which(project):
    name = project.raster(values=np.stack([heights() * 2, heights()]), descriptions=["canopy", "ground"])
    assert "2 (ground)" in refusal(project.dem, name)
    assert "no band 3" in refusal(project.dem, {"path": name, "band": 3})
    assert_is_plane(project.dem({"path": name, "band": 2}))


def test_several_netcdf_variables_ask_which(project):
    ground = project.dem(project.raster(), WHOLE).sortby("y")
    ground.attrs = {}
    both = xr.Dataset({"canopy": ground + 20, "ground": ground}).rio.write_crs(UTM)
    both.rio.write_coordinate_system().to_netcdf(project.folder / "two.nc")
    assert "canopy, ground" in refusal(project.dem, "two.nc")
    assert_is_plane(project.dem({"path": "two.nc", "variable": "ground"}))


def test_bare_netcdf_from_xarray(project):
    centres = 5 + 10.0 * np.arange(100)
    xr.Dataset({"z": (("y", "x"), heights())}, {"x": X + centres, "y": Y + 1000 - centres}).to_netcdf(
        project.folder / "d.nc"
    )
    assert_is_plane(project.dem({"path": "d.nc", "crs": UTM}))


def test_missing_or_wrong_crs(project):
    name = project.raster(crs=None)
    assert "dem.tif: has no coordinate system" in refusal(project.dem, name)
    assert_is_plane(project.dem({"path": name, "crs": 32610}))
    assert "CRS is wrong" in refusal(project.dem, project.raster("wrong.tif", crs="EPSG:4326"))


def test_damaged_files(project):
    whole = (project.folder / project.raster()).read_bytes()
    (project.folder / "half.tif").write_bytes(whole[: len(whole) // 2])
    assert "half.tif: cannot be read" in refusal(project.dem, "half.tif")
    assert "note.tif: cannot be read" in refusal(project.dem, project.text("note.tif", "hello"))
    assert "Did you mean 'dem.tif'" in refusal(project.dem, "DEM.tif")


@pytest.mark.parametrize(
    ("value", "tagged"),
    [(np.nan, True), (-9999, True), (-1e37, True), *((v, False) for v in (np.nan, -9999, -3.4e38, 0, -99))],
)
def test_nodata_tagged_or_not(project, value, tagged):
    values = heights()
    values[:8], values[:, :5], values[50:53, 50:52] = value, value, value
    dem = project.dem(project.raster(values=values, nodata=value if tagged else None), WHOLE)
    np.testing.assert_array_equal(dem, np.where(values == heights(), values, np.nan))


def test_window_wholly_inside_an_untagged_border(project):
    values = heights()
    values[:, :40] = 0
    name = project.raster(values=values)
    corner = (X, Y, X + 100, Y + 100)
    assert project.dem(name, corner).isnull().all()
    assert (project.dem({"path": name, "nodata": "tagged"}, corner) == 0).all()


def test_nodata_stated_in_the_config(project):
    values = heights()
    values[50, 50] = 1234.5
    assert project.dem({"path": project.raster(values=values), "nodata": 1234.5}).isnull().sum() == 1


@pytest.mark.parametrize(
    "ground",
    [
        heights() - 375,
        np.round(heights() - 375),
        np.maximum(5 * (heights() - 350), 0),
        0 * heights(),
        heights() - 720,
    ],
    ids=["crosses zero", "whole metres", "steep shore", "level at zero", "far below"],
)
def test_ground_at_or_below_sea_level_stays_ground(project, ground):
    np.testing.assert_array_equal(project.dem(project.raster(values=ground), WHOLE), ground)


def test_zero_border_and_real_zeros_in_one_file(project):
    values = np.round(heights() - 375)
    values[:10, 80:] = 0  # where the ground is over 50 m high
    dem = project.dem(project.raster(values=values), WHOLE).to_numpy()
    assert np.isnan(dem[:10, 80:]).all() and np.isnan(dem).sum() == 200 and (dem == 0).sum() > 50


@pytest.mark.parametrize("cell_m", [7, 12, 50])
def test_thin_nodata_strip_survives_resampling(project, cell_m):
    values = heights()
    values[:, 52] = np.nan
    void = project.dem(project.raster(values=values), cell_m=cell_m).isnull()
    assert void.all("y").any() and void.mean() < 0.2


def test_pinholes_do_not_grow_into_barriers(project):
    values = heights()
    values[::7, ::7] = np.nan
    assert_is_plane(project.dem(project.raster(values=values), cell_m=50), 0.2)


def test_beyond_the_dem_is_nodata(project):
    dem = project.dem(project.raster(), (X - 100, Y, X + 100, Y + 100))
    assert dem[:, :10].isnull().all() and dem[:, 10:].notnull().all()


def test_huge_raster_is_read_by_window(project):
    options = {"tiled": True, "sparse_ok": True, "nodata": -9999}
    with rasterio.open(
        project.folder / "big.tif", "w", "GTiff", 18_000, 18_000, 1, UTM, GRID, "float32", **options
    ) as file:
        file.write(heights(), 1, window=((0, 100), (0, 100)))
    project.dem(project.raster())  # so that imports are not counted
    tracemalloc.start()
    dem = project.dem("big.tif")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_is_plane(dem)
    assert peak < 18_000**2 * 4 / 100


def test_input_files_follow_sidecars_and_vrt_members(project):
    rasterio.shutil.copy(project.folder / project.raster(), project.folder / "d.asc", driver="AAIGrid")
    rasterio.shutil.copy(project.folder / "d.asc", project.folder / "all.vrt", driver="VRT")
    names = {path.name for path in input_files(project.settings({"dem": "all.vrt"}))}
    assert names - {"d.asc.aux.xml"} == {"all.vrt", "d.asc", "d.prj", "clean.geojson", "gate.geojson"}


def test_coweeta_in_lonlat_matches_coweeta_in_utm(project, shared):
    site, bounds = shared / "sites" / "coweeta", (276_000, 3_880_000, 278_000, 3_882_000)
    metric = read_dem(load_config(site / "config.yaml").scenarios["base"], "EPSG:26917", bounds)
    lonlat = read_dem(project.settings({"dem": str(site / "dem_lonlat.tif")}), "EPSG:26917", bounds, 10)
    assert float(abs(metric - lonlat).mean()) < 3 and metric.shape == lonlat.shape
