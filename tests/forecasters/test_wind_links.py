import numpy as np
import pytest

import no2splash as ns
from no2splash.models.wind_links import WindGeometry, fit_strengths
from no2splash.simulation.designs import grid_coords
from no2splash.simulation.plumes import simulate_panel


def test_strengths_are_recovered_and_a_uniform_anomaly_stays():
    random, coords = np.random.default_rng(0), grid_coords(6, 7).astype(float)
    geometry = WindGeometry.of(coords, coords)
    before, wind = random.normal(size=(300, 42)), random.normal(size=(300, 2))
    east, north = geometry.matrices(np.array([0.3, -0.1]))
    after = wind[:, :1] * (east @ before.T).T + wind[:, 1:] * (north @ before.T).T
    after[random.random(after.shape) < 0.4] = np.nan
    np.testing.assert_allclose(fit_strengths(geometry.transport(before, wind), after), [0.3, -0.1])
    np.testing.assert_allclose(geometry.transport(np.ones((300, 42)), wind), 0, atol=1e-12)


@pytest.mark.parametrize("seed", range(3))
def test_on_simulated_plumes_no2_is_sent_downwind(seed):
    panel, wind = simulate_panel(500, (8, 10), seed)
    result = ns.forecast(panel, exog=wind, workers=1)
    lat, lon = (axis.ravel() for axis in np.meshgrid(panel["lat"], panel["lon"], indexing="ij"))
    target, source = result["target"].to_numpy(), result["source"].to_numpy()
    east, north = np.cos(np.radians(51.5)) * (lon[target] - lon[source]), lat[target] - lat[source]
    for name, bearing in (("b_u", 90), ("b_v", 0)):
        strength = result[name].to_numpy()
        assert np.degrees(np.arctan2(strength @ east, strength @ north)) == pytest.approx(
            bearing, abs=10
        )
    assert "turn with the wind" not in result.attrs["notes"]
