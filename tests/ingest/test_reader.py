from dataclasses import replace

import h5py
import numpy as np
import pytest

from no2splash.grid import make_grid
from no2splash.ingest import layout
from no2splash.ingest.contribution import Gridding, read_contribution
from no2splash.ingest.overlap import sum_pixels
from no2splash.ingest.reader import Pixels
from no2splash.simulation.granules import LONDON_BBOX, LONDON_SHAPE, write_granule
from testbed.orbits import CountingFile, write_orbit
from tests.ingest.small import GRIDDING, NOON, SWATH

LONDON = Gridding(make_grid(LONDON_BBOX, LONDON_SHAPE))


@pytest.mark.parametrize(
    ("raw", "threshold", "kept"),
    [
        (75, 0.75, False),
        (76, 0.75, True),
        (100, 0.75, True),
        (101, 0.75, False),
        (255, 0.75, False),
        (57, 0.57, False),
        (29, 0.29, False),
        (75, 0.749, True),
        (0, 0, False),
        (0, None, True),
    ],
)
def test_qa_is_strictly_above_the_threshold(tmp_path, raw, threshold, kept):
    path = write_granule(tmp_path, NOON, SWATH, 1e-4, raw)
    part = read_contribution(path, replace(GRIDDING, qa=threshold))
    assert bool(part.cell.size) == kept
    assert part.days.tolist() == [NOON.date()]


@pytest.mark.parametrize("method", ["area", "centre"])
def test_negative_columns_stay_and_fill_goes(tmp_path, method):
    no2, lat, lon = np.full((12, 12), -2e-5), SWATH.lat.copy(), SWATH.lon.copy()
    no2[5, 5], no2[6, 6], no2[6, 5] = np.nan, 1e-3, 1e-3
    lat[6, 6] = lon[6, 5] = np.nan
    path = write_granule(tmp_path, NOON, replace(SWATH, lat=lat, lon=lon), no2)
    part = read_contribution(path, replace(GRIDDING, method=method))
    assert part.total.sum() / part.weight.sum() == pytest.approx(-2e-5)


def test_corners_that_are_all_fill_count_as_absent(tmp_path):
    swath = replace(SWATH, lat_bounds=SWATH.lat_bounds * np.nan)
    path = write_granule(tmp_path, NOON, swath, 1e-4)
    part = read_contribution(path, GRIDDING)
    by_centre = read_contribution(path, replace(GRIDDING, method="centre"))
    assert part.lacks_corners and not by_centre.lacks_corners
    assert part.count.sum() == by_centre.count.sum() > 0


@pytest.fixture(scope="module", params=[(None, False), (256, True)], ids=["one chunk", "many"])
def orbit(request, tmp_path_factory):
    chunk_rows, track = request.param
    path = write_orbit(tmp_path_factory.mktemp("orbit"), chunk_rows=chunk_rows, track=track)
    yield path
    path.unlink()


def share_read(path, gridding):
    with CountingFile(path) as file:
        part = read_contribution(file, gridding, path.name)
    return part, file.bytes_read / path.stat().st_size


def test_a_city_costs_a_small_share_of_an_orbit(orbit):
    part, share = share_read(orbit, LONDON)
    assert part.weight.sum() == pytest.approx(45)
    assert share < 0.15


def test_a_miss_costs_far_less(orbit):
    part, share = share_read(orbit, Gridding(make_grid((76.8, 28.3, 77.6, 28.9), cell=0.1)))
    assert part.days.size == 0
    assert share < 0.02


def test_screening_loses_no_pixel(orbit):
    """Boxes on the swath's edges, at the poles and across 180 degrees, against reading it all."""
    with h5py.File(orbit) as file:
        names = (layout.LAT, layout.LON, layout.COLUMN, layout.LAT_BOUNDS, layout.LON_BOUNDS)
        lat, lon, no2, *bounds = (file[name][0] for name in names)
    lines = np.arange(len(lat))
    everything = Pixels(lines, lines >= 0, lat, lon, no2, tuple(bounds))
    boxes = [(170, 85, -170, 90), (-180, -90, 180, -88)]
    for line, edge in ((2000, 0), (900, -1), (2900, 0)):
        x, y = float(lon[line, edge]), float(lat[line, edge])
        boxes.append((x + 0.01, y + 0.01, x + 0.02, y + 0.02))
    for box in boxes:
        grid = make_grid(box, (2, 3))
        expected = sum_pixels(everything, grid)
        assert expected.cell.size
        np.testing.assert_array_equal(
            read_contribution(orbit, Gridding(grid)).total, expected.total
        )
