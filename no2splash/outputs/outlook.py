"""How bad and where: one day's NO2 in a plain sentence, for the report and the terminal."""

import datetime as dt
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.arrays import Floats
from no2splash.forecasting.usual import usual_and_high
from no2splash.outputs import scales, wording
from no2splash.outputs.places import Places
from no2splash.panel import flatten

GRADES = {-2: "much lower", -1: "lower", 0: "about usual", 1: "higher", 2: "much higher"}
NEARLY_A_YEAR = 335
_GRADE_RATIOS = (0.6, 0.9, 1.1, 1.4)
_NEARLY_AS_LARGE = 0.75
_WINDS = ((0.5, "calm"), (3.4, "light"), (8.0, "moderate"), (np.inf, "strong"))  # Up to, in m/s.
_STEADY_SHARE = 0.5


@dataclass(frozen=True)
class Outlook:
    """One day over the area, in the units shown. A number that is not known is NaN."""

    day: pd.Timestamp
    values: Floats
    usual_values: Floats
    mean: float = np.nan
    usual: float = np.nan
    """The mean of what is usual in the cells that have a value."""
    lower: float = np.nan
    upper: float = np.nan
    """The 80% interval of the mean."""
    highest: int | None = None
    """The cell with the highest value, unless all are alike."""
    rise: int | None = None
    """On a day above usual, the cell that is furthest above."""
    where: str = ""
    wind: str = ""
    seasonal: bool = True
    """Whether the history reaches back to this time of year. If not, usual is of recent weeks."""

    @property
    def ratio(self) -> float:
        return self.mean / self.usual if self.usual > 0 else np.nan

    @property
    def doubtful(self) -> bool:
        """Whether a usual day lies inside the 80% interval."""
        return bool(self.lower <= self.usual <= self.upper)

    @property
    def grade(self) -> int | None:
        """A key of GRADES, if what is usual is known. It is not "much" while that is in doubt."""
        if not np.isfinite(self.ratio):
            return None
        grade = int(np.digitize(self.ratio, _GRADE_RATIOS)) - 2
        return int(np.sign(grade)) if self.doubtful else grade

    def verdict(self, units: str) -> str:
        """Such as "Higher than usual for December"."""
        if np.isnan(self.mean):
            return "Nothing was observed"
        if self.grade is None:
            return f"About {wording.rounded(self.mean)} {units}"
        words = GRADES[self.grade] + (" than usual" if self.grade else "")
        hedge = "probably " if self.grade and self.doubtful else ""
        return wording.sentence(hedge + words + (f" for {self.day:%B}" if self.seasonal else ""))

    @property
    def rest(self) -> str:
        """What follows the verdict, to the end of its sentence."""
        return (f", {self.where}" if self.where else "") + (f"; {self.wind}." if self.wind else ".")


def reading_day(forecast: xr.Dataset | None, today: dt.date | str | None = None) -> pd.Timestamp:
    """`today`, else the origin of a forecast that was replayed, else the date in UTC."""
    if today is None and forecast is not None and "replayed" in forecast.attrs:
        today = forecast.attrs["origin"]
    return pd.Timestamp(today or dt.datetime.now(dt.UTC)).tz_localize(None).normalize()


def lead_step(forecast: xr.Dataset, today: pd.Timestamp) -> int:
    """The place in the forecast of the day to lead with: tomorrow, else today, else the first."""
    wanted = forecast.indexes["time"].get_indexer([today + pd.Timedelta(days=1), today])
    return next((int(step) for step in wanted if step >= 0), 0)


def shown(data: xr.Dataset, name: str) -> Floats:
    """A variable in the units shown, with cells last. All NaN if the dataset lacks it."""
    if name not in data:
        return np.full_like(flatten(data["no2"]), np.nan)
    return wording.shown_units(data)[0] * flatten(data[name])


def usual_on(observed: xr.Dataset, days: pd.DatetimeIndex) -> Floats:
    """What is usual in each cell on these days, in the panel's units."""
    rows = (days - observed.indexes["time"][0]).days.to_numpy()
    return usual_and_high(flatten(observed["no2"]), rows)[0]


def with_usual(forecast: xr.Dataset, panel: xr.Dataset | None) -> xr.Dataset:
    """The forecast with `usual`, which those of the first release lack, if the panel can tell."""
    if "usual" in forecast or panel is None:
        return forecast
    usual = usual_on(panel, forecast.indexes["time"]).reshape(forecast["no2"].shape)
    return forecast.assign(usual=forecast["no2"].copy(data=usual))


def of_forecast(forecast: xr.Dataset, places: Places) -> list[Outlook]:
    """An outlook for each day forecast."""
    factor = wording.shown_units(forecast)[0]
    values, usual, wind = shown(forecast, "no2"), shown(forecast, "usual"), winds(forecast)
    lower, upper = (
        factor * forecast[f"region_{end}"].sel(level=80).to_numpy() for end in ("lower", "upper")
    )
    return [
        replace(
            of_values(day, values[step], usual[step], places),
            lower=lower[step],
            upper=upper[step],
            wind=describe_wind(*wind[:, step]),
            seasonal=int(forecast.attrs["window"]) >= NEARLY_A_YEAR,
        )
        for step, day in enumerate(forecast.indexes["time"])
    ]


def of_values(day: pd.Timestamp, values: Floats, usual: Floats, places: Places) -> Outlook:
    """The outlook of one map, forecast or observed."""
    known = np.isfinite(values)
    if not known.any():
        return Outlook(day, values, usual)
    mean, excess = float(values[known].mean()), values - usual
    # Clouds hide other cells each day, so the comparison is over the cells that have both.
    usual_mean = mean - float(np.nanmean(excess)) if np.isfinite(excess).any() else np.nan
    outlook = Outlook(day, values, usual, mean, usual_mean)
    if np.ptp(values[known]) == 0:
        return outlook
    highest = int(np.nanargmax(values))
    if (outlook.grade or 0) <= 0:
        return replace(outlook, highest=highest, where=f"highest {places.where(highest)}")
    # One place is easier to take in than two, so the highest cell stands for a rise like its own.
    rise = int(np.nanargmax(excess))
    rise = highest if excess[highest] >= _NEARLY_AS_LARGE * excess[rise] else rise
    where = f"most of all {places.where(rise)}"
    if places.where(rise) != places.where(highest):
        where += f", but highest {places.where(highest)}"
    return replace(outlook, highest=highest, rise=rise, where=where)


def winds(forecast: xr.Dataset) -> Floats:
    """The wind toward east and north in m/s, shape (2, time, cell). NaN where there is none."""
    if "wind_u" not in forecast or "wind_v" not in forecast:
        return np.full((2, *flatten(forecast["no2"]).shape), np.nan)
    return np.stack([flatten(forecast[name]) for name in ("wind_u", "wind_v")])


def describe_wind(u: Floats, v: Floats) -> str:
    """Such as "light wind from the west", from each cell's components."""
    known = np.isfinite(u + v)
    if not known.any():
        return ""
    speed, east, north = np.hypot(u, v)[known].mean(), u[known].mean(), v[known].mean()
    strength = next(word for most, word in _WINDS if speed < most)
    if strength == "calm":
        return "hardly any wind"
    if np.hypot(east, north) < _STEADY_SHARE * speed:
        return f"{strength} winds from several directions"
    return f"{strength} wind from the {wording.compass(-east, -north)}"


def against_guideline(outlook: Outlook, data: xr.Dataset) -> str:
    """How many sites pass the WHO guideline. Empty for columns, to which it does not apply."""
    limit, known = scales.guideline(data), int(np.isfinite(outlook.values).sum())
    if limit is None or not known:
        return ""
    name = f"the WHO daily guideline of {limit:g}"
    above, place = int((outlook.values > limit).sum()), wording.place(data)
    if known == 1:
        return f"{'Above' if above else 'Within'} {name}."
    if not above:
        return f"Within {name} at all {known} {place}s."
    return f"Above {name} at {above} of {known} {place}s."


class Part(NamedTuple):
    """A step on the way from zero to the forecast."""

    name: str
    start: float
    end: float
    text: str


def explain(forecast: xr.Dataset, step: int) -> list[Part]:
    """The area's mean built up from its three parts, then whole. Empty if they are not known."""
    maps = np.stack(
        [shown(forecast, f"part_{name}")[step] for name in ("season", "weather", "recent")]
    )
    known = np.isfinite(maps).all(axis=0)
    if not known.any():
        return []
    totals = maps[:, known].mean(axis=1).cumsum()
    # Rounding the running totals, and not the parts, makes the numbers shown add up.
    season, so_far, total = totals.round(wording.decimals(totals[-1])).tolist()
    return [
        Part(name, start, end, wording.rounded(end - start, signed=signed, like=totals[-1]))
        for name, start, end, signed in (
            ("The season", 0, season, False),
            ("The weather", season, so_far, True),
            ("The recent days", so_far, total, True),
            ("Forecast", 0, total, False),
        )
    ]


def daily_coverage(panel: xr.Dataset) -> Floats:
    """The share observed each day, of the cells ever observed: masked cells are no gaps."""
    seen = panel["no2"].notnull().to_numpy().reshape(panel.sizes["time"], -1)
    return seen.sum(axis=1) / max(seen.any(axis=0).sum(), 1)
