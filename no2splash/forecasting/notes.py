"""The caveats that go with a forecast or a backtest, in plain sentences."""

from collections import Counter

import numpy as np

from no2splash.arrays import Booleans
from no2splash.forecasters.interface import Status
from no2splash.forecasting.inputs import Inputs
from no2splash.forecasting.tasks import FitRecord
from no2splash.ingest.versions import version_step_notes

_STALE_PANEL_DAYS = 7
_STALE_CELL_DAYS = 90


def on_data(inputs: Inputs, span: slice, forecast_cells: Booleans) -> list[str]:
    """Values set aside, processor changes in the days used, and cells left out."""
    notes = inputs.notes + version_step_notes(inputs.panel.isel(time=span))
    never = np.count_nonzero(np.isnan(inputs.values[span]).all(axis=0))
    if left_out := int((~forecast_cells).sum()):
        notes.append(
            f"{left_out} of {len(forecast_cells)} cells were left out: {never} never observed or "
            f"masked, {left_out - never} observed on too few days."
        )
    return notes


def on_staleness(inputs: Inputs, forecast_cells: Booleans) -> list[str]:
    unseen_days = np.isfinite(inputs.values[::-1, forecast_cells]).argmax(axis=0)
    if unseen_days.min() >= _STALE_PANEL_DAYS:
        return [f"Nothing was observed in the panel's last {unseen_days.min()} days."]
    if stale := np.count_nonzero(unseen_days >= _STALE_CELL_DAYS):
        return [f"{stale} of the cells forecast were not observed in {_STALE_CELL_DAYS} days."]
    return []


def absent_weather(inputs: Inputs, horizon: int) -> dict[str, list[str]]:
    """The series that are absent on some of the days after the panel, under those dates."""
    end, absent = len(inputs.values), dict[str, list[str]]()
    for name, series in inputs.weather.items():
        needed = np.isfinite(series.at_lead(0)[:end]).any(axis=0)
        lacking = np.isnan(inputs.weather_ahead(name, horizon)[:, needed]).any(axis=1)
        if lacking.any():
            dates = inputs.days[end : end + horizon][lacking].strftime("%Y-%m-%d")
            absent.setdefault(", ".join(dates), []).append(f"`{series.label}`")
    return absent


def on_weather_ahead(inputs: Inputs, span: slice, horizon: int) -> list[str]:
    notes = [
        f"{inputs.weather_name} lacks {', '.join(names)} on {dates}, so the forecast assumes "
        "weather like that of recent days. Add forecast values for a better one."
        for dates, names in absent_weather(inputs, horizon).items()
    ]
    for name, series in inputs.weather.items():
        past, ahead = series.at_lead(0)[span], inputs.weather_ahead(name, horizon)
        if ((ahead < np.fmin.reduce(past, None)) | (ahead > np.fmax.reduce(past, None))).any():
            notes.append(
                f"`{series.label}` goes beyond anything in the window, and was held at the "
                "window's extreme. Check its units."
            )
    return notes


def on_past_weather(inputs: Inputs, scored: slice) -> list[str]:
    """Where the weather of the days scored was better, or worse, than a real forecast has it."""
    notes, perfect = [], dict[int, list[str]]()
    for series in inputs.weather.values():
        perfect.setdefault(int(series.as_it_was[scored].sum()), []).append(series.label)
        absent = np.isnan(series.values[:, scored]).all(axis=2).any(axis=0).sum()
        if absent:
            notes.append(f"`{series.label}` is absent on {absent} of the days scored.")
    total = scored.stop - scored.start
    for days, names in perfect.items():
        if days:
            when = "" if days == total else f", on the first {days} of {total} days scored"
            notes.append(
                f"The exogenous series ({', '.join(names)}) were taken as known on the day "
                f"forecast{when}. With observed weather this assumes a perfect weather forecast, "
                "so the skill is a bound."
            )
    return notes


def on_fit(requested: str, fit: FitRecord) -> list[str]:
    notes, diagnostics = [], fit.diagnostics
    if fit.problem:
        stand_in = "a simpler model there" if fit.used == requested else fit.used
        notes.append(f"Fell back from {requested} to {stand_in}. {fit.problem}")
    if diagnostics.status in (Status.NO_LINKS, Status.REFUSED):
        notes.append(f"{requested} found no reliable links, so this forecast has none.")
    if diagnostics.status is Status.UNSTABLE:
        notes.append(
            f"The fit is unstable (spectral radius {diagnostics.spectral_radius:.2f}), so its "
            "forecasts can explode. The operational protocol guards against that."
        )
    if not diagnostics.converged:
        notes.append("The solver stopped before it met its optimality measure.")
    return notes + list(diagnostics.notes)


def on_fits(name: str, fits: list[FitRecord]) -> list[str]:
    problems = Counter(fit.problem for fit in fits if fit.problem)
    statuses = Counter(fit.diagnostics.status for fit in fits)
    counts = {
        f"failed in {{}}. {problems.most_common(1)[0][0] if problems else ''}": problems.total(),
        "was unstable in {}, and was left so.": statuses[Status.UNSTABLE],
        "did not converge in {}.": sum(not fit.diagnostics.converged for fit in fits),
        "was refused by the stability guard in {}, where the background stood in for it.": (
            statuses[Status.REFUSED]
        ),
    }
    return [
        f"{name} " + text.replace("{}", f"{count} of {len(fits)} windows", 1)
        for text, count in counts.items()
        if count
    ]
