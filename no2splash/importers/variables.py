"""Which of a file's variables to read."""

import re
from collections.abc import Sequence
from pathlib import Path

from no2splash.parsing.ambiguity import AbsentError, AmbiguityError, warn
from no2splash.parsing.names import (
    STATISTIC,
    VALUE,
    fold,
    is_generic,
    is_no2,
    is_other_gas,
    is_total_column,
    key_of,
    listing,
)
from no2splash.parsing.quality import quality_kind

ANCILLARY = re.compile(
    r"\b(precision|uncertainty|validity|valid|verification|qa|qc|quality|flags?|status|count|weight|stratospheric|strat|"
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
    generic = _without_statistics([name for name in names if is_generic(name)])
    if list(names) == [""] or (len(generic) == 1 and f" {fold(wanted)} " in f" {fold(path.stem)} "):
        return generic[0]
    remedy = f"Give {flag} one of: {listing(names, 30)}."
    error = AmbiguityError if found else AbsentError
    raise error(f"{path} has no single variable {wanted!r}.", remedy, remedy, remedy)


def choose_no2(variable: str | None, names: Sequence[str], path: Path) -> list[str]:
    """The user's choice, or the only variable that can be the NO2; then its quality flags."""
    if len(names) == 1 and quality_kind(names[0]):
        return [names[0]]  # It may be that of another file's NO2.
    tropospheric = [name for name in _main_no2(names) if "trop" in fold(name)]
    # A column "value" is offered under the name of the pollutant that the table says it holds.
    if variable is None or (fold(variable) in VALUE and not matching_variables(variable, names)):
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
    return [chosen, *(name for name in names if name != chosen and quality_kind(name, of=chosen))]


def _only_candidate(names: Sequence[str], tropospheric: bool, path: Path) -> str:
    candidates = [n for n in _main_no2(names) if not (tropospheric and is_total_column(n))]
    candidates = candidates or [name for name in names if not ANCILLARY.search(fold(name))]
    candidates = _without_statistics(candidates)
    if len(candidates) > 1:
        bands = all(re.fullmatch(r"band ?\d+", fold(name)) for name in candidates)
        likely = any(is_no2(name) or is_generic(name) for name in candidates)
        raise (AmbiguityError if likely else AbsentError)(
            f"{path} has several variables that could be the NO2: {listing(candidates)}.",
            "Choose one with `variable`." + " If each is a day, give `start` (YYYY-MM-DD)." * bands,
        )
    if not candidates or is_other_gas(candidates[0]):
        raise AbsentError(
            f"{path} seems to hold no NO2, only {listing(names)}.",
            "Check the file, or name the variable with `variable`.",
        )
    return candidates[0]


def _main_no2(names: Sequence[str]) -> list[str]:
    return [name for name in names if is_no2(name) and not ANCILLARY.search(fold(name))]


def _without_statistics(candidates: list[str]) -> list[str]:
    """The mean, or else the median, among statistics of one quantity such as min, mean and max."""
    groups: dict[str, list[str]] = {}
    for name in candidates:
        groups.setdefault(" ".join(STATISTIC.sub("", key_of(name)).split()), []).append(name)
    kept, summarised = [], []
    for group in groups.values():
        for pattern in ("mean|avg|average", "^$", "median"):
            centre = [
                n for n in group if re.fullmatch(pattern, "".join(STATISTIC.findall(key_of(n))))
            ]
            if centre:
                break
        kept += centre or group
        summarised += centre if len(group) > len(centre) == 1 and is_generic(centre[0]) else []
    return summarised if len(summarised) == 1 == sum(map(is_generic, kept)) else kept
