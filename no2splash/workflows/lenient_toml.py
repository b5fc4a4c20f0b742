"""TOML as people type it: any letter case, Windows paths, curly or forgotten quotes."""

import json
import re
import tomllib
import warnings
from pathlib import Path
from typing import Any

from no2splash.errors import DataWarning, InputError
from no2splash.parsing.text import read_text

_SETTING = re.compile(r"\s*(?P<key>[A-Za-z][\w .-]*?)\s*=\s*(?P<value>.*?)\s*")
_QUOTED = re.compile(r"""(?P<quote>["“”„'‘’])(?P<text>.*?)["“”'‘’]\s*(?:#.*)?""")
_NUMBERS = re.compile(r"(\[[-+\N{MINUS SIGN}\d.,; ]+\])\s*(?:#.*)?")
_ESCAPE = re.compile(r'\\(?:[\\"]|u[0-9a-fA-F]{4})')
_ODD_SPACES = str.maketrans({"\xa0": " ", "\u202f": " ", "\u3000": " ", "\u200b": ""})
_CURLY_QUOTES = str.maketrans("“”„‘’", '"""\'\'')


def read_toml(path: Path) -> dict[str, Any]:
    """The file's tables, with keys in lower case and text stripped."""
    lines = read_text(path).translate(_ODD_SPACES).split("\n")
    try:
        return _tidy(tomllib.loads("\n".join(map(_repair, _without_title(lines, path)))), path)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        shown = f": {lines[int(place[1]) - 1].strip()}" if place else ""
        raise InputError(
            f"{path} is not valid TOML. {error}{shown}\n"
            'Write each setting once, as name = "text", a number, a date or a [list].'
        ) from None


def _without_title(lines: list[str], path: Path) -> list[str]:
    """Blank out plain text above the first setting, keeping the line numbers."""
    first = next((n for n, line in enumerate(lines) if re.match(r"[^#]*[=\[]", line)), 0)
    for line in lines[:first]:
        if (text := line.strip()) and not text.startswith(("#", "```")):
            message = f"{path}: {text!r} is no setting, and was skipped. Put # before a title."
            warnings.warn(message, DataWarning, stacklevel=2)
    return [""] * first + lines[first:]


def _repair(line: str) -> str:
    if line.startswith("```"):  # Copied from a page together with its code fence.
        return ""
    setting = _SETTING.fullmatch(line)
    if setting is None:
        return line
    key, value = re.sub(r"(?<=\w) +(?=\w)", "_", setting["key"]), setting["value"]
    quoted = _QUOTED.fullmatch(value)
    # In "data\new" the backslash is a Windows separator, although TOML would read a line feed.
    has_separator = quoted is not None and "\\" in _ESCAPE.sub("", quoted["text"])
    if numbers := _NUMBERS.fullmatch(value):  # As text, because TOML would split 51,5 in two.
        value = json.dumps(numbers[1], ensure_ascii=False)
    elif value.startswith(("[", "{")):
        value = value.translate(_CURLY_QUOTES)
    elif quoted and (has_separator or not _is_valid(value)):
        value = json.dumps(quoted["text"], ensure_ascii=False)
    elif value and value[0] not in "\"'#" and not _is_valid(value):
        value = json.dumps(value.partition("#")[0], ensure_ascii=False)
    return f"{key} = {value}"


def _is_valid(value: str) -> bool:
    try:
        tomllib.loads(f"key = {value}")
    except tomllib.TOMLDecodeError:
        return False
    return True


def _tidy(value: Any, path: Path) -> Any:
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, list):
        return [_tidy(item, path) for item in value]
    if not isinstance(value, dict):
        return value
    table = {}
    for typed, item in value.items():
        key = typed.strip().lower().replace("-", "_")
        if key in table:
            raise InputError(f"{path} sets `{key}` twice, in different spellings. Remove one.")
        table[key] = _tidy(item, path)
    return table
