"""A forecast or a backtest in the terminal: a verdict, then one table, and details if asked."""

from collections.abc import Callable

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.cli.terminal import print_notes, print_table, say
from no2splash.forecasting.result import BacktestResult
from no2splash.outputs import outlook, trust, verdicts, wording
from no2splash.outputs.places import Places
from no2splash.outputs.windows import count_windows, forecaster
from no2splash.outputs.wording import BASELINES, percent, rounded
from no2splash.storage import is_simulated


def print_forecast(
    forecast: xr.Dataset, *, details: bool = False, track_record: pd.DataFrame | None = None
) -> None:
    """How bad, where and how sure for the day that the report opens with, then every day."""
    units, days = wording.shown_units(forecast)[1], outlook.of_forecast(forecast, Places(forecast))
    by_horizon = trust.skill_by_horizon(forecast, record=track_record)
    skills = [by_horizon.get(horizon) for horizon in forecast["horizon"].to_numpy()]
    step = outlook.lead_step(forecast, outlook.reading_day(forecast))
    lead, skill = days[step], skills[step]
    say(f"{wording.date(lead.day, weekday=True)}: {lead.verdict(units)}{lead.rest}", "bold")
    sure = ""
    if skill is not None:
        sure = f"Typically off by ±{rounded(skill.area_error)} {units}"
        if lead.values.size > 1:
            sure += f" for the area, ±{rounded(skill.cell_error)} at any one place"
        sure += f"; {skill.doubt}." if skill.doubt else "."
    if more := f"{sure} {outlook.against_guideline(lead, forecast)}".strip():
        say(more)
    columns = {
        "day": [f"{day.day:%a %Y-%m-%d}" for day in days],
        "area\naverage": [rounded(day.mean) for day in days],
        "against\nusual": [percent(day.ratio - 1, signed=True) for day in days],
        "80%\ninterval": [wording.span(day.lower, day.upper) for day in days],
        "typically\noff by": ["–" if s is None else f"±{rounded(s.area_error)}" for s in skills],
    }
    about = f"In {units}{_simulated(forecast)}; last observation {forecast.attrs['last_observed']}."
    if "chance_high" in forecast:
        top = forecast["chance_high"].max(forecast["chance_high"].dims[1:])
        columns["highest\nchance"] = [wording.chance(share) for share in top.to_numpy()]
        about += f" Last column: the chance of {wording.high_day(forecast)} where it is highest."
    print_table({name: texts for name, texts in columns.items() if set(texts) != {"–"}})
    say(about, "dim")
    if details:
        _print_forecast_details(forecast, days, skills)
    print_notes(forecast, "forecast")


def _print_forecast_details(
    forecast: xr.Dataset, days: list[outlook.Outlook], skills: list[trust.Skill | None]
) -> None:
    factor, place = wording.shown_units(forecast)[0], wording.place(forecast)
    wide = [factor * forecast[f"region_{end}"].sel(level=95).values for end in ("lower", "upper")]
    dates = {"day": [f"{day.day:%a %Y-%m-%d}" for day in days]}
    columns = dates | {
        "95%\ninterval": list(map(wording.span, *wide)),
        f"lowest to\nhighest {place}": [
            wording.span(np.fmin.reduce(day.values), np.fmax.reduce(day.values)) for day in days
        ],
    }
    parts = [outlook.explain(forecast, step) for step in range(len(days))]
    if all(parts):
        for number, heading in enumerate(("season\ngives", "weather\nadds", "recent\ndays add")):
            columns[heading] = [steps[number].text for steps in parts]
    print_table(columns)
    say(f"Forecast by {forecaster(forecast)}, {forecast.attrs['protocol']} protocol.", "dim")

    def column(text: Callable[[trust.Skill], str]) -> list[str]:
        return ["–" if skill is None else text(skill) for skill in skills]

    if measured := next(filter(None, skills), None):
        print_table(
            dates
            | {
                f"typical error\nin one {place}": column(lambda s: f"±{rounded(s.cell_error)}"),
                "MSE over\nconst's": column(lambda s: wording.ratio(s.ratio)),
                "inside 80%\ninterval": column(lambda s: percent(s.coverage)),
                "days\nscored": column(lambda s: str(s.days)),
            }
        )
        say(f"Measured on {measured.basis}.", "dim")


def print_scores(result: BacktestResult, *, details: bool = False) -> None:
    """Whether the main model beat the baselines, then a row per model."""
    data, verdict = result.data, verdicts.about_backtest(result, None)
    say(f"{verdict.headline}.", "bold")
    if details or verdict.tone == "caution":
        say(verdict.detail)
    scores = result.scores.set_index(["loss", "horizon", "model"]).sort_index()
    models, last = wording.model_list(data), data.sizes["horizon"]
    first, absolute = (scores.loc[loss, 1].loc[models] for loss in ("squared", "absolute"))
    factor, units = wording.shown_units(data)
    columns = {
        "model": _names(data),
        f"error in\none {wording.place(data)}": [
            wording.number(factor * value) for value in absolute["value"]
        ],
    }
    rivals = _rivals(data)
    for rival in rivals:
        columns[f"MSE over\n{_short(rival)}"] = _ratios(first, rival, data)
    if rivals and last > 1:
        far = scores.loc["squared", last].loc[models]
        columns[f"day {last}, over\n{_short(rivals[0])}"] = _ratios(far, rivals[0], data)
    columns["inside 80%\ninterval"] = list(map(percent, first["coverage_80"]))
    print_table(columns)
    days = data.indexes["time"]
    say(
        f"One day ahead, {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}, in {units}{_simulated(data)}. "
        + "MSE is the mean squared error: below 1 is better, and * is unlikely to be chance."
        * bool(rivals),
        "dim",
    )
    if details:
        _print_score_details(result)
    print_notes(data, "backtest")


def _print_score_details(result: BacktestResult) -> None:
    """The paper's table for each loss and horizon, then the intervals and the chances."""
    data, scores = result.data, result.scores
    (factor, units), reference = wording.shown_units(data), data.attrs["reference"]
    for (loss, horizon), rows in scores.groupby(["loss", "horizon"], sort=False):
        error, power = ("RMSE", 0.5) if loss == "squared" else ("MAE", 1)
        rows = rows.set_index("model")
        columns = {
            f"{loss} error,\nday {horizon}": _names(data),
            error: [wording.number(factor * value**power) for value in rows["value"]],
        }
        columns |= {f"over\n{_short(name)}": _ratios(rows, name, data) for name in _rivals(data)}
        if data.sizes["model"] > 1:
            columns["DM\np-value"] = list(map(wording.p_value, rows["dm_p_value"]))
            columns[f"{wording.place(data)}s\nwon"] = [
                "–"
                if row.Index == reference
                else f"{row.wins}/{row.significant_wins}/{row.significant_wins_fdr}"
                for row in rows.itertuples()
            ]
        print_table(columns)
    say(
        f"In {units}; {data.attrs['protocol']} protocol, windows of {data.attrs['window']} days. "
        f"DM is the Diebold-Mariano test against {reference}, which weights days equally. Won, of "
        f"{scores['cells'].max()}: all that beat {reference} / with p < 0.05 / after a "
        "false-discovery correction.",
        "dim",
    )
    first = scores.query("loss == 'squared' and horizon == 1")
    formats: dict[str, tuple[str, Callable[[float], str]]] = {
        "bias": ("bias", lambda value: rounded(factor * value, signed=True)),
        "correlation": ("correlation", rounded),
        "coverage_80": ("inside\n80%", percent),
        "coverage_95": ("inside\n95%", percent),
        "brier_score": ("Brier\nscore", wording.number),
    }
    print_table(
        {"day 1": _names(data)}
        | {
            head: list(map(text, first[name]))
            for name, (head, text) in formats.items()
            if name in first
        }
    )
    if "chance_high" in data:
        model = wording.main_model(data)
        classes = trust.chance_reliability(data, model, 1)
        print_table(
            {
                f"chance of {wording.high_day(data)},\n{model}, day 1": list(
                    map(wording.chance, classes["chance"])
                ),
                "how often\nit came": list(map(percent, classes["share"])),
                "cases": [f"{number:,}" for number in classes["values"]],
            }
        )
        say(verdicts.about_chances(data, model, 1))


def _names(data: xr.Dataset) -> list[str]:
    """The names that --models takes. A model for which the baseline stood in is marked."""
    return [
        name + " (refused)" * count_windows(data, name).mostly_refused
        for name in wording.model_list(data)
    ]


def _rivals(data: xr.Dataset) -> list[str]:
    models = wording.model_list(data)
    wanted = dict.fromkeys([*BASELINES, data.attrs["reference"]])
    return [name for name in wanted if name in models and len(models) > 1]


def _short(name: str) -> str:
    return name if len(name) <= 10 else f"{name[:9]}…"


def _ratios(rows: pd.DataFrame, rival: str, data: xr.Dataset) -> list[str]:
    """Each model's loss over the rival's. A space in place of the star keeps the digits in line."""
    of_reference = rival == data.attrs["reference"]
    names = (
        ["ratio", "dm_p_value"] if of_reference else [f"ratio_to_{rival}", f"dm_p_value_{rival}"]
    )
    texts = (
        "–" if model == rival else verdicts.Comparison(*pair).text
        for model, pair in rows[names].iterrows()
    )
    return [text if text.endswith("*") else f"{text}\N{NO-BREAK SPACE}" for text in texts]


def _simulated(data: xr.Dataset) -> str:
    return ", from simulated data" if is_simulated(data) else ""
