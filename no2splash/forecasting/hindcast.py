"""A forecast's own skill: a short backtest of the same model on the last days of its window."""

from dataclasses import replace

import numpy as np
import xarray as xr

from no2splash.arrays import Floats, mean_of_finite
from no2splash.evaluation.region import region_errors
from no2splash.forecasters.registry import Setup, make_entry
from no2splash.forecasting import datasets
from no2splash.forecasting.engine import run_origins
from no2splash.forecasting.inputs import Inputs
from no2splash.forecasting.tasks import Plan

_MOST_DAYS = 90
_MOST_SHARE = 0.25
_FEWEST_DAYS = 5
_MOST_TILES = 4


def hindcast(inputs: Inputs, plan: Plan, workers: int | None, scheduler: str | None) -> xr.Dataset:
    """The skill variables of forecast.nc; none if too few of those days were observed."""
    end, days = len(inputs.values), min(_MOST_DAYS, int(_MOST_SHARE * plan.window))
    observed = inputs.values[end - days :]
    if np.isfinite(observed).any(axis=1).sum() < _FEWEST_DAYS:
        return xr.Dataset()
    models = [*plan.models, make_entry("const", Setup())]
    plan = replace(plan, models=models, window=plan.window - days, refit=days, explain=False)
    [[tested, const]] = run_origins(
        inputs, plan, [range(end - days, end)], workers, scheduler, most_tiles=_MOST_TILES
    )
    if not tested.fits[0].used:
        return xr.Dataset()
    forecast, bounds = _by_day(tested.mean), tested.calibration.intervals()
    errors, const_errors = observed - forecast, observed - _by_day(const.mean)
    lower, upper = (_by_day(bounds[side][:, :, 0]) for side in ("lower", "upper"))
    inside = np.where(np.isnan(errors + lower), np.nan, (lower <= observed) & (observed <= upper))
    both = np.isfinite(errors + const_errors)
    loss, const_loss = (np.where(both, e**2, 0.0).sum(axis=(1, 2)) for e in (errors, const_errors))

    in_units = {
        "skill_mae": (("time",), np.array([mean_of_finite(np.abs(e), None) for e in errors])),
        "skill_region_mae": (("time",), mean_of_finite(np.abs([*map(region_errors, errors)]))),
        "hindcast": (("time", "past"), mean_of_finite(observed - errors)),
        "hindcast_observed": (("past",), mean_of_finite(errors[0] + forecast[0])),
    }
    shares = {
        "skill_ratio": (
            loss / np.where(const_loss > 0, const_loss, np.nan),
            "mean squared error on past days, over that of const",
        ),
        "skill_coverage": (
            np.array([mean_of_finite(step, None) for step in inside]),
            "share of past values inside their 80% interval",
        ),
        "skill_days": (both.any(axis=2).sum(axis=1).astype(np.int32), "past days scored"),
    }
    return xr.Dataset(
        {name: datasets.in_panel_units(inputs, name, *one) for name, one in in_units.items()}
        | {name: datasets.unitless(("time",), *one) for name, one in shares.items()},
        {"past": inputs.days[end - days : end]},
        {"skill_model": tested.fits[0].used},
    )


def _by_day(by_origin: Floats) -> Floats:
    """From (origin, step, cell) to (step, day forecast, cell)."""
    days, steps, cells = by_origin.shape
    by_day = np.full((steps, days, cells), np.nan)
    for step in range(min(steps, days)):
        by_day[step, step:] = by_origin[: days - step, step]
    return by_day
