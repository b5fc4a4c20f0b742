"""How sure: a forecast's measured error at each horizon, from the best evidence at hand."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.forecasting.result import BacktestResult
from no2splash.outputs import scales, wording
from no2splash.panel import flatten

FEWEST_DAYS = 20
"""Scored days below which a track record does not take over, and no test is believed."""

FEWEST_CASES = 20
"""Values below which the share that were high says too little."""

# An 80% interval spans this many mean absolute errors, if the errors are normal.
_ERRORS_IN_INTERVAL = 3.2
_MUCH_WIDER = 1.5

_BASES = {
    "issued": "forecasts as they were issued",
    "own": "past days that the model had not seen",
    "backtest": "days of the backtest",
}


@dataclass(frozen=True)
class Skill:
    """Errors at one horizon, in the units shown."""

    source: str
    """`issued` (the track record), `own` (stored in the forecast) or `backtest`."""
    days: int
    area_error: float
    """The mean absolute error of the mean over the observed cells."""
    cell_error: float
    """The mean absolute error in a single cell."""
    ratio: float
    """The mean squared error over that of each cell's long-run mean, `const`."""
    coverage: float
    """The share of observations inside the 80% interval."""
    past: pd.DataFrame
    """By day, the `forecast` and the `observed` mean over the observed cells."""
    knew_weather: bool = False
    """Measured with the weather that came, so that a real forecast's errors are larger."""
    stand_in: str = ""
    """The model that was scored, if it is not the forecast's."""
    lacks_weather: bool = False
    """The day forecast lacks weather that the days scored had, so that its error is larger."""
    hard_day: bool = False
    """The day's interval is much wider than the measured error implies, as on a high day."""

    @property
    def doubt(self) -> str:
        """Why this forecast may be further off than was measured. Empty without a reason."""
        if self.lacks_weather:
            return "more, as this day lacks a weather forecast"
        reasons = ["on a day like this"] if self.hard_day else []
        reasons += ["if the weather surprises"] if self.knew_weather else []
        return f"more {', or '.join(reasons)}" if reasons else ""

    @property
    def basis(self) -> str:
        stand_in = f" (as forecast by {self.stand_in})" if self.stand_in else ""
        return f"{self.days:,} {_BASES[self.source]}{stand_in}"


def skill_by_horizon(
    forecast: xr.Dataset | None,
    backtest: BacktestResult | None = None,
    record: pd.DataFrame | None = None,
) -> dict[int, Skill]:
    """A long enough track record, else the forecast's own skill, else a backtest of its model."""
    skills = {} if backtest is None else _from_backtest(backtest, forecast)
    if forecast is None:
        return skills
    skills |= _from_forecast(forecast)
    factor = wording.shown_units(forecast)[0]
    if record is not None:
        skills |= _from_track_record(record, factor)
    widths = factor * (forecast["region_upper"] - forecast["region_lower"]).sel(level=80).values
    days = zip(forecast["horizon"].values, forecast.indexes["time"], widths, strict=True)
    return {
        int(horizon): replace(
            skills[horizon],
            lacks_weather=_lacks_weather(forecast, day),
            hard_day=bool(width > _MUCH_WIDER * _ERRORS_IN_INTERVAL * skills[horizon].area_error),
        )
        for horizon, day, width in days
        if horizon in skills
    }


def chance_cases(backtest: xr.Dataset, model: str, horizon: int) -> pd.DataFrame:
    """For each observed value the `chance` given to it, and a `share` of 1 if it was high."""
    chance = flatten(backtest["chance_high"].sel(model=model, horizon=horizon))
    excess = flatten(backtest["observed"]) - flatten(backtest["high"])
    scored = np.isfinite(chance + excess)
    return pd.DataFrame({"chance": chance[scored], "share": (excess[scored] > 0).astype(float)})


def chance_reliability(backtest: xr.Dataset, model: str, horizon: int) -> pd.DataFrame:
    """By class of chance: the mean `chance`, the `share` that were high, and how many `values`."""
    cases = chance_cases(backtest, model, horizon)
    classes = cases.groupby(np.digitize(100 * cases["chance"], scales.CHANCE_BREAKS))
    table = classes.mean().assign(values=classes.size())
    return table[table["values"] >= FEWEST_CASES]


def weather_used(data: xr.Dataset) -> str:
    """The series that a forecast or backtest was given, in words."""
    names = json.loads(data.attrs.get("settings", "{}")).get("exog")
    return wording.listing(sorted(names)) if names else "no weather"


def _from_forecast(forecast: xr.Dataset) -> dict[int, Skill]:
    if "skill_mae" not in forecast:
        return {}
    factor, skills = wording.shown_units(forecast)[0], {}
    scored = forecast.attrs.get("skill_model", forecast.attrs["model"])
    for step, horizon in enumerate(forecast["horizon"].to_numpy().tolist()):
        day = forecast.isel(time=step)
        if not (day["skill_days"] > 0 and np.isfinite(day["skill_region_mae"])):
            continue
        past = _past([], [], [])
        if "hindcast" in day:
            past = _past(day["past"], factor * day["hindcast"], factor * day["hindcast_observed"])
        skills[horizon] = Skill(
            "own",
            int(day["skill_days"]),
            factor * float(day["skill_region_mae"]),
            factor * float(day["skill_mae"]),
            float(day["skill_ratio"]),
            float(day["skill_coverage"]),
            past,
            _knew_weather(forecast),
            "" if scored == forecast.attrs["model"] else wording.model_in_text(forecast, scored),
        )
    return skills


def _from_backtest(backtest: BacktestResult, forecast: xr.Dataset | None) -> dict[int, Skill]:
    data, models = backtest.data, wording.model_list(backtest.data)
    model = wording.main_model(data) if forecast is None else forecast.attrs["model"]
    if forecast is not None and (
        model not in models
        or weather_used(forecast) != weather_used(data)
        or forecast.attrs["protocol"] != data.attrs["protocol"]
    ):
        return {}
    factor, skills = wording.shown_units(data)[0], {}
    observed = pd.DataFrame(factor * flatten(data["observed"]))
    rows = backtest.scores.query("model == @model and loss == 'squared' and scored > 0")
    for row in rows.itertuples():
        made = factor * flatten(data["forecast"].sel(model=model, horizon=row.horizon))
        errors = made - observed
        seen = observed.where(errors.notna()).mean(axis=1)
        past = _past(data["time"], seen + errors.mean(axis=1), seen)
        skills[row.horizon] = Skill(
            "backtest",
            len(past),
            _mean_miss(past),
            float(np.nanmean(np.abs(errors))),
            row.ratio_to_const,
            row.coverage_80,
            past,
            _knew_weather(data),
        )
    return skills


def _from_track_record(record: pd.DataFrame, factor: float) -> dict[int, Skill]:
    if "mae" not in record:
        return {}
    skills = {}
    for horizon, rows in record[record["scored"] > 0].dropna(subset="mae").groupby("horizon"):
        if len(rows) >= FEWEST_DAYS:
            means = (factor * rows[f"mean_{name}"] for name in ("forecast", "observed"))
            past = _past(rows["day"], *means)
            skills[horizon] = Skill(
                "issued",
                len(rows),
                _mean_miss(past),
                factor * pooled(rows, "mae"),
                pooled(rows, "mse") / (pooled(rows, "mse_const") or np.nan),
                pooled(rows, "coverage_80"),
                past,
            )
    return skills


def pooled(rows: pd.DataFrame, column: str) -> float:
    """The mean of a track record's column over all values scored."""
    rows = rows.dropna(subset=column)
    return float(np.average(rows[column], weights=rows["scored"])) if len(rows) else np.nan


def _knew_weather(result: xr.Dataset) -> bool:
    return "perfect weather forecast" in result.attrs.get("notes", "")


def _lacks_weather(forecast: xr.Dataset, day: pd.Timestamp) -> bool:
    notes = forecast.attrs.get("notes", "").splitlines()
    return any("assumes weather like" in note and f"{day:%Y-%m-%d}," in note for note in notes)


def _past(days: object, forecast: object, observed: object) -> pd.DataFrame:
    columns = {"forecast": np.asarray(forecast, float), "observed": np.asarray(observed, float)}
    return pd.DataFrame(columns, pd.DatetimeIndex(np.asarray(days))).dropna().sort_index()


def _mean_miss(past: pd.DataFrame) -> float:
    return float((past["forecast"] - past["observed"]).abs().mean())
