"""`no2splash backtest`."""

from typing import Annotated

import typer

from no2splash.cli import options


def command(
    panel: options.Panel,
    out: options.OutFolder,
    models: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="From splash, splash-ALPHA (such as splash-0.5), pvar, gmwy, background, level, "
            "const and persistence. Default: all but splash-ALPHA.",
        ),
    ] = None,
    window: Annotated[
        int | None, typer.Option(metavar="DAYS", help="Days in each window. Default: 80% of all.")
    ] = None,
    protocol: options.Protocol = "operational",
    horizon: options.Horizon = 1,
    refit: Annotated[
        int | None,
        typer.Option(metavar="DAYS", help="Days between fits. Default: 7; paper protocol: 1."),
    ] = None,
    retune: Annotated[
        int | None,
        typer.Option(metavar="DAYS", help="Days between tunings and calibrations. Default: 28."),
    ] = None,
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
    """Compare models on rolling windows, with Diebold-Mariano tests.

    \b
    Example:
      no2splash backtest panel.nc --out out --models splash,pvar,level,const
    """
    from no2splash.cli.loading import in_panel_units, load_inputs
    from no2splash.cli.tables import print_scores
    from no2splash.cli.terminal import print_written
    from no2splash.forecasting.backtest import backtest
    from no2splash.storage import writing_results

    data, series = load_inputs(panel, exog, exog_variables, boundary, out)
    threshold = in_panel_units(threshold, data)
    result = backtest(
        data,
        models,
        window=window,
        protocol=protocol,
        horizon=horizon,
        refit=refit,
        retune=retune,
        structure=structure,
        exog=series,
        threshold=threshold,
        screen=screen,
        workers=workers,
        scheduler=scheduler,
    )
    written = [out / "backtest.nc", out / "scores.csv"]
    with writing_results(out, "backtest"):
        result.save(out)
        print_scores(result, details=details)
        if report:
            from no2splash.cli.other_result import forecast_beside
            from no2splash.outputs.report import write_report

            ahead = forecast_beside(
                out,
                result,
                data,
                structure=structure,
                exog=series,
                threshold=threshold,
                screen=screen,
                workers=workers,
                scheduler=scheduler,
            )
            written.append(out / "report.html")
            write_report(
                written[-1],
                panel=data,
                forecast=ahead,
                backtest=result,
                boundary=boundary,
                title=title,
            )
    print_written(written)
