"""The `no2splash` command: its subcommands, logging and exit codes."""

import atexit
import gc
import logging
import sys
import warnings
from importlib import import_module
from typing import Annotated, Any

import typer

from no2splash.cli.box import join_box
from no2splash.cli.encoding import tolerate_any_encoding
from no2splash.cli.flags import Flags, as_flags, find_flags
from no2splash.errors import InputError, No2SplashError
from no2splash.progress import stderr

_COMMANDS = (
    "demo regrid import_ backtest forecast fill change export "
    "init check ingest run status weather simulate"
)

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _name in _COMMANDS.split():
    _command = import_module(f"no2splash.cli.{_name}").command
    # Left to itself, the list of commands cuts a long summary short.
    app.command(_name.rstrip("_"), short_help=_command.__doc__.partition("\n")[0])(_command)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"no2splash {version('no2splash')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Tomorrow's NO2 map from Sentinel-5P TROPOMI granules, with an honest backtest."""


class _Terminal(logging.Handler):
    """Prints log records, warnings and errors, naming the flags of the running command."""

    def __init__(self, flags: Flags) -> None:
        super().__init__()
        self._flags = flags
        self._warned: set[str] = set()

    def say(self, text: str) -> None:
        stderr.print(as_flags(text, self._flags), markup=False, highlight=False, emoji=False)

    def emit(self, record: logging.LogRecord) -> None:
        self.say(("Warning: " if record.levelno >= logging.WARNING else "") + record.getMessage())

    def warn_once(self, message: Warning | str, *location: Any, **more: Any) -> None:
        if str(message) not in self._warned:
            self._warned.add(str(message))
            self.say(f"Warning: {message}")


def _collect_garbage_seldom() -> None:
    """Imports make many objects that live to the end. Searching them took a fifth of a forecast."""
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Exit 0: done; 2: bad input or usage; 1: anything else."""
    if arguments is None:
        _collect_garbage_seldom()
    tolerate_any_encoding()
    arguments = join_box(sys.argv[1:] if arguments is None else arguments)
    terminal = _Terminal(find_flags(app, arguments))
    logger = logging.getLogger("no2splash")
    logger.addHandler(terminal)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = terminal.warn_once
            app(arguments, prog_name="no2splash")
    except No2SplashError as error:
        terminal.say(f"Error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        terminal.say("Error: Out of memory. Take a smaller area, larger cells or a shorter period.")
        sys.exit(1)
    finally:
        logger.removeHandler(terminal)
