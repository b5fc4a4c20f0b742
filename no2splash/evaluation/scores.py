"""Scores of a backtest, on observed values only."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.arrays import Floats, mean_of_finite
from no2splash.evaluation.diebold_mariano import control_false_discoveries, diebold_mariano
from no2splash.evaluation.region import region_errors
from no2splash.panel import flatten, space_dims
from no2splash.storage import is_simulated

_Test = Callable[[Floats], tuple[Floats, Floats]]

SIGNIFICANCE = 0.05
LAG_WEIGHTS = "uniform"
_LOSSES: dict[str, Callable[[Floats], Floats]] = {"squared": np.square, "absolute": np.abs}
_BASELINES = ("const", "level")


def score(data: xr.Dataset) -> tuple[pd.DataFrame, xr.Dataset]:
    """The table of scores and the comparison per cell, from the contents of backtest.nc."""
    observed = flatten(data["observed"])
    models = [str(name) for name in data["model"].values]
    horizons = data["horizon"].values.tolist()
    reference = data.attrs["reference"]
    # A backtest that does not name its test was scored with Bartlett's weights, and stays so.
    bartlett = data.attrs.get("dm_lag_weights") != LAG_WEIGHTS
    per_cell = np.empty((3, len(models), len(horizons), len(_LOSSES), observed.shape[1]))
    rows = []
    for (m, model), (h, horizon) in product(enumerate(models), enumerate(horizons)):
        errors = {
            name: observed - flatten(data["forecast"].sel(model=name, horizon=horizon))
            for name in {model, reference, *_BASELINES} & set(models)
        }
        run = data.sel(model=model, horizon=horizon)
        test = partial(diebold_mariano, horizon=horizon, bartlett=bartlett)
        shared = _interval_scores(run, observed, errors[model]) | _run_facts(run, errors[model])
        shared |= _agreement(observed, errors[model]) | _chance_scores(run, observed)
        for k, (loss, measure) in enumerate(_LOSSES.items()):
            losses = {name: measure(error) for name, error in errors.items()}
            per_cell[:, m, h, k] = _compare_cells(losses[model], losses[reference], test)
            rows.append(
                {"model": model, "horizon": horizon, "loss": loss}
                | _comparison(losses, model, reference, test, per_cell[:, m, h, k])
                | shared
            )
    space = space_dims(data)
    shape = (*per_cell.shape[1:-1], *(data.sizes[dim] for dim in space))
    cell_scores = xr.Dataset(
        {
            name: (("model", "horizon", "loss", *space), values.reshape(shape))
            for name, values in zip(("ratio", "p_value", "p_value_fdr"), per_cell, strict=True)
        },
        coords={name: data[name] for name in ("model", "horizon", "lat", "lon")},
        attrs=data.attrs,
    )
    return pd.DataFrame(rows), cell_scores.assign_coords(loss=list(_LOSSES))


def _ratio(loss: Floats, other: Floats, axis: int | None) -> Floats:
    both = np.isfinite(loss) & np.isfinite(other)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(both, loss, 0).sum(axis=axis) / np.where(both, other, 0).sum(axis=axis)


def _compare_cells(loss: Floats, other: Floats, test: _Test) -> tuple[Floats, Floats, Floats]:
    p_value = test(loss - other)[1]
    return _ratio(loss, other, axis=0), p_value, control_false_discoveries(p_value)


def _compare_area(loss: Floats, other: Floats | None, test: _Test) -> tuple[float, float, float]:
    if other is None:
        return np.nan, np.nan, np.nan
    statistic, p_value = test(mean_of_finite(loss - other))
    return float(_ratio(loss, other, axis=None)), float(statistic), float(p_value)


def _comparison(
    losses: dict[str, Floats], model: str, reference: str, test: _Test, per_cell: Floats
) -> dict[str, Any]:
    ratio, statistic, p_value = _compare_area(losses[model], losses[reference], test)
    against = {name: _compare_area(losses[model], losses.get(name), test) for name in _BASELINES}
    cell_ratio, cell_p, cell_p_fdr = per_cell
    return {
        "value": float(mean_of_finite(losses[model], None)),
        "ratio": ratio,
        **{f"ratio_to_{name}": result[0] for name, result in against.items()},
        "cells": int(np.isfinite(cell_ratio).sum()),
        "wins": int((cell_ratio < 1).sum()),
        "significant_wins": int(((cell_ratio < 1) & (cell_p < SIGNIFICANCE)).sum()),
        "significant_wins_fdr": int(((cell_ratio < 1) & (cell_p_fdr < SIGNIFICANCE)).sum()),
        "dm_statistic": statistic,
        "dm_p_value": p_value,
        **{f"dm_p_value_{name}": result[2] for name, result in against.items()},
    }


def _interval_scores(run: xr.Dataset, observed: Floats, errors: Floats) -> dict[str, float]:
    # Clouds hide the region's true mean; its error is taken to be that of the observed cells.
    region = run["region_mean"].to_numpy() + region_errors(errors)
    scores = {}
    for level in run["level"].values.tolist():
        at = run.sel(level=level)
        lower, upper = flatten(at["lower"]), flatten(at["upper"])
        miss = _miss(observed, lower, upper)
        region_miss = _miss(region, at["region_lower"].to_numpy(), at["region_upper"].to_numpy())
        winkler = upper - lower + 2 / (1 - level / 100) * miss
        scores[f"coverage_{level}"] = float(1 - mean_of_finite(np.sign(miss), None))
        scores[f"interval_score_{level}"] = float(mean_of_finite(winkler, None))
        scores[f"region_coverage_{level}"] = float(1 - mean_of_finite(np.sign(region_miss), None))
    return dict(sorted(scores.items()))


def _agreement(observed: Floats, errors: Floats) -> dict[str, float]:
    """The bias, and the correlation over time within cells, which a fixed map cannot earn."""
    truth = np.where(np.isnan(errors), np.nan, observed)
    first, second = (values - mean_of_finite(values, 0) for values in (truth, truth - errors))
    size = np.sqrt(np.nansum(first**2) * np.nansum(second**2))
    return {
        "bias": -float(mean_of_finite(errors, None)),
        "correlation": float(np.nansum(first * second) / size) if size > 0 else np.nan,
    }


def _chance_scores(run: xr.Dataset, observed: Floats) -> dict[str, float]:
    """How the chances of a high value came true. Older backtests lack them."""
    chance = high = np.full_like(observed, np.nan)
    if "chance_high" in run:
        chance, high = flatten(run["chance_high"]), flatten(run["high"])
    scored = np.isfinite(observed + chance)
    chance, passed = chance[scored], (observed > high)[scored].astype(float)
    terms = {
        "brier_score": (chance - passed) ** 2,
        "mean_chance_high": chance,
        "share_high": passed,
    }
    return {name: float(mean_of_finite(values)) for name, values in terms.items()}


def _miss(truth: Floats, lower: Floats, upper: Floats) -> Floats:
    """The distance to the interval: zero inside it, NaN where anything is unknown."""
    return np.maximum(np.maximum(lower - truth, truth - upper), 0.0)


def _run_facts(run: xr.Dataset, errors: Floats) -> dict[str, Any]:
    return {
        "scored": int(np.isfinite(errors).sum()),
        "failed_windows": int(run["failed"].sum()),
        "unstable_windows": int((run["spectral_radius"] >= 1).sum()),
        "guarded_windows": int(run["guarded"].sum()),
        "reference": run.attrs["reference"],
        "units": run["observed"].attrs.get("units", ""),
        "simulated": is_simulated(run),
    }
