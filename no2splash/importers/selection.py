"""Which of several files' sources are the NO2, which are its quality flags, and which neither."""

import itertools
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from no2splash.errors import InputError
from no2splash.importers.pairing import screened
from no2splash.importers.readers.layer_dates import split_date
from no2splash.importers.source import Source
from no2splash.importers.spatial.merging import same_places
from no2splash.importers.variables import ANCILLARY, matching_variables
from no2splash.parsing import names
from no2splash.parsing.ambiguity import warn
from no2splash.parsing.quality import FLAG, QA, quality_kind

_QUANTITY = re.compile(
    rf"{ANCILLARY.pattern}|trop|total|summed|cloud|aerosol|mask|angle|pressure|altitude|albedo"
)


def select_no2(sources: Sequence[Source], variable: str | None, qa: float | None) -> list[Source]:
    """The sources of NO2 alone, with gaps where their quality flags reject a value."""
    flags: dict[str, list[Source]] = defaultdict(list)
    values: list[Source] = []
    for source in sources:
        if names.is_generic(source.name) and quality_kind(source.path.stem) == QA:
            source = replace(source, name="qa_value")
        wanted = variable is not None and matching_variables(variable, [source.name])
        (flags[source.name] if quality_kind(source.name) and not wanted else values).append(source)
    if not values:
        raise InputError(
            f"{sources[0].path} holds only {sources[0].name}, and no NO2. Check the files, and "
            "`variable`."
        )
    values = _by_file_name(_by_name(values) if variable is None else values, variable)
    for name, own in flags.items() if qa is not None else ():
        if quality_kind(name) == FLAG:
            warn(f"{own[0].path} has {name}, whose codes are not known. It was not applied.")
        elif quality_kind(name, of=values[0].name):
            values = screened(values, own, qa or 0)
    return values


def _by_name(sources: list[Source]) -> list[Source]:
    """Without the files that name another quantity than the rest."""
    no2 = [s for s in sources if names.is_no2(s.name) or names.is_generic(s.name)]
    total = [s for s in no2 if names.is_total_column(s.name)]
    if total and _coincide(total, rest := [s for s in no2 if not names.is_total_column(s.name)]):
        no2 = rest
    kept = set(no2)
    others = [source for source in sources if source not in kept]
    held = list({names.key_of(source.name): source.name for source in others}.values())
    if no2 and others:
        warn(
            f"Left out {len(others):,} file(s) of {names.listing(held)}, such as {others[0].path}."
        )
    elif len(held) > 1:
        raise InputError(
            f"The files hold different quantities ({names.listing(held)}), and none is called "
            "NO2. Choose one with `variable`."
        )
    elif held:
        warn(
            f"{held[0]!r} is the only variable, and is taken as the NO2. "
            "Confirm it with `variable`."
        )
    return no2 or others


def _by_file_name(sources: list[Source], variable: str | None) -> list[Source]:
    """Where a file does not say what it holds, its name may."""
    labels = {
        s: names.fold(split_date(s.path.stem)[1]) for s in sources if names.is_generic(s.name)
    }
    if variable is not None:
        wanted = f" {names.fold(variable)} "
        rest = {s: f" {t} ".replace(wanted, " ") for s, t in labels.items() if wanted in f" {t} "}
        fewest = min((len(_quantity_words(text)) for text in rest.values()), default=0)
        picked = {s for s, text in rest.items() if len(_quantity_words(text)) == fewest}
        if picked and not names.is_generic(variable):
            sources = [source for source in sources if source in picked or source not in labels]
            labels = {source: labels[source] for source in labels if source in picked}
    kinds: dict[frozenset[str], list[Source]] = defaultdict(list)
    for source, label in labels.items():
        kinds[_quantity_words(label)].append(source)
    gases = [source for source, label in labels.items() if names.is_other_gas(label)]
    mixed = [
        (one[0], other[0])
        for one, other in itertools.combinations(kinds.values(), 2)
        if _coincide(one, other)
    ]
    mixed += [(gas, s) for gas in gases[:1] for s in sources if names.is_no2(s.path.stem)]
    if mixed:
        choice = "" if variable else ", or give `variable` the part of their names that tells"
        raise InputError(
            f"By their names, {mixed[0][0].path} and {mixed[0][1].path} hold different "
            f"quantities. Name only the NO2 files, with a pattern such as '*NO2*'{choice}."
        )
    if gases and (variable is None or names.is_no2(variable)):
        warn(f"By its name, {gases[0].path} holds something other than NO2. Check the file.")
    return sources


def _quantity_words(label: str) -> frozenset[str]:
    words = {match[0] for match in _QUANTITY.finditer(label)}
    words |= {"no2"} if names.is_no2(label) else set()
    return frozenset(words | {word for word in label.split() if names.is_other_gas(word)})


def _coincide(some: list[Source], others: list[Source]) -> bool:
    """Whether the two kinds of source would be averaged with each other."""
    return any(
        np.isin(first.times.astype("datetime64[D]"), other.times.astype("datetime64[D]")).any()
        and same_places(first.space, other.space)
        for first, candidates in zip((*some[:1], *others[:1]), (others, some), strict=False)
        for other in candidates
    )
