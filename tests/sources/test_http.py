import json
import logging
import time
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime

import pytest

from no2splash.sources import http
from no2splash.sources.http import Http, SourceError, TransientError
from testbed.server import Reply, as_json, drop_after

FINE = as_json({"fine": True})


@pytest.fixture
def server(services):
    services.meteo.answer = lambda request: FINE
    return services.meteo


@pytest.fixture
def waits(monkeypatch):
    slept = []
    monkeypatch.setattr(time, "sleep", lambda seconds: seconds and slept.append(seconds))
    return slept


@pytest.mark.parametrize(
    "fault",
    [
        *(Reply(status) for status in (413, 429, 500, 502, 503)),
        drop_after(3),
        Reply(body=b'{"fine": trUnexpected error while streaming data'),
    ],
)
def test_a_passing_fault_is_retried(server, fault):
    server.faults = [fault, fault]
    assert Http(retries=2).get(server.url, json.loads) == {"fine": True}
    assert len(server.requests) == 3


def test_retries_are_bounded_and_wait_ever_longer(server, waits, monkeypatch):
    monkeypatch.setattr(http, "FIRST_WAIT_S", 2.0)
    server.down = True
    with pytest.raises(TransientError, match="connection to 127.0.0.1"):
        Http(retries=3).get(server.url, json.loads)
    assert len(server.requests) == 4
    assert [2**step <= wait <= 2 ** (step + 1) for step, wait in enumerate(waits)] == [True] * 3


def test_a_refusal_is_not_retried_and_gives_the_reason(server):
    server.faults = [as_json({"error": True, "reason": "start_date is out of range"}, 400)]
    with pytest.raises(SourceError, match="400 Bad Request .start_date is out of range"):
        Http().get(server.url, json.loads)
    assert len(server.requests) == 1


def test_retry_after_is_obeyed_in_seconds_and_as_a_date(server, waits):
    moment = format_datetime(datetime.now(UTC) + timedelta(seconds=50), usegmt=True)
    server.faults = [Reply(429, headers={"Retry-After": value}) for value in ("7", moment)]
    Http().get(server.url, json.loads)
    assert waits[0] == 7 and 20 < waits[1] <= 50


def test_a_wait_of_hours_is_left_to_the_next_run(server, waits):
    server.faults = [Reply(429, headers={"Retry-After": "7200"})]
    with pytest.raises(TransientError, match="429"):
        Http().get(server.url, json.loads)
    assert not waits and len(server.requests) == 1


def test_a_silent_server_times_out(server):
    server.delay = 0.5
    with pytest.raises(TransientError, match="timed out"):
        Http(retries=0, timeout=0.05).get(server.url, json.loads)


def test_a_redirect_loop_ends(server):
    server.answer = lambda request: Reply(302, headers={"Location": "/again"})
    with pytest.raises(SourceError, match="redirected more than"):
        Http().get(server.url, json.loads)


def test_secrets_in_addresses_reach_neither_logs_nor_errors(server, caplog):
    caplog.set_level(logging.DEBUG)
    server.faults = [
        Reply(307, headers={"Location": "/file?token=SECRET1"}),
        as_json({"reason": "bad apikey=SECRET2"}, 400),
    ]
    with pytest.raises(SourceError) as refused:
        Http().get(f"{server.url}/?apikey=SECRET2", json.loads)
    assert "/file?token=" in caplog.text
    assert "SECRET" not in caplog.text + str(refused.value)
