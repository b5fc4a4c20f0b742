"""Outside cli/, a message names the Python argument. cli/flags.py turns it into the flag."""

import ast
import re
from pathlib import Path

import pytest
import typer

import no2splash as ns
from no2splash.cli.app import app

PACKAGE = Path(ns.__file__).parent


def bare_flags(source):
    """The commands' flags in the strings, other than within a whole command."""
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for c in commands for p in c.params for flag in [*p.opts, *p.secondary_opts]}
    tree = ast.parse(source)
    docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    joined = [node for node in ast.walk(tree) if isinstance(node, ast.JoinedStr)]
    parts = {id(part) for node in joined for part in node.values}
    texts = [
        "{}".join(p.value for p in node.values if isinstance(p, ast.Constant)) for node in joined
    ] + [
        node.value
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        if id(node) not in docstrings | parts
    ]
    words = re.findall(r"--[a-z-]+", re.sub(r"no2splash [^`\n]*", "", "\n".join(texts)))
    return sorted(flags.intersection(words))


def test_the_check_tells_a_flag_from_a_command():
    assert bare_flags('x = f"Give --cell {a}, or run `no2splash import {b} --units`."') == [
        "--cell"
    ]


def test_no_message_names_a_flag():
    sources = [path for path in PACKAGE.rglob("*.py") if path.parent.name != "cli"]
    sources = {path: path.read_text(encoding="utf-8") for path in sources}
    found = {str(path): bare_flags(text) for path, text in sources.items() if "--" in text}
    assert {path: flags for path, flags in found.items() if flags} == {}


def test_python_names_the_argument_and_the_command_line_the_flag(cli, example_names):
    with pytest.raises(ns.InputError, match="`horizon` is 9"):
        ns.forecast(example_names["panel"], horizon=9)
    assert "--horizon is 9" in cli("forecast", "panel.nc", "--out", "new", "--horizon", 9).err
