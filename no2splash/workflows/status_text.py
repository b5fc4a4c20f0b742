"""The status in words."""

from typing import Any

from no2splash.workflows.status import SKILL_DAYS
from no2splash.workflows.wording import format_age, format_bytes

_MARKS = {"observed": "#", "cloudy": "~", "no_granule": ".", "failed": "!", "not_ingested": "?"}
_FAILURES_SHOWN = 10


def describe_panel(status: dict[str, Any]) -> str:
    """What the workspace holds."""
    return _aligned(_panel_lines(status))


def describe_status(status: dict[str, Any]) -> str:
    """All of `read_status`."""
    lines = _panel_lines(status) + _freshness_lines(status) + _failure_lines(status["failures"])
    if latest := status["forecast"]:
        asked = latest["requested_model"]
        fallback = f" in place of {asked}" if asked != latest["model"] else ""
        lines.append(("Forecast", f"from {latest['origin']} by {latest['model']}{fallback}"))
        lines.append(("", f"issued {latest['issued']}, in {latest['folder']}"))
    else:
        lines.append(("Forecast", "none yet; `no2splash run` makes one"))
    return _aligned(lines + _skill_lines(status["skill"]) + [("Note", n) for n in status["notes"]])


def _aligned(lines: list[tuple[str, str]]) -> str:
    return "\n".join(f"{label:<11}{text}" for label, text in lines)


def _panel_lines(status: dict[str, Any]) -> list[tuple[str, str]]:
    simulated = " (simulated data)" if status["simulated"] else ""
    lines = [("Workspace", f"{status['workspace']}{simulated}")]
    if (coverage := status["coverage"]) is None:
        lines.append(("Panel", "none yet; `no2splash ingest` makes it"))
    else:
        period = f"{coverage['first_day']} to {coverage['last_day']}"
        counts = [f"{n} {state.replace('_', ' ')}" for state, n in coverage["days"].items() if n]
        recent = coverage["recent_days"].values()
        legend = [
            f"{m} {state.replace('_', ' ')}" for state, m in _MARKS.items() if state in recent
        ]
        share = f"{coverage['share_observed']:.0%} of values observed"
        lines += [
            ("Panel", f"{period}, {coverage['cells']:,} cells, {share}"),
            ("Days", ", ".join(counts)),
            ("Last days", f"{''.join(_MARKS[state] for state in recent)}  ({', '.join(legend)})"),
        ]
    granules = status["granules"]
    streams = " + ".join(f"{count} {stream}" for stream, count in granules["in_use"].items())
    text = (
        f"{streams or 0} in use, {granules['replaced']} replaced, "
        f"{granules['missed_grid']} missed the grid, {len(status['failures'])} failed"
    )
    if granules["bytes_received"]:
        text += f"; {format_bytes(granules['bytes_received'])} received"
    return [*lines, ("Granules", text)]


def _freshness_lines(status: dict[str, Any]) -> list[tuple[str, str]]:
    lines = []
    if (fresh := status["freshness"])["last_granule"]:
        age = f"{format_age(fresh['age_days'])}{', STALE' if fresh['stale'] else ''}"
        clear = fresh["last_observed"] or "none"
        lines.append(("Newest", f"granule {fresh['last_granule']} ({age}), clear value {clear}"))
    if last_run := status["last_run"]:
        outage = f"; {last_run['outage']}" if last_run["outage"] else ""
        lines.append(("Last run", f"{last_run['at']}, for {last_run['origin']}{outage}"))
    return lines


def _failure_lines(failures: list[dict[str, Any]]) -> list[tuple[str, str]]:
    lines = []
    for failure in failures[-_FAILURES_SHOWN:]:
        lines.append(("Failed", failure["granule"]))
        lines.append(("", f"{failure['cause']} (attempts: {failure['attempts']})"))
    if len(failures) > _FAILURES_SHOWN:
        more = len(failures) - _FAILURES_SHOWN
        lines.append(("", f"and {more} earlier; `no2splash status --json` lists them all"))
    return lines


def _skill_lines(skill: list[dict[str, Any]]) -> list[tuple[str, str]]:
    if not skill:
        return [("Skill", "no forecast has been scored yet")]
    row = "{:>7}  {:>9}  {:>8}  {:>8}  {:>8}  {:>6}  {:>6}".format
    lines = [
        ("Skill", f"last {SKILL_DAYS} days; a squared-error ratio below 1 beats the baseline"),
        ("", row("horizon", "forecasts", "replayed", "to const", "to level", "in 80%", "in 95%")),
    ]
    for entry in skill:
        ratios = [entry["ratio_to_const"], entry["ratio_to_level"]]
        cells = ["-" if ratio is None else f"{ratio:.2f}" for ratio in ratios]
        cells += [f"{entry[key]:.0%}" for key in ("coverage_80", "coverage_95")]
        lines.append(("", row(entry["horizon"], entry["forecasts"], entry["replayed"], *cells)))
    return lines
