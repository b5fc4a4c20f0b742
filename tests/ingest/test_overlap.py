import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from no2splash.grid import make_grid
from no2splash.ingest.overlap import sum_pixels
from no2splash.ingest.reader import Pixels
from no2splash.simulation.granules import FILL, Swath, tilted_swath
from testbed.orbits import orbit_swath


def gridded(swath, no2, grid, corners=True):
    """Pixels, weight and total per cell."""
    lines = np.arange(len(swath.lat))
    bounds = swath.lat_bounds.astype(np.float32), swath.lon_bounds.astype(np.float32)
    no2 = np.broadcast_to(no2, swath.lat.shape).astype(np.float32)
    pixels = Pixels(lines, lines >= 0, swath.lat, swath.lon, no2, bounds if corners else None)
    sums = sum_pixels(pixels, grid)
    assert len(set(zip(sums.scanline, sums.cell, strict=True))) == len(sums.cell)
    return [np.bincount(sums.cell, column, grid.size) for column in sums[2:]]


def overlaps(swath, grid):
    """Each pixel's share of each cell, by shapely."""
    lat, lon = (b.astype(np.float32).astype(float) for b in (swath.lat_bounds, swath.lon_bounds))
    lon = np.unwrap(lon, period=360)
    x, y = np.meshgrid(grid.lon_edges, grid.lat_edges)
    cells = shapely.box(x[:-1, :-1], y[:-1, :-1], x[1:, 1:], y[1:, 1:]).ravel()
    areas = 0
    for turn in (-360, 0, 360):
        pixels = shapely.polygons(np.stack([lon + turn, lat], axis=-1)).reshape(-1, 1)
        areas += shapely.area(shapely.intersection(pixels, cells))
    return areas / shapely.area(cells)


def one_pixel(lon, lat):
    lon, lat = np.array([[lon]], float), np.array([[lat]], float)
    return Swath(lat[..., 0], lon[..., 0], lat, lon)


@given(
    lon=st.sampled_from([0, 77.1, 179.97, -180]),
    lat=st.floats(-80, 80),
    tilt=st.sampled_from([0, 90]) | st.floats(-180, 180),
    size=st.floats(0.01, 0.3),
    shape=st.tuples(st.integers(1, 9), st.integers(1, 9)),
    clockwise=st.booleans(),
)
def test_overlaps_equal_polygon_intersections(lon, lat, tilt, size, shape, clockwise):
    swath = tilted_swath(lon, lat, (4, 5), (size, 0.06), tilt)
    if clockwise:
        swath = Swath(
            swath.lat, swath.lon, swath.lat_bounds[..., ::-1], swath.lon_bounds[..., ::-1]
        )
    grid = make_grid((lon - 0.2, lat - 0.1, lon + 0.3, lat + 0.2), shape)
    no2 = np.random.default_rng(0).normal(size=(4, 5)).astype(np.float32)
    _, weight, total = gridded(swath, no2, grid)
    expected = overlaps(swath, grid)
    np.testing.assert_allclose(weight, expected.sum(axis=0), atol=1e-8)
    np.testing.assert_allclose(total, no2.ravel() @ expected, atol=1e-8)


def test_counts_are_the_pixels_that_overlap():
    swath, grid = tilted_swath(10, 50), make_grid((9.7, 49.8, 10.4, 50.3), (4, 6))
    np.testing.assert_array_equal(gridded(swath, 1, grid)[0], (overlaps(swath, grid) > 0).sum(0))


def test_a_pixel_on_cell_edges_stays_in_its_cell():
    count, weight, _ = gridded(
        one_pixel([1, 2, 2, 1], [1, 1, 2, 2]), 1, make_grid((0, 0, 3, 3), cell=1)
    )
    assert count.tolist() == weight.tolist() == [0, 0, 0, 0, 1, 0, 0, 0, 0]


def test_a_concave_pixel():
    dart, grid = one_pixel([0, 1, 0.3, 0.1], [0, 0.2, 0.3, 1]), make_grid((0, 0, 1, 1), (5, 5))
    np.testing.assert_allclose(gridded(dart, 1, grid)[1], overlaps(dart, grid)[0], atol=1e-12)


def test_a_global_grid_gets_both_halves_of_a_pixel_across_180_degrees():
    swath = one_pixel([179.75, -179.5, -179.5, 179.75], [0, 0, 1, 1])
    weight = gridded(swath, 1, make_grid((-180, 0, 180, 1), cell=1))[1]
    assert weight.tolist() == [0.5, *[0] * 358, 0.25]


def test_cells_far_smaller_than_pixels_are_each_covered_once():
    grid = make_grid((-0.1, -0.1, 0.1, 0.1), (200, 200))
    np.testing.assert_allclose(gridded(tilted_swath(0, 0), 1, grid)[1], 1, atol=1e-8)


@pytest.mark.parametrize("bad", [FILL, np.nan, np.inf, -999, 0])
@pytest.mark.parametrize("axis", ["lat_bounds", "lon_bounds"])
def test_a_pixel_with_a_damaged_corner_is_dropped(axis, bad):
    swath, grid = tilted_swath(40, 50, (1, 2)), make_grid((-180, -90, 180, 90), cell=10)
    expected = gridded(swath[:, :1], 1, grid)
    getattr(swath, axis)[0, 1, 2] = bad
    np.testing.assert_array_equal(gridded(swath, 1, grid), expected)


def test_a_swath_over_the_pole_covers_no_cell_twice():
    swath, _ = orbit_swath(scanlines=200, start=84)
    grid = make_grid((-180, 88, 180, 90), (20, 72))
    weight = gridded(swath, 1, grid)[1].reshape(20, 72)
    np.testing.assert_allclose(weight[:19], 1, atol=1e-6)
    assert weight[19].min() > 0 and weight[19].max() < 1


def test_centres_equal_a_histogram_across_180_degrees():
    swath, grid = tilted_swath(180, -17), make_grid((179.8, -17.2, -179.8, -16.7), (3, 4))
    no2 = np.random.default_rng(0).normal(size=swath.lat.shape).astype(np.float32)
    count, weight, total = gridded(swath, no2, grid, corners=False)
    points = swath.lat.ravel(), swath.lon.ravel() % 360, (grid.lat_edges, grid.lon_edges)
    np.testing.assert_array_equal(count, np.histogram2d(*points)[0].ravel())
    sums = np.histogram2d(*points, weights=no2.ravel())[0].ravel()
    np.testing.assert_allclose(total / weight, sums / count)


def test_centres_and_overlaps_weigh_alike_for_nadir_pixels():
    swath = tilted_swath(10, 60, (40, 60), (5.5 / 111.2, 3.5 / 111.2))
    weight = gridded(swath, 1, make_grid((9, 59.5, 11, 60.5), (1, 1)), corners=False)[1]
    assert weight == pytest.approx(1, abs=0.02)
