"""For the report: the forecast that goes with a backtest, and the reverse."""

import logging
from pathlib import Path
from typing import Any

import xarray as xr

from no2splash.errors import InputError
from no2splash.forecasting.forecast import forecast, open_forecast
from no2splash.forecasting.result import BacktestResult, open_backtest
from no2splash.outputs.wording import main_model

log = logging.getLogger(__name__)


def forecast_beside(
    folder: Path, tested: BacktestResult, panel: xr.Dataset, **options: Any
) -> xr.Dataset | None:
    """The folder's forecast if it is of this panel, or else a new one by the main model."""
    data, path = tested.data, folder / "forecast.nc"
    try:
        if path.exists():
            stored = open_forecast(path)
            if stored.attrs.get("panel_digest") == data.attrs["panel_digest"]:
                return stored
            log.warning("%s is of other data than this backtest. Run `forecast` again.", path)
        model, protocol = main_model(data), data.attrs["protocol"]
        return forecast(panel, model, horizon=data.sizes["horizon"], protocol=protocol, **options)
    except InputError as error:
        log.info("The report has no forecast map. %s", error)
        return None


def backtest_beside(folder: Path, panel: xr.Dataset) -> BacktestResult | None:
    """The backtest that the folder holds, if it was made on this panel or its earlier days."""
    try:
        tested = open_backtest(folder / "backtest.nc")
    except InputError:
        return None
    observed = tested.data["observed"]
    values = panel["no2"].reindex(time=observed["time"])
    if values.shape != observed.shape:
        return None
    # The backtest lacks the values that screening set aside.
    return tested if values.where(observed.notnull().to_numpy()).equals(observed) else None
