"""Fixtures for every test that talks to the stand-ins."""

from contextlib import closing

import pytest

from no2splash.sources import http
from testbed.stand_ins import ACCOUNT, Services


@pytest.fixture
def services(monkeypatch):
    """The stand-ins, with retries that do not wait and none of the user's credentials."""
    monkeypatch.setattr(http, "FIRST_WAIT_S", 0.0)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")
    for secret in ("CDSE_USERNAME", "CDSE_PASSWORD", "OPEN_METEO_API_KEY"):
        monkeypatch.delenv(secret, raising=False)
    with closing(Services()) as started:
        yield started


@pytest.fixture
def account(services, monkeypatch):
    monkeypatch.setenv("CDSE_USERNAME", ACCOUNT["username"])
    monkeypatch.setenv("CDSE_PASSWORD", ACCOUNT["password"])
