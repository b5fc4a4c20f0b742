"""The simulated histories on which `check_forecaster` tries a model."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import expit

from no2splash.arrays import Floats
from no2splash.forecasters.history import History
from no2splash.parsing.weather import SPEED, U, V

TYPICAL_VALUE = 50.0
_HORIZON, _COLUMNS = 3, 3


def simulated_history(days: int, cells: int, seed: int) -> History:
    """A persistent town that the wind clears, with imperfect forecasts of the weather."""
    random = np.random.default_rng(seed)

    def spells(*shape: int) -> Floats:
        return lfilter([0.7], [1, -0.7], random.normal(size=shape), axis=0)

    east, north = 2 * spells(2 * (days + _HORIZON), 1).reshape(2, -1, 1)
    weather = {U: east, V: north, SPEED: np.hypot(east, north)}
    weather["temperature"] = 12 + 4 * spells(days + _HORIZON, cells)
    mixing, moisture = spells(2 * (days + _HORIZON), 1).reshape(2, -1, 1)
    weather["boundary_layer_height"] = 800 * np.exp(0.3 * mixing)
    weather["precipitation"] = np.maximum(0.5 * moisture, 0)
    weather["cloud_fraction"] = 0.9 * expit(moisture)
    ahead = np.arange(days)[:, None] + np.arange(1, _HORIZON + 1)
    anomalies = 0.2 * spells(days, 1) + 0.15 * spells(days, cells) - 0.2 * weather[SPEED][:days]
    coords = np.column_stack(np.divmod(np.arange(cells), _COLUMNS)[::-1]).astype(float)
    return History(
        values=TYPICAL_VALUE * np.linspace(1.2, 2.0, cells) * np.exp(anomalies),
        dates=pd.date_range("2024-01-01", periods=days, unit="ns") + pd.Timedelta(days=400 * seed),
        coords=coords,
        positions=np.array([-0.1, 51.5]) + 0.1 * coords,
        horizon=_HORIZON,
        weather={name: series[:days] for name, series in weather.items()},
        weather_ahead={
            name: series[ahead] * random.uniform(0.9, 1.1, series[ahead].shape)
            for name, series in weather.items()
        },
        weight=random.uniform(0.5, 1.0, (days, cells)),
        count=random.integers(1, 9, (days, cells)).astype(float),
    )


def with_gaps(history: History, window: int) -> History:
    """Clouds, empty days at the window's start and end, a negative value, and absent weather."""
    random = np.random.default_rng(0)
    hidden = random.random(history.values.shape) < 0.2
    hidden[[0, window // 2, window - 1]] = True
    hidden[window - 10 : window, 0] = True
    values = np.where(hidden, np.nan, history.values)
    values[window // 3, -1] = -0.05 * TYPICAL_VALUE

    def holed(series: Floats) -> Floats:
        return np.where(random.random(series.shape) < 0.05, np.nan, series)

    ahead = {name: holed(series) for name, series in history.weather_ahead.items()}
    ahead["temperature"][window - 1, -1] = np.nan
    return replace(
        history,
        values=values,
        weather={name: holed(series) for name, series in history.weather.items()},
        weather_ahead=ahead,
        weight=np.where(hidden, 0.0, history.weight),  # type: ignore[arg-type]
        count=np.where(hidden, 0.0, history.count),  # type: ignore[arg-type]
    )


def in_units(history: History, factor: float) -> History:
    return replace(history, values=factor * history.values)


def cut_days(history: History, days: slice) -> History:
    """Views of the arrays, so that a model which looks behind them finds the other days."""
    return replace(_mapped(history, lambda name, array: array[days]), dates=history.dates[days])


def with_future_of(history: History, other: History, window: int) -> History:
    future = dict(daily_arrays(other))
    return _mapped(history, lambda name, array: np.vstack([array[:window], future[name][window:]]))


def daily_arrays(history: History) -> Iterator[tuple[str, Floats]]:
    """Under their names in a history, such as `weather['wind_u']`."""
    for field, content in vars(history).items():
        if field in ("weather", "weather_ahead"):
            yield from ((f"{field}[{name!r}]", series) for name, series in content.items())
        elif field in ("values", "weight", "count") and content is not None:
            yield field, content


def _mapped(history: History, change: Callable[[str, Floats], Floats]) -> History:
    new = {name: change(name, array) for name, array in daily_arrays(history)}
    return replace(
        history,
        values=new["values"],
        weather={name: new[f"weather[{name!r}]"] for name in history.weather},
        weather_ahead={name: new[f"weather_ahead[{name!r}]"] for name in history.weather_ahead},
        weight=new.get("weight"),
        count=new.get("count"),
    )
