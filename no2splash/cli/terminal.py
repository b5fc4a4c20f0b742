"""Sentences, tables and notes on standard output, within 80 columns."""

import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

import xarray as xr
from rich import box
from rich.console import Console
from rich.table import Table

from no2splash.cli.flags import as_flags, find_flags
from no2splash.outputs.verdicts import caveats

WIDTH = 80


def say(text: str = "", style: str | None = None, indent: str = "") -> None:
    """Print a paragraph. Paths, flags and names are never broken."""
    lines = textwrap.wrap(
        text, WIDTH, subsequent_indent=indent, break_long_words=False, break_on_hyphens=False
    )
    _console().print("\n".join(lines), style=style, soft_wrap=True)


def print_table(columns: Mapping[str, Sequence[str]]) -> None:
    """Print columns by their headings. Only the first column folds to make room."""
    (first, _), *others = columns.items()
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    table.add_column(first, overflow="fold")
    for heading, _ in others:
        table.add_column(heading, justify="right", no_wrap=True)
    for row in zip(*columns.values(), strict=True):
        table.add_row(*row)
    say()
    _console().print(table)


def print_notes(result: xr.Dataset, command: str) -> None:
    """Print a result's caveats with the flags of `command`, those on data set aside first."""
    from no2splash.cli.app import app

    screening, others = caveats([result])
    if screening or others:
        flags = find_flags(app, [command])
        say()
        for note in screening:
            say(as_flags(note, flags), "bold yellow", indent="  ")
        for note in others:
            say(f"Note: {as_flags(note, flags)}", indent="  ")


def print_written(paths: list[Path]) -> None:
    """Name the files written to one folder, and a report there that is not among them."""
    say()
    say("Wrote " + ", ".join(map(str, paths)), indent="  ")
    if (report := paths[0].with_name("report.html")).exists() and report not in paths:
        say(f"{report} is from an earlier run, and does not show these results.")


def _console() -> Console:
    return Console(markup=False, highlight=False, emoji=False, width=WIDTH)
