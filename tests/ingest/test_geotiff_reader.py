import numpy as np
import pytest
import shapely

from no2splash.grid import make_grid
from no2splash.ingest.contribution import Gridding
from no2splash.ingest.geotiff_reader import read_geotiffs
from no2splash.sources.http import SourceError, TransientError
from no2splash.sources.mirror import open_object
from testbed import town
from testbed.geotiffs import geotiff_pair
from testbed.server import Reply


def read(services, pair, gridding=town.GRIDDING):
    services.mirror.objects |= dict(zip(("no2", "qa"), pair, strict=True))
    files = [open_object(services.sources.http, services.mirror.url, key) for key in ("no2", "qa")]
    return read_geotiffs(*files, gridding)


@pytest.mark.parametrize(
    ("bbox", "west", "pixel", "shape"),
    [(town.BBOX, 9.8, 0.035, (10, 9)), ((170, 40, 195, 50), -180, 7.5, (3, 48))],
)
def test_cells_get_the_area_weighted_mean_of_the_pixels_that_pass(
    services, bbox, west, pixel, shape
):
    rng, grid = np.random.default_rng(0), make_grid(bbox, (2, 3))
    no2 = np.where(rng.random(shape) < 0.1, np.nan, rng.normal(3e-5, 3e-5, shape)).astype("f4")
    qa = rng.choice([74, 75, 76, 100, 100], shape)
    sums = read(services, geotiff_pair(west, 50.2, no2, qa, pixel), Gridding(grid))

    row, col = np.nonzero((qa > 75) & np.isfinite(no2))
    left = (west + col * pixel) % 360
    pixels = shapely.box(left, 50.2 - (row + 1) * pixel, left + pixel, 50.2 - row * pixel)
    lon, lat = grid.lon_edges, grid.lat_edges
    cells = shapely.box(lon[:-1], lat[:-1, None], lon[1:], lat[1:, None]).reshape(-1, 1)
    shares = shapely.area(shapely.intersection(cells, pixels)) / shapely.area(cells)
    assert shares.any() and sums.saw_grid and sums.simulated
    np.testing.assert_allclose(sums.weight, shares.sum(axis=1), atol=1e-9)
    np.testing.assert_allclose(sums.total, shares @ no2[row, col], atol=1e-13)


@pytest.fixture(scope="module")
def large():
    return geotiff_pair(-10, 60, np.random.default_rng(0).normal(3e-5, 1e-5, (1024, 1024)))


def test_only_the_tile_over_the_grid_is_fetched(services, large):
    np.testing.assert_allclose(read(services, large).weight, 1)
    assert services.mirror.sent < 0.35 * len(large[0])


def test_a_fault_under_gdal_comes_out_as_it_was(services, large):
    services.mirror.faults = [None, None, *[Reply(503)] * 9]
    with pytest.raises(TransientError, match="503"):
        read(services, large)


@pytest.mark.parametrize(("west", "saw_grid"), [(9, True), (20, False)])
def test_the_column_is_not_fetched_under_cloud_or_beside_the_swath(services, west, saw_grid):
    sums = read(services, geotiff_pair(west, 51, np.full((50, 50), 3e-5), qa=50))
    assert sums.saw_grid == saw_grid and not sums.weight.any()
    assert {request.path for request in services.mirror.requests} == {"/qa"}


def test_a_damaged_file_is_a_source_error(services, large):
    with pytest.raises(SourceError, match="damaged"):
        read(services, (large[0][:5000], large[1]))
