"""Which of a file's variables to read."""

import re
from collections.abc import Sequence
from pathlib import Path

from no2splash.errors import InputError
from no2splash.importers.source import Source
from no2splash.parsing.ambiguity import AmbiguityError, warn
from no2splash.parsing.names import (
    fold,
    is_generic,
    is_no2,
    is_other_gas,
    is_total_column,
    key_of,
    listing,
)

_ANCILLARY = re.compile(
    r"\b(precision|uncertainty|validity|qa|quality|flags?|status|count|weight|stratospheric|strat|"
    r"slant|amf|air mass|kernel|avk|error|std|stddev|sd|lower|upper|ghost|apriori|units?)\b"
)


def matching_variables(wanted: str, names: Sequence[str]) -> list[str]:
    """The names that are the wanted one: exactly, else but for case, else but for units."""
    matches = ([n for n in names if form(n) == form(wanted)] for form in (str, fold, key_of))
    return next(filter(None, matches), [])


def find_variable(wanted: str, names: Sequence[str], path: Path, flag: str) -> str:
    """The file's name for the variable that the user asked for."""
    if len(found := matching_variables(wanted, names)) == 1:
        return found[0]
    if list(names) == [""]:
        return ""
    remedy = f"Give {flag} one of: {listing(names, 30)}."
    raise AmbiguityError(f"{path} has no single variable {wanted!r}.", remedy, remedy)


def choose_no2(variable: str | None, names: Sequence[str], path: Path) -> list[str]:
    """The one variable to import: the user's choice, or the only one that can be the NO2."""
    tropospheric = [name for name in _main_no2(names) if "trop" in fold(name)]
    if variable is None:
        chosen = _only_candidate(names, bool(tropospheric), path)
    else:
        chosen = find_variable(variable, names, path, "`variable`")
    if is_total_column(chosen) and (tropospheric or variable is None):
        better = (
            f"use `variable='{tropospheric[0]}'`" if tropospheric else "export the tropospheric one"
        )
        warn(
            f"{chosen} is the total column, which includes the stratosphere. "
            f"For air quality, {better}."
        )
    return [chosen]


def _only_candidate(names: Sequence[str], tropospheric: bool, path: Path) -> str:
    candidates = [n for n in _main_no2(names) if not (tropospheric and is_total_column(n))]
    candidates = candidates or [name for name in names if not _ANCILLARY.search(fold(name))]
    if len(candidates) > 1:
        bands = all(re.fullmatch(r"band ?\d+", fold(name)) for name in candidates)
        raise AmbiguityError(
            f"{path} has several variables that could be the NO2: {listing(candidates)}.",
            "Choose one with `variable`." + " If each is a day, give `start` (YYYY-MM-DD)." * bands,
        )
    if not candidates or is_other_gas(candidates[0]):
        raise AmbiguityError(
            f"{path} seems to hold no NO2, only {listing(names)}.",
            "Check the file, or name the variable with `variable`.",
        )
    if not is_no2(candidates[0]) and not is_generic(candidates[0]):
        warn(
            f"{candidates[0]!r} is the only variable, and is taken as the NO2. "
            "Confirm it with `variable`."
        )
    return candidates[0]


def _main_no2(names: Sequence[str]) -> list[str]:
    return [name for name in names if is_no2(name) and not _ANCILLARY.search(fold(name))]


def check_file_names(sources: list[Source]) -> None:
    """Where a file does not say what it holds, its name may show that it is another gas."""
    others = [s.path for s in sources if is_generic(s.name) and is_other_gas(s.path.stem)]
    if others and any(is_no2(source.path.stem) for source in sources):
        raise InputError(
            f"By its name, {others[0]} holds something other than NO2, unlike other files. "
            "Name only the NO2 files, with a pattern such as '*NO2*'."
        )
    if others:
        warn(f"By its name, {others[0]} holds something other than NO2. Check the file.")
