"""Fixtures for the tests of a workspace, from Python and from the command line."""

import pytest

from no2splash.sources import overpass
from no2splash.workflows import daily
from testbed import town


@pytest.fixture(scope="session")
def history(tmp_path_factory):
    folder = tmp_path_factory.mktemp("history")
    return [town.granule(folder, number) for number in range(70)]


@pytest.fixture
def today(monkeypatch):
    """Set the day of the latest overpass."""
    return lambda number: monkeypatch.setattr(overpass, "latest_day", lambda _: town.day(number))


@pytest.fixture
def reports(monkeypatch):
    """What each report would show. Drawing takes seconds, so only one test does it."""
    shown = []
    monkeypatch.setattr(
        daily, "write_report", lambda path, **parts: shown.append(parts) or path.touch()
    )
    return shown


@pytest.fixture
def four_days(services, tmp_path):
    """Published granules: three offline days and one in near-real time."""
    paths = [town.granule(tmp_path / "granules", number) for number in range(3)]
    paths += town.near_real_time(tmp_path / "granules", 3)
    for path in paths:
        services.publish(path)
    return paths


@pytest.fixture
def town_config(services, four_days, tmp_path):
    return town.configure(tmp_path / "São Tomé", services)
