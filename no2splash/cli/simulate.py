"""`no2splash simulate`."""

from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from no2splash.cli.options import Scheduler, Workers

if TYPE_CHECKING:
    import pandas as pd

_TITLES = {
    "rmsfe": "RMSFE: mean squared forecast error relative to the true model's",
    "ee_a": "EE_A: error in A, spectral norm",
    "ee_b": "EE_B: error in B, spectral norm",
    "ee_r_max": "EE_R: largest error in the relevant regressor's coefficients",
    "ee_ir_max": "EE_IR: largest error in the irrelevant regressor's coefficients",
    "ee_r": "EE_R, Euclidean norm",
    "ee_ir": "EE_IR, Euclidean norm",
}


def command(
    design: Annotated[str, typer.Option(metavar="A|B", help="A: banded. B: a grid.")],
    cells: Annotated[
        list[int] | None, typer.Option(metavar="N", help="May be repeated. Default: the paper's.")
    ] = None,
    days: Annotated[
        list[int] | None, typer.Option(metavar="T", help="May be repeated. Default: the paper's.")
    ] = None,
    exog: Annotated[bool, typer.Option("--exog", help="Add two exogenous regressors.")] = False,
    draws: Annotated[int, typer.Option(metavar="N", help="Draws for each size.")] = 100,
    penalty: Annotated[
        str,
        typer.Option(
            metavar="RULE", help="For SPLASH: paper, cv, bic or a fraction of lambda_max."
        ),
    ] = "paper",
    seed: Annotated[int, typer.Option(metavar="N", help="Seed of the random draws.")] = 0,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save draws here; a rerun resumes.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Run the paper's Monte Carlo study on simulated data.

    \b
    Example:
      no2splash simulate --design B --cells 25 --days 1000
    """
    from no2splash.simulation.study import simulate

    rule: str | float = penalty
    with suppress(ValueError):
        rule = float(penalty)
    summary = simulate(
        design,
        cells=cells,
        days=days,
        exog=exog,
        draws=draws,
        penalty=rule,
        seed=seed,
        out=out,
        workers=workers,
        scheduler=scheduler,
    )
    print(f"Design {design.upper()}, simulated data, {draws} draws, penalty {penalty}.")
    print("Standard errors are in brackets, and the paper's figures are below ours.")
    for measure, title in _TITLES.items():
        rows = summary[summary["measure"] == measure]
        if len(rows):
            print(f"\n{title}\n{_table(rows)}")


def _table(rows: "pd.DataFrame") -> str:
    lines = [["N", "T", *rows["estimator"].unique()]]
    for _, size in rows.groupby(["cells", "days"], sort=False):
        ours = [f"{row.value:.3f} ({row.standard_error:.3f})" for row in size.itertuples()]
        lines.append([str(size["cells"].iloc[0]), str(size["days"].iloc[0]), *ours])
        if size["paper"].notna().any():
            printed = size["paper"].map("{:.3f}".format, na_action="ignore").fillna("")
            lines.append(["", "paper", *printed])
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
