import numpy as np
import pandas as pd
import pytest
import xarray as xr

from no2splash.errors import DataWarning, InputError
from no2splash.panel import save_panel
from no2splash.storage import read_netcdf
from no2splash.workflows.weather import fetch_weather
from testbed import town
from testbed.stand_ins import meteo_error


def grid_panel(lon=(10.0, 10.1), lat=(50.0,), first="2024-05-01"):
    coords = {"time": pd.date_range(first, periods=20), "lat": list(lat), "lon": list(lon)}
    values = np.random.default_rng(0).uniform(1e-5, 9e-5, (20, len(lat), len(lon)))
    return xr.DataArray(values, coords, attrs={"units": "mol m-2"}).to_dataset(name="no2")


@pytest.fixture
def where(services, tmp_path):
    return {"config": town.configure(tmp_path, services), "cache": tmp_path / "cache"}


@pytest.fixture
def weather(cli, where, tmp_path):
    save_panel(grid_panel(), tmp_path / "panel.nc")
    options = ["--config", where["config"], "--cache", where["cache"]]
    return lambda *more: cli("weather", tmp_path / "panel.nc", *options, *more)


def test_the_standard_series_are_written_and_fetched_once(weather, services, tmp_path):
    hourly = {"wind_speed_10m": 3, "wind_direction_10m": 270, "cloud_cover": 40}
    services.meteo.value = lambda name, *_: hourly.get(name, 7)
    done = weather("--out", tmp_path / "w.nc")
    assert done.code == 0 and "2024-05-01 to 2024-05-27" in done.out and "CC BY" in done.out
    written = read_netcdf(tmp_path / "w.nc")
    assert {name: (round(float(v[0]), 9), v.units) for name, v in written.items()} == {
        "wind_u": (3, "m s-1"),
        "wind_v": (0, "m s-1"),
        "wind_speed": (3, "m s-1"),
        "boundary_layer_height": (7, "m"),
        "temperature": (7, "degC"),
        "precipitation": (7, "mm"),
        "cloud_fraction": (0.4, "1"),
    }
    assert weather("--out", tmp_path / "w.nc").code == 0
    assert [request.query["models"] for request in services.meteo.requests] == ["ecmwf_ifs"]


def test_leads_come_from_previous_runs_which_lack_the_boundary_layer(weather, services, tmp_path):
    services.meteo.value = lambda name, *_: int(name[-1]) if "previous" in name else 0
    done = weather("--out", tmp_path / "w.nc", "--leads", 2)
    assert done.code == 0 and "boundary_layer_height is left out" in done.err
    written = read_netcdf(tmp_path / "w.nc")
    assert len(written) == 6 and written["temperature"].mean("time").values.tolist() == [0, 1, 2]


def test_a_failure_writes_nothing_and_keeps_what_arrived(weather, services, tmp_path):
    services.meteo.refusals["previous_runs"] = meteo_error("Hourly API request limit", 429)
    done = weather("--out", tmp_path / "w.nc", "--leads", 1)
    assert done.code == 1 and "Hourly" in done.err and not (tmp_path / "w.nc").exists()
    services.meteo.refusals.clear()
    assert weather("--out", tmp_path / "w.nc", "--leads", 1).code == 0
    assert [service for service, *_ in services.meteo.asked].count("archive") == 1


@pytest.mark.parametrize(
    ("out", "more", "told"),
    [
        ("w.nc", ["--leads", 8], "--leads is 8"),
        ("w.csv", [], "netCDF"),
        ("panel.nc", [], "of its own"),
        ("w.nc", ["--variables", "wave_direction"], "no meaningful mean"),
    ],
)
def test_bad_input_is_refused_before_any_request(weather, services, tmp_path, out, more, told):
    done = weather("--out", tmp_path / out, *more)
    assert done.code == 2 and told in done.err and not services.meteo.requests


def test_a_large_grid_is_interpolated_from_a_few_places(services, where):
    services.meteo.value = lambda name, times, lat, lon: lat + 10 * lon
    panel = grid_panel(np.arange(21.0), np.arange(40.0, 47))
    field = fetch_weather(panel, variables="temperature", **where)["temperature"]
    assert services.meteo.requests[0].query["latitude"].count(",") + 1 == 12
    inner = field.isel(time=0).sel(lat=slice(41, 45), lon=slice(2.5, 17.5))
    np.testing.assert_allclose(inner, inner["lat"] + 10 * inner["lon"], rtol=1e-6)


def test_monitors_across_180_degrees_get_the_whole_days_weather(services, where):
    services.meteo.value = lambda name, times, lat, lon: lon % 360
    sites = {"site": list("abc"), "lon": ("site", [178, 180, -178]), "lat": ("site", [-17] * 3)}
    no2 = xr.Variable(("time", "site"), np.ones((3, 3)), {"units": "ug m-3"})
    panel = xr.Dataset({"no2": no2}, {"time": pd.date_range("2024-05-01", periods=3), **sites})
    field = fetch_weather(panel, variables=["temperature"], **where)["temperature"]
    np.testing.assert_allclose(field[0], [179, 180, 181])
    assert "from 0 to 24 h" in field.long_name


def test_days_before_the_previous_runs_get_no_leads(services, where):
    with pytest.warns(DataWarning, match="no past forecasts.*flatters"):
        fetched = fetch_weather(grid_panel(first="2020-01-01"), leads=2, **where)
    assert "lead" not in fetched.dims and len(fetched) == 7
    with pytest.raises(InputError, match="`leads` is 1.5"):
        fetch_weather(grid_panel(), leads=1.5, **where)
