"""`splash` beside statsforecast, LightGBM and Chronos-2: the tables of docs/methods/rivals.md.

Run as `python -m benchmarks.rivals`, with NO2SPLASH_TEST_DATA set and the extra `rivals` installed.
Without that folder it runs on a simulated city. A rival that is not installed is left out.
"""

import argparse
import hashlib
import os
import time
from collections.abc import Iterable, Iterator
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from threadpoolctl import threadpool_limits

import no2splash as ns
from benchmarks import rival_models
from benchmarks.panels import REAL_PANELS, WINDOW_SHARE, Case, real_case
from no2splash.evaluation.diebold_mariano import diebold_mariano
from no2splash.panel import cell_positions, flatten
from no2splash.simulation.plumes import simulate_panel
from no2splash.storage import atomic_path
from testbed.weather_errors import with_simulated_leads

PANELS = [name for name, (_, weather) in REAL_PANELS.items() if weather]
HORIZON, REFIT = 3, 28
SAMPLE_CELLS, SAMPLE_ORIGINS = 8, 36
STEPS = (0, HORIZON - 1)

Runs = dict[str, xr.Dataset]


def cases(names: Iterable[str]) -> Iterator[Case]:
    if "NO2SPLASH_TEST_DATA" not in os.environ:
        panel, weather = simulate_panel()
        yield Case("simulated", panel, int(WINDOW_SHARE * panel.sizes["time"]), weather)
    else:
        yield from map(real_case, names)


def draw_sample(case: Case) -> rival_models.Sample:
    """Evenly spread cells that are often seen, and origins after which some of them are."""
    seen = np.isfinite(flatten(case.panel["no2"]))
    days = seen.sum(axis=0)
    cells = _evenly(np.flatnonzero(days >= np.median(days)), SAMPLE_CELLS)
    scored = seen[:, cells].any(axis=1)
    origins = np.arange(case.window - 1, len(seen) - HORIZON)
    origins = _evenly(origins[scored[origins + 1] & scored[origins + HORIZON]], SAMPLE_ORIGINS)
    positions = cell_positions(case.panel)[cells].tolist()
    return rival_models.Sample(
        tuple(map(tuple, positions)), tuple(case.panel.indexes["time"][origins])
    )


def _evenly(items: np.ndarray, count: int) -> np.ndarray:
    return np.unique(items[(2 * np.arange(count) + 1) * len(items) // (2 * count)])


def installed_rivals(sample: rival_models.Sample) -> list[Any]:
    makers = {
        "lightgbm": lambda: [rival_models.lightgbm()],
        "statsforecast": lambda: [
            rival_models.Statsforecast(name, sample) for name in ("AutoARIMA", "AutoETS")
        ],
        "chronos": lambda: [rival_models.Chronos(sample)],
    }
    for module in makers:
        if not find_spec(module):
            print(f"\n{module} is not installed, and is left out.")
    return [rival for module, make in makers.items() if find_spec(module) for rival in make()]


def run(case: Case, model: Any, cache: Path | None = None) -> xr.Dataset:
    """One model's forecasts (step, day, cell), what was observed, and the processor time."""
    if cache:
        weather = case.exog.to_dataframe().to_csv()
        digest = hashlib.sha256(f"{model!r} {case.window} {REFIT} {weather}".encode()).hexdigest()
        path = cache / f"{case.name}-{model.name}-{digest[:12]}.nc"
        if not path.exists():
            result = run(case, model)
            with atomic_path(path) as temporary:
                result.to_netcdf(temporary)
        return xr.load_dataset(path)
    options = {"window": case.window, "horizon": HORIZON, "refit": REFIT, "workers": 1}
    if isinstance(model, rival_models.Chronos):
        rival_models.chronos_pipeline()  # Loading the weights is not timed.
    began = time.process_time()
    with threadpool_limits(1):
        data = ns.backtest(case.panel, [model], exog=case.exog, **options).data
    seconds = time.process_time() - began
    if data["failed"].any():
        raise RuntimeError(f"{case.name}: {data.attrs['notes']}")
    arrays = {
        "forecast": (("step", "day", "cell"), flatten(data["forecast"][0])),
        "observed": (("day", "cell"), flatten(data["observed"])),
    }
    return xr.Dataset(arrays, attrs={"seconds": seconds})


def compare(runs: Runs) -> pd.DataFrame:
    """By model and step, on the values that all have forecast: MSE over `const`'s, and the
    Diebold-Mariano p-value against the first model."""
    observed = runs["const"]["observed"].to_numpy()
    losses = np.array([(one["forecast"].to_numpy() - observed) ** 2 for one in runs.values()])
    common = np.isfinite(losses).all(axis=0)
    daily = np.where(common, losses, 0.0).sum(axis=-1)
    daily = dict(zip(runs, np.where(common.any(axis=-1), daily, np.nan), strict=True))
    first = next(iter(daily.values()))
    rows = {
        (name, step): {
            "ratio": np.nansum(loss[step]) / np.nansum(daily["const"][step]),
            "p": float(diebold_mariano(loss[step] - first[step], step + 1)[1]),
            "values": common[step].sum(),
        }
        for name, loss in daily.items()
        for step in STEPS
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def print_table(title: str, by_panel: dict[str, Runs], models: list[str]) -> None:
    """A star marks a difference from the first model with p < 0.05."""
    tables = [
        compare({name: runs[name] for name in (*models, "const")}) for runs in by_panel.values()
    ]
    print(f"\n{title}: MSE over const's, day 1 / day {HORIZON}\n")
    print("| Model | " + " | ".join(by_panel) + " | Geometric mean | ms a forecast |")
    print("|---" * (len(tables) + 3) + "|")
    for name in models:
        cells = [
            " / ".join(
                f"{row.ratio:.3f}" + "\\*" * (row.p < 0.05) for row in table.loc[name].itertuples()
            )
            for table in tables
        ]
        means = np.exp(np.mean([np.log(table.loc[name, "ratio"]) for table in tables], axis=0))
        seconds = sum(runs[name].attrs["seconds"] for runs in by_panel.values())
        forecasts = sum(int(runs[name]["forecast"][0].count()) for runs in by_panel.values())
        cells += [" / ".join(f"{mean:.3f}" for mean in means), f"{1e3 * seconds / forecasts:.2f}"]
        print(f"| {name} | " + " | ".join(cells) + " |")
    counts = [" / ".join(map(str, table.loc["const", "values"])) for table in tables]
    print("| Values scored | " + " | ".join(counts) + " | | |", flush=True)


def run_all(case: Case, cache: Path | None) -> Runs:
    runs = {name: run(case, name) for name in ("splash", "background", "const")}
    runs["splash, no weather"] = run(case._replace(exog=None), "splash")
    erring = case._replace(exog=with_simulated_leads(case.exog))
    runs["splash, simulated errors"] = run(erring, "splash")
    for rival in installed_rivals(draw_sample(case)):
        runs[rival.name] = run(case, rival, cache)
        if rival.name == "LightGBM":
            runs["LightGBM, simulated errors"] = run(erring, rival, cache)
    return runs


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", nargs="+", choices=PANELS, default=PANELS)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the rivals' forecasts")
    options = parser.parse_args()
    panel, weather = simulate_panel(90, (3, 4))
    ns.backtest(panel, "splash", exog=weather, workers=1)  # Compiling is not timed.
    by_panel = {case.name: run_all(case, options.cache) for case in cases(options.panels)}

    ran = next(iter(by_panel.values()))
    pooled = [name for name in ("splash", "background", "LightGBM") if name in ran]
    print_table("All cells and days", by_panel, pooled)
    by_cell = [name for name in ("AutoARIMA", "AutoETS") if name in ran]
    if by_cell:
        print_table(f"{SAMPLE_CELLS} cells", by_panel, pooled + by_cell)
    if "Chronos-2" in ran:
        title = f"{SAMPLE_CELLS} cells, {SAMPLE_ORIGINS} origins"
        print_table(title, by_panel, [*pooled, *by_cell, "Chronos-2"])
    by_weather = ["splash", *(name for name in ran if name.endswith(("errors", "no weather")))]
    print_table("Simulated errors in the weather forecast", by_panel, by_weather)


if __name__ == "__main__":
    main()
