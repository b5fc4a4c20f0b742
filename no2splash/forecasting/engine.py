"""Runs the models tile by tile, blends the tiles and calibrates the intervals.

`forecast` and `backtest` both come through `run_origins`, so a backtest scores the daily forecast.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from no2splash.arrays import Floats
from no2splash.forecasters.interface import Diagnostics, Explanation, Status, validation_rows
from no2splash.forecasting.inputs import Inputs, usable_cells
from no2splash.forecasting.intervals import Calibration
from no2splash.forecasting.tasks import FitRecord, ForecastBuffer, Plan, TileTask, run_task
from no2splash.forecasting.tiles import Tile, make_tiles
from no2splash.parallel import run_tasks

# A region has the first of these that any of its tiles has.
_STATUS_ORDER = (Status.UNSTABLE, Status.FITTED, Status.REFUSED, Status.NO_LINKS, Status.FAILED)


@dataclass(frozen=True)
class CalibratedForecast:
    """One model's forecasts (origin, step, cell) between two tunings, and a record of each fit."""

    mean: Floats
    calibration: Calibration
    fits: list[FitRecord]


def run_origins(
    inputs: Inputs,
    plan: Plan,
    periods: list[range],
    workers: int | None,
    scheduler: str | None,
    *,
    most_tiles: int | None = None,
) -> Iterator[list[CalibratedForecast]]:
    """For each period between tunings, given as each origin's next day, a forecast per model.

    With `most_tiles`, a large region is only sampled, by that many evenly spread tiles.
    """
    tilings = [_tiling(inputs, days.start, plan.window, most_tiles) for days in periods]
    tasks = (
        TileTask(
            plan, inputs.history(days.start - plan.window, days.stop - 1, tile.cells, plan.horizon)
        )
        for days, tiles in zip(periods, tilings, strict=True)
        for tile in tiles
    )
    total = sum(map(len, tilings))
    results = run_tasks(
        run_task, tasks, total=total, workers=workers, scheduler=scheduler, label="Fitting"
    )
    held_out = len(validation_rows(plan.window))
    for days, tiles in zip(periods, tilings, strict=True):
        shape = (held_out + len(days), plan.horizon, inputs.values.shape[1])
        blends = [_Blend(shape) for _ in plan.models]
        for tile in tiles:
            for blend, buffer in zip(blends, next(results), strict=True):
                blend.add(tile, buffer)
        observed = inputs.values[days.start - held_out : days.stop - 1]
        yield [blend.finish(observed, held_out) for blend in blends]
    next(results, None)  # Lets the runner close its progress bar and its connection.


def _tiling(inputs: Inputs, end: int, window: int, most: int | None) -> list[Tile]:
    """A small region is one tile of all its cells; a large one is tiled where it has data."""
    tiles = make_tiles(inputs.coords, usable_cells(inputs.values[end - window : end]))
    count = min(most or len(tiles), len(tiles))
    return [tiles[(2 * number + 1) * len(tiles) // (2 * count)] for number in range(count)]


class _Blend:
    """A weighted mean of overlapping tiles, which leaves no seams."""

    def __init__(self, shape: tuple[int, int, int]) -> None:
        self.mean, self.spread = np.zeros(shape), np.zeros(shape)
        self.weight = np.zeros((shape[0], 1, shape[2]))
        self.fits: list[tuple[Tile, list[FitRecord]]] = []

    def add(self, tile: Tile, buffer: ForecastBuffer) -> None:
        known = np.isfinite(buffer.mean).all(axis=1, keepdims=True)
        self.mean[..., tile.cells] += np.where(known, buffer.mean, 0.0) * tile.weights
        self.spread[..., tile.cells] += np.where(known, buffer.spread, 0.0) * tile.weights
        self.weight[..., tile.cells] += known * tile.weights
        self.fits.append((tile, buffer.fits))

    def finish(self, observed: Floats, held_out: int) -> CalibratedForecast:
        self.weight[self.weight == 0] = np.nan
        self.mean /= self.weight
        self.spread /= self.weight
        tiles, by_tile = zip(*self.fits, strict=True)
        cells = self.mean.shape[2]
        fits = [_join_records(tiles, parts, cells) for parts in zip(*by_tile, strict=True)]
        calibration = Calibration(self.mean, self.spread, observed, held_out)
        return CalibratedForecast(self.mean[held_out:].copy(), calibration, fits)


def _join_records(tiles: Sequence[Tile], records: Sequence[FitRecord], cells: int) -> FitRecord:
    """One record for the region."""
    used = Counter(record.used for record in records if record.used).most_common(1)
    problems = [record.problem for record in records if record.problem]
    where = f"In {len(problems)} of {len(records)} tiles: " if len(records) > 1 else ""
    explanations = [record.explanation for record in records]
    return FitRecord(
        used[0][0] if used else None,
        where + problems[0] if problems else None,
        _join_diagnostics(tiles, [record.diagnostics for record in records], cells),
        Explanation(
            _join_maps(tiles, [one.parts for one in explanations], cells),
            _join_maps(tiles, [one.beta for one in explanations], cells),
        ),
    )


def _join_diagnostics(tiles: Sequence[Tile], parts: list[Diagnostics], cells: int) -> Diagnostics:
    penalties = [part.penalty for part in parts if np.isfinite(part.penalty)]
    radii = [part.spectral_radius for part in parts if not np.isnan(part.spectral_radius)]
    notes = Counter(note for part in parts for note in part.notes)
    return Diagnostics(
        status=min((part.status for part in parts), key=_STATUS_ORDER.index),
        penalty=float(np.median(penalties)) if penalties else np.nan,
        spectral_radius=max(radii, default=np.nan),
        converged=all(part.converged for part in parts),
        guarded=any(part.guarded for part in parts),
        links={
            name: _join_links(tiles, [part.links.get(name) for part in parts], cells)
            for name in dict.fromkeys(name for part in parts for name in part.links)
        },
        notes=tuple(
            note if count == len(parts) else f"In {count} of {len(parts)} tiles: {note}"
            for note, count in notes.items()
        ),
    )


def _join_links(
    tiles: Sequence[Tile], matrices: list[sparse.coo_array | None], cells: int
) -> sparse.coo_array:
    """A cell's links come from the tile that has it in its core."""
    pieces = []
    for tile, links in zip(tiles, matrices, strict=True):
        if links is not None:
            own = tile.core[links.row]
            pieces.append((links.data[own], tile.cells[links.row[own]], tile.cells[links.col[own]]))
    values, targets, sources = (np.concatenate(column) for column in zip(*pieces, strict=True))
    return sparse.coo_array((values, (targets, sources)), shape=(cells, cells))


def _join_maps(tiles: Sequence[Tile], maps: list[Floats | None], cells: int) -> Floats | None:
    """Arrays (..., cell), blended as the forecasts are."""
    present = [(tile, one) for tile, one in zip(tiles, maps, strict=True) if one is not None]
    if not present:
        return None
    total, weight = np.zeros((2, *present[0][1].shape[:-1], cells))
    for tile, one in present:
        total[..., tile.cells] += np.nan_to_num(one) * tile.weights
        weight[..., tile.cells] += np.isfinite(one) * tile.weights
    return total / np.where(weight > 0, weight, np.nan)
