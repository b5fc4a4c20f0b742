"""Streaming the scenes of every source into daily means."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from no2splash.arrays import Floats
from no2splash.importers.daily.calendar import Calendar
from no2splash.importers.source import Scene, Source
from no2splash.importers.spatial.remapping import Weights
from no2splash.parsing.ambiguity import warn

REPEATED, AVERAGED = "repeated scenes", "days with several scenes"


class DailyMeans(NamedTuple):
    """Arrays of (day, place). `extras` has `weight` and `count`, if any source has them."""

    values: Floats
    extras: dict[str, Floats]


def daily_means(
    weighted: Iterable[tuple[Source, Weights, Callable[[Floats, Counter[str]], Floats]]],
    calendar: Calendar,
    places: int,
    counts: Counter[str],
) -> DailyMeans:
    """The weighted mean of each day and place, from sources with their weights and cleaners.

    A scene that several files repeat counts once.
    """
    totals, weights = (np.zeros((len(calendar.days), places)) for _ in range(2))
    extras: dict[str, Floats] = {}
    seen: dict[tuple[np.datetime64, bytes], dict[bytes, Path]] = {}
    crowded: set[int] = set()
    disputed: dict[int, tuple[Path, Path]] = {}
    for source, remap, clean in weighted:
        used, shift = remap.sum(axis=0) > 0, calendar.shift(source)
        area = np.maximum(remap.sum(axis=1), 1e-12)
        footprint = _digest(np.diff(remap.indptr) > 0)
        for scene in source.scenes():
            total, weight, repeats = _sums(scene, used, clean, counts)
            valid, total, weight = weight > 0, remap @ total, remap @ weight
            if not weight.any():
                continue
            day = int(((scene.time + shift).astype("datetime64[D]") - calendar.days[0]).astype(int))
            versions = seen.setdefault((scene.time.astype("datetime64[s]"), footprint), {})
            content = _digest((total / np.where(weight > 0, weight, np.nan)).astype(np.float32))
            if content in versions:
                counts[REPEATED] += 1
                continue
            shared = (weight > 0) & (weights[day] > 0)
            if repeats or shared.any():
                crowded.add(day)
            others = [path for path in versions.values() if path != source.path]
            old, new = totals[day, shared] / weights[day, shared], total[shared] / weight[shared]
            # Weights that differ show other pixels of the day, not another version of the same.
            rival = scene.weights is None or np.allclose(weights[day, shared], weight[shared])
            if others and rival and not np.allclose(old, new, rtol=1e-4, atol=0):
                disputed[day] = others[0], source.path
            versions[content] = source.path
            for name, own in (("weight", scene.weights), ("count", scene.counts)):
                if own is not None and name not in extras:
                    extras[name] = (weights > 0).astype(np.float64)  # Others count as one.
                if name in extras:
                    summed = weight > 0 if own is None else remap @ np.where(valid, own, 0)
                    # A weight is a share of its cell, so it is averaged over the cells remapped.
                    share = name == "weight" and own is not None
                    extras[name][day] += summed / area if share else summed
            totals[day] += total
            weights[day] += weight
    counts[AVERAGED] += len(crowded)
    if disputed:
        day, (one, other) = min(disputed.items())
        warn(
            f"{one} and {other} give different values for {calendar.days[day]}; files disagree on "
            f"{len(disputed):,} day(s), and were averaged. If one replaces the other, "
            "leave it out."
        )
    with np.errstate(invalid="ignore"):
        return DailyMeans(np.divide(totals, weights, out=totals), extras)


def _sums(
    scene: Scene,
    used: Floats,
    clean: Callable[[Floats, Counter[str]], Floats],
    counts: Counter[str],
) -> tuple[Floats, Floats, bool]:
    """Weighted values and weights by source place, and whether a place has several values."""
    places = slice(None) if scene.places is None else scene.places
    values = clean(np.where(used[places], scene.values, np.nan), counts)
    weight = np.ones(len(values)) if scene.weights is None else scene.weights
    valid = ~np.isnan(values) & (weight > 0)
    total, weight = np.where(valid, values * weight, 0), np.where(valid, weight, 0)
    if scene.places is None:
        return total, weight, False
    total, weight = (
        np.bincount(scene.places, part, len(used)).astype(np.float64) for part in (total, weight)
    )
    return total, weight, bool(weight.max() > 1)


def _digest(array: np.ndarray) -> bytes:
    return hashlib.sha1(array.tobytes(), usedforsecurity=False).digest()
