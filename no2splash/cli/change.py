"""`no2splash change`."""

from pathlib import Path
from typing import Annotated

import typer

from no2splash.cli import options


def command(
    panel: options.Panel,
    start: Annotated[str, typer.Option("--from", metavar="DATE", help="The period's first day.")],
    end: Annotated[str, typer.Option("--to", metavar="DATE", help="The period's last day.")],
    out: options.OutFolder,
    exog: options.Exog = None,
    exog_variables: options.ExogVariables = None,
    districts: Annotated[
        Path | None,
        typer.Option(
            "--districts",
            "--boundary",
            metavar="FILE",
            help="Polygons to draw on the map, and to give the change in.",
        ),
    ] = None,
    screen: options.Screen = True,
    report: options.Report = True,
    title: options.Title = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Compare a period's NO2 with what was to be expected in its weather.

    \b
    Example:
      no2splash change panel.nc --from 2020-03-23 --to 2020-05-21 \\
        --out lockdown --exog weather.nc
    """
    from no2splash.cli.loading import load_inputs
    from no2splash.cli.terminal import print_notes, print_written, say
    from no2splash.forecasting.change import change
    from no2splash.outputs import change_summary as summary
    from no2splash.storage import is_simulated, write_netcdf, writing_results

    data, series = load_inputs(panel, exog, exog_variables, districts, out)
    if districts is not None:
        from no2splash.outputs.districts import district_means

        district_means(data.isel(time=[0]), districts)  # Those of another region fail at once.
    result = change(
        data, start, end, exog=series, screen=screen, workers=workers, scheduler=scheduler
    )
    written, table = [out / "change.nc"], out / "change_by_district.csv"
    with writing_results(out, "change"):
        write_netcdf(result, written[0], outdates=[table])
        say(summary.verdict(result) + " (Simulated data.)" * is_simulated(result), "bold")
        say(f"{summary.certainty(result)} {summary.NO_CAUSE}")
        say()
        for sentence in (summary.comparison, summary.placebos, summary.places_changed):
            say(sentence(result))
        if districts is not None:
            from no2splash.outputs.exports import export

            export(result, table, districts=districts)
            written.append(table)
        print_notes(result, "change")
        if report:
            from no2splash.outputs.change_report import write_change_report

            written.append(out / "report.html")
            write_change_report(written[-1], result, districts, title)
    print_written(written)
