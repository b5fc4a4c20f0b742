"""`fill` beside linear interpolation, DINEOF and EM, on clear values hidden in the real panels.

Run with `python -m benchmarks.fill`. NO2SPLASH_TEST_DATA must name the folder of real data.
"""

import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

import no2splash as ns
from benchmarks.panels import real_case
from no2splash.outputs.period_means import period_means
from no2splash.panel import flatten
from no2splash.prepare.imputation import impute

SEEDS = range(3)
PANELS = ("hanoi", "delhi", "bangkalan", "bangkok", "pearl_delta", "london_ground")


def hide(seen: np.ndarray, seed: int) -> dict[str, np.ndarray]:
    """A quarter of the clear days: half under another day's clouds, and half wholly."""
    random, share = np.random.default_rng(seed), seen.mean(axis=1)
    clear = random.permutation(np.flatnonzero(share > 0.5))
    chosen, cloudy = clear[: len(clear) // 4], np.flatnonzero((share > 0.1) & (share < 0.9))
    partly, wholly = np.zeros((2, *seen.shape), bool)
    partly[chosen[::2]] = ~seen[random.choice(cloudy, len(chosen[::2]))]
    wholly[chosen[1::2]] = True
    return {"partly": partly & seen, "wholly": wholly & seen}


def dineof(values: np.ndarray, rank: int) -> np.ndarray:
    """Beckers and Rixen (2003): replace the gaps by a truncated SVD, until they settle."""
    centre, gaps = np.nanmean(values, axis=0), np.isnan(values)
    anomalies = np.where(gaps, 0.0, values - centre)
    for _ in range(100):
        patterns = np.linalg.eigh(anomalies.T @ anomalies)[1][:, -rank:]
        step = (anomalies @ patterns @ patterns.T - anomalies)[gaps]
        anomalies[gaps] += step
        if step.std() < 1e-3 * anomalies[~gaps].std():
            break
    return centre + anomalies


def trial(panel: xr.Dataset, weather: xr.Dataset | None, seed: int) -> Iterator[dict]:
    truth = flatten(panel["no2"])
    masks = hide(np.isfinite(truth), seed)
    left = np.where(masks["partly"] | masks["wholly"], np.nan, truth)
    clouded = panel.assign(no2=panel["no2"].copy(data=left.reshape(panel["no2"].shape)))
    filled = ns.fill(clouded, exog=weather, workers=1)
    estimates = {
        "mean": np.nanmean(left, axis=0),
        "linear": pd.DataFrame(left).interpolate(limit_direction="both").to_numpy(),
        **{f"DINEOF {rank}": dineof(left, rank) for rank in (1, 2, 4)},
        "EM": impute(left).filled,
        "fill": flatten(filled["no2"]),
    }
    inside = (flatten(filled["lower"]) <= truth) & (truth <= flatten(filled["upper"]))
    for kind, mask in masks.items():
        errors = {name: ((one - truth)[mask] ** 2).sum() for name, one in estimates.items()}
        held = dict(zip(("80% hold", "95% hold"), inside[:, mask].sum(axis=1), strict=True))
        yield {"hidden": kind, "values": mask.sum(), **errors, **held}


def means_under_clouds() -> pd.DataFrame:
    """Weekly and monthly means of London's stations, which are seldom absent, in Hanoi's gaps."""
    london, gaps = real_case("london_ground"), np.isnan(flatten(real_case("hanoi").panel["no2"]))
    truth = london.panel["no2"][: len(gaps)]
    left = truth.where(~gaps[:, : truth.shape[1]])
    filled, rows = ns.fill(left.to_dataset(), exog=london.exog, workers=1), {}
    print(f"\nLondon's means, with {float(left.isnull().mean()):.0%} of its values absent")
    for period, frequency in (("week", "W-MON"), ("month", "MS")):
        grouping = {"time": frequency, "label": "left", "closed": "left"}
        true = truth.resample(**grouping).mean(skipna=False)
        clear, found = left.resample(**grouping).mean(), period_means(filled, period)
        scored = true.notnull() & clear.notnull() & (found["share_filled"] > 0)
        inside = (found["lower"] <= true) & (true <= found["upper"])
        held = inside.where(scored).mean(["time", "site"]).values
        rows[period] = {
            "MAE of the clear days' mean": float(abs(clear - true).where(scored).mean()),
            "MAE of fill's": float(abs(found["no2"] - true).where(scored).mean()),
            **dict(zip(("80% hold", "95% hold"), held, strict=True)),
        }
    return pd.DataFrame(rows).T


def main() -> None:
    warnings.simplefilter("ignore", ns.DataWarning)
    rows = [
        {"panel": case.name, **row}
        for case in map(real_case, PANELS)
        for seed in SEEDS
        for row in trial(case.panel, case.exog, seed)
    ]
    sums = pd.DataFrame(rows).groupby(["hidden", "panel"], sort=False).sum().sort_index(level=0)
    sums["DINEOF"] = sums.filter(like="DINEOF").min(axis=1)  # Its best rank, with hindsight.
    ratios = sums[["linear", "DINEOF", "EM", "fill"]].div(sums["mean"], axis=0)
    print("MSE over that of the cell's mean, and the share of values inside fill's intervals")
    print(ratios.join(sums.filter(like="hold").div(sums["values"], axis=0)).round(2).to_string())
    for names in (PANELS[:3], PANELS):
        print(f"\nGeometric mean over {', '.join(names)}")
        chosen = ratios[ratios.index.isin(names, level="panel")]
        print(np.exp(np.log(chosen).groupby("hidden").mean()).round(2).to_string())
    print(means_under_clouds().round(2).to_string())


if __name__ == "__main__":
    main()
