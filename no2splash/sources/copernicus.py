"""Downloads from the Copernicus Data Space, which need an account."""

import json
import os
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from urllib.parse import quote

import httpx

from no2splash.sources.http import PASSWORD, USERNAME, Http, SourceError
from no2splash.sources.listing import GranuleListing
from no2splash.sources.remote import RemoteFile

MAX_CONNECTIONS = 4
_DOMAIN = ".dataspace.copernicus.eu"
_DOCUMENTED_LIFE_S = 600
_RENEW_AFTER = 0.9


def may_receive_token(url: httpx.URL, download_url: httpx.URL) -> bool:
    """True for the configured download service, and for Copernicus's other hosts over HTTPS."""
    if (url.scheme, url.netloc) == (download_url.scheme, download_url.netloc):
        return True
    return url.scheme == "https" and url.host.endswith(_DOMAIN)


def has_account() -> bool:
    """Whether the environment holds credentials."""
    return bool(os.environ.get(USERNAME) and os.environ.get(PASSWORD))


class Copernicus:
    """One session, shared by threads: every login counts against the account's limit."""

    def __init__(self, http: Http, token_url: str, download_url: str) -> None:
        self._http, self._token_url, self._download_url = http, token_url, download_url
        self._lock = threading.Lock()
        self._access = self._refresh = ""
        self._renew_at = 0.0
        self._refused: SourceError | None = None

    def open(self, listing: GranuleListing) -> RemoteFile:
        """The granule with this catalogue entry."""
        url = f"{self._download_url}/Products({quote(listing.product_id or '', safe='')})/$value"
        return RemoteFile(partial(self._open, url), self._http.retrying, listing.size, listing.md5)

    def log_in(self) -> None:
        """Now, rather than at the first download. Raises SourceError."""
        self._token()

    @contextmanager
    def _open(self, url: str, headers: Mapping[str, str]) -> Iterator[httpx.Response]:
        def headers_for(target: httpx.URL) -> Mapping[str, str]:
            trusted = may_receive_token(target, httpx.URL(self._download_url))
            return {**headers, "Authorization": f"Bearer {token}"} if trusted else headers

        token = self._token()
        with ExitStack() as stack:
            try:
                reply = stack.enter_context(self._http.open(url, headers_for))
            except SourceError as error:
                if error.status not in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
                    raise
                token = self._token(rejected=token)
                reply = stack.enter_context(self._http.open(url, headers_for))
            yield reply

    def _token(self, rejected: str | None = None) -> str:
        with self._lock:
            if self._refused is not None:  # Repeating a wrong password can lock the account.
                raise self._refused
            if self._access == rejected or time.monotonic() >= self._renew_at:
                self._renew()
            return self._access

    def _renew(self) -> None:
        if self._refresh:
            try:
                return self._grant(grant_type="refresh_token", refresh_token=self._refresh)
            except SourceError:
                self._refresh = ""
        try:
            self._grant(
                grant_type="password", username=os.environ[USERNAME], password=os.environ[PASSWORD]
            )
        except SourceError as error:
            wrong = error.status in (httpx.codes.BAD_REQUEST, httpx.codes.UNAUTHORIZED)
            remedy = f"; check {USERNAME} and {PASSWORD}" if wrong else ""
            self._refused = SourceError(f"the Copernicus login failed: {error}{remedy}")
            raise self._refused from None

    def _grant(self, **form: str) -> None:
        asked = time.monotonic()
        self._access, self._refresh, life = self._http.get(
            self._token_url, _parse_grant, form={"client_id": "cdse-public", **form}
        )
        self._renew_at = asked + _RENEW_AFTER * life


def _parse_grant(body: bytes) -> tuple[str, str, float]:
    grant = json.loads(body)
    token = grant["access_token"]
    if not (token.isascii() and token.isprintable()):  # httpx would quote it in its error.
        raise ValueError
    life = float(grant.get("expires_in") or _DOCUMENTED_LIFE_S)
    return token, grant.get("refresh_token") or "", life
