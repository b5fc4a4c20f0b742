import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from no2splash.importers.spatial.space import Points, lattice, unwrap


def points(lat, lon):
    return Points(np.array(lat, float).ravel(), np.array(lon, float).ravel())


@given(st.integers(2, 30), st.integers(2, 30), st.floats(0.01, 0.5), st.floats(-179, 179))
def test_a_rounded_lattice_is_found_even_across_180(rows, cols, step, west):
    lon, lat = np.meshgrid(west + step * np.arange(cols), 10 + 0.7 * step * np.arange(rows))
    axes, cells = lattice(points(lat.round(4), ((lon + 180) % 360 - 180).round(4)))
    assert (len(axes.lat), len(axes.lon)) == (rows, cols)
    assert cells.tolist() == list(range(rows * cols))


def test_a_thin_masked_region_is_a_grid():
    rows, cols = np.nonzero(np.abs(np.subtract.outer(range(15), range(15))) <= 1)
    axes, _ = lattice(points(rows * 0.1, cols * 0.1))
    assert axes.size == 225


@given(st.integers(0, 1000), st.integers(5, 80))
def test_stations_with_rounded_positions_are_not(seed, count):
    lat, lon = np.random.default_rng(seed).uniform(0, 0.6, (2, count)).round(2)
    assert lattice(points(lat, lon)) is None


def test_two_stations_are_not_half_a_grid():
    assert lattice(points([51.1, 51.2], [0.1, 0.2])) is None


def test_longitudes_come_in_one_run():
    assert unwrap(np.array([359.5, 0.5])).tolist() == [-0.5, 0.5]
    assert unwrap(np.array([179.5, -179.5])).tolist() == [179.5, 180.5]
    assert np.ptp(unwrap(np.arange(360.0))) == 359
