"""Each fault of a service or of a file leaves a sound forecast and a true note."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from no2splash.panel import open_panel
from no2splash.storage import read_netcdf
from no2splash.workflows import daily
from no2splash.workflows.daily import run_daily
from no2splash.workflows.ingestion import ingest_granules
from testbed import town
from testbed.stand_ins import meteo_error

pytestmark = pytest.mark.filterwarnings("ignore::no2splash.errors.DataWarning")
WEATHER = {"variables": ["wind", "boundary_layer_height"], "model": "ecmwf_ifs"}
WIND = ["wind_u", "wind_v", "wind_speed"]


@pytest.fixture
def config(services, history, ingested, tmp_path, today, reports):
    """66 days are stored, and four more are published."""
    today(69)
    shutil.copytree(ingested, tmp_path / "workspace")
    services.publish_all(history[39:])
    return town.configure(tmp_path, services, weather=WEATHER)


@pytest.fixture(scope="module")
def ingested(history, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ingested")
    (folder / "no2splash.toml").write_text(
        f'[grid]\nbbox = {town.BBOX}\nshape = "2x3"\n[sources]\nfolder = "{history[0].parent}"'
    )
    ingest_granules(folder, start=town.FIRST, end=town.day(65), workers=1)
    return folder / "workspace"


@pytest.fixture
def run(config, monkeypatch):
    """Gives the notes, and the weather that the model was handed."""
    handed, prepare = [], daily.weather_for_forecast

    def spy(*arguments):
        weather = prepare(*arguments)
        handed.append(weather.exog)
        return weather

    def run(**options):
        handed.clear()
        issued = run_daily(config, workers=1, **options)
        assert ((issued["no2"] > 2e-5) & (issued["no2"] < 9e-5)).all()
        assert ("Open-Meteo.com" in issued.notes) == (handed[0] is not None)
        assert ("uses no weather" in issued.notes) == (handed[0] is None)
        return issued.notes, handed[0]

    monkeypatch.setattr(daily, "weather_for_forecast", spy)
    return run


def test_sound_services_give_all_series_and_a_second_run_asks_for_none(services, run, config):
    notes, weather = run()
    assert list(weather) == [*WIND, "boundary_layer_height"] and "Left out" not in notes
    services.meteo.requests.clear()
    run_daily(config, workers=1)
    assert not services.meteo.requests


def test_the_archive_refuses(services, run):
    services.meteo.refusals["archive"] = meteo_error("Not in your plan", 403)
    notes, weather = run()
    assert "archive failed" in notes and "Not in your plan" in notes and "units" not in notes
    assert weather["wind_u"].sel(lead=0).notnull().all()


def test_six_days_of_weather_are_not_fitted(services, run):
    services.meteo.faults = [None, *[meteo_error("Not in your plan", 403)] * 3]
    notes, weather = run()
    assert weather is None and "values for 6 of the last 70 days" in notes


@pytest.mark.parametrize("first_null", [0, 192])
def test_one_variable_is_null(services, run, first_null):
    services.meteo.value = lambda name, t, *_: np.where(
        ("boundary" in name) & (t.day_of_year >= first_null), np.nan, t.day
    )
    notes, weather = run()
    why = "there is no forecast for 2024-07-10" if first_null else "there are values for 0 of"
    assert list(weather) == WIND and f"Left out boundary_layer_height: {why}" in notes


def test_a_replay_keeps_the_wind_although_previous_runs_lack_the_boundary_layer(run):
    notes, weather = run(date=town.day(65))
    assert list(weather) == WIND and "Left out boundary_layer_height" in notes


def test_the_rate_limit_is_hit(services, run, today):
    services.meteo.value = lambda name, times, *_: times.day
    today(67)
    run()
    today(69)
    services.meteo.requests.clear()
    services.meteo.refusals["forecast"] = meteo_error("Daily API request limit exceeded.", 429)
    notes, weather = run()
    assert "Daily API request limit" in notes and "forecast is that of 2024-07-07" in notes
    assert weather["wind_speed"].sel(lead=2).values[-1] == 11 and len(services.meteo.requests) == 1


def test_the_weather_service_is_down(services, run):
    services.meteo.down = True
    notes, weather = run()
    assert weather is None and "connection to 127.0.0.1" in notes


def test_the_workspaces_weather_file_has_each_days_forecast_by_lead(services, run, today, config):
    for number in (67, 68, 69):
        today(number)
        services.meteo.value = lambda *_, number=number: number
        run()
    speed = read_netcdf(config.with_name("workspace") / "weather.nc")["wind_speed"]
    assert speed.sel(time=str(town.day(69))).values.tolist() == [69, 68, 67]
    assert speed.notnull().sel(time=slice(str(town.day(69)))).all()  # From previous runs.


def test_the_catalogue_is_two_days_behind(services, run, history, config):
    for path in history[68:]:
        del services.catalogue.products[town.name_of(path)]
    notes, _ = run()
    assert "lists no granule from 2024-07-08 on" in notes and "behind" not in notes
    assert set(town.states(open_panel(config.with_name("workspace") / "panel.nc"))) == {"observed"}


def test_offline_files_are_absent_from_the_mirror(services, run, config):
    services.mirror.objects.clear()
    for number in range(66, 70):
        for path in town.near_real_time(config.parent, number):
            del services.catalogue.products[services.publish(path)]
    notes, _ = run()
    assert "OFFL granules that could not be read: 4" in notes and "For 4 of them" in notes
    panel = open_panel(config.with_name("workspace") / "panel.nc")
    assert list(panel["stream"].values[-5:]) == ["OFFL"] + ["NRTI"] * 4


def test_files_that_are_open_elsewhere(run, config, today, monkeypatch):
    """Windows refuses to replace them, and to rename a folder while a scanner reads in it."""
    today(68)
    run()
    workspace, replace, rename = config.with_name("workspace"), Path.replace, Path.rename
    names = ("track_record.csv", "panel.nc", "weather.nc", "latest/forecast.csv")
    paths = [*(workspace / name for name in names), *workspace.glob("weather_cache/*")]
    locked = {path: path.read_bytes() for path in paths}
    refusals = [PermissionError(13, "Access is denied")]

    def refusing(path, target):
        if target in locked:
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    def once_refusing(path, target):
        if refusals:
            raise refusals.pop()
        return rename(path, target)

    today(69)
    with monkeypatch.context() as windows:
        windows.setattr(Path, "replace", refusing)
        windows.setattr(Path, "rename", once_refusing)
        notes, _ = run()
    assert "track_record.csv in workspace was not updated, as it is open" in notes
    assert read_netcdf(workspace / "latest/forecast.nc").origin == "2024-07-09"
    assert all(path.read_bytes() == content for path, content in locked.items())
    today(70)
    run()
    assert not any(path.read_bytes() == content for path, content in locked.items())
