"""Sources computed from two variables at each moment, before days are averaged.

Wind needs a speed with its direction, and NO2 its quality flag.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from no2splash.arrays import Floats
from no2splash.importers.source import REJECTED, Scene, Source
from no2splash.importers.spatial.merging import same_places
from no2splash.parsing.quality import fails, quality_kind


def computed(
    compute: Callable[..., Floats], sources: Sequence[Source], others: Sequence[Source] = ()
) -> list[Source]:
    """`compute` of each source's values and, if there are `others`, of theirs at the same moment.

    A source that none of the others matches in places and times is left out.
    """
    return [
        replace(source, scenes=partial(_computed_scenes, compute, source, partners))
        for source, partners in zip(sources, _partners(sources, others), strict=True)
        if partners or not others
    ]


def screened(sources: Sequence[Source], flags: Sequence[Source], qa: float) -> list[Source]:
    """The sources, with gaps where the flags, all of one name, reject their values."""
    return [
        replace(source, scenes=partial(_screened_scenes, qa, source, partners))
        if partners
        else source
        for source, partners in zip(sources, _partners(sources, flags), strict=True)
    ]


def _computed_scenes(
    compute: Callable[..., Floats], source: Source, partners: list[Source]
) -> Iterator[Scene]:
    for scene, other in _in_step(source, partners):
        yield scene._replace(values=compute(scene.values, *[other] * bool(partners)))


def _screened_scenes(qa: float, source: Source, flags: list[Source]) -> Iterator[Scene]:
    name, count = flags[0].name, 0
    for scene, flag in _in_step(source, flags):
        bad = fails(quality_kind(name) or "", flag, qa) & ~np.isnan(scene.values)
        count += int(bad.sum())
        yield scene._replace(values=np.where(bad, np.nan, scene.values))
    source.dropped[REJECTED.format(name)] = count


def _partners(sources: Sequence[Source], others: Sequence[Source]) -> Iterator[list[Source]]:
    """For each source, the others with its places and some of its times: its own file's if any."""
    at_time = defaultdict(list)
    for other in others:
        for time in other.times.tolist():
            at_time[time].append(other)
    for source in sources:
        shared = Counter(other for time in source.times.tolist() for other in at_time[time])
        found = [
            other
            for other in shared
            if other.lead == source.lead
            and 0.5 < other.steps_a_day / source.steps_a_day < 2
            and same_places(other.space, source.space)
        ]
        yield [other for other in found if other.path == source.path] or found


def _in_step(source: Source, partners: list[Source]) -> Iterator[tuple[Scene, Floats]]:
    """Each scene with the partners' values, or NaN. Only scenes out of order are held in memory."""
    ahead = (scene for partner in partners for scene in partner.scenes())
    waiting: dict[np.datetime64, deque[Scene]] = defaultdict(deque)
    for scene in source.scenes():
        while not waiting[scene.time] and (other := next(ahead, None)):
            waiting[other.time].append(other)
        if waiting[scene.time]:
            yield scene, _at_places(waiting[scene.time].popleft(), scene)
        else:
            yield scene, np.full(len(scene.values), np.nan)


def _at_places(other: Scene, scene: Scene) -> Floats:
    """The other scene's values in the order of this one's. Repeats of a place pair in turn."""
    if other.places is scene.places or np.array_equal(other.places, scene.places):  # type: ignore[arg-type]
        return other.values

    def keys(one: Scene) -> pd.MultiIndex:
        places = pd.Series(np.arange(len(one.values)) if one.places is None else one.places)
        return pd.MultiIndex.from_arrays([places, places.groupby(places).cumcount()])

    return pd.Series(other.values, keys(other)).reindex(keys(scene)).to_numpy()
