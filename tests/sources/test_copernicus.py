from datetime import datetime

import httpx
import pytest

from no2splash.simulation.granules import granule_name
from no2splash.sources.copernicus import Copernicus, may_receive_token
from no2splash.sources.http import SourceError
from no2splash.sources.listing import GranuleListing
from testbed.server import Reply

BODY = b"granule" * 100


@pytest.fixture
def download(services, account):
    sources = services.sources
    session = Copernicus(sources.http, sources.token_url, sources.download_url)
    services.download.bodies["id-1"] = BODY

    def download():
        with session.open(
            GranuleListing(granule_name(datetime(2024, 6, 7)), product_id="id-1")
        ) as file:
            file.connect()
            return file.read(10_000)

    return download


def test_one_login_serves_many_downloads(services, download):
    assert [download() for _ in range(3)] == [BODY] * 3
    assert services.identity.grants == ["password"]


def test_a_token_that_expires_in_mid_batch_is_renewed(services, download):
    download()
    services.identity.access.clear()
    assert download() == BODY
    assert services.identity.grants == ["password", "refresh_token"]


def test_a_token_is_renewed_before_its_stated_life_ends(services, download):
    services.identity.life = 1e-9
    services.download.ranges = "honoured"
    download(), download()
    assert services.identity.grants == ["password", "refresh_token"]
    assert len(services.download.requests) == 2


def test_a_dead_refresh_token_leads_to_a_new_login(services, download):
    download()
    services.identity.access.clear()
    services.identity.refresh.clear()
    assert download() == BODY
    assert services.identity.grants == ["password", "refresh_token", "password"]


def test_a_wrong_password_is_tried_once_and_never_shown(services, download, monkeypatch):
    monkeypatch.setenv("CDSE_PASSWORD", "hunter2")
    for _ in range(3):
        with pytest.raises(SourceError, match="check CDSE_USERNAME and CDSE_PASSWORD") as refused:
            download()
    assert "hunter2" not in str(refused.value)
    assert services.identity.grants == ["password"]


def test_too_many_sessions_is_waited_out(services, download):
    services.download.faults = [Reply(429, b"Max session number 4 exceeded")] * 2
    assert download() == BODY


def test_the_token_follows_a_redirect_within_the_service(services, download):
    services.download.ranges = "honoured"
    services.download.bodies["id-2"] = b"moved"
    services.download.faults = [Reply(301, headers={"Location": "/odata/v1/Products(id-2)/$value"})]
    assert download() == b"moved"


def test_the_token_does_not_follow_a_redirect_elsewhere(services, download):
    services.mirror.objects["moved"] = b"elsewhere"
    services.download.faults = [Reply(307, headers={"Location": f"{services.mirror.url}/moved"})]
    assert download() == b"elsewhere"
    assert "Authorization" in services.download.requests[0].headers
    assert "Authorization" not in services.mirror.requests[0].headers


def test_the_password_follows_no_redirect(services, download):
    services.identity.faults = [Reply(307, headers={"Location": services.mirror.url})]
    with pytest.raises(SourceError, match="login failed.*307"):
        download()
    assert not services.mirror.requests


@pytest.mark.parametrize(
    ("url", "trusted"),
    [
        ("https://download.dataspace.copernicus.eu/x", True),
        ("https://ZIPPER.dataspace.copernicus.eu/x", True),
        ("http://download.dataspace.copernicus.eu/x", False),
        ("https://download.dataspace.copernicus.eu.other.invalid/x", False),
        ("https://download.dataspace.copernicus.eu@other.invalid/x", False),
        ("https://other.invalid/.dataspace.copernicus.eu", False),
        ("http://127.0.0.1:1000/x", True),
        ("http://127.0.0.1:1001/x", False),
    ],
)
def test_which_addresses_may_receive_the_token(url, trusted):
    """A pure function: no connection is made."""
    assert may_receive_token(httpx.URL(url), httpx.URL("http://127.0.0.1:1000/odata")) is trusted
