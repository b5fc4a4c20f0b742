"""The built-in models on the real panels: the tables and the picture of docs/methods/results.md.

Run as `python -m benchmarks.results`, with NO2SPLASH_TEST_DATA set.
"""

import argparse
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import no2splash as ns
from benchmarks.panels import REAL_PANELS, Case, real_case
from no2splash.forecasters.registry import Setup, make_entry
from testbed.weather_errors import with_simulated_leads

HORIZON, REFIT = 7, 28
LINKED = ("splash", "pvar", "gmwy")
LINES = {
    ("none", "level"): ("Moving average (level)", "#8a8a8a", ":"),
    ("none", "splash"): ("No weather", "#444444", "-"),
    ("simulated forecast", "splash"): ("Weather forecast (simulated errors)", "#d55e00", "-"),
    ("observed", "splash"): ("Observed weather (a bound)", "#0072b2", "--"),
}
SHARES = {
    "coverage_80": "In 80%",
    "coverage_95": "In 95%",
    "region_coverage_80": "Area's mean in 80%",
    "mean_chance_high": "Mean chance of a high day",
    "share_high": "High days",
}


def backtests(case: Case) -> Iterator[tuple[str, pd.DataFrame]]:
    """The scores for each kind of weather."""
    models = {name: name for name in (*LINKED, "background", "level", "const")}
    runs = {"none": (None, models)}
    if (weather := case.exog) is not None:
        splash = make_entry("splash", Setup(sites=case.panel.sizes.get("site", 0))).forecaster
        days = np.random.default_rng(0).permutation(weather.sizes["time"])
        shuffled = weather.isel(time=days).assign_coords(time=weather["time"])
        runs |= {
            "observed": (weather, models | {"fixed-links": replace(splash, wind_links=False)}),
            "simulated forecast": (with_simulated_leads(weather), "splash,level,const"),
            "shuffled": (shuffled, "splash,const"),
        }
    for kind, (exog, chosen) in runs.items():
        options = {"window": case.window, "horizon": HORIZON, "refit": REFIT, "exog": exog}
        yield kind, ns.backtest(case.panel, chosen, **options).scores


def all_scores(names: Iterable[str]) -> pd.DataFrame:
    """Of the squared loss, by panel, weather, model and horizon."""
    scores = pd.concat(
        {(name, kind): one for name in names for kind, one in backtests(real_case(name))},
        names=["panel", "weather"],
    )
    squared = scores[scores["loss"] == "squared"].droplevel(2)
    return squared.set_index(["model", "horizon"], append=True)


def print_table(title: str, columns: dict[str, pd.Series]) -> None:
    table = pd.DataFrame(columns).fillna("")
    table = table.loc[[name for name in REAL_PANELS if name in table.index]]
    print(f"\n{title}\n\n| Panel | {' | '.join(columns)} |\n" + "|---" * (len(columns) + 1) + "|")
    for name, row in table.iterrows():
        print(f"| `{name}` | {' | '.join(row)} |")


def print_tables(scores: pd.DataFrame) -> None:
    def of(weather: str, model: str, horizon: int = 1, column: str = "ratio_to_const") -> pd.Series:
        return scores.xs((weather, model, horizon), level=(1, 2, 3))[column]

    def pair(
        weather: str, model: str, column: str = "ratio_to_const", form: str = ".3f"
    ) -> pd.Series:
        first, third = (
            of(weather, model, day, column).map(f"{{:{form}}}".format) for day in (1, 3)
        )
        return first + " / " + third

    def change(after: pd.Series, before: pd.Series) -> pd.Series:
        return (after / before - 1).dropna().map("{:+.1%}".format)

    print_table("MSE over const's, day 1 / day 3", {LINES[key][0]: pair(*key) for key in LINES})
    for weather in ("observed", "none"):
        background = of(weather, "background")
        columns = {"background to level": change(background, of(weather, "level"))}
        columns |= {f"{m} to background": change(of(weather, m), background) for m in LINKED}
        columns["p, splash to pvar"] = of(weather, "splash", 1, "dm_p_value").map("{:.2f}".format)
        print_table(f"Change in MSE on day 1. Weather: {weather}", columns)
    print_table(
        "Change in MSE on day 1",
        {
            "Links that turn": change(of("observed", "splash"), of("observed", "fixed-links")),
            "Shuffled weather": change(of("shuffled", "splash"), of("none", "splash")),
        },
    )
    print_table(
        "MSE over level's, with simulated weather forecasts",
        {
            f"Day {day}": of("simulated forecast", "splash", day, "ratio_to_level").map(
                "{:.2f}".format
            )
            + of("simulated forecast", "splash", day, "dm_p_value_level").map(" (p {:.3f})".format)
            for day in (1, 3, 5, 7)
        },
    )
    for weather in ("none", "simulated forecast", "observed"):
        shares = {label: pair(weather, "splash", name, ".1%") for name, label in SHARES.items()}
        print_table(f"Intervals and chances, day 1 / day 3. Weather: {weather}", shares)


def draw(scores: pd.DataFrame, path: Path) -> None:
    """The geometric mean over the panels that have weather."""
    ratios = scores["ratio_to_const"].unstack("panel").sort_index()
    ratios = ratios[ratios.loc["observed"].dropna(axis=1).columns]
    means = np.exp(np.log(ratios).mean(axis=1))
    figure = Figure(figsize=(7.5, 3.8), layout="constrained")
    ax = figure.subplots()
    for key, (label, colour, dashes) in LINES.items():
        saved = 100 * (1 - means.xs(key))
        ax.plot(saved, dashes, color=colour, marker="o", markersize=4, label=label)
    handles, labels = ax.get_legend_handles_labels()
    figure.legend(handles[::-1], labels[::-1], loc="outside lower center", ncols=2, frameon=False)
    ax.set(
        xlabel="Days ahead", ylabel="Less squared error than\nthe mean of past days", ylim=(0, 60)
    )
    ax.set_title(f"Skill of the default forecast, over {ratios.shape[1]} real panels", loc="left")
    ax.yaxis.set_major_formatter("{x:.0f}%")
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="#e5e5e5")
    figure.savefig(path, dpi=130)


def print_papers_protocol() -> None:
    models, rows = (*LINKED, "splash-0.5", "splash-1", "persistence"), {}
    for name in ("bangkalan", "london_ground"):
        scores = ns.backtest(real_case(name).panel, [*models, "const"], protocol="paper").scores
        scores = scores[scores["loss"] == "squared"].set_index("model")
        rows[name] = scores.apply(
            lambda row: f"{row.ratio_to_const:.3f} (p {row.dm_p_value:.2f})", axis=1
        ).str.removesuffix(" (p nan)")
    table = pd.DataFrame(rows).T
    print_table("The paper's protocol: MSE over const's", {model: table[model] for model in models})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panels", nargs="+", choices=REAL_PANELS, default=list(REAL_PANELS))
    parser.add_argument("--picture", type=Path, default=Path("docs/images/skill.png"))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    scores = all_scores(options.panels)
    print_tables(scores)
    draw(scores, options.picture)
    print_papers_protocol()


if __name__ == "__main__":
    main()
