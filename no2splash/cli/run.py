"""`no2splash run`."""

from pathlib import Path
from typing import Annotated

import typer

from no2splash.cli.options import Details, Scheduler, Workers
from no2splash.cli.status import Config


def command(
    config: Config,
    date: Annotated[
        str | None,
        typer.Option("--date", metavar="DATE", help="Replay this day, using nothing sensed later."),
    ] = None,
    details: Details = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """The daily job: ingest, forecast, score and publish.

    Exits with 1, after publishing, when the data are older than `max_age_days`.

    \b
    Example:
      no2splash run krakow
    """
    from no2splash.cli.tables import print_forecast
    from no2splash.workflows.archive import REPORT
    from no2splash.workflows.daily import run_daily
    from no2splash.workflows.track_record import known_at

    issued = run_daily(config, date=date, workers=workers, scheduler=scheduler)
    folder = Path(issued.encoding["source"]).parent
    record = known_at(folder.parents[1], issued.attrs["origin"])
    print_forecast(issued, details=details, track_record=record)
    print(f"Report: {folder / REPORT}")
