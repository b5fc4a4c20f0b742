"""`no2splash ingest`."""

from pathlib import Path
from typing import Annotated

import typer

from no2splash.cli.options import Scheduler, Workers
from no2splash.cli.status import Config


def command(
    config: Config,
    start: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="First day. Default: `start` in CONFIG."),
    ] = None,
    end: Annotated[
        str | None,
        typer.Option("--to", metavar="DATE", help="Last day. Default: `end`, or the newest."),
    ] = None,
    quick: Annotated[
        bool | None,
        typer.Option(
            "--quick/--no-quick",
            help="Take past days from the mirror's GeoTIFFs. Default: `quick` in CONFIG.",
        ),
    ] = None,
    seed: Annotated[
        Path | None,
        typer.Option(
            metavar="PANEL", help="Start from a panel, or an Earth Engine or openEO export."
        ),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only tell how many granules and bytes it takes.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Pull granules into the workspace's panel. It resumes where it stopped.

    \b
    Example:
      no2splash ingest krakow --quick
    """
    from no2splash.workflows.costs import describe_plan
    from no2splash.workflows.ingestion import ingest_granules, plan_ingest
    from no2splash.workflows.status import read_status
    from no2splash.workflows.status_text import describe_panel

    if dry_run:
        print(describe_plan(plan_ingest(config, start=start, end=end, seed=seed)))
        return
    ingest_granules(
        config, start=start, end=end, quick=quick, seed=seed, workers=workers, scheduler=scheduler
    )
    print(describe_panel(read_status(config)))
