"""A short form of benchmarks/daily_weather.py."""

import numpy as np

from no2splash.workflows.check import check_services
from no2splash.workflows.ingestion import ingest_granules
from testbed.plume_city import PlumeCity


def test_from_a_towns_name_to_a_forecast_that_follows_the_wind(services, tmp_path, reports):
    city = PlumeCity(tmp_path, services, history=64, runs=1)
    config = city.init("london", weather=True, cell=0.3, horizon=2)
    with city.clock():
        assert check_services(config)["ok"]
        ingest_granules(config, workers=1)
    [issued] = city.next_day(config)
    for name, forecasts in zip(("wind_u", "wind_v"), city.wind, strict=True):
        np.testing.assert_allclose(issued[name][:, 0, 0], forecasts[[1, 2], [65, 66]], atol=1e-5)
    assert issued.model == "splash" and np.abs(issued["part_weather"]).max() > 1e-6
