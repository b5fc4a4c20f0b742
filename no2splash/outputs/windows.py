"""What became of a model's fits, so that no stand-in is shown as the model."""

from typing import NamedTuple

import xarray as xr

from no2splash.outputs.wording import model_in_text, model_list, model_name


class Windows(NamedTuple):
    """Counts of one model's windows."""

    total: int
    failed: int
    refused: int
    """The stability guard took no fit, and the baseline forecast in its place."""
    empty: int
    """The penalty left no link, so that the model was the baseline by its own choice."""

    @property
    def fitted(self) -> int:
        return self.total - self.failed

    @property
    def mostly_refused(self) -> bool:
        return 2 * self.refused > self.fitted


def count_windows(backtest: xr.Dataset, model: str) -> Windows:
    row = model_list(backtest).index(model)
    failed, guarded, penalty, radius = (
        backtest[name].variable.isel(model=row).to_numpy()
        for name in ("failed", "guarded", "penalty", "spectral_radius")
    )
    refused = (radius == 0) & (guarded > 0)
    empty = (radius == 0) & ~refused & (penalty >= 1)
    return Windows(failed.size, *(int(marks.sum()) for marks in (failed, refused, empty)))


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


def forecaster(forecast: xr.Dataset) -> str:
    """Who made a forecast: its model, or the baseline where the model added nothing."""
    uses_weather = "beta" in forecast and bool(forecast["beta"].fillna(0).any())
    if forecast.attrs.get("spectral_radius") == 0 and not uses_weather:
        return "the baseline alone"
    return model_in_text(forecast, forecast.attrs["model"])
