"""The last days' maps without gaps, for the daily report."""

import warnings

import xarray as xr

from no2splash.errors import DataWarning, InputError
from no2splash.forecasting.blending import TileRunner
from no2splash.forecasting.fill import estimate_gaps
from no2splash.forecasting.loading import make_inputs

_DAYS = 366


def recent_maps(
    panel: xr.Dataset, exog: xr.Dataset | None, screen: bool, run: TileRunner
) -> xr.Dataset | None:
    """`no2` and `filled` as in `fill`, without its intervals and check. None with too few days.

    Values that screening sets aside are filled too, since the report does not show them.
    """
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DataWarning)  # They would repeat the forecast's.
            inputs = make_inputs(panel.isel(time=slice(-_DAYS, None)), exog, screen=screen)
        mean = estimate_gaps(inputs, run)[0]
    except InputError:
        return None
    no2 = inputs.panel["no2"]
    observed = no2.copy(data=inputs.values.reshape(no2.shape))
    complete = observed.fillna(mean.reshape(no2.shape))
    return inputs.panel.assign(no2=complete, filled=observed.isnull() & complete.notnull())
