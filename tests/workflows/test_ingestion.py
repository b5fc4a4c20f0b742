from pathlib import Path

import pytest
import xarray as xr

from no2splash.errors import DataWarning
from no2splash.importers.exog import read_exog
from no2splash.workflows.ingestion import ingest_granules
from testbed import town


@pytest.mark.parametrize("way", ["one process", "processes", "dask"])
def test_every_way_gives_the_same_panel(services, town_config, tmp_path, monkeypatch, request, way):
    """Also when a Dask worker dies in mid-batch, and with a path that only this process knows."""
    expected = ingest_granules(town_config, end=town.day(3), workers=1)
    scheduler, workers = None, 2 if way == "processes" else 1
    if way == "dask":
        scheduler, [doomed, _] = request.getfixturevalue("dask_cluster")
        services.mirror.faults = [lambda reply: doomed.kill() or reply]
    monkeypatch.chdir(town_config.parent)
    for name, sources in {"mirror": {}, "folder": {"folder": "../../granules"}}.items():
        services.mirror.down = name == "folder"
        other = town.configure(Path(name), services, sources=sources)
        panel = ingest_granules(other, end=town.day(3), workers=workers, scheduler=scheduler)
        xr.testing.assert_identical(panel, expected)


def test_weather_is_cached_up_to_the_horizon_in_a_file_that_exog_takes(
    services, four_days, tmp_path, today
):
    today(3)
    services.meteo.value = lambda name, times, *_: times.day
    config = town.configure(tmp_path, services, weather={"variables": ["wind_speed_10m"]})
    panel = ingest_granules(config, workers=1)
    weather = read_exog(tmp_path / "workspace/weather.nc", panel)
    assert weather["wind_speed_10m"].values.tolist() == [1, 2, 3, 4, 5, 6]
    services.meteo.requests.clear()
    ingest_granules(config, workers=1)
    assert not services.meteo.requests


def test_a_new_processor_is_taken_recorded_and_warned_of(services, town_config, tmp_path):
    services.publish(town.granule(tmp_path, 4, version=(2, 7, 1)))
    with pytest.warns(DataWarning, match="processor changes between 2.4.0 and 2.7.1"):
        panel = ingest_granules(town_config, end=town.day(4), workers=1)
    assert list(panel["processor_version"].values) == ["2.4.0"] * 4 + ["2.7.1"]
