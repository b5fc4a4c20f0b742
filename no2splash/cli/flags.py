"""Reword a message for the command line: Python's argument names become the command's flags."""

import re
from collections.abc import Sequence

import typer

# A name followed by "under [table]" is a key of the configuration.
_ARGUMENT = re.compile(r"`([a-z][a-z_0-9]*)(?:=([^`]+))?`(?! under \[)")

Flags = dict[str, list[str]]
"""For each argument its flag and, if it is a switch, the flag that turns it off."""


def find_flags(app: typer.Typer, arguments: Sequence[str]) -> Flags:
    """The flags of the command that `arguments` run."""
    commands = getattr(typer.main.get_command(app), "commands", {})
    command = commands.get(arguments[0]) if arguments else None
    flags = {
        option.name: [option.opts[0], *option.secondary_opts]
        for option in (command.params if command else [])
        if option.opts[0].startswith("--")
    }
    if "exog_variables" in flags:  # `read_exog` has no need of the prefix.
        flags.setdefault("variables", flags["exog_variables"])
    return flags


def as_flags(message: str, flags: Flags) -> str:
    """Turn `cell` into --cell, `cell=0.1` into --cell 0.1 and `screen=False` into --no-screen."""

    def reword(match: re.Match[str]) -> str:
        name, value = match.groups()
        if name not in flags:
            return match[0]
        if value in (None, "True"):
            return flags[name][0]
        if value == "False":
            return flags[name][-1]
        bare = re.sub(r"""[()\[\]"']|(?<=,) """, "", value)
        return f"{flags[name][0]} {bare}"

    return _ARGUMENT.sub(reword, message)
