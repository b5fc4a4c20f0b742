"""`no2splash status`."""

import json
from pathlib import Path
from typing import Annotated

import typer

Config = Annotated[
    Path, typer.Argument(metavar="CONFIG", help="no2splash.toml, or the folder that holds it.")
]


def command(
    config: Config,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, for monitoring.")] = False,
) -> None:
    """Show a workspace's coverage, freshness, failures and skill.

    \b
    Example:
      no2splash status krakow
    """
    from no2splash.workflows.status import read_status
    from no2splash.workflows.status_text import describe_status

    status = read_status(config)
    print(json.dumps(status, indent=2) if as_json else describe_status(status))
