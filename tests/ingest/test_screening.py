import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from no2splash.grid import make_grid
from no2splash.ingest.screening import near, near_track
from testbed.orbits import orbit_swath


@given(st.floats(-180, 180), st.floats(-90, 89), st.sampled_from([0.2, 16]))
def test_every_point_within_reach_is_near(west, south, reach):
    grid, rng = make_grid((west, south, west + 2, south + 1), (1, 1)), np.random.default_rng(0)
    lon, lat, _ = Geod(a=180 / np.pi, f=0).fwd(
        west + rng.choice([0.0, 2.0], 500),
        south + rng.choice([0.0, 1.0], 500),
        rng.uniform(0, 360, 500),
        np.full(500, 0.999 * reach),
    )
    assert near(lat, lon, grid, reach).all()


def test_only_a_believable_track_rules_scanlines_out():
    _, (lat, lon) = orbit_swath(scanlines=50, start=0)
    far = make_grid((100, 0, 101, 1), (1, 1))
    lat[3] = 9.96921e36
    assert np.flatnonzero(near_track(lat, lon, far)).tolist() == [3]
    assert near_track(np.zeros(50), np.zeros(50), far).all()
