"""What became of a model's fits, so that no stand-in is shown as the model."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from no2splash.forecasters.interface import Status
from no2splash.outputs.wording import model_in_text, model_list, model_name


class Windows(NamedTuple):
    """Counts of one model's windows."""

    total: int
    failed: int
    refused: int
    """The stability guard took no fit, so the model forecast without links."""
    empty: int
    """The model found no link worth keeping."""

    @property
    def fitted(self) -> int:
        return self.total - self.failed

    @property
    def mostly_refused(self) -> bool:
        return 2 * self.refused > self.fitted


def count_windows(backtest: xr.Dataset, model: str) -> Windows:
    def of_model(name: str) -> np.ndarray:
        return backtest[name].variable.isel(model=model_list(backtest).index(model)).to_numpy()

    if "status" in backtest:
        refused, empty = (of_model("status") == code for code in (Status.REFUSED, Status.NO_LINKS))
    else:  # The first release told these only by a spectral radius of zero.
        still = of_model("spectral_radius") == 0
        refused = still & (of_model("guarded") > 0)
        empty = still & ~refused & (of_model("penalty") >= 1)
    counts = (int(marks.sum()) for marks in (of_model("failed"), refused, empty))
    return Windows(refused.size, *counts)


def windows_compared(data: xr.Dataset, model: str) -> int:
    """How many fits a spread over windows rests on. A single fit has no spread, and gives 0."""
    fitted = count_windows(data, model).fitted if "origin" in data.dims else 0
    return fitted if fitted > 1 else 0


def scored_name(backtest: xr.Dataset, model: str) -> str:
    """The name to put on a model's scores."""
    refused = count_windows(backtest, model).mostly_refused
    return ("Stand-in for " if refused else "") + model_name(backtest, model)


def reference_in_text(backtest: xr.Dataset) -> str:
    """What the ratios compare with, as it reads inside a sentence."""
    name = backtest.attrs["reference"]
    stand_in = "the stand-in for " if count_windows(backtest, name).mostly_refused else ""
    return stand_in + model_in_text(backtest, name)


def without_links(result: xr.Dataset) -> str:
    """What is left of a model that has no links."""
    has_background = "status" in result or "status" in result.attrs
    return (
        "the background"
        if has_background and result.attrs["protocol"] != "paper"
        else "the baseline"
    )


def forecaster(forecast: xr.Dataset) -> str:
    """Who made a forecast: its model, or what is left of it where it found no link."""
    if "status" in forecast.attrs:
        bare = forecast.attrs["status"] in (
            Status.NO_LINKS.name.lower(),
            Status.REFUSED.name.lower(),
        )
    else:
        uses_weather = "beta" in forecast and bool(forecast["beta"].fillna(0).any())
        bare = forecast.attrs.get("spectral_radius") == 0 and not uses_weather
    return (
        f"{without_links(forecast)} alone"
        if bare
        else model_in_text(forecast, forecast.attrs["model"])
    )
