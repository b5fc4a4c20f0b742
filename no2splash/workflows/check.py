"""`no2splash check`: try each service with a small request, and say what works."""

import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from datetime import UTC, datetime
from functools import partial
from typing import Any

from no2splash.sources import overpass
from no2splash.sources.listing import GranuleListing
from no2splash.storage import PathLike
from no2splash.workflows.config import load_config
from no2splash.workflows.period import last_day
from no2splash.workflows.probes import Finding, Probes

SEARCH_S, READ_S, TOTAL_S = 16.0, 44.0, 50.0
"""Seconds from the start by which the searches, the reads and everything must have ended."""


def check_services(config: PathLike) -> dict[str, Any]:
    """Try each service that a configuration uses, in under a minute. Nothing is stored.

    Parameters
    ----------
    config : path
        The file no2splash.toml, or its folder.

    Returns
    -------
    dict
        Plain values without secrets, fit for JSON. `ok` is False if anything failed. `checks` has
        each trial's `name`, `status` (ok, warning, failed or skipped) and `detail` and, for a
        fault, the `assumption` that broke and the `remedy`. `newest_granule` has its name and age,
        and `costs` the bytes of each read.

    Examples
    --------
    >>> ns.check_services("krakow")["ok"]  # doctest: +SKIP
    True
    """
    settings, started = load_config(config), time.monotonic()
    today = overpass.latest_day(settings.gridding.grid)
    probes = Probes(settings, last_day(settings, None, today), today, started + READ_S)
    weather = {
        f"weather {service.replace('_', ' ')}": _start(partial(probes.weather, service))
        for service in ("forecast", "archive", "previous_runs")
    }
    if settings.sources.folder is not None:
        findings = {"folder": probes.folder()}
    else:
        findings = _try_granule_services(probes, bool(settings.sources.mirror_url), started)
    findings |= _collect(weather, started + TOTAL_S)

    listings = [listing for finding in findings.values() for listing in finding.listings]
    return {
        "ok": all(finding.status != "failed" for finding in findings.values()),
        "checks": [
            {"name": name, "status": one.status, "detail": one.detail}
            | {"assumption": one.assumption or None, "remedy": one.remedy or None}
            for name, one in findings.items()
        ],
        "newest_granule": _newest(listings),
        "costs": {name: finding.cost for name, finding in findings.items() if finding.cost},
        "seconds": round(time.monotonic() - started, 1),
    }


def describe_checks(result: dict[str, Any]) -> str:
    """The result of `check_services` in words."""
    lines = []
    for check in result["checks"]:
        status = "FAILED" if check["status"] == "failed" else check["status"]
        lines.append(f"{status:<9}{check['name']:<23}{check['detail']}")
        if check["assumption"]:
            lines += [f"{'':<9}Assumed: {check['assumption']}", f"{'':<9}Remedy: {check['remedy']}"]
    if newest := result["newest_granule"]:
        lines.append(f"The newest granule was sensed {newest['age_hours']:,.0f} hours ago.")
    failed = [check["name"] for check in result["checks"] if check["status"] == "failed"]
    verdict = f"Failed: {', '.join(failed)}." if failed else "Nothing failed."
    return "\n".join([*lines, f"{verdict} That took {result['seconds']:.0f} s."])


def _try_granule_services(probes: Probes, has_mirror: bool, started: float) -> dict[str, Finding]:
    searches = {
        "catalogue": _start(probes.catalogue),
        "mirror": _start(partial(probes.mirror, offline=False)),
        "mirror OFFL": _start(partial(probes.mirror, offline=True)),
    }
    found = _collect(searches, started + SEARCH_S)
    catalogued = found["catalogue"].listings
    reads = {}
    if has_mirror:
        recent, offline = _to_read(found, offline=False), _to_read(found, offline=True)
        first = reads["partial read NRTI"] = _start(partial(probes.partial_read, recent))
        # One after the other, so that each has the whole connection.
        reads["partial read OFFL"] = _start(partial(probes.partial_read, offline), after=first)
        reads["GeoTIFF read"] = _start(partial(probes.geotiff, offline or recent))
    reads["Copernicus login"] = _start(partial(probes.login, catalogued))
    return found | _collect(reads, started + TOTAL_S)


def _to_read(found: dict[str, Finding], offline: bool) -> list[GranuleListing]:
    """The mirror's, first those whose footprint meets the grid; if it is unlisted, any."""
    mirror, catalogued = found["mirror OFFL" if offline else "mirror"], found["catalogue"].listings
    listings = mirror.listings or (catalogued if mirror.status == "failed" else [])
    covering = {one.name for one in catalogued}
    of_kind = [one for one in listings if one.name.whole_orbit == offline]
    return sorted(of_kind, key=lambda one: one.name not in covering)


def _start(probe: Callable[[], Finding], after: Future[Finding] | None = None) -> Future[Finding]:
    """On a daemon thread, which unlike a pool's cannot keep the program from ending."""
    future: Future[Finding] = Future()

    def work() -> None:
        if after is not None:
            after.exception()
        try:
            future.set_result(probe())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return future


def _collect(futures: dict[str, Future[Finding]], deadline: float) -> dict[str, Finding]:
    findings = {}
    for name, future in futures.items():
        try:
            findings[name] = future.result(max(deadline - time.monotonic(), 0))
        except TimeoutError:
            findings[name] = Finding(
                "failed",
                "no full answer in the time allowed",
                "The service answers a small request within seconds.",
                "Check the connection and HTTPS_PROXY. `timeout` under [sources] gives an ingest "
                "more patience.",
            )
    return findings


def _newest(listings: list[GranuleListing]) -> dict[str, Any] | None:
    if not listings:
        return None
    name = max((listing.name for listing in listings), key=lambda name: name.start)
    sensed = name.start + (name.end - name.start) / 2
    hours = (datetime.now(UTC) - sensed).total_seconds() / 3600
    return {"granule": str(name), "age_hours": round(hours, 1)}
