"""HTTP with bounded retries, and errors that carry no secret."""

import atexit
import logging
import math
import os
import random
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from importlib.metadata import version
from typing import Any, TypeVar

import httpx
import tenacity

from no2splash.errors import No2SplashError

Result = TypeVar("Result")

USERNAME, PASSWORD, API_KEY = "CDSE_USERNAME", "CDSE_PASSWORD", "OPEN_METEO_API_KEY"
"""The environment variables that hold credentials."""
FIRST_WAIT_S = 2.0
LONGEST_WAIT_S = 60.0
MAX_REDIRECTS = 5
_BUSY = frozenset({408, 413, 429, 500, 502, 503, 504})
# Open-Meteo sends no Retry-After, but its reason begins with the period of the limit.
_RATE_LIMIT = re.compile(r"\((Minutely|Hourly|Daily|Monthly)")
_SECRET = re.compile(r"((?:token|apikey|signature)=)[^&\s'\"]+", re.IGNORECASE)


class SourceError(No2SplashError):
    """A source could not deliver. `status` is the HTTP status, where that is the cause."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class TransientError(SourceError):
    """A failure that may pass: no connection, a broken reply, a busy server."""

    wait: float | None = None
    """Seconds that the server asked for."""


@dataclass(frozen=True)
class Http:
    """How patient requests are. Holds no connection, so it can be sent to a worker."""

    retries: int = 4
    timeout: float = 60.0

    def retrying(self, attempt: Callable[[], Result]) -> Result:
        """Call `attempt` until it raises no TransientError, or the retries are used up."""
        return tenacity.Retrying(
            retry=tenacity.retry_if_exception(_worth_waiting_for),
            stop=tenacity.stop_after_attempt(self.retries + 1),
            wait=_wait,
            reraise=True,
        )(attempt)

    @contextmanager
    def open(
        self,
        url: str | httpx.URL,
        headers: Callable[[httpx.URL], Mapping[str, str]] = lambda url: {},
        form: Mapping[str, str] | None = None,
    ) -> Iterator[httpx.Response]:
        """One attempt: a successful response whose body is still to be read.

        Redirects are followed here, so that `headers` decides what each host is sent.
        A `form` is posted, and never follows a redirect.
        """
        target = httpx.URL(url)
        try:
            for _ in range(MAX_REDIRECTS + 1):
                with _client(os.getpid()).stream(
                    "GET" if form is None else "POST",
                    target,
                    headers=headers(target),
                    data=form,
                    timeout=self.timeout,
                ) as response:
                    if response.is_success:
                        yield response
                        return
                    if form is not None or not response.has_redirect_location:
                        raise _refusal(response)
                    target = target.join(response.headers["Location"])
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            cause = _redacted(str(error)) or type(error).__name__
            raise TransientError(f"the connection to {host(target)} failed ({cause})") from None
        raise SourceError(f"{host(target)} redirected more than {MAX_REDIRECTS} times")

    def get(
        self,
        url: str | httpx.URL,
        parse: Callable[[bytes], Result],
        form: Mapping[str, str] | None = None,
    ) -> Result:
        """The parsed body. One that cannot be parsed is asked for again, as it may be cut off."""

        def attempt() -> Result:
            with self.open(url, form=form) as response:
                body = response.read()
            try:
                return parse(body)
            except (ValueError, LookupError, TypeError, AttributeError, SyntaxError) as error:
                raise TransientError(
                    f"{host(url)} sent a reply that cannot be read ({type(error).__name__})"
                ) from None

        return self.retrying(attempt)


def host(url: str | httpx.URL) -> str:
    """The part of an address that is safe to show."""
    return httpx.URL(url).netloc.decode()


@cache
def _client(process: int) -> httpx.Client:
    """One connection pool for each process; a forked child must not share its parent's."""
    client = httpx.Client(headers={"User-Agent": f"no2splash/{version('no2splash')}"})
    atexit.register(client.close)
    return client


def _refusal(response: httpx.Response) -> SourceError:
    status = response.status_code
    message = f"{host(response.url)} answered {status} {response.reason_phrase}".rstrip()
    # A refused login or download could echo the secret, so only other replies are quoted.
    private = response.request.method == "POST" or "Authorization" in response.request.headers
    if not private and (reason := _stated_reason(response)):
        message += f" ({_redacted(str(reason))[:200]})"
    if status not in _BUSY:
        return SourceError(message, status)
    busy = TransientError(message, status)
    busy.wait = _retry_after(response.headers.get("Retry-After", ""))
    if busy.wait is None and (period := _RATE_LIMIT.search(message)):
        busy.wait = LONGEST_WAIT_S if period[1] == "Minutely" else math.inf
    return busy


def _stated_reason(response: httpx.Response) -> Any:
    response.read()
    try:
        body = response.json()
        return body.get("reason") or body.get("detail")
    except (ValueError, AttributeError):
        return None


def _retry_after(value: str) -> float | None:
    if value.strip().isdecimal():
        return float(value)
    try:
        return max(0.0, (parsedate_to_datetime(value) - datetime.now(UTC)).total_seconds())
    except (TypeError, ValueError):
        return None


def _worth_waiting_for(error: BaseException) -> bool:
    return isinstance(error, TransientError) and (error.wait or 0) <= LONGEST_WAIT_S


def _wait(state: tenacity.RetryCallState) -> float:
    asked = getattr(state.outcome and state.outcome.exception(), "wait", None)
    if asked is not None:
        return float(asked)
    # The jitter keeps workers that were refused together from returning together.
    doubled = FIRST_WAIT_S * 2 ** (state.attempt_number - 1)
    return float(min(doubled, LONGEST_WAIT_S) * random.uniform(0.5, 1))


def _redacted(text: str) -> str:
    for name in (PASSWORD, API_KEY):  # A server may quote what it was sent.
        if len(secret := os.environ.get(name, "")) > 3:
            text = text.replace(secret, "***")
    return _SECRET.sub(r"\1***", text)


def _redact_record(record: logging.LogRecord) -> bool:
    record.msg, record.args = _redacted(record.getMessage()), None
    return True


# These log every address and Location header, and an address can hold a token or a key.
for _logger in ("httpx", "httpcore.http11"):
    logging.getLogger(_logger).addFilter(_redact_record)
