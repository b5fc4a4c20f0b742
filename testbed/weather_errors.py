"""Simulated weather forecasts: the weather as it was, with errors that grow with the lead."""

import numpy as np
import xarray as xr
from scipy.signal import lfilter

from no2splash.parsing.weather import weather_kind

WIND_CORRELATION = 0.85
CORRELATIONS = {
    "temperature": 0.92,
    "boundary_layer_height": 0.75,
    "cloud_fraction": 0.65,
    "precipitation": 0.55,
}
"""Assumed, at lead 1: of the forecast's and the real departure from the month's mean."""
SHARE_BY_LEAD = np.array([1.0, 0.92, 0.82, 0.71, 0.6, 0.49, 0.39])
"""Of that correlation, at leads 1 to 7."""
MONTH_DAYS = 31
ERROR_MEMORY = 0.7
"""The correlation of one day's errors at successive leads."""


def with_simulated_leads(weather: xr.Dataset, seed: int = 0) -> xr.Dataset:
    """Leads 0 to 7. A forecast varies as much as the weather, and errs alike in all cells."""
    random, by_lead = np.random.default_rng(seed), {}
    for name, series in weather.data_vars.items():
        correlations = SHARE_BY_LEAD * CORRELATIONS.get(weather_kind(name), WIND_CORRELATION)
        usual = _monthly_mean(series)
        departure = series - usual
        spread = np.sqrt(_monthly_mean(departure**2))
        shocks = random.standard_normal((len(correlations), series.sizes["time"]))
        shocks[1:] *= np.sqrt(1 - ERROR_MEMORY**2)
        noise = xr.DataArray(
            lfilter([1], [1, -ERROR_MEMORY], shocks, axis=0), dims=("lead", "time")
        )
        kept = xr.DataArray(correlations, dims="lead")
        forecast = usual + kept * departure + np.sqrt(1 - kept**2) * spread * noise
        forecast = forecast.clip(float(series.min()), float(series.max()))
        leads = xr.concat([series.expand_dims("lead"), forecast], "lead")
        by_lead[name] = leads.assign_attrs(series.attrs)
    leads = np.arange(len(SHARE_BY_LEAD) + 1)
    return xr.Dataset(by_lead, {"lead": leads}, {"simulated": "true"})


def _monthly_mean(series: xr.DataArray) -> xr.DataArray:
    return series.rolling(time=MONTH_DAYS, center=True, min_periods=1).mean()
