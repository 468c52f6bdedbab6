import numpy as np
import pytest
import shapely
import xarray as xr

from skidway.errors import InputError
from skidway.terrain import load_terrain, stream_lines, write_terrain
from skidway.terrain.drainage import drain, reaches
from tests.network.land import CORNER, UTM, hills, hillside, layer, line, local, make_land


def valley(x, y):
    """Drains south along x = 607.5, the middle of a drainage cell."""
    return 100 + 0.02 * y + 0.3 * abs(x - 607.5)


def test_slope_of_a_plane(tmp_path):
    terrain = make_land(tmp_path, lambda x, y: 50 + 0.3 * x + 0.4 * y).terrain
    assert terrain["slope_pct"].to_numpy() == pytest.approx(50, abs=0.01)
    assert terrain.rio.crs == UTM


def test_a_coarse_dem_is_subdivided_without_changing_its_surface(tmp_path):
    land = make_land(tmp_path, hills, cell_m=40)
    xy = CORNER + np.random.default_rng(0).uniform(100, 1100, (500, 2))
    points = shapely.points(*xy.T, land.ground.bilinear(xy))
    assert land.terrain.attrs["cell_m"] == 10
    assert np.abs(land.height_above_source(points)).max() < 1e-3


def test_what_averaging_hides_is_kept_as_roughness(tmp_path):
    def boulder(x, y):
        return 100 + 3.0 * ((abs(x - 605) < 1) & (abs(y - 605) < 1))

    terrain = make_land(tmp_path, boulder, {"grid": {"cell_m": 10}}, cell_m=2).terrain
    assert float(terrain["elevation_m"].max()) < 100.2
    assert float(terrain["roughness_m"].max()) == pytest.approx(3, abs=0.15)
    assert int((terrain["roughness_m"] > 0.2).sum()) == 1


def test_every_cell_drains_off_the_grid_through_pits_and_flats():
    z = np.random.default_rng(1).integers(0, 4, (15, 20)).astype(float)
    z[5, 5] = np.nan
    below, cells = drain(z)
    passed = np.zeros(z.size)
    for cell in np.flatnonzero(np.isfinite(z)):
        for _ in range(z.size):
            passed[cell] += 1
            if (cell := below.flat[cell]) < 0:
                break
        assert cell < 0
    assert (cells.ravel() == passed).all()


def test_reaches_break_at_confluences():
    below = np.array([[2, 2, 3, 4, -1]])
    assert sorted(reaches(below, np.ones((1, 5), bool))) == [[0, 2], [1, 2], [2, 3, 4]]


def test_a_stream_is_derived_along_the_valley_from_where_its_catchment_is_reached(tmp_path):
    streams = stream_lines(make_land(tmp_path, valley, {"water": {"min_catchment_ha": 36}}).terrain)
    west, south, east, north = local(streams.union_all()).bounds
    assert abs(west - 607.5) < 15 and abs(east - 607.5) < 15 and south == 40
    assert north == pytest.approx(1200 - 36e4 / 1200, abs=45)
    assert streams["catchment_ha"].max() == pytest.approx(144, rel=0.1)


def test_mapped_streams_replace_derived_ones_and_get_catchments_though_drawn_off_the_valley(tmp_path):
    mapped = layer([line((640, 100), (640, 1100))])
    land = make_land(tmp_path, valley, {"water": {"min_catchment_ha": 5}}, streams=mapped)
    streams = stream_lines(land.terrain)
    assert streams.length.sum() == pytest.approx(1000)
    upstream_ha = (1200 - (streams.centroid.y - CORNER[1])) * 1200 / 1e4
    assert streams["catchment_ha"].to_numpy() == pytest.approx(upstream_ha.to_numpy(), abs=12)


@pytest.mark.parametrize("height", [valley, hillside(0.1)], ids=["streams", "dry"])
def test_terrain_survives_its_file(tmp_path, height):
    terrain = make_land(tmp_path, height, {"water": {"min_catchment_ha": 36}}).terrain
    write_terrain(terrain, tmp_path / "terrain.nc")
    loaded = load_terrain(tmp_path / "terrain.nc")
    xr.testing.assert_equal(loaded, terrain)
    assert stream_lines(loaded).crs == UTM

    write_terrain(terrain.assign_attrs(format=99), tmp_path / "terrain.nc")
    with pytest.raises(InputError, match="another version"):
        load_terrain(tmp_path / "terrain.nc")
