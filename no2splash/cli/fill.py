"""`no2splash fill`."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from no2splash.cli import options
from no2splash.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


def command(
    panel: options.Panel,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The netCDF file to write.")],
    exog: options.Exog = None,
    exog_variables: options.ExogVariables = None,
    screen: options.Screen = True,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Fill a panel's gaps, with intervals, and say how well that works on it.

    \b
    Example:
      no2splash fill panel.nc --out filled.nc --exog weather.nc
    """
    from no2splash.cli.loading import load_inputs
    from no2splash.cli.terminal import print_notes, say
    from no2splash.forecasting.fill import fill
    from no2splash.panel import save_panel

    taken = out.is_dir() or out.resolve() in [path.resolve() for path in (panel, exog) if path]
    if taken or out.suffix.lower() not in (".nc", ".nc4"):
        raise InputError(
            f"--out is {out}. Name a netCDF file of its own, such as filled.nc; `no2splash export` "
            "turns that into other formats."
        )
    data, series = load_inputs(panel, exog, exog_variables, None, out.parent)
    result = fill(data, exog=series, screen=screen, workers=workers, scheduler=scheduler)
    save_panel(result, out)
    _print_accuracy(result)
    print_notes(result, "fill")
    say()
    say(f"Wrote {out}")


def _print_accuracy(result: "xr.Dataset") -> None:
    from no2splash.cli.terminal import print_table, say
    from no2splash.outputs import wording
    from no2splash.storage import is_simulated

    filled, total = int(result["filled"].sum()), int(result["no2"].count())
    simulated = " (simulated data)" if is_simulated(result) else ""
    say(f"Filled {filled:,} of {total:,} values, {filled / total:.0%}{simulated}.", "bold")
    accuracy, (factor, units) = json.loads(result.attrs["accuracy"]), wording.shown_units(result)
    if not accuracy:
        say("Too few values could be hidden to measure the accuracy.")
        return
    say("Its accuracy on this panel, from clear values hidden under other days' clouds:")
    scores = accuracy.values()
    print_table(
        {
            "day hidden": list(accuracy),
            "values": [f"{one['values']:,}" for one in scores],
            "their\nmean": [wording.rounded(factor * one["mean"]) for one in scores],
            "typically\noff by": [f"±{wording.rounded(factor * one['mae'])}" for one in scores],
            f"MSE over that of\nthe {wording.place(result)}'s mean": [
                f"{one['mse_ratio']:.2f}" for one in scores
            ],
            "inside the\n80% interval": [wording.percent(one["coverage"]) for one in scores],
        }
    )
    say(f"In {units}. Air under real clouds may differ in ways that no clear day shows.", "dim")
