"""Weekly and monthly means of a filled panel. Cloudy days count as much as clear ones."""

import numpy as np
import xarray as xr

from no2splash.errors import InputError

_FREQUENCIES = {"week": "W-SUN", "month": "M"}


def period_means(filled: xr.Dataset, period: str) -> xr.Dataset:
    """`no2`, its intervals, `share_filled` and `days`, along each period's first day.

    Observed values count as exact. The errors of the others are correlated from day to day, as
    `fill` measured.
    """
    if period not in _FREQUENCIES:
        raise InputError(f"`period` is {period!r}. Choose week or month.")
    if "filled" not in filled or "error_correlation" not in filled.attrs:
        raise InputError(
            "`period` needs a filled panel, as the mean of the clear days alone is biased. Run "
            "`no2splash fill` first, and export its result."
        )
    days, correlation = filled.indexes["time"], np.asarray(filled.attrs["error_correlation"])
    starts = days.to_period(_FREQUENCIES[period]).start_time.as_unit("ns")
    means = []
    for start in starts.unique():
        part = filled[["no2", "lower", "upper", "filled"]].isel(time=starts == start)
        numbers = (days[starts == start] - start).days.to_numpy()
        between = correlation[np.abs(numbers[:, None] - numbers)]
        reach = ((part["upper"] - part["lower"]) / 2).transpose(..., "time")
        margin = np.sqrt((reach * (reach.to_numpy() @ between)).sum("time")) / len(numbers)
        mean = part["no2"].mean("time", keep_attrs=True)
        found = {"no2": mean, "lower": mean - margin, "upper": mean + margin}
        found["share_filled"] = part["filled"].mean("time").where(mean.notnull())
        means.append(xr.Dataset(found).assign(days=len(numbers)).expand_dims(time=[start]))
    result = xr.concat(means, "time").transpose("level", "time", ...)
    if not (filled["lower"] < 0).any():
        result["lower"] = result["lower"].clip(min=0)
    result["share_filled"].attrs = {"long_name": "share of the days that are filled in"}
    return filled.drop_dims("time").merge(result, compat="override", join="exact")
