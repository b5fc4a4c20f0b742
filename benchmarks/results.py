"""Every model on the real panels, under both protocols: the tables of docs/methods/results.md.

Run as `python -m benchmarks.results`, with NO2SPLASH_TEST_DATA set.
"""

import pandas as pd

import no2splash as ns
from benchmarks.panels import real_cases

MODELS = "splash,splash-0.5,splash-1,pvar,gmwy,level,const,persistence"


def print_table(title: str, scores: pd.DataFrame) -> None:
    print(f"\n{title}, {scores['cells'].max()} cells\n")
    print(
        "| Model | MSE / const | MSE / PVAR | p | Wins | MAE / PVAR | p | Wins | In 80% | In 95% "
        "| Failed, unstable, guarded |"
    )
    print("|---" * 11 + "|")
    for model, rows in scores[scores["horizon"] == 1].groupby("model", sort=False):
        squared, absolute = rows.itertuples()
        cells = [f"`{model}`", f"{squared.ratio_to_const:.3f}"]
        for row in (squared, absolute):
            wins = f"{row.wins} ({row.significant_wins}, {row.significant_wins_fdr})"
            compared = [f"{row.ratio:.3f}", f"{row.dm_p_value:.3f}", wins]
            cells += ["1", "", ""] if model == row.reference else compared
        cells += [f"{squared.coverage_80:.1%}", f"{squared.coverage_95:.1%}"]
        cells += [f"{row.failed_windows}, {row.unstable_windows}, {row.guarded_windows}"]
        print("| " + " | ".join(cells) + " |", flush=True)


def print_horizons(scores: pd.DataFrame) -> None:
    print("\n| Horizon | `splash` | `pvar` | `level` | In 80% | In 95% | Region in 80% | In 95% |")
    print("|---" * 8 + "|")
    for horizon, rows in scores[scores["loss"] == "squared"].groupby("horizon"):
        rows = rows.set_index("model")
        ratios = [f"{rows.at[m, 'ratio_to_const']:.3f}" for m in ("splash", "pvar", "level")]
        shares = [
            f"{rows.at['splash', f'{kind}coverage_{level}']:.1%}"
            for kind in ("", "region_")
            for level in (80, 95)
        ]
        print("| " + " | ".join([str(horizon), *ratios, *shares]) + " |")


def main() -> None:
    for name, panel, window, exog in real_cases():
        in_full = name in ("bangkalan", "london_ground")
        models = MODELS if in_full else "splash,pvar,level,const"
        result = ns.backtest(panel, models, window=window, exog=exog, horizon=7, workers=1)
        print_table(f"{name}, operational protocol", result.scores)
        print(result.data.attrs["notes"])
        if in_full:
            print_horizons(result.scores)
            result = ns.backtest(panel, models, window=window, protocol="paper", workers=1)
            print_table(f"{name}, paper protocol", result.scores)
            print(result.data.attrs["notes"])


if __name__ == "__main__":
    main()
