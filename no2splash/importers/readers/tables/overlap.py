"""Tables of one file that give the same variable for the same places and days."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from no2splash.errors import InputError
from no2splash.importers.source import Scene, Source
from no2splash.importers.spatial.merging import same_places
from no2splash.parsing.dates import Times


def without_overlap(sources: list[Source]) -> list[Source]:
    """Daily values give way to hourly ones. Tables that contradict each other are refused."""
    if len(sources) == 1:
        return sources
    kept = {}
    finest_first = sorted(sources, key=lambda source: source.steps_a_day, reverse=True)
    for rank, source in enumerate(finest_first):
        covered = [np.empty(0, "datetime64[D]")]
        for other in finest_first[:rank]:
            if other.lead != source.lead or not same_places(other.space, source.space):
                continue
            if other.steps_a_day >= 2 * source.steps_a_day:
                covered.append(other.times.astype("datetime64[D]"))
            elif np.isin(source.times, other.times).mean() > 0.5 and _differ(source, other):
                raise InputError(
                    f"{source.path} has two tables with different values of "
                    f"{source.name or 'NO2'} for the same days, and does not say that they are of "
                    "different sites. Keep one, or put a row 'Site,NAME' above each header."
                )
        kept[source] = replace(source, scenes=partial(_outside, source, np.concatenate(covered)))
    return [kept[source] for source in sources]


def _differ(one: Source, other: Source) -> bool:
    def means(source: Source) -> dict[np.datetime64, np.floating]:
        return {
            s.time: np.nanmean(s.values) for s in source.scenes() if not np.isnan(s.values).all()
        }

    first, second = means(one), means(other)
    shared = first.keys() & second.keys()
    return 2 * sum(not np.isclose(first[time], second[time], atol=0) for time in shared) > len(
        shared
    )


def _outside(source: Source, days: Times) -> Iterator[Scene]:
    covered = set(days)
    return (s for s in source.scenes() if s.time.astype("datetime64[D]") not in covered)
