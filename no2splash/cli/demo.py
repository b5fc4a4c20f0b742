"""`no2splash demo`."""

from pathlib import Path

from no2splash.cli import options


def command(
    out: options.OutFolder = Path("no2splash-demo"), workers: options.Workers = None
) -> None:
    """Run the whole pipeline offline, on simulated London granules.

    \b
    Example:
      no2splash demo --out demo
    """
    from no2splash.cli.tables import print_forecast, print_scores
    from no2splash.cli.terminal import say
    from no2splash.forecasting.forecast import open_forecast
    from no2splash.forecasting.result import open_backtest
    from no2splash.workflows.demo import demo

    report = demo(out, workers=workers) / "report.html"
    print_scores(open_backtest(out))
    say()
    print_forecast(open_forecast(out))
    say()
    say(f"All of this is simulated data. Open {report} for the maps.")
