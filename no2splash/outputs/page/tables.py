"""The report's tables, as rows of text."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from no2splash.forecasting.result import BacktestResult
from no2splash.outputs import wording
from no2splash.outputs.page.days import Day
from no2splash.outputs.trust import pooled
from no2splash.outputs.verdicts import Comparison, issued_against
from no2splash.outputs.windows import count_windows, reference_in_text
from no2splash.outputs.wording import (
    count,
    date,
    model_in_text,
    model_name,
    number,
    percent,
    rounded,
)

_RATIOS = "Ratios of mean {} error: below 1 is better, and * marks a Diebold-Mariano p below 0.05."
_TROUBLE = {
    "failed": "A failed window has no forecast, so compare such models by their ratios, which use "
    "only days that both forecast.",
    "unstable": "An unstable fit has a spectral radius of 1 or more.",
    "guarded": "In a guarded window the stability guard changed the fit.",
}


class Table(NamedTuple):
    caption: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    remarks: tuple[tuple[str, str], ...] = ()
    """Last rows, which hold a name and a sentence in place of figures."""


def forecast_days(forecast: xr.Dataset, days: list[Day]) -> Table:
    factor, units = wording.shown_units(forecast)
    lower, upper = (factor * forecast[f"region_{end}"].to_numpy() for end in ("lower", "upper"))
    ahead = [day.outlook for day in days if day.horizon]
    columns = {
        "Day": [f"{view.day:%a} {view.day.day} {view.day:%b}" for view in ahead],
        "Forecast": [rounded(view.mean) for view in ahead],
    }
    if "usual" in forecast:
        columns["Against usual"] = [percent(view.ratio - 1, signed=True) for view in ahead]
    for level, lows, highs in zip(forecast["level"].to_numpy(), lower, upper, strict=True):
        columns[f"{level}% interval"] = list(map(wording.span, lows, highs))
    return Table(
        f"Area average, in {units}",
        list(columns),
        [list(row) for row in zip(*columns.values(), strict=True)],
        "An 80% interval should hold the observed value on four days in five.",
    )


def score_tables(backtest: BacktestResult, first: int = 1) -> list[Table]:
    """Squared error at the horizon `first`, then the other horizons and absolute error."""
    groups = backtest.scores.groupby(["loss", "horizon"], sort=False)
    tables = {key: _scores(backtest.data, rows, *key) for key, rows in groups}
    order = sorted(tables, key=lambda key: (key[0] != "squared", key[1] != first, key[1]))
    return [tables[key] for key in order]


def _scores(data: xr.Dataset, rows: pd.DataFrame, loss: str, horizon: int) -> Table:
    factor, units = wording.shown_units(data)
    reference, places = data.attrs["reference"], f"{wording.place(data)}s".capitalize()
    columns = {
        name: (f"ratio_to_{name}", f"dm_p_value_{name}")
        for name in wording.BASELINES
        if name in wording.model_list(data)
    } | {reference: ("ratio", "dm_p_value")}
    unscored = {name: why for name in rows["model"] if (why := _why_unscored(data, name))}
    rows = rows[~rows["model"].isin(unscored)].sort_values("value")
    trouble = [name for name in _TROUBLE if rows[f"{name}_windows"].any()]
    power, error = (0.5, "RMSE") if loss == "squared" else (1, "MAE")
    caption = f"{loss.capitalize()} error, {count(horizon, 'day')} ahead"
    remarks = tuple((model_name(data, name), why) for name, why in unscored.items())
    if data.sizes["model"] == 1:
        alone = [[model_name(data, reference), number(factor * x**power)] for x in rows["value"]]
        return Table(caption, ["Model", f"{error} ({units})"], alone, remarks=remarks)
    against = {name: model_in_text(data, name) for name in columns} | {
        reference: reference_in_text(data)
    }

    def line(row: dict[str, Any]) -> list[str]:
        wins = [
            f"{row['wins']:,} of {row['cells']:,}",
            f"{row['significant_wins']:,} ({row['significant_wins_fdr']:,})",
        ]
        return [
            model_name(data, row["model"]),
            number(factor * row["value"] ** power),
            *(
                "–" if name == row["model"] else Comparison(row[ratio], row[p_value]).text
                for name, (ratio, p_value) in columns.items()
            ),
            *(["–", "–"] if row["model"] == reference else wins),
            *(str(row[f"{name}_windows"]) for name in trouble),
        ]

    notes = [
        _RATIOS.format(loss),
        f"{places} are won against {against[reference]}; in brackets, the wins that survive "
        "a false-discovery correction.",
        *(_TROUBLE[name] for name in trouble),
    ]
    return Table(
        caption,
        [
            "Model",
            f"{error} ({units})",
            *(f"Against {name}" for name in against.values()),
            f"{places} won",
            "Of them significant",
            *(f"{name.capitalize()} windows" for name in trouble),
        ],
        [line(row) for row in rows.to_dict("records")],
        " ".join(notes),
        remarks,
    )


def _why_unscored(data: xr.Dataset, model: str) -> str:
    """Why a model has no score of its own, if it has none."""
    windows = count_windows(data, model)
    if not windows.fitted:
        return "No score: it failed in every window."
    if windows.mostly_refused:
        return (
            f"No score of its own: the stability guard refused it in {windows.refused} of "
            f"{count(windows.total, 'window')}."
        )
    return ""


def track_record(record: pd.DataFrame, data: xr.Dataset) -> Table:
    factor, units = wording.shown_units(data)

    return Table(
        "Forecasts as issued, scored against what arrived later",
        [
            "Ahead",
            "Forecasts",
            f"RMSE ({units})",
            "Against the window mean",
            "Against the moving level",
            "Inside 80%",
            "Inside 95%",
        ],
        [
            [
                count(horizon, "day"),
                str(len(rows)),
                number(factor * pooled(rows, "mse") ** 0.5),
                *(issued_against(rows, name, horizon).text for name in wording.BASELINES),
                *(percent(pooled(rows, f"coverage_{level}")) for level in (80, 95)),
            ]
            for horizon, rows in record[record["scored"] > 0].groupby("horizon")
        ],
        _RATIOS.format("squared"),
    )


def settings(
    panel: xr.Dataset | None, forecast: xr.Dataset | None, backtest: BacktestResult | None
) -> dict[str, str]:
    """How the results were made, a line each."""

    def span(data: xr.Dataset) -> str:
        return f"{date(data['time'].values[0])} to {date(data['time'].values[-1])}"

    def recipe(data: xr.Dataset) -> str:
        return f"{data.attrs['protocol']} protocol, window of {count(data.attrs['window'], 'day')}"

    lines = {}
    if panel is not None:
        shape = " × ".join(str(size) for size in panel["no2"].shape[1:])
        lines["Panel"] = f"{shape} {wording.place(panel)}s, {span(panel)}"
    if forecast is not None:
        fit = {name: forecast.attrs.get(name, np.nan) for name in ("penalty", "spectral_radius")}
        lines["Forecast"] = ", ".join(
            [model_name(forecast, forecast.attrs["model"]), recipe(forecast)]
            + [f"{name.replace('_', ' ')} {x:.2g}" for name, x in fit.items() if np.isfinite(x)]
        )
        if "exog" in forecast.dims:
            lines["Weather"] = ", ".join(map(str, forecast["exog"].to_numpy()))
    if backtest is not None:
        data = backtest.data
        lines["Backtest"] = f"{span(data)}, {recipe(data)}, {count(data.sizes['origin'], 'fit')}"
    return lines
