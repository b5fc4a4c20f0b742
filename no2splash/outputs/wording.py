"""Names, dates and numbers as pictures and the report spell them."""

import json
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.units import display_units

BASELINES = ("const", "level")
_IN_TEXT = {"const": "the window mean", "level": "the moving level", "background": "the background"}
COMPASS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")


def model_name(data: xr.Dataset, model: str) -> str:
    """The label that the result gives the model, or else its name."""
    if model in (labels := json.loads(data.attrs.get("labels", "{}"))):
        return str(labels[model])
    from no2splash.forecasters.registry import REGISTRY  # Only older files lack their labels.

    return REGISTRY[model].label if model in REGISTRY else model


def model_in_text(data: xr.Dataset, model: str) -> str:
    return _IN_TEXT.get(model) or model_name(data, model)


def model_list(backtest: xr.Dataset) -> list[str]:
    return [str(name) for name in backtest["model"].to_numpy()]


def main_model(
    backtest: xr.Dataset, used: str | None = None, among: Sequence[str] | None = None
) -> str:
    """The model that a backtest is about: the one `used` to forecast, else the default one.

    Failing those it is the first that is neither a baseline nor the reference.
    """

    def rank(name: str) -> tuple[bool, ...]:
        simple = name in (*BASELINES, "persistence")
        reference = name == backtest.attrs["reference"]
        return name == "const", simple, name != used, name != "splash", reference

    return min(among or model_list(backtest), key=rank)


def shown_units(data: xr.Dataset) -> tuple[float, str]:
    """The factor and label for the NO2 values of a panel, a forecast or a backtest."""
    return display_units(data["no2" if "no2" in data else "observed"].attrs.get("units"))


def is_column(data: xr.Dataset) -> bool:
    """Whether the values are amounts over an area, as a satellite measures them."""
    return "mol" in shown_units(data)[1]


def quantity(data: xr.Dataset) -> str:
    """The label of a scale of NO2."""
    return f"NO₂{' column' if is_column(data) else ''} ({shown_units(data)[1]})"


def threshold(data: xr.Dataset) -> float | None:
    """The value that the user asked the chance of passing, in the units shown."""
    given = json.loads(data.attrs.get("settings", "{}")).get("threshold")
    return None if given is None else shown_units(data)[0] * given


def high_day(data: xr.Dataset) -> str:
    """What `chance_high` is the chance of."""
    value = threshold(data)
    return "a high day" if value is None else f"passing {exact(value)} {shown_units(data)[1]}"


def place(data: xr.Dataset) -> str:
    return "site" if "site" in data.dims else "cell"


def date(day: Any, *, weekday: bool = False) -> str:
    stamp = pd.Timestamp(day)
    return f"{stamp:%A} {stamp.day} {stamp:%B %Y}" if weekday else f"{stamp.day} {stamp:%b %Y}"


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def number(value: float) -> str:
    """Three significant digits, without an exponent for everyday sizes."""
    if not np.isfinite(value):
        return "–"
    return (f"{value:,.0f}" if 99.95 <= abs(value) < 1e6 else f"{value:#.3g}").replace("-", "−")


def p_value(value: float) -> str:
    if not np.isfinite(value):
        return "–"
    if value > 0.99:
        return "> 0.99"
    return "< 0.001" if value < 0.001 else f"{value:.{3 if value < 0.1 else 2}f}"


def decimals(value: float) -> int:
    """None from 10 up, and below that enough for two significant digits."""
    return max(0, 1 - int(np.floor(np.log10(abs(value) / 0.995 or 1))))


def rounded(value: float, *, signed: bool = False, like: float | None = None) -> str:
    """A whole number, or two significant digits below 10: as much as a forecast can claim.

    With `like`, it has the decimals that this other value would get.
    """
    if not np.isfinite(value):
        return "–"
    size = abs(value if like is None else like) or 1.0
    if not 1e-4 <= size < 1e6:
        return f"{value:{'+' * signed}.2g}".replace("-", "−")
    value = round(value, decimals(size))
    sign = "−" if value < 0 else "+" if signed and value else ""
    return sign + f"{abs(value):,.{decimals(size)}f}".removesuffix(".0")


def span(low: float, high: float) -> str:
    return f"{rounded(low)} to {rounded(high)}" if np.isfinite(low + high) else "–"


def exact(value: float) -> str:
    """A round number, such as a class break, with no trailing zeros."""
    return f"{value:g}".replace("-", "−")


def percent(share: float, *, signed: bool = False) -> str:
    if not np.isfinite(share):
        return "–"
    whole = round(100 * share)
    return f"{whole:{'+' if signed and whole else ''}d}%".replace("-", "−")


def chance(share: float) -> str:
    """A forecast is never certain, so this is never 0% or 100%."""
    return "< 1%" if share < 0.01 else "> 99%" if share > 0.99 else percent(share)


def ratio(value: float) -> str:
    return f"{value:.3f}" if 0.001 <= value < 10 else number(value)


def compass(east: float, north: float) -> str:
    """The nearest of eight directions."""
    return COMPASS[round(np.arctan2(east, north) / (np.pi / 4)) % 8]


def listing(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:]
