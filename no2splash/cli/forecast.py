"""`no2splash forecast`."""

from typing import Annotated

import typer

from no2splash.cli import options


def command(
    panel: options.Panel,
    out: options.OutFolder,
    model: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="splash, splash-ALPHA, pvar, gmwy, background, level, const or persistence.",
        ),
    ] = "splash",
    horizon: options.Horizon = 1,
    window: Annotated[
        int | None, typer.Option(metavar="DAYS", help="Days to fit to. Default: up to 1095.")
    ] = None,
    protocol: options.Protocol = "operational",
    structure: options.Structure = "auto",
    exog: options.Exog = None,
    exog_variables: options.ExogVariables = None,
    threshold: options.Threshold = None,
    screen: options.Screen = True,
    boundary: options.Boundary = None,
    report: options.Report = True,
    title: options.Title = None,
    details: options.Details = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Forecast the days after a panel's last, with intervals.

    \b
    Example:
      no2splash forecast panel.nc --out out --horizon 3 --exog weather.nc
    """
    from no2splash.cli.loading import in_panel_units, load_inputs
    from no2splash.cli.tables import print_forecast
    from no2splash.cli.terminal import print_written
    from no2splash.forecasting.forecast import forecast, save_forecast
    from no2splash.storage import writing_results

    data, series = load_inputs(panel, exog, exog_variables, boundary, out)
    threshold = in_panel_units(threshold, data)
    result = forecast(
        data,
        model,
        horizon=horizon,
        window=window,
        protocol=protocol,
        structure=structure,
        exog=series,
        threshold=threshold,
        screen=screen,
        workers=workers,
        scheduler=scheduler,
    )
    written = [out / "forecast.nc"]
    with writing_results(out, "forecast"):
        save_forecast(result, written[0])
        print_forecast(result, details=details)
        if report:
            from no2splash.cli.other_result import backtest_beside
            from no2splash.outputs.report import write_report

            tested = backtest_beside(out, data)
            written.append(out / "report.html")
            write_report(
                written[-1],
                panel=data,
                forecast=result,
                backtest=tested,
                boundary=boundary,
                title=title,
            )
    print_written(written)
