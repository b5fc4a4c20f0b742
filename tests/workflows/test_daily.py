import shutil
from datetime import datetime, time

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from no2splash.errors import DataWarning
from no2splash.forecasting.forecast import open_forecast
from no2splash.ingest.regridding import regrid
from no2splash.panel import open_panel
from no2splash.simulation.granules import tilted_swath, write_granule
from no2splash.workflows.daily import run_daily
from no2splash.workflows.ingestion import ingest_granules
from testbed import town

WITH_WIND = {"weather": {"variables": ["wind_speed_10m"]}, "forecast": {"model": "background"}}


def run(config, number=None):
    return run_daily(config, date=None if number is None else town.day(number), workers=1)


@pytest.mark.filterwarnings("ignore::no2splash.errors.DataWarning")
def test_thirty_replayed_days_end_as_one_ingest_of_the_final_files(services, tmp_path, reports):
    """Near-real-time files come on the day or late, and offline ones 2 to 9 days later or never."""
    rng, arrivals, final = np.random.default_rng(4), [], []
    for number in range(30):
        early = town.near_real_time(tmp_path, number) if number % 9 != 4 else []
        arrivals += [(number + 2 * (number % 5 == 3), path, True) for path in early]
        versions = (
            [] if number % 6 == 4 else [town.granule(tmp_path, number, qa=100 * (number != 7))]
        )
        if number % 10 == 2:
            versions.append(town.granule(tmp_path, number, "RPRO"))
        arrival = number
        for path in versions:
            arrival += rng.integers(2, 10)
            # The mirror is three days behind the catalogue with every fourth.
            arrivals += [(arrival, path, number % 4 != 0), (arrival + 3, path, True)]
        final += versions[-1:] or early
    config = town.configure(tmp_path / "daily", services)
    streams = set()
    for number in range(30):
        for arrival, path, mirrored in arrivals:
            if min(arrival, 29) == number:
                services.publish(path, mirror=mirrored)
        services.catalogue.down, services.mirror.down = number in (11, 20), number in (15, 20)
        run(config, number)
        streams.add(str(reports[-1]["panel"]["stream"].values[0]))
    assert streams == {"NRTI", "OFFL"}

    replayed = open_panel(tmp_path / "daily/workspace/panel.nc")
    ingest_granules(town.configure(tmp_path / "once", services), end=town.day(29), workers=1)
    xr.testing.assert_identical(replayed, open_panel(tmp_path / "once/workspace/panel.nc"))
    expected = regrid(final, bbox=town.BBOX, shape=(2, 3), workers=1)
    xr.testing.assert_equal(replayed["no2"], expected["no2"])
    assert set(town.states(replayed)) == {"observed", "cloudy", "no_granule"}
    fetched = services.mirror.sent
    run(config, 29)
    assert services.mirror.sent == fetched and len(reports) == 30


def test_a_replay_uses_nothing_sensed_later(services, history, tmp_path, reports, today):
    today(69)
    services.meteo.value = lambda name, times, *_: np.sin(times.day_of_year) + len(name)
    services.publish_all(history[:61])
    then = run(town.configure(tmp_path / "then", services, **WITH_WIND), 60)

    services.publish_all(history[61:])
    services.meteo.value = lambda name, times, *_: (
        np.sin(times.day_of_year)
        + len(name)
        + 99 * (times.day_of_year > 182) * ("prev" not in name)
    )
    config = town.configure(tmp_path / "later", services, **WITH_WIND)
    run(config, 62), run(config)
    later = run(config, 60)
    xr.testing.assert_equal(later, then)
    assert "beta" in later and "This is a replay" in later.attrs["notes"]
    assert reports[-1]["track_record"].empty and len(reports[-2]["track_record"]) == 2
    assert open_forecast(tmp_path / "later/workspace/latest/forecast.nc").origin == "2024-07-09"


def test_new_data_add_a_revision_and_the_first_issue_is_scored(
    services, history, tmp_path, reports
):
    config = town.configure(tmp_path, services, forecast={"model": "persistence"})
    workspace = tmp_path / "workspace"
    services.publish_all(history[:9])
    first = run(config, 9)
    before = town.snapshot(workspace / "forecasts")
    services.publish_all(history[9:10])
    with pytest.warns(DataWarning, match="adds a revision"):
        second = run(config, 9)
    assert before.items() < town.snapshot(workspace / "forecasts").items()
    assert "2024-05-10_r2" in second.encoding["source"] and not second["no2"].equals(first["no2"])
    xr.testing.assert_identical(open_forecast(workspace / "latest/forecast.nc"), second)

    def assert_scored():
        [row] = pd.read_csv(workspace / "track_record.csv").itertuples()
        seen = open_panel(workspace / "panel.nc")["no2"].values[10]
        for name, error in (
            ("forecast", row.mse),
            ("const", row.mse_const),
            ("level", row.mse_level),
        ):
            issued = open_forecast(workspace / f"forecasts/2024-05-10/{name}.nc")["no2"].values[0]
            assert error == pytest.approx(np.nanmean((issued - seen) ** 2), rel=1e-6, abs=0)
        lower, upper = (first[edge].sel(level=80).values[0] for edge in ("lower", "upper"))
        assert row.mae == pytest.approx(np.nanmean(abs(first["no2"].values[0] - seen)), 1e-6, 0)
        assert row.mean_observed == pytest.approx(np.nanmean(seen), 1e-6, 0)
        assert row.coverage_80 * row.scored == pytest.approx(
            ((lower <= seen) & (seen <= upper)).sum()
        )
        assert (row.origin, row.day, row.horizon) == ("2024-05-10", "2024-05-11", 1)
        return row.scored

    services.publish(town.granule(tmp_path, 10, "NRTI", rows=(0, 5)))
    run(config, 10)
    assert assert_scored() < 6
    services.publish_all(history[10:11])
    with pytest.warns(DataWarning, match="adds a revision"):
        run(config, 10)
    assert assert_scored() == 6


def test_clouds_are_not_staleness(services, history, tmp_path, reports):
    services.publish_all([*history[:5], town.granule(tmp_path, 12, qa=30)])
    issued = run(town.configure(tmp_path, services), 12)
    assert issued.attrs["data_age_days"] == 0 and issued.attrs["last_observed"] == "2024-05-05"


def test_a_run_searches_only_what_can_still_change(services, history, tmp_path, reports):
    services.publish_all(history)
    config = town.configure(tmp_path, services)
    ingest_granules(config, start=town.day(20), end=town.day(68), workers=1)
    services.catalogue.requests.clear()
    with pytest.warns(DataWarning, match="begins on 2024-05-21, although `start` is 2024-05-01"):
        run(config, 69)
    assert "Start ge 2024-06-08" in services.catalogue.requests[0].query["$filter"]
    assert reports[0]["panel"].sizes["time"] == 50


def test_the_threshold_and_the_screening_are_set_in_the_configuration(
    services, history, tmp_path, reports
):
    noon = datetime.combine(town.day(40), time(12, 50))
    services.publish_all([*history[:40], write_granule(tmp_path, noon, tilted_swath(10, 50), 9e-3)])
    settings = {"threshold": 60}
    with pytest.warns(DataWarning, match="Screening"):
        screened = run(town.configure(tmp_path, services, forecast=settings), 40)
    with pytest.warns(DataWarning, match="adds a revision"):
        raw = run(town.configure(tmp_path, services, forecast=settings | {"screen": False}), 40)
    np.testing.assert_allclose(screened["high"], 6e-5)
    assert "2024-06-10" in screened.notes and screened["no2"].max() < raw["no2"].min()


def test_an_ingest_that_outlasts_the_day_is_no_replay(services, history, tmp_path, reports, today):
    today(9)
    services.publish_all(history[:10])
    services.catalogue.faults = [lambda reply: today(10) or reply]
    issued = run(town.configure(tmp_path, services))
    assert issued.origin == "2024-05-10" and "replayed" not in issued.attrs


def test_a_damaged_or_deleted_file_does_not_stop_later_runs(services, history, tmp_path, reports):
    services.publish_all(history[:12])
    config, workspace = town.configure(tmp_path, services), tmp_path / "workspace"
    run(config, 9)
    (workspace / "forecasts/2024-05-10/level.nc").write_bytes(b"damaged")
    (workspace / "panel.nc").unlink()
    shutil.rmtree(workspace / "latest")
    with pytest.warns(DataWarning, match="not scored.*level.nc"):
        run(config, 10)
    assert {path.name for path in (workspace / "latest").iterdir()} == town.PUBLISHED


def test_the_report_gets_the_last_days_filled(services, history, tmp_path, reports):
    config = town.configure(tmp_path, services, forecast={"model": "level"})
    services.publish_all([*history[:28], *history[29:31]])
    run(config, 5)
    assert reports[-1]["filled"] is None
    run(config, 30)
    panel, filled = reports[-1]["panel"], reports[-1]["filled"]
    assert filled["filled"][28].all() and filled["no2"].notnull().all()
    np.testing.assert_array_equal(filled["no2"].where(~filled["filled"]), panel["no2"])
