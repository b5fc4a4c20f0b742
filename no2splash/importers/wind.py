"""Wind components as sources, computed from each moment's values before days are averaged."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from no2splash.arrays import Floats
from no2splash.errors import InputError
from no2splash.importers.source import Scene, Source
from no2splash.importers.spatial.merging import same_places
from no2splash.parsing.weather import Formula


def derived_sources(formula: Formula, by_name: dict[str, list[Source]]) -> list[Source]:
    """A source for each one of the formula's first input that has its second input too."""
    first, *second = (by_name[name] for name in formula.inputs)
    derived = []
    for source in first:
        partners = [other for others in second for other in others if _meet(source, other)]
        if partners or not second:
            scenes = partial(_scenes, formula, source, partners)
            derived.append(replace(source, units=formula.attrs["units"], scenes=scenes))
    if not derived:
        raise InputError(
            f"{first[0].path}: {' and '.join(formula.inputs)} are never given for the same places "
            "and times, so they make no wind. Correct that, or pick one with `variables`."
        )
    return derived


def _meet(one: Source, other: Source) -> bool:
    return (
        one.lead == other.lead
        and same_places(one.space, other.space)
        and bool(np.isin(one.times, other.times).any())
    )


def _scenes(formula: Formula, source: Source, partners: Sequence[Source]) -> Iterator[Scene]:
    # Both are read in step, so that only scenes out of order are held in memory.
    partners = sorted(partners, key=lambda other: other.path != source.path)
    ahead = (scene for partner in partners for scene in partner.scenes())
    waiting: dict[np.datetime64, Scene] = {}
    for scene in source.scenes():
        if not partners:
            yield scene._replace(values=formula.compute(scene.values))
            continue
        while scene.time not in waiting and (other := next(ahead, None)):
            waiting.setdefault(other.time, other)
        if other := waiting.pop(scene.time, None):
            yield scene._replace(values=formula.compute(scene.values, _at_places(other, scene)))


def _at_places(other: Scene, scene: Scene) -> Floats:
    """The other scene's values in the order of this one's. Repeats of a place pair in turn."""
    if other.places is scene.places or np.array_equal(other.places, scene.places):  # type: ignore[arg-type]
        return other.values

    def keys(one: Scene) -> pd.MultiIndex:
        places = pd.Series(np.arange(len(one.values)) if one.places is None else one.places)
        return pd.MultiIndex.from_arrays([places, places.groupby(places).cumcount()])

    return pd.Series(other.values, keys(other)).reindex(keys(scene)).to_numpy()
