import json

import numpy as np
import pytest

from no2splash.forecasting.forecast import forecast, open_forecast
from no2splash.importers.convert import import_panel
from no2splash.panel import open_panel
from no2splash.workflows.status import read_status
from testbed import town


def test_from_init_to_a_published_forecast(cli, services, history, tmp_path, today):
    today(69)
    tmp_path /= "Łódź & Co"
    services.publish_all(history)
    cli("init", tmp_path, "--bbox", ",".join(map(str, town.BBOX)), "--no-weather")
    config = tmp_path / "no2splash.toml"
    addresses = "\n".join(f'{key} = "{url}"' for key, url in services.urls.items())
    config.write_text(config.read_text().replace("#title", "title") + addresses)
    done = cli("run", config, "--workers", 1)
    assert done.code == 0 and "Wed 2024-07-10" in done.out and "simulated" in done.out.lower()

    issue, latest = tmp_path / "workspace/forecasts/2024-07-09", tmp_path / "workspace/latest"
    assert {path.name for path in issue.iterdir()} == town.PUBLISHED
    assert all(
        (issue / name).read_bytes() == (latest / name).read_bytes() for name in town.PUBLISHED
    )
    assert "My city" in (latest / "report.html").read_text()
    issued = open_forecast(latest / "forecast.nc")
    direct = forecast(open_panel(tmp_path / "workspace/panel.nc"), horizon=3, workers=1)
    np.testing.assert_allclose(issued["no2"], direct["no2"], rtol=1e-6)
    assert "replayed" not in issued.attrs and issued.attrs["model"] == "splash"
    for name in ("forecast.tif", "forecast.csv"):
        exported = import_panel(latest / name)["no2"]
        np.testing.assert_allclose(exported, issued["no2"], rtol=1e-6)

    before, fetched = town.snapshot(issue.parent), len(services.mirror.requests)
    again = cli("run", config, "--workers", 1)
    assert (again.code, again.out) == (0, done.out) and "issued already" in again.err
    assert "95%" in cli("run", config, "--workers", 1, "--details").out
    assert town.snapshot(issue.parent) == before and len(services.mirror.requests) == fetched


def test_with_sources_down_it_forecasts_then_goes_stale(
    cli, services, history, tmp_path, reports, today
):
    config = town.configure(tmp_path, services, forecast={"max_age_days": 2})
    services.publish_all(history[:10])
    assert cli("run", config, "--date", town.day(9), "--workers", 1).code == 0
    services.catalogue.down = services.mirror.down = True
    for number, code in ((11, 0), (12, 1)):
        today(number)
        done = cli("run", config, "--workers", 1)
        latest = open_forecast(tmp_path / "workspace/latest/forecast.nc")
        assert (done.code, latest.origin) == (code, str(town.day(number)))
        assert np.isfinite(latest["no2"]).all()
        for text in (done.out + done.err, latest.attrs["notes"]):
            assert f"The data are {number - 9} days behind" in text and "A source was down" in text
    assert "stale" in done.err
    status = json.loads(cli("status", config, "--json").out)
    assert status["freshness"]["stale"] and status["coverage"]["days"]["failed"] == 3
    assert "STALE" in cli("status", config).out

    services.catalogue.down = services.mirror.down = False
    services.publish_all(history[10:14])
    today(13)
    assert cli("run", config, "--workers", 1).code == 0
    assert read_status(config)["coverage"]["days"]["observed"] == 14


@pytest.mark.parametrize(("down", "code"), [(False, 2), (True, 1)])
def test_without_any_data_it_says_so(cli, services, tmp_path, down, code):
    services.catalogue.down = services.mirror.down = down
    done = cli("run", town.configure(tmp_path, services), "--date", "2024-05-03")
    assert done.code == code and "no observation up to 2024-05-03" in done.err


@pytest.mark.parametrize(
    ("tables", "told"),
    [
        ({"forecast": {"model": "splsh"}}, "did you mean splash?"),
        ({"report": {"boundary": "no2splash.toml"}}, "cannot be read as a map"),
    ],
)
def test_a_bad_setting_stops_it_before_any_request(cli, services, tmp_path, tables, told):
    done = cli("run", town.configure(tmp_path, services, **tables))
    assert done.code == 2 and told in done.err and not services.catalogue.requests


def test_a_fallback_and_a_processor_step_in_the_window_are_told(
    cli, services, history, tmp_path, reports
):
    services.publish_all([*history[:5], town.granule(tmp_path, 5, version=(2, 7, 1))])
    config = town.configure(tmp_path, services, forecast={"model": "splash"})
    done = cli("run", config, "--date", town.day(5), "--workers", 1)
    assert "Fell back from splash" in done.out and "between 2.4.0 and 2.7.1" in done.out
    assert "nan" not in done.out and "up to date" in done.err
