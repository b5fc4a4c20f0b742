"""`no2splash check`."""

import json
from typing import Annotated

import typer

from no2splash.cli.status import Config


def command(
    config: Config,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Try each service in under a minute, and say what works.

    Exits with 1 if one fails. It stores nothing, and prints no secret.

    \b
    Example:
      no2splash check krakow
    """
    from no2splash.workflows.check import check_services, describe_checks

    result = check_services(config)
    print(json.dumps(result, indent=2) if as_json else describe_checks(result))
    raise typer.Exit(0 if result["ok"] else 1)
